"""One sheet of an xlsx workbook."""

import warnings
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import BinaryIO

from truthshare._reading.formats.xlsx import UNCOMPUTED, Workbook, Worksheet
from truthshare._reading.input_rows import (
    HEAD_ROWS,
    Batch,
    Field,
    FilledRow,
    InputRows,
    Row,
    compact,
)
from truthshare._reading.names import is_usual_name
from truthshare._reading.origin import Origin, quote
from truthshare._reading.spelling import clean
from truthshare_protocol.errors import InputError

_BATCH_ROWS = 200


class WorkbookRows(InputRows):
    is_sparse = True

    def __init__(
        self, stream: BinaryIO, origin: Origin, *, declared: str | None, fallback: str | None
    ) -> None:
        """Open the `declared` sheet, or else the one named `fallback`, or the first table."""
        self.origin = origin
        origin.unit = "row"
        with self._reading():
            self._book = Workbook(stream, origin)
            self._worksheet = self._choose(declared, fallback)

    def head(self) -> list[Row]:
        with self._reading():
            top = self._top_rows(self._worksheet)
        return [
            Row(line, [clean(cells[at]) if at in cells else "" for at in range(max(cells) + 1)])
            for line, cells in top
        ]

    def batches(self, header: Row, fields: Sequence[Field]) -> Iterator[Batch]:
        filled_lines: set[int] = set()
        used = {column for field in fields for column in field.columns}
        is_grid = any(field.is_grid for field in fields)
        self._check_computed((header.line, dict(enumerate(header.cells))), used)
        below = (row for row in self._book.rows(self._worksheet) if row[0] > header.line)
        while True:
            with self._reading():
                rows = list(islice(below, _BATCH_ROWS))
            if not rows:
                break
            for row in rows:
                self._check_computed(row, used)
                if is_grid:
                    self._check_named(row, header, used)
            lines = [line for line, _ in rows]
            filled_lines.update(lines)
            yield Batch(compact(lines), [field.encode_filled(rows) for field in fields])
        if len(used) > 1:  # A list of queries loses nothing where its cells are merged.
            with self._reading():
                self._check_not_merged(filled_lines, sorted(used), fields[0].columns)

    def _check_not_merged(self, lines: set[int], used: list[int], queries: Sequence[int]) -> None:
        """A merged value is stored in its first cell alone, so the others would read as empty."""
        from openpyxl.worksheet.cell_range import CellRange

        for cells in map(CellRange, self._book.merged):
            is_read = bisect_left(used, cells.min_col - 1) < bisect_left(used, cells.max_col)
            is_heading = cells.min_row == cells.max_row and cells.min_col - 1 in queries
            if cells.min_row in lines and is_read and not is_heading:
                raise self.origin.error(
                    f"the cells {cells.coord} are merged; unmerge them, and fill in each",
                    cells.min_row,
                )

    def _check_computed(self, row: FilledRow, used: set[int]) -> None:
        line, cells = row
        for column, text in cells.items():
            if text == UNCOMPUTED and column in used:
                from openpyxl.utils import get_column_letter

                raise self.origin.error(
                    f"the formula in cell {get_column_letter(column + 1)}{line} has no stored"
                    " value; open the workbook in a spreadsheet program, recalculate and save it"
                )

    def _check_named(self, row: FilledRow, header: Row, used: set[int]) -> None:
        line, cells = row
        for column in cells.keys() - used:
            is_named = column < len(header.cells) and header.cells[column]
            if not is_named and column > min(used):
                raise self.origin.error(
                    f"column {column + 1} has no name; name it or clear it", line
                )

    def _choose(self, declared: str | None, fallback: str | None) -> Worksheet:
        worksheets = self._book.worksheets
        by_name = {worksheet.title.casefold(): worksheet for worksheet in worksheets}
        if (name := (declared or fallback or "").casefold()) in by_name:
            return by_name[name]
        if declared:
            names = ", ".join(quote(worksheet.title) for worksheet in worksheets)
            raise self.origin.error(
                f"no sheet is named {quote(declared)}; give --sheet one of {names}"
            )
        filled = {
            worksheet: top
            for worksheet in worksheets
            if worksheet.is_visible and (top := self._top_rows(worksheet))
        }
        best = max(
            filled,
            key=lambda worksheet: _likeness_to_a_table(filled[worksheet]),
            default=worksheets[0],
        )
        if len(filled) > 1:
            self.origin.name += f", sheet {quote(best.title)}"
            self.origin.note("the other sheets are ignored; --sheet chooses one of them")
        return best

    def _top_rows(self, worksheet: Worksheet) -> list[FilledRow]:
        return list(islice(self._book.rows(worksheet), HEAD_ROWS))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # They are about styles.
                yield
        except InputError:
            raise
        except Exception:  # openpyxl lets through whatever its zip and XML parsers raise.
            raise self.origin.error(
                "this is not a readable xlsx workbook; save it again as xlsx or CSV, or unpack it"
                " if it is a zip archive"
            ) from None


def _likeness_to_a_table(rows: list[FilledRow]) -> tuple[bool, bool]:
    """A page of notes has no column names, and most often one column."""
    named = any(is_usual_name(cell) for _, cells in rows for cell in cells.values())
    return named, any(len(cells) > 1 for _, cells in rows)
