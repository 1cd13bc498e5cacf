"""Find a table's header, and the columns that hold queries, sources and answers."""

from collections.abc import Callable
from dataclasses import replace

from truthshare._reading.file_format import FileFormat
from truthshare._reading.input_rows import InputRows, Row
from truthshare._reading.layouts.grid import grid, guessed_grid, id_column
from truthshare._reading.layouts.head import Head
from truthshare._reading.layouts.layout import Layout
from truthshare._reading.layouts.recognised import recognise
from truthshare._reading.names import ANSWER, QUERY, TRUTH, ColumnRole
from truthshare._reading.origin import NO_LINE, listed, quote
from truthshare_protocol.errors import InputError

IsPair = Callable[[str, str], bool]
"""Whether two cells are a query and its answer, and not the names of two columns."""

_ID = QUERY.named("id")


class LayoutFinder:
    """Looks at the first rows of an input, for each kind of file in its own way."""

    def __init__(self, input_rows: InputRows, form: FileFormat) -> None:
        self._head, self._form, self._origin = Head(input_rows, form), form, input_rows.origin

    def answers(self) -> Layout:
        """The answers of many sources."""
        export = recognise(self._head)
        return export.answers() if export else self._filtered(self._of_many())

    def own_answers(self, source: str, is_pair: IsPair) -> Layout:
        """The answers of many sources, or else a two-column table, which is `source`'s own."""
        head = self._head
        if export := recognise(head):
            return export.answers(own=source)
        if self._form.layout is None and not head.source.chosen:
            query, answer = head.query, head.answer
            header = head.row_with(query, head.source, answer) or head.row_with(query, answer)
            header = header or head.likely_header(query)
            is_alone = len(self._columns_in_use(header)) == (1 if self._form.no_ids else 2)
            if not head.source.columns(header) and (
                answer.chosen or answer.columns(header) or is_alone
            ):
                if self._form.no_ids:
                    return self._filtered(self._lone_column(header, source))
                return self._filtered(self._pairs(header, query, answer, source, is_pair))
        return self._filtered(self._of_many())

    def truth(self, is_pair: IsPair) -> Layout:
        """A label for each query. The user's column names are the answer file's: only hints."""
        head = self._head
        query = head.query if head.row_with(head.query) else QUERY
        answer = next((r for r in (TRUTH, head.answer) if head.row_with(query, r)), None)
        answer = answer or (TRUTH if head.row_with(_ID, TRUTH) else ANSWER)
        header = head.row_with(query, answer) or head.likely_header(query)
        try:
            return self._pairs(header, query, answer, "truth", is_pair)
        except InputError:
            raise self._origin.error(
                "the header does not show one query column and one truth column;"
                " name them query and truth",
                header.line,
            ) from None

    def queries(self) -> Layout:
        """A list of queries, or the queries of any table."""
        export = recognise(self._head)
        return export.queries() if export else self._filtered(self._of_queries())

    def _filtered(self, layout: Layout) -> Layout:
        self._head.ignored(layout.header)  # A misspelt name is an error, whatever the layout.
        return replace(layout, where=self._head.where(layout.header))

    def _of_many(self) -> Layout:
        head = self._head
        if self._form.layout in ("wide", "transposed"):
            return grid(head)
        roles = (head.query, head.source, head.answer)
        header = head.row_with(*roles) or head.likely_header(head.query)
        if not self._form.layout and not any(r.columns(header) or r.chosen for r in roles[1:]):
            return guessed_grid(head)
        if self._form.no_ids:
            raise self._origin.error(
                "--no-ids is for a table with a column for each source or query;"
                " drop it, or add --layout wide or --layout transposed"
            )
        return self._long(header, roles)

    def _long(self, header: Row, roles: tuple[ColumnRole, ...]) -> Layout:
        columns = self._head.columns(header, *roles)
        query, source, answer = names = [header.cells[at] for at in columns]
        unused = self._head.others(header, columns)
        sure = (r.chosen or r.noun == name.casefold() for r, name in zip(roles, names, strict=True))
        if unused and not all(sure):
            self._origin.note(
                f"read with queries from {quote(query)}, sources from {quote(source)} and answers"
                f" from {quote(answer)}, and without {listed(unused)}; to take another column,"
                " give --query-column, --source-column or --answer-column"
            )
        return Layout(header, columns[:1], columns[1:2], columns[2:], unused=unused)

    def _of_queries(self) -> Layout:
        head = self._head
        if self._form.layout == "transposed" or self._form.no_ids:
            return grid(head)
        if head.rows[0].line != NO_LINE and all(row.extent == 1 for row in head.rows):
            return Layout(self._list_header(), [0], [], [])
        header = head.row_with(head.query, head.source) or head.likely_header(head.query)
        first_will_do = self._form.layout == "wide" or header.cells[0].casefold() in ("", "id")
        if first_will_do or header.extent == 1:
            return Layout(header, [id_column(head, header, head.query)], [], [])
        return Layout(header, head.columns(header, head.query), [], [])

    def _list_header(self) -> Row:
        """A lone column has a header only if a name opens it, or follows its title."""
        head = self._head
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
        return _blank_header_above(first)

    def _pairs(
        self, header: Row, query: ColumnRole, answer: ColumnRole, name: str, is_pair: IsPair
    ) -> Layout:
        used = self._columns_in_use(header)
        if len(used) != 2 or any(r.chosen and not r.columns(header) for r in (query, answer)):
            # A wrong guess cannot pass here, as the queries are known.
            if not query.chosen and not query.columns(header) and _ID.columns(header):
                query = _ID
            query_at, answer_at = self._head.columns(header, query, answer)
        elif used[1] in query.columns(header) or used[0] in answer.columns(header):
            answer_at, query_at = used
        else:
            query_at, answer_at = used
            named = header.line == NO_LINE or query.columns(header) or answer.columns(header)
            if not named and is_pair(header.cells[query_at], header.cells[answer_at]):
                header = _blank_header_above(header)
        return Layout(header, [query_at], [], [answer_at], [name])

    def _lone_column(self, header: Row, source: str) -> Layout:
        head = self._head
        is_named = head.answer.chosen or head.answer.columns(header)
        answers = head.columns(header, head.answer) if is_named else self._columns_in_use(header)
        if not is_named and header.line != NO_LINE and header.cells[answers[0]] != source:
            raise self._origin.error(
                "this may be an answer or a header; call the column answer, or give --no-header",
                header.line,
            )
        return Layout(header, [], [], answers, [source], numbered=True)

    def _columns_in_use(self, header: Row) -> list[int]:
        """The named columns, and an unnamed first one if it must hold the ids."""
        aside = self._head.ignored(header)
        named = [at for at, cell in enumerate(header.cells) if cell and at not in aside]
        if len(named) > 2:
            named = [at for at in named if at not in self._head.where(header)]
        lacks_ids = len(named) == 1 and not header.cells[0] and not self._form.no_ids
        return [0, *named] if lacks_ids else named


def _blank_header_above(row: Row) -> Row:
    return Row(row.line - 1, [""] * len(row.cells))
