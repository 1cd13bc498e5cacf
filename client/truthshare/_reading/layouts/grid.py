"""Tables with a column for each source, or for each query."""

import re
from dataclasses import replace

from truthshare._reading.input_rows import Row
from truthshare._reading.layouts.head import Head
from truthshare._reading.layouts.layout import Layout
from truthshare._reading.layouts.wide import check_header, check_names
from truthshare._reading.names import ColumnRole
from truthshare._reading.origin import NO_LINE, listed, quote

_TIMESTAMP = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4},?[ T]\d\d?:\d\d.{0,20}")
_RESPONDENT = re.compile(r"(your |user ?)?name|e-?mail( address)?|respondent|participant", re.I)
_FORM_SCORE = re.compile(r"(total )?(score|points)", re.I)


def grid(head: Head) -> Layout:
    transposed = head.form.layout == "transposed"
    role = head.source if transposed else head.query
    header = head.likely_header(role)
    aside = head.set_aside(header)
    about = _about_a_form(head, header) - aside if transposed else set()
    ids = [] if head.form.no_ids else [_id_column(head, header, role, about)]
    about.difference_update(ids)
    if about:
        names = [header.cells[at] for at in sorted(about)]
        head.origin.note(f"left out {listed(names)}, which a form adds to its questions")
    # An unnamed column before the ids is a row number. A workbook finds other such itself.
    first = ids[0] if ids else 0
    left_out = aside.union(about, ids)
    columns = [
        at
        for at, cell in enumerate(header.cells)
        if at not in left_out and (cell or (at > first and not head.is_sparse))
    ]
    return named_columns(head, header, ids, columns, transposed=transposed)


def guessed_grid(head: Head) -> Layout:
    """A table that nothing shows to be long, unless it seems to be something else again."""
    check_header(head, head.likely_header(head.query))
    layout = grid(head)
    check_names(head.origin, layout)
    header = layout.header
    is_plain = head.query.columns(header) or layout.numbered
    if not is_plain and (header.line != NO_LINE or header.cells[layout.query[0]]):
        (at,) = layout.query
        column = quote(header.cells[at]) if header.cells[at] else at + 1
        place = f", with their names on {head.origin.unit} {header.line}"
        head.origin.note(
            f"read with the queries in column {column}, and the sources {listed(layout.names)}"
            f"{place * (header.line != NO_LINE)}; if a row is a source, give --layout transposed"
        )
    return replace(layout, guessed=True)


def named_columns(
    head: Head, header: Row, ids: list[int], columns: list[int], *, transposed: bool
) -> Layout:
    seen: dict[str, int] = {}
    for at in columns:
        if header.cells[at] and seen.setdefault(header.cells[at], at) != at:
            raise head.origin.error(
                f"columns {seen[header.cells[at]] + 1} and {at + 1} have the same name;"
                " name each column once, or give --no-header if this is no header",
                header.line,
            )
    if not seen:
        remedy = "ignore fewer" if head.form.ignore_column else "separate its cells with commas"
        raise head.origin.error(f"the table has one column; {remedy}", header.line)
    query, source = ([], ids) if transposed else (ids, [])
    names = [header.cells[at] for at in columns]
    return Layout(header, query, source, columns, names, transposed, not ids, is_grid=True)


def id_column(head: Head, header: Row, role: ColumnRole) -> int:
    """The role's column, or else the first that is not set aside."""
    if role.chosen or role.columns(header):
        return head.columns(header, role)[0]
    aside = head.set_aside(header)
    return next((at for at in range(len(header.cells)) if at not in aside), 0)


def _id_column(head: Head, header: Row, role: ColumnRole, about: set[int]) -> int:
    """A form's respondents are known by a name, if all gave one, and not by the time."""
    ids = id_column(head, header, role)
    if role.columns(header) or ids not in about or _RESPONDENT.fullmatch(header.cells[ids]):
        return ids
    rows = head.below(header)
    names = (at for at in sorted(about) if _RESPONDENT.fullmatch(header.cells[at]))
    return next((at for at in names if len({row[at] for row in rows} - {""}) == len(rows)), ids)


def _about_a_form(head: Head, header: Row) -> set[int]:
    """The columns in which an online form records when it was filled in, and by whom."""
    times = {
        at
        for at, cells in enumerate(zip(*head.below(header), strict=True))
        if all(map(_TIMESTAMP.fullmatch, cells)) or header.cells[at].casefold() == "timestamp"
    }
    return times and times | {
        at
        for at, name in enumerate(header.cells)
        if _RESPONDENT.fullmatch(name) or _FORM_SCORE.fullmatch(name)
    }
