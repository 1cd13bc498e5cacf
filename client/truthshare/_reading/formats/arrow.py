"""Large plain CSV files through pyarrow, which is optional and several times as fast."""

import codecs
import os
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from csv import field_size_limit
from functools import partial
from typing import Any, BinaryIO, TextIO

import numpy as np

from truthshare._reading.input_rows import Batch, Coder, Codes, Field, NotPlainError, Row

MIN_BYTES = 4 << 20
"""Below this, importing pyarrow takes longer than it saves."""
SLAB_BYTES = 8 << 20
_BLOCK_BYTES = 1 << 20


def suits(text: TextIO) -> bool:
    is_utf8 = codecs.lookup(text.encoding).name in ("utf-8", "utf-8-sig")
    return is_utf8 and text.buffer.seek(0, os.SEEK_END) >= MIN_BYTES


def batches(
    text: TextIO, delimiter: str, header: Row, fields: Sequence[Field]
) -> Generator[Batch, None, None]:
    slabs = _slabs(text.buffer, skip=header.line)
    tables = (_parse(slab, delimiter, len(header.cells), fields) for slab in slabs)
    start = max(header.line, 0) + 1
    with ThreadPoolExecutor(1) as ahead:  # The next slab is parsed while this one is coded.
        pending = ahead.submit(next, tables, None)
        while (table := pending.result()) is not None:
            pending = ahead.submit(next, tables, None)
            encode = partial(_encode_column, table)
            codes = [field.encode_columns(len(table), encode) for field in fields]
            yield Batch(range(start, start + len(table)), codes)
            start += len(table)


def _slabs(stream: BinaryIO, skip: int) -> Iterator[memoryview]:
    """Whole lines, in pieces that bound the memory and let the limits be checked on the way."""
    stream.seek(0)
    for _ in range(skip):
        line = stream.readline(_BLOCK_BYTES)
        if not line.endswith(b"\n") or b"\r" in line.removesuffix(b"\r\n"):
            raise NotPlainError
    while slab := stream.read(SLAB_BYTES):
        whole_lines = slab.rfind(b"\n") + 1 if len(slab) == SLAB_BYTES else len(slab)
        if not whole_lines or b'"' in slab or _has_huge_line(slab):
            raise NotPlainError
        stream.seek(whole_lines - len(slab), os.SEEK_CUR)
        yield memoryview(slab)[:whole_lines]


def _has_huge_line(slab: bytes) -> bool:
    """A cell too long for the csv module covers a whole stretch of half its limit."""
    half = field_size_limit() // 2
    return any(slab.find(b"\n", end - half, end) < 0 for end in range(half, len(slab) + 1, half))


def _parse(slab: memoryview, delimiter: str, width: int, fields: Sequence[Field]) -> Any:
    try:
        import pyarrow as pa
        from pyarrow import csv

        coded = pa.dictionary(pa.int32(), pa.string())
        types = {str(column): coded for field in fields for column in field.columns}
        return csv.read_csv(
            pa.BufferReader(slab),
            csv.ReadOptions(column_names=list(map(str, range(width))), block_size=_BLOCK_BYTES),
            # Empty lines are kept so that a row's position gives its line.
            csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, include_columns=list(types), check_utf8=False),
        ).unify_dictionaries()
    except (ImportError, ValueError) as error:
        raise NotPlainError from error


def _encode_column(table: Any, at: int, coder: Coder) -> Codes:
    chunks = table[str(at)].chunks
    codes = coder.encode(chunks[0].dictionary.to_pylist())
    # Unlike to_numpy, DLPack does not import pandas.
    positions: list[Any] = [np.from_dlpack(chunk.indices) for chunk in chunks]
    return np.concatenate([codes.take(chunk) for chunk in positions])
