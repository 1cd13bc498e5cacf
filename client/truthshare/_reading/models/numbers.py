"""A table whose rows each have a name, and then numbers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from truthshare._reading.input_rows import Coder, Field, InputRows, ParsedRows, Row
from truthshare._reading.layouts.head import Head
from truthshare._reading.names import folded
from truthshare._reading.origin import Origin, quote
from truthshare._reading.spelling import MISSING, clean, identity
from truthshare_protocol.errors import InputError
from truthshare_protocol.ring import linear
from truthshare_protocol.ring.linear import Floats

_BOOLEANS = {"true": "1", "false": "0"}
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
    return _value(cell) is not None


def cell_error(origin: Origin, line: int, column: str, problem: str) -> InputError:
    place = f"{origin.name}, {origin.unit} {line}"
    return InputError(f"{place}{f', column {quote(column)}' if column else ''}: {problem}.")


class Columns:
    """What each column under a header is for."""

    def __init__(self, head: Head, header: Row, key: int | None) -> None:
        """`key` is the column of the rows' names. Without one they are called 1, 2, 3, ..."""
        self.header, self.key = header, key
        self.key_name = "" if key is None else header.cells[key]
        self.where = {at: set(map(folded, kept)) for at, kept in head.where(header).items()}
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
    for count, (line, cells) in enumerate(_whole_rows(input_rows, columns), 1):
        if all(folded(cells[at]) in kept for at, kept in columns.where.items()):
            number = line - max(columns.header.line, 0) if input_rows.is_sparse else count
            lines.append(line)
            names.append(str(number) if columns.key is None else clean(cells[columns.key]))
            values += _parse(origin, line, titles, [cells[at] for at in places]).data
            check_count(len(lines))
    if not lines:
        raise origin.error(
            "no row meets every --where; correct or drop one"
            if columns.where
            else "there is no row under the header; fill in the table"
        )
    return Numbers(origin, titles, lines, names, np.frombuffer(values).reshape(len(lines), -1))


def _whole_rows(input_rows: InputRows, columns: Columns) -> Iterator[tuple[int, list[str]]]:
    """Each row with a cell for every column. Where rows are numbered, one of empty cells counts."""
    width = len(columns.header.cells)
    for line, cells in _rows(input_rows, columns.header):
        if not (cells if columns.key is None else any(map(clean, cells))):
            continue
        if any(map(clean, cells[width:])):
            raise input_rows.origin.error(
                "the row has more cells than the header; write each number with a decimal point"
                " and no separator of thousands, and name each column",
                line,
            )
        cells += [""] * (width - len(cells))
        for at in columns.unnamed:
            if clean(cells[at]):
                raise input_rows.origin.error(
                    f"column {at + 1} has no name; name it or clear it", line
                )
        yield line, cells


def _rows(input_rows: InputRows, header: Row) -> Iterator[tuple[int, list[str]]]:
    """Text is not coded where it need not be, since few numbers come twice."""
    if isinstance(input_rows, ParsedRows):
        for lines, rows in input_rows.rows():
            yield from (row for row in zip(lines, rows, strict=True) if row[0] > header.line)
        return
    coder = Coder()
    for batch in input_rows.batches(header, [Field(range(len(header.cells)), coder, is_grid=True)]):
        for line, codes in zip(batch.lines, batch.codes[0], strict=True):
            yield int(line), [coder.texts[code] for code in codes.tolist()]


def _parse(origin: Origin, line: int, columns: Sequence[str], cells: list[str]) -> Floats:
    with suppress(ValueError):
        if "_" not in "".join(cells):  # float() would take 2020_01 for a number
            return np.fromiter(map(float, cells), np.float64, len(cells))
    return np.array([_number(origin, line, *each) for each in zip(columns, cells, strict=True)])


def _value(cell: str) -> float | None:
    text = clean(cell).casefold().replace("−", "-")
    with suppress(ValueError):
        if "_" not in text:
            return float(_BOOLEANS.get(text, text))
    return None


def _number(origin: Origin, line: int, column: str, cell: str) -> float:
    if (value := _value(cell)) is not None:  # `check_range` finds a NaN
        return value
    if not (text := clean(cell).casefold()) or text in MISSING:
        raise cell_error(origin, line, column, _FILL_IN)
    raise cell_error(
        origin,
        line,
        column,
        "the value is not a number; write one such as -1234.5, with a decimal point and no unit or"
        " separator of thousands, or leave the column out if it is not needed",
    )
