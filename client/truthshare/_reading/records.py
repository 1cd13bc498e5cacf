"""A table's ids and answers as codes into dictionaries: a few bytes a row, whatever the format."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from truthshare._reading.input_rows import Batch, Coder, Codes, Field, InputRows, Lines, line_array
from truthshare._reading.layouts.layout import Layout
from truthshare._reading.limits import LONG_CELL, MAX_CELL_CHARACTERS, check_limits
from truthshare._reading.nested import unlisted, unwrapped
from truthshare._reading.origin import Origin, quote
from truthshare._reading.selection import Selection, needs_selection
from truthshare._reading.spelling import SPREADSHEET_ERRORS
from truthshare_protocol.errors import InputError

BLOCK_CELLS = 1 << 17
"""Work on this many cells at a time, so that temporary arrays stay small."""


@dataclass(frozen=True, repr=False)
class Column:
    """`texts[codes]` are the cells, and `texts[0]` is the empty one."""

    texts: list[str]
    codes: Codes
    values: Sequence[Any] | None = None
    """The Python value behind each of `ids`, unless they come from a file."""

    @property
    def ids(self) -> list[str]:
        return self.texts[1:]

    def among(self, texts: Iterable[str]) -> NDArray[np.bool_]:
        """Which cells hold one of the texts."""
        wanted = set(texts)
        return np.array([text in wanted for text in self.texts])[self.codes]


@dataclass(frozen=True, repr=False)
class Records:
    """Answers as rows × columns, with ids that broadcast to that shape, and each row's line."""

    origin: Origin
    lines: Lines
    queries: Column
    sources: Column
    answers: Column

    def spread(self, column: Column) -> Codes:
        """A column's code for every answer."""
        return np.broadcast_to(column.codes, self.answers.codes.shape)

    def blocks(self) -> Iterator[slice]:
        rows, columns = self.answers.codes.shape
        step = max(BLOCK_CELLS // columns, 1)
        return (slice(start, start + step) for start in range(0, rows, step))

    def first(self, mask: NDArray[np.bool_], column: Column) -> tuple[str, int]:
        """A column's text, and the line, at the first place where the mask holds."""
        row, at = np.unravel_index(mask.argmax(), mask.shape)
        return column.texts[self.spread(column)[row, at]], int(self.lines[row])

    def line_of(self, column: Column, texts: Iterable[str]) -> int:
        """The first line on which a column holds one of the texts."""
        return int(self.lines[column.among(texts).any(axis=1).argmax()])

    def where(self, mask: NDArray[np.bool_]) -> "Records":
        """Some of the answers, one a row, with the same dictionaries."""
        chosen = np.broadcast_to(mask, self.answers.codes.shape).nonzero()
        queries, sources, answers = (
            replace(column, codes=self.spread(column)[chosen][:, None])
            for column in (self.queries, self.sources, self.answers)
        )
        return Records(self.origin, line_array(self.lines)[chosen[0]], queries, sources, answers)

    def answer_counts(self) -> dict[str, int]:
        """How often each spelling occurs, in order of first appearance."""
        texts = self.answers.texts
        counts = np.zeros(len(texts), np.int64)
        for block in self.blocks():
            counts += np.bincount(self.answers.codes[block].ravel(), minlength=len(texts))
        return {text: int(n) for text, n in zip(texts, counts, strict=True) if text and n}


def read_records(
    input_rows: InputRows,
    layout: Layout,
    inspect: Callable[[Records], None] = lambda _: None,
    *,
    in_blocks: bool = False,
) -> Records:
    """`inspect` sees the rows before they are checked, as it may know a fault's real cause."""
    records = _read_quickly(input_rows, layout, in_blocks)
    if records is None:
        fields = _fields(layout)
        batches = (
            Selection(input_rows, layout, fields).batches()
            if needs_selection(layout)
            else input_rows.batches(layout.header, fields)
        )
        records = _collect(input_rows, layout, fields, batches, inspect, in_blocks)
    _check_texts(records)
    if layout.answers:
        _check_ids(records)
        _check_header_is_not_repeated(records, layout)
    return records


def _read_quickly(input_rows: InputRows, layout: Layout, in_blocks: bool) -> Records | None:
    """Any failure is left for the general way to find again, so that errors are the same."""
    if not layout.is_grid and not needs_selection(layout) and (shortcut := input_rows.shortcut()):
        fields = _fields(layout)
        with suppress(InputError), closing(shortcut(layout.header, fields)) as batches:
            return _collect(input_rows, layout, fields, batches, lambda _: None, in_blocks)
    return None


def _fields(layout: Layout) -> list[Field]:
    answers = Field(
        layout.answers, Coder(unwrapped if layout.wrapped else unlisted), layout.is_grid
    )
    return [
        Field(layout.query, Coder(apart=layout.distinct)),
        Field(layout.source, Coder()),
        answers,
    ]


def _collect(
    input_rows: InputRows,
    layout: Layout,
    fields: list[Field],
    batches: Iterable[Batch],
    inspect: Callable[[Records], None],
    in_blocks: bool,
) -> Records:
    origin = input_rows.origin
    queries, sources, answers = (field.coder for field in fields)
    named = queries if layout.transposed else sources
    names = named.encode(layout.names)[None, :]
    kept: list[Batch] = []

    def so_far() -> Records:
        columns = []
        for at, field in enumerate(fields):
            in_header = field.coder is named and not field.columns
            codes = names if in_header else np.concatenate([batch.codes[at] for batch in kept])
            columns.append(Column(field.coder.texts, codes, _values(input_rows, field, in_header)))
        records = Records(origin, _join([batch.lines for batch in kept]), *columns)
        inspect(records)
        return records

    held = 0
    for batch in batches:
        kept.append(batch)
        held += batch.codes[2].size
        try:
            sizes = len(queries.texts) - 1, len(sources.texts) - 1
            check_limits(
                origin,
                *sizes,
                spellings=len(answers.texts),
                held=held,
                in_blocks=in_blocks,
                line=int(batch.lines[-1]),
            )
        except InputError:
            so_far()
            raise
    if not kept or len(queries.texts) == len(answers.texts) == 1:
        raise origin.error("there are no rows below the header; add them")
    if merged := queries.merged or sources.merged:
        origin.note(f"{quote(merged)} is spelled in ways that look alike, which are read as one")
    return so_far()


def _values(input_rows: InputRows, field: Field, in_header: bool) -> list[Any] | None:
    if (names := input_rows.typed_ids(None)) is None:
        return None
    values = dict(names) if in_header else {}
    for column in reversed(field.columns):
        values |= input_rows.typed_ids(column) or {}
    return [values.get(text, text) for text in field.coder.texts[1:]]


def _join(parts: list[Lines]) -> Lines:
    span = range(parts[0][0], parts[-1][-1] + 1)
    if all(isinstance(part, range) for part in parts) and len(span) == sum(map(len, parts)):
        return span
    return np.concatenate([line_array(part) for part in parts])


def _check_texts(records: Records) -> None:
    for column in (records.queries, records.sources, records.answers):
        if len(longest := max(column.texts, key=len)) > MAX_CELL_CHARACTERS:
            line = records.line_of(column, [longest])
            raise records.origin.error(f"{LONG_CELL}; shorten it", line)
    for ids in (records.queries, records.sources):
        if errors := (SPREADSHEET_ERRORS | {"#N/A"}).intersection(ids.texts):
            raise records.origin.error(
                "a spreadsheet's error stands in place of an id; correct its formula",
                records.line_of(ids, errors),
            )


def _check_ids(records: Records) -> None:
    for noun, ids in (("query", records.queries), ("source", records.sources)):
        if not ids.codes.all():
            orphans = (ids.codes == 0) & (records.answers.codes != 0)
            if orphans.any():
                _, line = records.first(orphans, ids)
                raise records.origin.error(
                    f"an answer has no {noun}; name its {noun}, or remove it", line
                )


def _check_header_is_not_repeated(records: Records, layout: Layout) -> None:
    """Joined files repeat their header, whose names would otherwise pass for classes."""
    names = layout.header.cells
    if not layout.query or not (answer := names[layout.answers[0]]):
        return
    query = names[layout.query[0]]
    if answer in records.answers.texts and query in records.queries.ids:
        repeats = records.queries.among([query]) & records.answers.among([answer])
        if repeats.any():
            _, line = records.first(repeats, records.queries)
            raise records.origin.error("the header is repeated here; remove this row", line)
