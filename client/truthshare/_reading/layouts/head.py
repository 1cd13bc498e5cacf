"""The first rows of an input: which is the header, and which column has a role."""

from dataclasses import replace
from statistics import median_low

from truthshare._reading.file_format import FileFormat
from truthshare._reading.input_rows import InputRows, Row
from truthshare._reading.names import ANSWER, QUERY, SOURCE, ColumnRole, folded
from truthshare._reading.origin import NO_LINE, listed, option, quote


class Head:
    def __init__(self, input_rows: InputRows, form: FileFormat) -> None:
        self.origin, self.form, self.is_sparse = input_rows.origin, form, input_rows.is_sparse
        self.may_have_decimal_commas = input_rows.may_have_decimal_commas
        self.rows = input_rows.head()
        if not self.rows:
            raise self.origin.error("it is empty; give a table with a header and rows")
        if form.no_header:
            if self.rows[0].line == NO_LINE:
                raise self.origin.error("its columns have names; drop --no-header")
            width = max(len(row.cells) for row in self.rows)
            self.rows.insert(0, Row(NO_LINE, [str(at + 1) for at in range(width)]))
        self.candidates = self.rows[:1] if self.rows[0].line == NO_LINE else self.rows
        """The rows that could be the header."""
        self.has_unnamed_index = self.rows[0].line == NO_LINE and not self.rows[0].cells[0]
        """Whether the first column is a frame's index, which may only number the rows."""
        ignored = frozenset(map(folded, form.ignore_column))
        self.query = replace(QUERY.named(form.query_column), ignored=ignored)
        self.source = replace(SOURCE.named(form.source_column), ignored=ignored)
        self.answer = replace(ANSWER.named(form.answer_column), ignored=ignored)

    def row_with(self, *roles: ColumnRole) -> Row | None:
        # Numbers name a column only at the top: further down, they are answers.
        by_number = all(role.chosen and role.chosen.isdigit() for role in roles)
        rows = self.candidates[:1] if by_number else self.candidates
        return next((row for row in rows if all(role.columns(row) for role in roles)), None)

    def likely_header(self, ids: ColumnRole) -> Row:
        """The row that starts with the ids' name, or else the first as long as most rows."""
        usual = max(median_low(row.extent for row in self.candidates), 2)
        rows = [row for row in self.candidates if row.extent >= usual] or self.candidates
        if ids.columns(rows[0]):
            return rows[0]
        for row in self.candidates:
            named = ids.columns(row) if ids.chosen else ids.matches(row.cells[0])
            if named and row.extent > 1 and not self._holds_answers(row):
                return row
        return rows[0]

    def below(self, header: Row) -> list[list[str]]:
        """The cells of the first rows under a header, as wide as it is."""
        width = len(header.cells)
        rows = (row.cells for row in self.rows if row.line > header.line)
        return [cells[:width] + [""] * (width - len(cells)) for cells in rows]

    def ignored(self, header: Row) -> set[int]:
        names = self.form.ignore_column
        return {at for name in names for at in self._named(header, name, "--ignore-column")}

    def where(self, header: Row) -> dict[int, list[str]]:
        values: dict[int, list[str]] = {}
        for condition in self.form.where:
            name, _, value = condition.partition("=")
            values.setdefault(self._named(header, name, "--where")[0], []).append(value)
        return values

    def set_aside(self, header: Row) -> set[int]:
        """The columns that options ignore, or use to choose rows."""
        return self.ignored(header) | self.where(header).keys()

    def others(self, header: Row, taken: list[int]) -> list[str]:
        """The names of the columns that are neither taken nor set aside."""
        known = self.set_aside(header).union(taken)
        return [name for at, name in enumerate(header.cells) if name and at not in known]

    def columns(self, header: Row, *roles: ColumnRole) -> list[int]:
        """The one column of each role."""
        names = [cell.casefold() for cell in header.cells]
        canonical = len(roles) > 1 and all(r.chosen or r.noun in names for r in roles)
        claimed = {at for role in roles if role.chosen for at in role.columns(header)}
        found = []
        for role in roles:
            columns = [at for at in role.columns(header) if role.chosen or at not in claimed]
            if canonical and len(columns) > 1:
                columns = [at for at in columns if names[at] == role.noun] or columns
            if len(columns) > 1:
                columns = [at for at in columns if at not in self.where(header)] or columns
            if len(columns) != 1:
                raise self.origin.error(self.why_not(header, role, columns), header.line)
            found += columns
        if len(set(found)) < len(found):
            raise self.origin.error("two options name the same column; give each its own")
        return found

    def why_not(self, header: Row, role: ColumnRole, columns: list[int]) -> str:
        if columns:
            names = listed([header.cells[at] for at in columns])
            return f"{names} could each be the {role.noun} column; name one with {role.flag}"
        if role.chosen:
            return self._no_such(header, role.chosen, role.flag)
        remedy = f"name one of {listed(header.cells)} with {role.flag}"
        if self.form.layout is None:
            remedy += self._other_layout(header, role)
        return f"the header has no {role.noun} column; {remedy}"

    def _other_layout(self, header: Row, missing: ColumnRole) -> str:
        sources, answers = self.source.columns(header), self.answer.columns(header)
        if sources and answers:
            return ""
        if sources and missing.noun == QUERY.noun:
            return ", or give --layout transposed if each source has one row"
        if (extra := sources or answers) and header.extent > 3:
            ignore = option("--ignore-column", header.cells[extra[0]])
            return f", or give {ignore} if each query has one row and each source a column"
        return ", or give --layout wide if each query has one row"

    def _named(self, header: Row, name: str, flag: str) -> list[int]:
        if columns := QUERY.named(name).columns(header):
            return columns
        raise self.origin.error(self._no_such(header, name, flag), header.line)

    def _no_such(self, header: Row, name: str, flag: str) -> str:
        if name.isdigit() and header.line != NO_LINE:
            remedy = f"give {flag} a name, or add --no-header if there is no header"
        else:
            remedy = f"give {flag} one of {listed(header.cells)}"
        return f"no column is named {quote(name)}; {remedy}"

    def _holds_answers(self, row: Row) -> bool:
        """A query may be called "item"; but its answers recur, and the names of columns do not."""
        cells = set(row.cells[1:]) - {""}
        return any(not cells.isdisjoint(other.cells[1:]) for other in self.rows if other is not row)
