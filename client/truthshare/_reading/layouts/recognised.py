"""The layout of a tool's export, by its entry in `exports`."""

import re
from collections.abc import Sequence
from dataclasses import replace

from truthshare._reading.exports import EXPORTS, Export
from truthshare._reading.input_rows import Row
from truthshare._reading.layouts.grid import named_columns
from truthshare._reading.layouts.head import Head
from truthshare._reading.layouts.layout import Layout, VoidRows
from truthshare._reading.names import ColumnRole
from truthshare._reading.origin import listed

_MOST_SUBHEADERS = 2


def recognise(head: Head) -> "Recognised | None":
    for row in head.candidates:
        if {"query", "source", "answer"} <= set(row.cells):
            break
        for export in EXPORTS:
            fits = head.form.layout in (None, "long" if export.query else "transposed")
            if fits and any(map(_pattern(export.marks[0]).fullmatch, row.cells)):
                found = Recognised(head, export, row)
                if all(map(found.matching, export.marks)):
                    return found
    return None


class Recognised:
    """The user's options come before what is known of the export."""

    def __init__(self, head: Head, export: Export, header: Row) -> None:
        self._head, self._export = head, export
        self._name_rows = [header]
        self._name_rows += self._subheaders(header)
        # A row may end at the last column that has a name.
        optional = set(self.matching(export.optional))
        self._header = Row(self._name_rows[-1].line, header.cells)
        self._required = [name * (at not in optional) for at, name in enumerate(header.cells)]

    def matching(self, pattern: str) -> list[int]:
        matches = _pattern(pattern).fullmatch
        found = {
            at for row in self._name_rows for at, name in enumerate(row.cells) if matches(name)
        }
        return sorted(found)

    def answers(self, own: str | None = None) -> Layout:
        """With no column of sources, the answers are all `own`'s."""
        head, export, header = self._head, self._export, self._header
        source = self._ids(head.source, export.source, needed=not (own and export.query))
        if export.query:
            query = self._ids(head.query, export.query)
            answer = self._answer(query, source)
            names = [own] if own and not source else []
            layout = Layout(header, query, source, answer, names)
        else:
            query = answer = self._answer_columns(source)
            layout = named_columns(head, header, source, answer, transposed=True)
        unused = head.others(header, [*query, *source, *answer])
        taken = {"queries": query, "sources": source, "answers": answer if export.query else []}
        self._note(taken, unused)
        return self._finished(replace(layout, unused=unused, void=self._void()))

    def queries(self) -> Layout:
        if not self._export.query:
            return replace(self.answers(), void=())
        query = self._ids(self._head.query, self._export.query)
        self._note({"queries": query}, [])
        return self._finished(Layout(self._header, query, [], []))

    def _finished(self, layout: Layout) -> Layout:
        header = Row(self._header.line, self._required)
        return replace(layout, header=header, where=self._head.where(self._header), wrapped=True)

    def _subheaders(self, header: Row) -> list[Row]:
        sources = self.matching(self._export.source[0])
        below = [row for row in self._head.rows if row.line > header.line][:_MOST_SUBHEADERS]
        matches = _pattern(self._export.subheader).fullmatch
        while below and not any(matches(c) for at in sources for c in below[-1].cells[at : at + 1]):
            below.pop()
        # The wording of a question, in the middle row, is the author's and could be anything.
        return [Row(row.line, _only_known(row.cells, self._export)) for row in below]

    def _ids(self, role: ColumnRole, patterns: Sequence[str], *, needed: bool = True) -> list[int]:
        if role.chosen:
            return self._head.columns(self._header, role)
        ignored = self._head.ignored(self._header)
        options = [[at for at in self.matching(each) if at not in ignored] for each in patterns]
        found = next((each for each in options if len(each) == 1), options[0])
        if needed and not found:
            raise self._refusal(role, [])
        return found

    def _answer_columns(self, taken: list[int]) -> list[int]:
        head, export = self._head, self._export
        if head.answer.chosen:
            return head.columns(self._header, head.answer)
        excluded = head.set_aside(self._header).union(taken, self.matching(export.bookkeeping))
        columns = [at for at in self.matching(export.answer) if at not in excluded]
        if not columns:
            raise self._refusal(head.answer, [])
        unlikely = set(self.matching(export.unlikely))
        return [at for at in columns if at not in unlikely] or columns

    def _answer(self, query: list[int], source: list[int]) -> list[int]:
        columns = self._answer_columns(query + source)
        if len(columns) > 1 and self._export.mixes_in_task_data:
            rows = self._head.below(self._header)
            columns = [at for at in columns if not _goes_with(rows, query[0], at)] or columns
        if len(columns) > 1:
            raise self._refusal(self._head.answer, columns)
        return columns

    def _void(self) -> list[VoidRows]:
        chosen = self._head.set_aside(self._header)
        return [
            VoidRows(at, _pattern(void.values), void.noun)
            for void in self._export.void
            for at in self.matching(void.column)
            if at not in chosen
        ]

    def _note(self, taken: dict[str, list[int]], unused: list[str]) -> None:
        parts = [
            f"{noun} from {listed([self._header.cells[at] for at in columns])}"
            for noun, columns in taken.items()
            if columns
        ]
        rest = f"; left out {listed(unused)}" if unused else ""
        self._head.origin.note(
            f"read as an export of {self._export.tool}, with {', '.join(parts)}{rest}"
        )

    def _refusal(self, role: ColumnRole, columns: list[int]) -> Exception:
        names = [self._header.cells[at] for at in columns] or self._header.cells
        count = "more than one" if columns else "no"
        return self._head.origin.error(
            f"this export of {self._export.tool} has {count} {role.noun} column;"
            f" name one of {listed(names)} with {role.flag}"
        )


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE | re.DOTALL)


def _only_known(cells: list[str], export: Export) -> list[str]:
    return [cell if _pattern(export.subheader).fullmatch(cell) else "" for cell in cells]


def _goes_with(rows: list[list[str]], query: int, column: int) -> bool:
    """Whether each query has one value in the column, and no other query has the same."""
    pairs = {(row[query], row[column]) for row in rows}
    return len(pairs) == len(dict(pairs)) == len({value for _, value in pairs if value})
