"""A table whose rows each have a name, and then numbers."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from truthshare._reading.id_checks import ROUNDED, first_rounded
from truthshare._reading.input_rows import Coder, Field, InputRows, ParsedRows, Row, line_array
from truthshare._reading.layouts.head import Head
from truthshare._reading.origin import Origin, quote
from truthshare._reading.selection import RowChoice
from truthshare._reading.spelling import MISSING, clean, identity
from truthshare_protocol.errors import InputError
from truthshare_protocol.ring import linear
from truthshare_protocol.ring.linear import Floats

_BOOLEANS = {"true": "1", "false": "0"}
_SWAP_MARKS = str.maketrans(",.", ".,")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_FILL_IN = "the value is missing; fill in a number"


@dataclass(frozen=True, eq=False, repr=False)
class Numbers:
    origin: Origin
    columns: Sequence[str]
    lines: Sequence[int]
    names: list[str]
    values: Floats
    """[row, column]"""

    def check_range(self, limit: float, remedy: str) -> None:
        try:
            linear.check_range(self.values, limit)
        except linear.OutOfRangeError as error:
            is_missing = np.isnan(self.values[error.row, error.column])
            problem = _FILL_IN if is_missing else f"the value is beyond ±{limit:g}; {remedy}"
            raise cell_error(
                self.origin, self.lines[error.row], self.columns[error.column], problem
            ) from None

    def check_names(self, column: str, noun: str) -> None:
        if noun == "query" and (rounded := first_rounded(self.names)):
            line = self.lines[self.names.index(rounded)]
            raise cell_error(self.origin, line, column, f"the id {ROUNDED}")
        first_lines: dict[str, int] = {}
        for line, name in zip(self.lines, self.names, strict=True):
            if not name:
                raise cell_error(self.origin, line, column, f"the {noun} has no name; give it one")
            if (same := identity(name)) in first_lines:
                place = f"{self.origin.unit} {first_lines[same]}"
                problem = f"this {noun} is also on {place}; keep one, or rename it"
                raise cell_error(self.origin, line, column, problem)
            first_lines[same] = line


def is_value(cell: str) -> bool:
    return _value(cell.replace(",", ".")) is not None


def cell_error(origin: Origin, line: int, column: str, problem: str) -> InputError:
    place = f"{origin.name}, {origin.unit} {line}"
    return InputError(f"{place}{f', column {quote(column)}' if column else ''}: {problem}.")


class Columns:
    """What each column under a header is for."""

    def __init__(self, head: Head, header: Row, key: int | None) -> None:
        """`key` is the column of the rows' names. Without one they are called 1, 2, 3, ..."""
        self.header, self.key = header, key
        self.key_name = "" if key is None else header.cells[key]
        self.where = head.where(header)
        taken = head.set_aside(header) | {key}
        self.numbers: dict[str, int] = {}
        for at, name in enumerate(header.cells):
            if name and at not in taken and self.numbers.setdefault(name, at) != at:
                problem = f"two columns are called {quote(name)}; rename one"
                if is_value(name):  # with no header, it is a secret
                    both = f"columns {self.numbers[name] + 1} and {at + 1}"
                    problem = f"{both} have one number for a name; add a header, or rename one"
                raise head.origin.error(problem, header.line)
        # A first column with no name is a frame's index.
        self.unnamed = [at for at, name in enumerate(header.cells) if at and not name]
        cells = (row[at] for row in head.below(header) for at in self.numbers.values())
        self.has_decimal_commas = head.may_have_decimal_commas and _show_decimal_commas(cells)


def read_numbers(
    input_rows: InputRows, columns: Columns, check_count: Callable[[int], None]
) -> Numbers:
    """`check_count` is told the number of rows as it grows."""
    origin, titles, places = (
        input_rows.origin,
        list(columns.numbers),
        list(columns.numbers.values()),
    )
    lines, names, values = [], [], bytearray()
    for line, number, cells in _chosen_rows(input_rows, columns):
        if columns.key is not None and not any(map(clean, cells)):
            continue  # Only where rows are numbered does one of empty cells count.
        _fit_to_header(origin, line, cells, columns)
        texts = [cells[at] for at in places]
        if columns.has_decimal_commas:
            texts = [text.translate(_SWAP_MARKS) for text in texts]
        lines.append(line)
        names.append(str(number) if columns.key is None else clean(cells[columns.key]))
        values += _parse(origin, line, titles, texts, columns.has_decimal_commas).data
        check_count(len(lines))
    if not lines:
        raise origin.error(
            "no row meets every --where; correct or drop one"
            if columns.where
            else "there is no row under the header; fill in the table"
        )
    return Numbers(origin, titles, lines, names, np.frombuffer(values).reshape(len(lines), -1))


def _chosen_rows(input_rows: InputRows, columns: Columns) -> Iterator[tuple[int, int, list[str]]]:
    """Yield the line, the number and the cells of each row that --where keeps."""
    header = columns.header
    choice = RowChoice(input_rows, header, columns.where)
    if isinstance(input_rows, ParsedRows):  # Text is not coded, since few numbers come twice.
        for batch in input_rows.rows():
            below = [row for row in zip(*batch, strict=True) if row[0] > header.line and row[1]]
            tested = [
                field.encode_filled([(line, dict(enumerate(cells))) for line, cells in below])
                for field in choice.fields
            ]
            kept, numbers = choice.choose(np.array([line for line, _ in below]), tested)
            for at in np.flatnonzero(kept).tolist():
                line, cells = below[at]
                yield line, int(numbers[at]), cells
        return
    everything = Field(range(len(header.cells)), Coder(), is_grid=True)
    texts = everything.coder.texts
    for lines, (codes, *tested) in input_rows.batches(header, [everything, *choice.fields]):
        kept, numbers = choice.choose(line_array(lines), tested)
        if columns.key is not None:
            kept &= codes.any(axis=1)
        for at in np.flatnonzero(kept).tolist():
            yield int(lines[at]), int(numbers[at]), [texts[code] for code in codes[at].tolist()]


def _fit_to_header(origin: Origin, line: int, cells: list[str], columns: Columns) -> None:
    """Pad a row to the header's length, and refuse a value that stands under no name."""
    width = len(columns.header.cells)
    if any(map(clean, cells[width:])):
        raise origin.error(
            "the row has more cells than the header; write each number with a decimal point"
            " and no separator of thousands, and name each column",
            line,
        )
    cells += [""] * (width - len(cells))
    for at in columns.unnamed:
        if clean(cells[at]):
            raise origin.error(f"column {at + 1} has no name; name it or clear it", line)


def _show_decimal_commas(cells: Iterable[str]) -> bool:
    """Tell whether some comma cannot separate thousands, and no number has a decimal point."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    is_decimal = (is_value(cell) and not _THOUSANDS.fullmatch(cell) for cell in marked)
    return any(is_decimal) and not any("." in cell for cell in marked)


def _parse(
    origin: Origin, line: int, columns: Sequence[str], cells: list[str], has_commas: bool
) -> Floats:
    with suppress(ValueError):
        if "_" not in "".join(cells):  # float() would take 2020_01 for a number
            return np.fromiter(map(float, cells), np.float64, len(cells))
    named = zip(columns, cells, strict=True)
    return np.array([_number(origin, line, column, cell, has_commas) for column, cell in named])


def _value(cell: str) -> float | None:
    text = clean(cell).casefold().replace("−", "-")
    with suppress(ValueError):
        if "_" not in text:
            return float(_BOOLEANS.get(text, text))
    return None


def _number(origin: Origin, line: int, column: str, cell: str, has_commas: bool) -> float:
    if (value := _value(cell)) is not None:  # `check_range` finds a NaN
        return value
    if not (text := clean(cell).casefold()) or text in MISSING:
        raise cell_error(origin, line, column, _FILL_IN)
    example = "-1234,5, with a decimal comma" if has_commas else "-1234.5, with a decimal point"
    raise cell_error(
        origin,
        line,
        column,
        f"the value is not a number; write one such as {example} and no unit or"
        " separator of thousands, or leave the column out if it is not needed",
    )
