"""JSON objects whose keys are the column names: one a line, or all in one array."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import TextIO

from truthshare._reading.exports import unfolded
from truthshare._reading.input_rows import ParsedRows, Row, RowBatch, batched
from truthshare._reading.limits import MAX_COLUMNS, MAX_ENTRY_CHARACTERS
from truthshare._reading.nested import DECODER, value_text
from truthshare._reading.origin import NO_LINE, Origin
from truthshare._reading.spelling import clean

_CHUNK_CHARACTERS = 1 << 18
_SPACE = re.compile(r"\s*")
_EXAMPLE = '{"query": "q1", "source": "a", "answer": "yes"}'


class JsonRows(ParsedRows):
    def __init__(self, text: TextIO, origin: Origin, *, is_array: bool) -> None:
        self.origin = origin
        self._text = text
        self._entries = _array_entries if is_array else _line_entries
        origin.unit = "entry" if is_array else "line"

    def head(self) -> list[Row]:
        names = [clean(key) for key in self._keys]
        return [Row(NO_LINE, names), *super().head()] if names else []

    def rows(self) -> Iterator[RowBatch]:
        keys = self._keys
        return batched((line, [row.get(key, "") for key in keys]) for line, row in self._objects())

    @cached_property
    def _keys(self) -> list[str]:
        """The keys of all objects, since any may leave some out."""
        keys: dict[str, str] = {}
        for line, row in self._objects():
            keys |= row
            if len(keys) > MAX_COLUMNS:
                raise self.origin.error(
                    f"there are more keys than the limit of {MAX_COLUMNS:,}; split the file", line
                )
        return list(keys)

    def _objects(self) -> Iterator[tuple[int, dict[str, str]]]:
        self._text.seek(0)
        for line, entry in self._entries(self._text, self.origin):
            rows = _rows(entry)
            if rows is None:
                raise self.origin.error(
                    f"this is not one JSON object; write each {self.origin.unit} as {_EXAMPLE}",
                    line,
                )
            for row in rows:
                yield line, row


def _rows(entry: object) -> list[dict[str, str]] | None:
    if not isinstance(entry, dict):
        return None
    try:
        rows = [{key: value_text(value) for key, value in row.items()} for row in unfolded(entry)]
        for row in rows:  # An escape can spell half a character, which no output could hold.
            "".join([*row, *row.values()]).encode()
    except (ValueError, RecursionError, LookupError, AttributeError, TypeError):
        return None
    return rows


def _line_entries(text: TextIO, origin: Origin) -> Iterator[tuple[int, object]]:
    for line, content in enumerate(text, 1):
        if content.strip():
            try:
                yield line, DECODER.decode(content)
            except (ValueError, RecursionError):
                yield line, None


def _array_entries(text: TextIO, origin: Origin) -> Iterator[tuple[int, object]]:
    """One at a time, as a whole array would take ten times its size in memory."""
    window, number = _Window(text), 0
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

    def __init__(self, text: TextIO) -> None:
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
                value, self._at = DECODER.raw_decode(self._buffer, self._at)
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
