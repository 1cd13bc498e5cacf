"""Refuse ids that are damaged, missing or part of a header."""

import re
from collections.abc import Container, Iterable

import numpy as np
from numpy.typing import NDArray

from truthshare._reading.layouts.layout import Layout
from truthshare._reading.limits import LONG_CELL, MAX_CELL_CHARACTERS
from truthshare._reading.names import USUAL_SPELLINGS, is_usual_name
from truthshare._reading.origin import Origin, quote
from truthshare._reading.records import Column, Records
from truthshare._reading.spelling import SPREADSHEET_ERRORS, is_number

ROUNDED = (
    "was rounded, as spreadsheets and floats do to long numbers, so different ids may have become"
    " one; export the table again, and keep the ids as text"
)

# Spreadsheets write numbers so from twelve digits on. R's 1e+05 is exact, and 1e23 a code.
_ROUNDED_NUMBER = re.compile(r"-?\d([.,]\d+[eE]\+?|[eE]\+)0?(1[1-9]|[2-9]\d)")
_SPREADSHEET_DIGITS = 15


def check_ids(records: Records, layout: Layout) -> None:
    origin = records.origin
    for column in (records.queries, records.sources, records.answers):
        longest = max(column.texts, key=len)
        if len(longest) > MAX_CELL_CHARACTERS:
            raise origin.error(f"{LONG_CELL}; shorten it", records.line_of(column, [longest]))
    for ids in (records.queries, records.sources):
        if errors := (SPREADSHEET_ERRORS | {"#N/A"}).intersection(ids.texts):
            raise origin.error(
                "a spreadsheet's error stands in place of an id; correct its formula",
                records.line_of(ids, errors),
            )
        if rounded := first_rounded(ids.texts):
            raise origin.error(
                f"the id {quote(rounded)} {ROUNDED}", records.line_of(ids, [rounded])
            )
        _note_lost_digits(origin, ids.texts)
        if floats := [text for text in ids.texts if text.endswith((".0", ".00"))]:
            note_point_zero(origin, floats, set(ids.ids))
    _check_header_is_not_repeated(records, layout)
    if layout.answers:
        _check_answers_have_ids(records, layout)


def first_rounded(ids: Iterable[str]) -> str | None:
    return next(filter(_ROUNDED_NUMBER.fullmatch, ids), None)


def _note_lost_digits(origin: Origin, ids: Iterable[str]) -> None:
    """Warn if all long numbers end in zeros from where a spreadsheet stops keeping digits."""
    long = [text for text in ids if len(text) > _SPREADSHEET_DIGITS and text.isdigit()]
    tails = "".join(text[_SPREADSHEET_DIGITS:] for text in long)
    if len(tails) > 2 and not tails.strip("0"):
        origin.note(
            f"ids such as {quote(long[0])} have only zeros past {_SPREADSHEET_DIGITS} digits; if a"
            " spreadsheet rounded them, export the table again, and keep the ids as text"
        )


def note_point_zero(origin: Origin, ids: Iterable[str], others: Container[str]) -> None:
    """Warn if one of the ids is a whole number that `others` spell with no point."""
    for text in ids:
        whole, _, zeros = text.partition(".")
        if zeros and not zeros.strip("0") and is_number(whole) and whole in others:
            origin.note(
                f"{quote(whole)} and {quote(text)} are read as different ids; if they are one,"
                " spell each id in one way"
            )
            return


def _check_answers_have_ids(records: Records, layout: Layout) -> None:
    for noun, ids in (("query", records.queries), ("source", records.sources)):
        if ids.codes.all():
            continue
        orphans = (ids.codes == 0) & (records.answers.codes != 0)
        if orphans.any():
            _, line = records.first(orphans, ids)
            problem = f"an answer has no {noun}; name its {noun}, or remove it"
            if line == records.lines[0] and layout.is_grid and ids.codes.shape[1] == 1:
                problem += "; if this row is a second header, keep only one"
            raise records.origin.error(problem, line)


def _check_header_is_not_repeated(records: Records, layout: Layout) -> None:
    """Joined files repeat their header, and its columns may then be in another order."""
    id_columns = layout.source if layout.transposed else layout.query
    if not id_columns:
        return
    ids = records.sources if layout.transposed else records.queries
    header = [name.lower() for name in layout.header.cells]
    names = {name for name in USUAL_SPELLINGS.union(header) if name and not is_number(name)}
    if not layout.answers:
        names = set(filter(is_usual_name, header)) if layout.header.extent > 1 else set()
    if names.isdisjoint(map(str.lower, ids.texts)):
        return
    is_header = _rows_with(ids, names)
    if layout.answers:
        is_header &= _rows_with(records.answers, names.union(header))
    if layout.is_grid:
        # Rows and answers may be called as the columns are, but not as the column of ids is.
        id_name = {header[id_columns[0]]}
        in_place = _rows_with(ids, id_name | USUAL_SPELLINGS)
        is_header &= in_place | _rows_with(records.answers, id_name)
    elif layout.source:
        is_header &= _rows_with(records.sources, names.union(header))
    if is_header.any():
        raise records.origin.error(
            "the header is repeated here; remove this row, and put the columns below it in the"
            " order of the first header",
            int(records.lines[is_header.argmax()]),
        )


def _rows_with(column: Column, names: Container[str]) -> NDArray[np.bool_]:
    """Find the rows in which a column holds one of some lower-case names, in any letter case."""
    return np.asarray(column.among(t for t in column.ids if t.lower() in names).any(axis=1))
