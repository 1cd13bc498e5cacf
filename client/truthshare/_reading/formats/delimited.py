"""Text with commas, semicolons, tabs or bars between its cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from itertools import chain, islice
from typing import NamedTuple, TextIO

from truthshare._reading.formats import arrow
from truthshare._reading.input_rows import HEAD_ROWS, ParsedRows, RowBatch, Shortcut
from truthshare._reading.limits import LONG_CELL, MAX_CELL_CHARACTERS, MAX_COLUMNS
from truthshare._reading.names import is_usual_name
from truthshare._reading.origin import Origin

_DELIMITERS = ",;\t"
_BAR = "|"
_FEWEST_SAMPLED = 5
_RULE = re.compile(r"[ |:+]*---[-|:+\s]*")
_SEP_LINE = re.compile(r'"?sep=([^"\n])"?[,;\s]*', re.IGNORECASE)
# Small batches stay in the processor's cache, and are freed before the garbage collector runs.
_BATCH_CHARACTERS = 1 << 13


class DelimitedRows(ParsedRows):
    def __init__(self, text: TextIO, origin: Origin, *, may_be_list: bool) -> None:
        self.origin = origin
        self._text = text
        sample = _sample(text)
        declared = _SEP_LINE.fullmatch(sample[0]) if sample else None
        self._sep_line = sample[0] if declared else None
        self._delimiter = declared[1] if declared else _delimiter(sample, may_be_list)
        self.may_have_decimal_commas = self._delimiter != ","

    def rows(self) -> Iterator[RowBatch]:
        self._text.seek(0)
        start = 1
        if self._sep_line:
            while self._text.readline() not in (self._sep_line, ""):
                start += 1
            start += 1
        while lines := self._text.readlines(_BATCH_CHARACTERS):
            self._check_width(lines[-1], start + len(lines) - 1)  # A long line ends its batch.
            if self._delimiter == _BAR:  # Markdown and psql draw a rule under the header.
                lines = ["\n" if _RULE.fullmatch(line) else line for line in lines]
            if rows := _one_row_a_line(lines, self._delimiter):
                yield range(start, start + len(rows)), rows
                start += len(rows)
            else:
                batch, start = self._rows_across_lines(lines, start)
                yield batch

    def shortcut(self) -> Shortcut | None:
        if self._sep_line or self._delimiter == _BAR or not arrow.suits(self._text):
            return None
        if find_spec("pyarrow") is None:
            self.origin.note("large files are read faster after `pip install pyarrow`")
            return None
        return partial(arrow.batches, self._text, self._delimiter)

    def _check_width(self, text: str, line: int) -> None:
        if len(text) > MAX_COLUMNS and text.count(self._delimiter) >= MAX_COLUMNS:
            raise self.origin.error(
                f"the line has more cells than the limit of {MAX_COLUMNS:,};"
                " give a table with each row on a line of its own",
                line,
            )

    def _rows_across_lines(self, lines: list[str], start: int) -> tuple[RowBatch, int]:
        """Parse strictly, lest a stray quote swallow rows, and read on to the last row's end."""
        reader = csv.reader(
            chain(lines, self._text), delimiter=self._delimiter, skipinitialspace=True, strict=True
        )
        starts, rows = [], []
        try:
            while reader.line_num < len(lines):
                starts.append(start + reader.line_num)
                rows.append(next(reader))
        except csv.Error as error:
            problem = (
                f"{LONG_CELL}; shorten it, or close a quote that is left open"
                if "limit" in str(error)
                else "a quote is not closed where its cell ends; close the quote, and double any"
                " quote inside the cell"
            )
            raise self.origin.error(problem, starts[-1]) from None
        return (starts, rows), start + reader.line_num


def _parse(lines: Iterable[str], delimiter: str) -> list[list[str]]:
    with suppress(csv.Error):
        return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    return []


def _one_row_a_line(lines: list[str], delimiter: str) -> list[list[str]] | None:
    # The added line is a row of its own only if no quote is left open.
    rows = _parse([*lines, "\n"], delimiter)
    return rows[:-1] if len(rows) == len(lines) + 1 else None


def _sample(text: TextIO) -> list[str]:
    """Return the first lines that are not blank, and fewer of them if they are long."""
    text.seek(0)
    sample: list[str] = []
    for line in islice(filter(str.strip, text), HEAD_ROWS):
        sample.append(line[:MAX_CELL_CHARACTERS])
        if len(sample) >= _FEWEST_SAMPLED and sum(map(len, sample)) > MAX_CELL_CHARACTERS:
            break
    return sample


class _Fit(NamedTuple):
    """How well a delimiter fits a sample. The earlier fields count for more."""

    splits_every_row: bool
    """Whether each row has several cells, and no more than the first."""
    names: int
    """The most usual names of columns that one row shows."""
    is_present: bool
    rows: int
    """The number of rows that are as wide as that one."""
    width: int


def _delimiter(sample: list[str], may_be_list: bool) -> str:
    """Bars are common inside cells, so they separate only where nothing else does as well."""
    fits = {mark: _fit(sample, mark) for mark in _DELIMITERS}
    best = max(fits, key=fits.__getitem__)
    bars = _fit(sample, _BAR)
    if may_be_list and not bars.names and not "".join(sample[:1]).casefold().startswith("id|"):
        return best
    return _BAR if bars.width > 1 and bars[:-1] > fits[best][:-1] else best


def _fit(sample: list[str], delimiter: str) -> _Fit:
    rows = _parse(sample, delimiter)
    if not rows:
        return _Fit(False, 0, False, 0, 0)
    widths = Counter(map(len, rows))
    names, alike, width = max(
        (sum(map(is_usual_name, row[:HEAD_ROWS])), widths[len(row)], len(row)) for row in rows
    )
    whole_rows = rows[: max(len(rows) - 1, 2)]  # The sample may end inside the last one.
    splits_every_row = all(1 < len(row) <= len(rows[0]) for row in whole_rows)
    # Any absent delimiter leaves all rows one cell wide, which proves nothing without a name.
    return _Fit(splits_every_row, names, names > 0 or width > 1, alike, width)
