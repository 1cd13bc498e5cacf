"""A blank answer sheet for a job, as CSV or as a workbook."""

import io
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from truthshare._model.number_range import NumberRange
from truthshare._model.spreadsheets import defused
from truthshare._model.table import Vocabulary
from truthshare._output.tables import csv_cell, csv_table
from truthshare._output.text import shorten
from truthshare_protocol.errors import InputError

if TYPE_CHECKING:
    from openpyxl.cell import Cell

_TEXT_FORMAT = "@"
_MOST_ROWS = 1_048_576
_MOST_CHARACTERS = 32_767
_MOST_LISTED_CHARACTERS = 2000
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_LIKE_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")
"""Excel reads _x0041_ as "A", unless the underscore is escaped in that same way."""


def as_csv(queries: Sequence[str], vocabulary: Vocabulary) -> str:
    """Return the sheet as CSV, with an apostrophe before any id that looks like a formula."""
    if len(set(map(defused, queries))) < len(queries):
        raise InputError(
            "Two of the job's queries differ only by the apostrophe that keeps a CSV cell from "
            "running as a formula. Write the template as .xlsx."
        )
    columns = {"query": list(map(csv_cell, queries)), "answer": [""] * len(queries)}
    if vocabulary.options:
        columns["options"] = [csv_cell(_listed(each)) for each in vocabulary.options]
    return csv_table(**columns)


def as_xlsx(queries: Sequence[str], vocabulary: Vocabulary) -> bytes:
    """Return a workbook whose cells are all text, and which offers the answers in a list."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.datavalidation import DataValidation

    if vocabulary.range:
        return _xlsx_for_numbers(queries, vocabulary.range)
    labels, options = vocabulary.labels, vocabulary.options
    _check_a_workbook_holds(queries, labels)
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Answers")
    # A list that is written into the rule itself could hold no comma, and only 255 characters.
    choices = book.create_sheet("Choices")
    choices.sheet_state = "hidden"
    for row in options or ([label] for label in labels):
        choices.append([_text_cell(choices, label) for label in row])
    if options:  # A row's number with no $ before it moves down with the answer's cell.
        offered = f"$A1:${get_column_letter(vocabulary.classes)}1"
    else:
        offered = f"$A$1:$A${len(labels)}"
    rule = DataValidation(
        type="list",
        formula1=f"Choices!{offered}",
        allow_blank=True,
        showErrorMessage=True,
        error="Choose an answer from the list, or leave the cell empty.",
        sqref=f"B2:B{len(queries) + 1}",
    )
    sheet.data_validations.append(rule)

    sheet.freeze_panes = "A2"
    for letter, texts in (("A", queries), ("B", labels)):
        column = sheet.column_dimensions[letter]
        column.number_format = _TEXT_FORMAT  # so that what is typed there stays text too
        column.width = min(max(12, *map(len, texts)) + 2, 80)
    header = ["query", "answer", "options"] if options else ["query", "answer"]
    sheet.append([_text_cell(sheet, name) for name in header])
    for index, query in enumerate(queries):
        beside = [None, _text_cell(sheet, _listed(options[index]))] if options else []
        sheet.append([_text_cell(sheet, query), *beside])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _xlsx_for_numbers(queries: Sequence[str], within: NumberRange) -> bytes:
    """The answers' cells are not text, so the spreadsheet reads a number as its user writes one."""
    from openpyxl import Workbook
    from openpyxl.worksheet.datavalidation import DataValidation

    _check_a_workbook_holds(queries, ())
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Answers")
    rule = DataValidation(
        type="decimal",
        operator="between",
        formula1=repr(within.low),
        formula2=repr(within.high),
        allow_blank=True,
        showErrorMessage=True,
        error=f"Give a number {within}, or leave the cell empty.",
        sqref=f"B2:B{len(queries) + 1}",
    )
    sheet.data_validations.append(rule)
    sheet.freeze_panes = "A2"
    sheet.column_dimensions["A"].number_format = _TEXT_FORMAT
    sheet.column_dimensions["A"].width = min(max(12, *map(len, queries)) + 2, 80)
    sheet.column_dimensions["B"].width = 16
    sheet.append([_text_cell(sheet, "query"), _text_cell(sheet, "answer")])
    for query in queries:
        sheet.append([_text_cell(sheet, query)])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _listed(options: Sequence[str]) -> str:
    """Return a query's own options, for a person to read. `submit` ignores their column."""
    return shorten(" | ".join(options), _MOST_LISTED_CHARACTERS)


def _text_cell(sheet: Any, text: str) -> "Cell":
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, _escaped(text))
    cell.data_type = "s"  # openpyxl takes any text that starts with "=" for a formula
    cell.number_format = _TEXT_FORMAT
    return cell


def _escaped(text: str) -> str:
    return _LIKE_AN_ESCAPE.sub("_x005F_", text)


def _check_a_workbook_holds(queries: Sequence[str], labels: Sequence[str]) -> None:
    remedy = "Write the template as .csv."
    if len(queries) >= _MOST_ROWS:
        raise InputError(f"A sheet has room for {_MOST_ROWS - 1:,} queries. {remedy}")
    for text in (*queries, *labels):
        if _NOT_IN_XML.search(text) or len(_escaped(text)) > _MOST_CHARACTERS:
            raise InputError(f"A workbook's cell cannot hold '{shorten(text, 40)}'. {remedy}")
