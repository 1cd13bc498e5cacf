"""Large CSV files through numpy's parser, which makes no Python object for a cell."""

import csv
import re
from collections.abc import Generator, Sequence
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from truthshare._reading.byte_coder import MAX_CELL_BYTES, WORD_BYTES, ByteCoder
from truthshare._reading.sheet import Batch, Field, NotPlainError, Row

MIN_BYTES = 1 << 20
"""Below this, the csv module is about as fast."""
# Small enough for the processor's cache, and below the csv module's limit on a cell.
_CHUNK_CHARACTERS = 100_000
# The csv module takes this for an opening quote, and numpy for text.
_PADDED_QUOTE = re.compile(r'(^|[,;\t]) +"', re.MULTILINE)


def batches(
    text: TextIO, delimiter: str, header: Row, fields: Sequence[Field]
) -> Generator[Batch, None, None]:
    _skip_header(text, delimiter, header)
    coders = [ByteCoder(field.coder) for field in fields]
    parser = _Parser(delimiter, len(header.cells), [at for f in fields for at in f.columns])
    start = header.line + 1
    while chunk := text.read(_CHUNK_CHARACTERS) + text.readline():
        table = parser.parse(chunk)
        codes = [
            coder.encode(table[str(field.columns[0])])[:, None]
            if field.columns
            else np.empty((len(table), 0), np.uint8)
            for field, coder in zip(fields, coders, strict=True)
        ]
        yield Batch(range(start, start + len(table)), codes)
        start += len(table)


def _skip_header(text: TextIO, delimiter: str, header: Row) -> None:
    text.seek(0)
    if lines := [text.readline() for _ in range(header.line)]:
        # Parsed only to give up if the header goes on in the next line.
        _Parser(delimiter, len(header.cells), wanted=[]).parse(lines[-1])


class _Parser:
    """Reads whole lines into columns of UTF-8, which widen to fit the cells that are wanted."""

    def __init__(self, delimiter: str, width: int, wanted: Sequence[int]) -> None:
        self._delimiter = delimiter
        self._empty_row = delimiter.join(['""'] * width)
        self._wanted = [str(at) for at in wanted]
        # Other columns are read too, so that numpy refuses a row of the wrong length.
        self._bytes = {str(at): WORD_BYTES if at in wanted else 1 for at in range(width)}

    def parse(self, chunk: str) -> NDArray[np.void]:
        if len(chunk) > csv.field_size_limit() or "\0" in chunk or _has_padded_quote(chunk):
            raise NotPlainError
        while True:
            table = self._load(chunk)
            # numpy cuts a long cell without a word, so a cell that fills its column is suspect.
            full = [name for name in self._wanted if _last_bytes(table, name).any()]
            if not full:
                return table
            for name in full:
                self._bytes[name] += WORD_BYTES
                if self._bytes[name] > MAX_CELL_BYTES:
                    raise NotPlainError

    def _load(self, chunk: str) -> NDArray[np.void]:
        try:
            # numpy stores text as Latin-1, which hands each byte of UTF-8 through unchanged.
            lines = chunk.encode().decode("latin-1").removesuffix("\n").split("\n")
            if not all(lines):  # numpy skips empty lines, but a row's position must give its line.
                lines = [line or self._empty_row for line in lines]
            # The added line is a row of its own only if no quote is left open.
            lines.append(self._empty_row)
            columns = np.dtype([(name, f"S{size}") for name, size in self._bytes.items()])
            table = np.loadtxt(
                lines, columns, delimiter=self._delimiter, quotechar='"', comments=None, ndmin=1
            )
        except ValueError as error:
            raise NotPlainError from error
        if len(table) != len(lines):
            raise NotPlainError
        return table[:-1]


def _has_padded_quote(chunk: str) -> bool:
    # Each test is far cheaper than the next.
    return '"' in chunk and ' "' in chunk and _PADDED_QUOTE.search(chunk) is not None


def _last_bytes(table: NDArray[np.void], name: str) -> NDArray[np.uint8]:
    return table[name][:, None].view(np.uint8)[:, -1]
