"""Tables with a column for each source, or for each query."""

import re
from collections import Counter
from dataclasses import replace

from truthshare._reading.exports import exports_with, pattern
from truthshare._reading.input_rows import Row
from truthshare._reading.layouts.head import Head
from truthshare._reading.layouts.layout import Combine, Layout
from truthshare._reading.layouts.wide import check_header, check_names
from truthshare._reading.limits import MAX_UNNAMED_COLUMNS
from truthshare._reading.names import ColumnRole, is_called_id
from truthshare._reading.origin import NO_LINE, listed, quote

_TIMESTAMP = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|.{5,25} \d{4}),?( at)?[ T]\d\d?:\d\d.{0,20}"
)
_TIME_NAME = re.compile(r"time ?stamp|(date ?)?time|date|(submitted|created)([ _](at|on))?", re.I)
_RESPONDENT = re.compile(r"(your |user ?)?name|e-?mail( address)?|respondent|participant", re.I)
_QUIZ_MARKS = re.compile(r".+ \[(Score|Feedback)\]")
_FORM_SCORE = re.compile(r"(total )?(score|points)", re.I)


def grid(head: Head) -> Layout:
    transposed = head.form.layout == "transposed"
    role = head.source if transposed else head.query
    header = head.likely_header(role)
    aside = head.set_aside(header)
    times = _columns_of_times(head, header) if transposed else set()
    about = _about_a_form(header, times) - aside
    ids = [] if head.form.no_ids else [_id_column(head, header, role, about)]
    about.difference_update(ids)
    if about:
        names = [header.cells[at] for at in sorted(about)]
        head.origin.note(f"left out {listed(names)}, which a form adds to its questions")
    aside |= _bookkeeping(head, header, aside.union(about, ids))
    # An unnamed column before the ids is a row number. A workbook finds other such itself.
    first = ids[0] if ids else 0
    left_out = aside.union(about, ids)
    columns = [
        at
        for at, cell in enumerate(header.cells)
        if at not in left_out and (cell or (at > first and not head.is_sparse))
    ]
    is_sure = bool(role.columns(header) or times)
    layout = named_columns(head, header, ids, columns, transposed=transposed, is_sure=is_sure)
    return replace(layout, make_source=_numbering_repeats()) if times & set(ids) else layout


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
    head: Head, header: Row, ids: list[int], columns: list[int], *, transposed: bool, is_sure: bool
) -> Layout:
    """`is_sure` is whether the header is known to be one, and not a row of answers."""
    seen: dict[str, int] = {}
    for at in columns:
        if header.cells[at] and seen.setdefault(header.cells[at], at) != at:
            both = f"columns {seen[header.cells[at]] + 1} and {at + 1} have the same name"
            if is_sure:
                problem = f"{both}, {quote(header.cells[at])}; name each column once"
            else:
                problem = f"{both}; name each column once, or give --no-header if this is no header"
            raise head.origin.error(problem, header.line)
    if len(columns) - len(seen) > MAX_UNNAMED_COLUMNS:
        problem = f"more columns have no name than the limit of {MAX_UNNAMED_COLUMNS:,}"
        raise head.origin.error(f"{problem}; remove them", header.line)
    if not seen:
        remedy = "ignore fewer" if head.form.ignore_column else "separate its cells with commas"
        raise head.origin.error(f"the table has one column; {remedy}", header.line)
    query, source = ([], ids) if transposed else (ids, [])
    names = [header.cells[at] for at in columns]
    return Layout(header, query, source, columns, names, transposed, not ids, is_grid=True)


def id_column(head: Head, header: Row, role: ColumnRole) -> int:
    """Find the role's column, or else the first that is not set aside or only numbers the rows."""
    if role.chosen or role.columns(header):
        return head.columns(header, role)[0]
    aside = head.set_aside(header)
    if head.has_unnamed_index and 1 not in aside and any(map(is_called_id, header.cells[1:2])):
        rows = head.below(header)
        if all(row[0].isdigit() for row in rows) and len({row[1] for row in rows}) == len(rows):
            return 1
    return next((at for at in range(len(header.cells)) if at not in aside), 0)


def _id_column(head: Head, header: Row, role: ColumnRole, about: set[int]) -> int:
    """A form's respondents are known by a name, if all gave one, and not by the time."""
    ids = id_column(head, header, role)
    if role.columns(header) or ids not in about or _RESPONDENT.fullmatch(header.cells[ids]):
        return ids
    rows = head.below(header)
    names = (at for at in sorted(about) if _RESPONDENT.fullmatch(header.cells[at]))
    return next((at for at in names if len({row[at] for row in rows} - {""}) == len(rows)), ids)


def _columns_of_times(head: Head, header: Row) -> set[int]:
    times = set()
    for at, cells in enumerate(zip(*head.below(header), strict=True)):
        filled = list(filter(None, cells))
        name = header.cells[at]
        is_named = name.casefold() == "timestamp" or (at == 0 and _TIME_NAME.fullmatch(name))
        if is_named or (filled and all(map(_TIMESTAMP.fullmatch, filled))):
            times.add(at)
    return times


def _about_a_form(header: Row, times: set[int]) -> set[int]:
    """Find the columns in which a form records when it was filled in, by whom, and how well."""
    if not times:
        return set()
    about, names = set(times), set(header.cells) - {""}
    for at, name in enumerate(header.cells):
        # A quiz follows each question with "Points - QUESTION", or with "QUESTION [Score]".
        is_of_a_question = name.partition(" - ")[2] in names or _QUIZ_MARKS.fullmatch(name)
        if is_of_a_question or _RESPONDENT.fullmatch(name) or _FORM_SCORE.fullmatch(name):
            about.add(at)
    return about


def _bookkeeping(head: Head, header: Row, taken: set[int]) -> set[int]:
    """Find the columns that a known tool adds to a table of any layout, and tell of them."""
    found: set[int] = set()
    for export in exports_with(header.cells):
        matches = pattern(export.bookkeeping).fullmatch
        added = [at for at, name in enumerate(header.cells) if at not in taken and matches(name)]
        if added and not export.source:
            names = listed([header.cells[at] for at in added])
            head.origin.note(f"left out {names}, which {export.tool} adds to its exports")
            found.update(added)
    return found


def _numbering_repeats() -> Combine:
    """Each row of a form is one respondent, also if another answered in the same second."""
    seen: Counter[str] = Counter()

    def number(cells: list[str]) -> list[str]:
        (time,) = cells
        seen[time] += 1
        return [f"{time} ({seen[time]})" if time and seen[time] > 1 else time]

    return number
