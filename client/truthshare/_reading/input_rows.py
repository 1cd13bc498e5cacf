"""What every format offers: its first rows as text, and then chosen columns as codes."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import (
    Callable,
    Collection,
    Container,
    Generator,
    Iterable,
    Iterator,
    Mapping,
    Sequence,
)
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress, islice
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from truthshare._reading.origin import Origin
from truthshare._reading.spelling import clean, identity, object_text
from truthshare_protocol.errors import InputError

Codes = NDArray[np.integer[Any]]
Lines = range | Codes
RowBatch = tuple[Sequence[int], list[list[str]]]
"""Rows of raw cells, after the line on which each starts."""
FilledRow = tuple[int, dict[int, str]]
"""A row's line, and the cells that are not empty by their positions."""

HEAD_ROWS = 50
_MOST_PADDING = 100
_HEAD_ROWS_IF_WIDE = 5
_BATCH_CELLS = 20_000


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def extent(self) -> int:
        """The number of cells up to the last one that is not empty."""
        return next((at for at in range(len(self.cells), 0, -1) if self.cells[at - 1]), 0)


class Coder(dict[str, int]):
    """Numbers cells in order of first appearance, cleaning each distinct one once. Empty is 0."""

    def __init__(self, tidy: Callable[[str], str] = clean, apart: Container[str] = ()) -> None:
        """Texts in `apart` are not merged with those that look the same."""
        super().__init__({"": 0})
        self._tidy, self.apart = tidy, apart
        self.texts = [""]
        self.merged: str | None = None
        """A text that also has a spelling which looks the same."""
        self.typed: dict[str, Any] = {}
        """The Python value behind each text that came from one."""
        self._unusual: dict[str, int] = {}

    def __missing__(self, cell: str) -> int:
        text = self._tidy(cell)
        usual = text if text in self.apart else identity(text)
        code = self.get(usual, self._unusual.get(usual))
        if code is None:
            code = len(self.texts)
            self.texts.append(text)
            (self if text == usual else self._unusual)[usual] = code
        elif code and text != self.texts[code]:
            self.merged = self.texts[code] = usual
        self[cell] = code
        return code

    def encode(self, cells: Iterable[str]) -> Codes:
        codes = np.fromiter(map(self.__getitem__, cells), np.uint32)
        return codes.astype(np.min_scalar_type(len(self.texts)))

    def encode_values(self, values: Collection[Any]) -> Codes:
        """Code Python values by their texts, and keep the first value behind each text."""
        known = len(self.texts)
        codes = self.encode(map(object_text, values))
        if len(self.texts) > known:
            for code, value in zip(codes.tolist(), values, strict=True):
                self.typed.setdefault(self.texts[code], value)
        return codes


@dataclass(frozen=True)
class Field:
    """Columns that hold one kind of value, and so share a dictionary."""

    columns: Sequence[int]
    coder: Coder
    is_grid: bool = False
    """Whether a cell under no name would be an answer that is lost."""

    def encode_rows(self, rows: list[list[str]]) -> Codes:
        """Code rows that have a cell for every column."""
        cells: Iterable[Any] = map(itemgetter(*self.columns), rows) if self.columns else ()
        if len(self.columns) > 1:
            cells = chain.from_iterable(cells)
        return self.coder.encode(cells).reshape(len(rows), len(self.columns))

    def encode_filled(self, rows: Sequence[FilledRow]) -> Codes:
        """Code rows that list only their filled cells, in time that follows the number of those."""
        width, places = len(self.columns), self._places
        filled = {
            at * width + places[column]: text
            for at, (_, cells) in enumerate(rows)
            for column, text in cells.items()
            if column in places
        }
        codes = self.coder.encode(filled.values())
        block = np.zeros((len(rows), width), codes.dtype)
        block.put(list(filled), codes)
        return block

    def encode_columns(self, rows: int, encode: Callable[[int, Coder], Codes]) -> Codes:
        """Code an input that is stored by column. `encode` codes the column at one position."""
        columns = [encode(at, self.coder) for at in self.columns]
        return np.column_stack(columns) if columns else np.empty((rows, 0), np.uint8)

    @cached_property
    def _places(self) -> dict[int, int]:
        return {column: at for at, column in enumerate(self.columns)}


class Batch(NamedTuple):
    lines: Lines
    codes: list[Codes]
    """For each field, rows × its columns."""


Shortcut = Callable[[Row, Sequence[Field]], Generator[Batch, None, None]]
"""A faster `InputRows.batches` for fields of at most one column. It may give up at any row."""


class NotPlainError(InputError):
    """The file has something that a shortcut might read in another way than the csv module."""


class InputRows(ABC):
    """A table whose header has yet to be found."""

    origin: Origin
    is_sparse: ClassVar[bool] = False
    """Whether empty rows are skipped, and empty columns must cost nothing."""
    typed_names: Mapping[str, Any] | None = None
    """The Python value behind each column's name. A file has none."""
    may_have_decimal_commas = False

    @abstractmethod
    def head(self) -> list[Row]:
        """The first rows that are not empty, cleaned. Known names come first, on `NO_LINE`."""

    @abstractmethod
    def batches(self, header: Row, fields: Sequence[Field]) -> Iterator[Batch]:
        """The rows below the header."""

    def shortcut(self) -> Shortcut | None:
        """A faster way to the same rows."""
        return None


class ParsedRows(InputRows):
    """An input that is parsed row by row."""

    @abstractmethod
    def rows(self) -> Iterator[RowBatch]:
        """All rows, from the top."""

    def head(self) -> list[Row]:
        rows = (
            Row(line, [clean(cell) for cell in cells])
            for batch in self.rows()
            for line, cells in zip(*batch, strict=True)
        )
        head: list[Row] = []
        for row in islice((row for row in rows if any(row.cells)), HEAD_ROWS):
            most_rows = head_length(len(row.cells))
            # Other rows are padded to the header's length, so an endless empty tail is cut.
            del row.cells[row.extent + _MOST_PADDING :]
            head.append(row)
            if len(head) >= most_rows:
                break
        return head

    def batches(self, header: Row, fields: Sequence[Field]) -> Iterator[Batch]:
        width = len(header.cells)
        is_grid = width > 1 and any(field.is_grid for field in fields)
        for lines, rows in self.rows():
            above = bisect_right(lines, header.line)
            lines, rows = lines[above:], rows[above:]
            if set(map(len, rows)) != {width}:
                # A blank line is no row where rows are numbered, or where padding it would be slow.
                fewest = max(width - _MOST_PADDING, int(is_grid))
                is_row = [len(cells) >= fewest or any(map(clean, cells)) for cells in rows]
                lines, rows = list(compress(lines, is_row)), list(compress(rows, is_row))
                rows = [
                    cells if len(cells) == width else self._fit(line, cells, header)
                    for line, cells in zip(lines, rows, strict=True)
                ]
            if rows:
                yield Batch(compact(lines), [field.encode_rows(rows) for field in fields])

    def _fit(self, line: int, cells: list[str], header: Row) -> list[str]:
        """Give a row the header's length, unless that could lose or misplace an answer."""
        width = len(header.cells)
        extent = Row(line, [clean(cell) for cell in cells]).extent
        if extent > width or (extent and len(cells) < max(header.extent, width - _MOST_PADDING)):
            raise self.origin.error(
                f"the row has {len(cells)} cell{'s' * (len(cells) != 1)} and the table {width};"
                " give it one for each column, with quotes around any that holds a separator",
                line,
            )
        return cells[:width] + [""] * (width - len(cells))


def head_length(width: int) -> int:
    return min(max(_BATCH_CELLS // max(width, 1) + 1, _HEAD_ROWS_IF_WIDE), HEAD_ROWS)


def compact(lines: Sequence[int]) -> Lines:
    """Line numbers, as a range if they rise one by one."""
    if isinstance(lines, range):
        return lines
    span = range(lines[0], lines[0] + len(lines))
    return span if lines == list(span) else np.array(lines, np.uint32)


def line_array(lines: Lines) -> Codes:
    if isinstance(lines, range):
        return np.arange(lines.start, lines.stop, dtype=np.uint32)
    return lines
