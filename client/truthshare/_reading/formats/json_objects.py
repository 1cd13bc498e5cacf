"""JSON objects whose keys are the column names: one a line, or all in one array."""

import re
from collections.abc import Container, Iterator, Sequence
from functools import cached_property
from itertools import islice
from json import JSONDecoder
from typing import TextIO

from truthshare._reading.exports import JsonObject, unfolded
from truthshare._reading.input_rows import (
    Batch,
    Field,
    FilledRow,
    ParsedRows,
    Row,
    RowBatch,
    compact,
)
from truthshare._reading.limits import MAX_COLUMNS, MAX_ENTRY_CHARACTERS
from truthshare._reading.nested import decoder, is_nested, value_text
from truthshare._reading.origin import NO_LINE, Origin
from truthshare._reading.spelling import clean

_CHUNK_CHARACTERS = 1 << 18
_SPACE = re.compile(r"\s*")
_EXAMPLE = '{"query": "q1", "source": "a", "answer": "yes"}'
_NO_TABLE = f"this JSON is not a table; write one answer a line, as {_EXAMPLE}"
_BATCH_ROWS = 200

_Cells = dict[str, str]


class JsonRows(ParsedRows):
    def __init__(self, text: TextIO, origin: Origin, *, is_array: bool) -> None:
        self.origin = origin
        self._text = text
        self._entries = _array_entries if is_array else _line_entries
        origin.unit = "entry" if is_array else "line"

    def head(self) -> list[Row]:
        if not self._positions:
            return []
        rows = super().head()
        if len(rows) == 1 and all(map(is_nested, rows[0].cells)):
            raise self.origin.error(_NO_TABLE)
        return [Row(NO_LINE, [clean(key) for key in self._positions]), *rows]

    def rows(self) -> Iterator[RowBatch]:
        keys = self._positions
        for line, cells in self._filled_rows(range(len(keys))):
            width = len(keys) if any(cells.values()) else 1  # Empty rows must cost little.
            yield [line], [[cells.get(at, "") for at in range(width)]]

    def batches(self, header: Row, fields: Sequence[Field]) -> Iterator[Batch]:
        used = {column for field in fields for column in field.columns}
        below = (row for row in self._filled_rows(used) if row[0] > header.line)
        while rows := list(islice(below, _BATCH_ROWS)):
            lines = compact([line for line, _ in rows])
            yield Batch(lines, [field.encode_filled(rows) for field in fields])

    @cached_property
    def _positions(self) -> dict[str, int]:
        """Number the keys of all objects, since any may leave some out."""
        keys: dict[str, str] = {}
        for line, shared, rows in self._objects():
            for cells in (shared, *rows):
                keys |= cells
            if len(keys) > MAX_COLUMNS:
                raise self.origin.error(
                    f"there are more keys than the limit of {MAX_COLUMNS:,}; split the file", line
                )
        return {key: at for at, key in enumerate(keys)}

    def _filled_rows(self, columns: Container[int]) -> Iterator[FilledRow]:
        """Yield each row's cells in some columns, so that other keys cost nothing."""
        positions = {key: at for key, at in self._positions.items() if at in columns}

        def placed(cells: _Cells) -> dict[int, str]:
            return {positions[key]: text for key, text in cells.items() if key in positions}

        for line, shared, rows in self._objects():
            common = placed(shared)
            for row in rows:
                yield line, placed(row) | common

    def _objects(self) -> Iterator[tuple[int, _Cells, list[_Cells]]]:
        """Yield each object's line, the cells that its rows share, and each row's own."""
        self._text.seek(0)
        for line, entry in self._entries(self._text, self.origin):
            try:
                if not isinstance(entry, dict):
                    raise TypeError
                shared, rows = unfolded(entry)
                found = line, _cells(shared), list(map(_cells, rows))
            except (ValueError, RecursionError, LookupError, AttributeError, TypeError):
                raise self.origin.error(
                    f"this is not one JSON object; write each {self.origin.unit} as {_EXAMPLE}",
                    line,
                ) from None
            yield found


def _cells(row: JsonObject) -> _Cells:
    cells = {key: value_text(value) for key, value in row.items()}
    # An escape can spell half a character, which no output could hold.
    "".join([*cells, *cells.values()]).encode()
    return cells


def _line_entries(text: TextIO, origin: Origin) -> Iterator[tuple[int, object]]:
    decode = decoder(origin.numbers.add).decode
    for line, content in enumerate(text, 1):
        if content.strip():
            try:
                yield line, decode(content)
            except (ValueError, RecursionError):
                if content.rstrip().endswith(("{", "[", ",")):  # The object goes on below.
                    raise origin.error(_NO_TABLE, line) from None
                yield line, None


def _array_entries(text: TextIO, origin: Origin) -> Iterator[tuple[int, object]]:
    """One at a time, as a whole array would take ten times its size in memory."""
    window, number = _Window(text, decoder(origin.numbers.add)), 0
    window.take("[")
    while not window.take("]"):
        if number and not window.take(","):
            raise origin.error("the JSON array breaks off after this; export it again", number)
        number += 1
        yield number, window.value(origin, number)
    if window.peek():
        raise origin.error("there is more after the JSON array; keep one array in a file")


class _Window:
    """As much of a text as its next JSON value needs."""

    def __init__(self, text: TextIO, decoder: JSONDecoder) -> None:
        self._decoder = decoder
        self._text, self._buffer, self._at = text, "", 0

    def peek(self) -> str:
        while True:
            space = _SPACE.match(self._buffer, self._at)
            self._at = space.end() if space else self._at
            if self._at < len(self._buffer) or not self._extend(_CHUNK_CHARACTERS):
                return self._buffer[self._at : self._at + 1]

    def take(self, mark: str) -> bool:
        found = self.peek() == mark
        self._at += found
        return found

    def value(self, origin: Origin, number: int) -> object:
        """None if it is malformed."""
        self.peek()
        while True:
            try:
                value, self._at = self._decoder.raw_decode(self._buffer, self._at)
                return value
            except (ValueError, RecursionError):
                held = len(self._buffer) - self._at
            if held >= MAX_ENTRY_CHARACTERS:
                raise origin.error(
                    "this is not valid JSON, or is longer than the limit of"
                    f" {MAX_ENTRY_CHARACTERS:,} characters; write each entry as {_EXAMPLE}",
                    number,
                )
            if not self._extend(min(_CHUNK_CHARACTERS + 3 * held, MAX_ENTRY_CHARACTERS - held)):
                return None

    def _extend(self, characters: int) -> bool:
        more = self._text.read(characters)
        self._buffer, self._at = self._buffer[self._at :] + more, 0
        return bool(more)
