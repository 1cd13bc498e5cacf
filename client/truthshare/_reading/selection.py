"""Keep some rows, leave out the answers of others, number them, and combine their cells."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from truthshare._reading.input_rows import Batch, Coder, Codes, Field, InputRows, Row, line_array
from truthshare._reading.layouts.layout import Combine, Layout
from truthshare._reading.names import folded
from truthshare._reading.nested import elements
from truthshare._reading.origin import Origin, quote


def needs_selection(layout: Layout) -> bool:
    combines = layout.make_query or layout.make_source or layout.make_answers
    reshapes = combines or layout.has_lists or len(layout.query) > 1
    return bool(layout.where or layout.void or layout.numbered or reshapes)


class RowChoice:
    """Applies --where and numbers the rows, in a table of answers or of numbers."""

    def __init__(
        self, input_rows: InputRows, header: Row, where: Mapping[int, Sequence[str]]
    ) -> None:
        self._input_rows, self._header, self._where = input_rows, header, where
        self._rows_seen = 0
        self.fields = [Field([column], Coder()) for column in where]
        """The columns that the conditions test."""

    def choose(
        self, lines: Codes, codes: Sequence[Codes]
    ) -> tuple[NDArray[np.bool_], NDArray[np.intp]]:
        """Return which of the next rows are kept, and the number of each. `codes` fit `fields`."""
        kept = np.ones(len(lines), np.bool_)
        for field, cells, values in zip(self.fields, codes, self._where.values(), strict=True):
            wanted = set(map(folded, values))
            kept &= _holds(field, cells, lambda text: folded(text) in wanted)  # noqa: B023
        if self._input_rows.is_sparse:
            numbers = lines.astype(np.intp) - max(self._header.line, 0)
        else:
            numbers = np.arange(1, len(lines) + 1) + self._rows_seen
        self._rows_seen += len(lines)
        return kept, numbers

    def check_values_were_found(self) -> None:
        for field, (column, values) in zip(self.fields, self._where.items(), strict=True):
            present = set(map(folded, field.coder.texts))
            for value in values:
                if folded(value) not in present:
                    name = quote(self._header.cells[column])
                    raise self._input_rows.origin.error(
                        f"no row has {quote(value)} under {name}; correct --where"
                    )


def selected_batches(
    input_rows: InputRows, layout: Layout, fields: Sequence[Field]
) -> Iterator[Batch]:
    """Rows are coded twice, so that those left out leave no trace in the fields' dictionaries."""
    origin = input_rows.origin
    raw = [replace(field, coder=Coder(apart=field.coder.apart)) for field in fields]
    statuses = [Field([void.column], Coder()) for void in layout.void]
    choice = RowChoice(input_rows, layout.header, layout.where)
    all_fields = [*raw, *statuses, *choice.fields]
    combiners = layout.make_query, layout.make_source, layout.make_answers
    left_out: Counter[str] = Counter()
    any_kept = False
    for batch in input_rows.batches(layout.header, all_fields):
        if layout.has_lists:
            batch = _one_answer_a_row(batch, all_fields, origin)
        lines = line_array(batch.lines)
        queries, sources, answers, *tested = batch.codes
        kept, numbers = choice.choose(lines, tested[len(statuses) :])
        is_void = np.zeros_like(kept)
        for void, field, codes in zip(layout.void, statuses, tested, strict=False):
            found = _holds(field, codes, void.values.fullmatch) & kept & ~is_void
            left_out[void.noun] += int(found.sum())
            is_void |= found
        # The query stays, so that it shows as undecided if no answer is left.
        sources = np.where(is_void[:, None], 0, sources)
        answers = np.where(is_void[:, None], 0, answers)
        if layout.numbered:
            kept &= answers.any(axis=1)
        if not kept.any():
            continue
        any_kept = True
        cells = queries[kept], sources[kept], answers[kept]
        recoded = list(map(_recode, cells, raw, fields, combiners))
        if layout.numbered:
            ids = int(layout.transposed)
            recoded[ids] = fields[ids].coder.encode(map(str, numbers[kept]))[:, None]
        yield Batch(lines[kept], recoded)

    for field, first_pass in zip(fields, raw, strict=True):
        field.coder.merged = field.coder.merged or first_pass.coder.merged
        field.coder.typed |= first_pass.coder.typed
    choice.check_values_were_found()
    if layout.where and not any_kept:
        raise origin.error("no row with an answer meets every --where; drop one")
    for noun, count in (+left_out).items():
        origin.note(f"left out {count:,} row{'s' * (count != 1)} of {noun}")


def _holds(field: Field, codes: Codes, test: Callable[[str], object]) -> NDArray[np.bool_]:
    """Test the cells of one column, and each distinct text only once."""
    distinct, positions = np.unique(codes[:, 0], return_inverse=True)
    passes = [bool(test(field.coder.texts[code])) for code in distinct.tolist()]
    return np.array(passes, np.bool_)[positions]


def _recode(codes: Codes, raw: Field, field: Field, combine: Combine | None) -> Codes:
    text_of = raw.coder.texts.__getitem__
    if combine is None:
        return field.coder.encode(map(text_of, codes.ravel().tolist())).reshape(codes.shape)
    cells = (cell for row in codes.tolist() for cell in combine(list(map(text_of, row))))
    return field.coder.encode(cells).reshape(len(codes), -1)


def _one_answer_a_row(batch: Batch, fields: Sequence[Field], origin: Origin) -> Batch:
    """Give each source in a row's list a row of its own. Every field has one column."""
    lines: list[int] = []
    columns: list[list[str]] = [[] for _ in fields]
    for line, codes in zip(batch.lines, np.hstack(batch.codes).tolist(), strict=True):
        cells = [field.coder.texts[code] for field, code in zip(fields, codes, strict=True)]
        lists = [cells[:1], *map(elements, cells[1:])]
        _, sources, answers, *_ = lists
        if len(sources) != len(answers):
            raise origin.error(
                "the lists of sources and of answers differ in length; give each source one answer",
                int(line),
            )
        lines += [line] * len(sources)
        for column, cell, parts in zip(columns, cells, lists, strict=True):
            column += parts if len(parts) == len(sources) else [cell] * len(sources)
    coded = [field.coder.encode(each)[:, None] for field, each in zip(fields, columns, strict=True)]
    return Batch(np.array(lines, np.uint32), coded)
