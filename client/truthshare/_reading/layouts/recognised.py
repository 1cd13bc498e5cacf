"""The layout of a tool's export, by its entry in `exports`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from truthshare._reading.exports import EXPORTS, Export, pattern
from truthshare._reading.input_rows import Row
from truthshare._reading.layouts.grid import named_columns
from truthshare._reading.layouts.head import Head
from truthshare._reading.layouts.layout import Layout, VoidRows
from truthshare._reading.layouts.questions import (
    Question,
    answers_to,
    items_of,
    questions_in,
    without_task_data,
)
from truthshare._reading.names import ColumnRole, folded
from truthshare._reading.origin import listed

_MOST_SUBHEADERS = 2


def recognise(head: Head) -> "Recognised | None":
    # A frame's names may be a row of codes above the real header, as in Qualtrics' legacy format.
    for row in head.candidates if head.form.no_header else head.rows:
        names = set(row.cells)
        if {"query", "source", "answer"} <= names:
            break
        for export in EXPORTS:
            fits = head.form.layout in (None, "long" if export.query else "transposed")
            if export.source and fits and any(map(pattern(export.marks[0]).fullmatch, names)):
                found = Recognised(head, export, row)
                if all(map(found.matching, export.marks)):
                    return found
    return None


def void_rows(head: Head, export: Export, layout: Layout) -> list[VoidRows]:
    """Find the columns whose values void a row, but for those that an option names."""
    names, chosen = layout.header.cells, head.set_aside(layout.header)
    answer = re.escape(names[layout.answers[0]])
    return [
        VoidRows(at, pattern(void.values), void.noun)
        for void in export.void
        for at, name in enumerate(names)
        if at not in chosen and pattern(void.column.replace("{answer}", answer)).fullmatch(name)
    ]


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

    def matching(self, name_pattern: str) -> list[int]:
        matches = pattern(name_pattern).fullmatch
        found = {
            at for row in self._name_rows for at, name in enumerate(row.cells) if matches(name)
        }
        return sorted(found)

    def answers(self, own: str | None = None) -> Layout:
        """With no column of sources, the answers are all `own`'s."""
        head, export, header = self._head, self._export, self._header
        source = self._source(needed=not (own and export.query))
        if export.query:
            layout = self._long(source, own)
            taken = {"queries": layout.query, "sources": source, "answers": layout.answers}
        else:
            answers = self._answer_columns(source)
            first_row = self._name_rows[0]
            layout = named_columns(head, first_row, source, answers, transposed=True, is_sure=True)
            taken = {"queries": answers, "sources": source}
        unused = head.others(header, [*layout.query, *source, *layout.answers])
        self._note(taken, unused)
        return self._finished(replace(layout, unused=unused, void=void_rows(head, export, layout)))

    def queries(self) -> Layout:
        if not self._export.query:
            return replace(self.answers(), void=())
        items = []
        if self._export.item_prefix:
            items = self._items(self._questions([]))
        query = items or self._query()
        self._note({"queries": query}, [])
        joins = len(query) > 1 and not items
        layout = Layout(self._header, query, [], [], make_query=_joined if joins else None)
        return self._finished(layout)

    def _long(self, source: list[int], own: str | None) -> Layout:
        query = self._query()
        questions = self._questions(query + source)
        items = self._items(questions)
        if len(questions) > 1 and not items:
            raise self._refusal(self._head.answer, list(questions))
        return Layout(
            self._header,
            items or query,
            source,
            [at for question in questions.values() for at in question],
            [own] if own and not source else [],
            make_query=_joined if len(query) > 1 else None,
            make_source=_first_filled if len(source) > 1 else None,
            make_answers=answers_to(list(questions.values())),
        )

    def _finished(self, layout: Layout) -> Layout:
        header = Row(self._header.line, self._required)
        where = self._head.where(self._header)
        return replace(layout, header=header, where=where, export=self._export)

    def _subheaders(self, header: Row) -> list[Row]:
        sources = self.matching(self._export.source[0])
        below = [row for row in self._head.rows if row.line > header.line][:_MOST_SUBHEADERS]
        matches = pattern(self._export.subheader).fullmatch
        while below and not any(matches(c) for at in sources for c in below[-1].cells[at : at + 1]):
            below.pop()
        # The wording of a question, in the middle row, is the author's and could be anything.
        return [Row(row.line, _only_known(row.cells, self._export)) for row in below]

    def _query(self) -> list[int]:
        role = self._head.query
        if role.chosen:
            return self._head.columns(self._header, role)
        options = list(map(self._not_ignored, self._export.query))
        found = next((each for each in options if len(each) == 1), options[0])
        if not found:
            raise self._refusal(role, [])
        return found

    def _source(self, *, needed: bool) -> list[int]:
        role = self._head.source
        if role.chosen:
            return self._head.columns(self._header, role)
        if self._head.form.no_ids and not self._export.query:
            return []
        found = [at for each in self._export.source for at in self._not_ignored(each)[:1]]
        if needed and not found:
            raise self._refusal(role, [])
        return found

    def _not_ignored(self, name: str) -> list[int]:
        ignored = self._head.ignored(self._header)
        return [at for at in self.matching(name) if at not in ignored]

    def _answer_columns(self, taken: list[int]) -> list[int]:
        if self._head.answer.chosen:
            return self._head.columns(self._header, self._head.answer)
        columns = self._possible_answers(taken)
        if not columns:
            raise self._refusal(self._head.answer, [])
        return columns

    def _possible_answers(self, taken: list[int]) -> list[int]:
        export = self._export
        bookkeeping = self.matching("|".join([export.bookkeeping, *export.source]))
        excluded = self._head.set_aside(self._header).union(taken, bookkeeping)
        if self._head.has_unnamed_index:
            excluded.add(0)
        columns = [at for at in self.matching(export.answer) if at not in excluded]
        unlikely = set(self.matching(export.unlikely))
        return [at for at in columns if at not in unlikely] or columns

    def _questions(self, taken: list[int]) -> dict[str, Question]:
        """Return the question that the user chose, or else all. `taken` starts with the query."""
        names, rows = self._header.cells, self._head.below(self._header)
        if chosen := self._head.answer.chosen:
            every = questions_in(self._export, names, rows, self._possible_answers(taken))
            for name, question in every.items():
                if len(question) > 1 and folded(name) == folded(chosen):
                    return {name: question}
        columns = self._answer_columns(taken)
        if len(columns) > 1 and self._export.mixes_in_task_data:
            columns = without_task_data(rows, taken[0], columns)
        return questions_in(self._export, names, rows, columns)

    def _items(self, questions: dict[str, Question]) -> list[int]:
        if self._head.query.chosen:
            return []
        return items_of(self._export, self._header.cells, list(questions))

    def _note(self, taken: Mapping[str, Sequence[int]], unused: list[str]) -> None:
        parts = [
            f"{noun} from {listed([self._header.cells[at] for at in columns])}"
            for noun, columns in taken.items()
            if columns
        ]
        rest = f"; left out {listed(unused)}" if unused else ""
        self._head.origin.note(
            f"read as an export of {self._export.tool}, with {', '.join(parts)}{rest}"
        )

    def _refusal(self, role: ColumnRole, candidates: list[str]) -> Exception:
        names = candidates or self._header.cells
        count = "more than one" if candidates else "no"
        return self._head.origin.error(
            f"this export of {self._export.tool} has {count} {role.noun} column;"
            f" name one of {listed(names)} with {role.flag}"
        )


def _only_known(cells: list[str], export: Export) -> list[str]:
    return [cell if pattern(export.subheader).fullmatch(cell) else "" for cell in cells]


def _joined(cells: list[str]) -> list[str]:
    return [" | ".join(cells) if any(cells) else ""]


def _first_filled(cells: list[str]) -> list[str]:
    return [next(filter(None, cells), "")]
