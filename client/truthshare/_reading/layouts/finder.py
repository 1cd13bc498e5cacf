"""Find a table's header, and the columns that hold queries, sources and answers."""

import re
from collections.abc import Callable
from dataclasses import replace

from truthshare._reading.exports import exports_with
from truthshare._reading.input_rows import Row
from truthshare._reading.layouts.grid import grid, guessed_grid, id_column
from truthshare._reading.layouts.head import Head
from truthshare._reading.layouts.layout import Layout
from truthshare._reading.layouts.recognised import recognise, void_rows
from truthshare._reading.layouts.wide import has_digit
from truthshare._reading.names import ANSWER, QUERY, TRUTH, ColumnRole, is_called_id
from truthshare._reading.nested import elements
from truthshare._reading.origin import NO_LINE, listed, option, quote
from truthshare_protocol.errors import InputError

IsPair = Callable[[str, str], bool]
"""Whether two cells are a query and its answer, and not the names of two columns."""

_OTHER_SEPARATOR = re.compile(r"[\s:]")
_ID = QUERY.named("id")
_NAMES_OF_OPTIONS = ANSWER.usual | {"option", "choice"}


def answers_layout(head: Head) -> Layout:
    """The answers of many sources."""
    export = recognise(head)
    return export.answers() if export else _filtered(head, _of_many(head))


def own_answers_layout(head: Head, source: str, is_pair: IsPair) -> Layout:
    """The answers of many sources, or else a two-column table, which is `source`'s own."""
    if export := recognise(head):
        return export.answers(own=source)
    if head.form.layout is None and not head.source.chosen:
        query, answer = head.query, head.answer
        header = head.row_with(query, head.source, answer) or head.row_with(query, answer)
        header = header or head.likely_header(query)
        is_alone = len(_columns_in_use(head, header)) == (1 if head.form.no_ids else 2)
        if not head.source.columns(header) and (
            answer.chosen or answer.columns(header) or is_alone
        ):
            if head.form.no_ids:
                return _filtered(head, _lone_column(head, header, source))
            return _filtered(head, _pairs(head, header, query, answer, source, is_pair))
    return _filtered(head, _of_many(head))


def truth_layout(head: Head, is_pair: IsPair) -> Layout:
    """A label for each query. The user's column names are the answer file's: only hints."""
    query = head.query if head.row_with(head.query) else QUERY
    answer = next((r for r in (TRUTH, head.answer) if head.row_with(query, r)), None)
    answer = answer or (TRUTH if head.row_with(_ID, TRUTH) else ANSWER)
    header = head.row_with(query, answer) or head.likely_header(query)
    try:
        return _pairs(head, header, query, answer, "truth", is_pair)
    except InputError:
        raise head.origin.error(
            "the header does not show one query column and one truth column;"
            " name them query and truth",
            header.line,
        ) from None


def queries_layout(head: Head) -> Layout:
    """A list of queries, or the queries of any table."""
    export = recognise(head)
    return export.queries() if export else _filtered(head, _of_queries(head))


def options_layout(head: Head) -> Layout:
    """A row for each query and option. Only a name shows which row is the header."""
    option = replace(head.answer, usual=_NAMES_OF_OPTIONS)
    header = head.row_with(head.query, option) or head.row_with(option)
    if head.form.no_header:
        header = head.rows[0]
    if header is not None:
        layout = _pairs(head, header, head.query, option, "options", lambda *_: False)
        return _filtered(head, replace(layout, has_free_answers=True))
    raise head.origin.error(
        "--own-options needs a row for each query and option, under the header query,option; name"
        " the two columns so, or give --query-column and --answer-column, or --no-header"
    )


def _filtered(head: Head, layout: Layout) -> Layout:
    head.ignored(layout.header)  # A misspelt name is an error, whatever the layout.
    exports = exports_with(layout.header.cells) if layout.answers and not layout.is_grid else ()
    void = [each for export in exports for each in void_rows(head, export, layout)]
    return replace(layout, where=head.where(layout.header), void=void)


def _of_many(head: Head) -> Layout:
    rows = [row for row in head.rows if row.line != NO_LINE]
    spaced = sum(bool(_OTHER_SEPARATOR.search(row.cells[0])) for row in rows)
    if all(row.extent == 1 for row in rows) and spaced > len(rows) / 2 and not head.form.classes:
        raise head.origin.error("the table has one column; separate its cells with commas")
    if head.form.layout in ("wide", "transposed"):
        return grid(head)
    roles = (head.query, head.source, head.answer)
    header = head.row_with(*roles) or head.likely_header(head.query)
    if not head.form.layout and not any(r.columns(header) or r.chosen for r in roles[1:]):
        return guessed_grid(head)
    if head.form.no_ids:
        raise head.origin.error(
            "--no-ids is for a table with a column for each source or query;"
            " drop it, or add --layout wide or --layout transposed"
        )
    return _long(head, header, roles)


def _long(head: Head, header: Row, roles: tuple[ColumnRole, ...]) -> Layout:
    columns = head.columns(header, *roles)
    query, source, answer = names = [header.cells[at] for at in columns]
    unused = head.others(header, columns)
    sure = (r.chosen or r.noun == name.casefold() for r, name in zip(roles, names, strict=True))
    if unused and not all(sure):
        head.origin.note(
            f"read with queries from {quote(query)}, sources from {quote(source)} and answers"
            f" from {quote(answer)}, and without {listed(unused)}; to take another column,"
            " give --query-column, --source-column or --answer-column"
        )
    has_lists = any(len(elements(row[columns[1]])) > 1 for row in head.below(header))
    return Layout(
        header, columns[:1], columns[1:2], columns[2:], unused=unused, has_lists=has_lists
    )


def _of_queries(head: Head) -> Layout:
    if head.form.layout == "transposed" or head.form.no_ids:
        return grid(head)
    if head.rows[0].line != NO_LINE and all(row.extent == 1 for row in head.rows):
        return Layout(_list_header(head), [0], [], [])
    header = head.row_with(head.query, head.source) or head.likely_header(head.query)
    first_will_do = head.form.layout == "wide" or header.cells[0].casefold() in ("", "id")
    if first_will_do or header.extent == 1:
        return Layout(header, [id_column(head, header, head.query)], [], [])
    return Layout(header, head.columns(header, head.query), [], [])


def _list_header(head: Head) -> Row:
    """A lone column has a header only if a name opens it, or follows its title."""
    first = head.rows[0]
    if head.query.chosen:
        header = head.row_with(head.query) or first
        head.columns(header, head.query)
        return header
    if QUERY.matches(first.cells[0]) or _ID.matches(first.cells[0]):
        return first
    for above, row in zip(head.rows, head.rows[1:], strict=False):
        set_apart = row.line > above.line + 1 or row.cells[0].casefold() == QUERY.noun
        if set_apart and QUERY.matches(row.cells[0]):
            return row
    name, others = first.cells[0], [row.cells[0] for row in head.rows[1:]]
    may_be_a_name = bool(others) and not has_digit(name)
    if may_be_a_name and is_called_id(name) and not any(map(is_called_id, others)):
        head.origin.note(f"{quote(name)} is read as a header; if it is a query, give --no-header")
        return first
    if may_be_a_name and all(map(has_digit, others)):
        head.origin.note(
            f"{quote(name)} is read as a query; if it is a header, give"
            f" {option('--query-column', name)}"
        )
    return _blank_header_above(first)


def _pairs(
    head: Head, header: Row, query: ColumnRole, answer: ColumnRole, name: str, is_pair: IsPair
) -> Layout:
    used = _columns_in_use(head, header)
    if len(used) != 2 or any(r.chosen and not r.columns(header) for r in (query, answer)):
        # A wrong guess cannot pass here, as the queries are known.
        if not query.chosen and not query.columns(header) and _ID.columns(header):
            query = _ID
        query_at, answer_at = head.columns(header, query, answer)
    elif used[1] in query.columns(header) or used[0] in answer.columns(header):
        answer_at, query_at = used
    else:
        query_at, answer_at = used
        named = header.line == NO_LINE or query.columns(header) or answer.columns(header)
        if not named and is_pair(header.cells[query_at], header.cells[answer_at]):
            header = _blank_header_above(header)
    return Layout(header, [query_at], [], [answer_at], [name])


def _lone_column(head: Head, header: Row, source: str) -> Layout:
    is_named = head.answer.chosen or head.answer.columns(header)
    answers = head.columns(header, head.answer) if is_named else _columns_in_use(head, header)
    if not is_named and header.line != NO_LINE and header.cells[answers[0]] != source:
        raise head.origin.error(
            "this may be an answer or a header; call the column answer, or give --no-header",
            header.line,
        )
    return Layout(header, [], [], answers, [source], numbered=True)


def _columns_in_use(head: Head, header: Row) -> list[int]:
    """The named columns, and an unnamed first one if it must hold the ids."""
    aside = head.ignored(header)
    named = [at for at, cell in enumerate(header.cells) if cell and at not in aside]
    if len(named) > 2:
        named = [at for at in named if at not in head.where(header)]
    lacks_ids = len(named) == 1 and not header.cells[0] and not head.form.no_ids
    return [0, *named] if lacks_ids else named


def _blank_header_above(row: Row) -> Row:
    return Row(row.line - 1, [""] * len(row.cells))
