"""Number rows, keep some, and leave out the answers of others."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from truthshare._reading.input_rows import Batch, Coder, Codes, Field, InputRows, line_array
from truthshare._reading.layouts.layout import Layout
from truthshare._reading.names import folded
from truthshare._reading.origin import quote


def needs_selection(layout: Layout) -> bool:
    return bool(layout.where or layout.void or layout.numbered or len(layout.query) > 1)


class Selection:
    """Rows are coded twice, so that those left out leave no trace in the fields' dictionaries."""

    def __init__(self, input_rows: InputRows, layout: Layout, fields: Sequence[Field]) -> None:
        self._input_rows, self._layout, self._fields = input_rows, layout, fields
        self._raw = [
            Field(each.columns, Coder(apart=each.coder.apart), each.is_grid) for each in fields
        ]
        tested = [*layout.where, *(void.column for void in layout.void)]
        self._tested = {column: Field([column], Coder()) for column in tested}
        self._voided: Counter[str] = Counter()

    def batches(self) -> Iterator[Batch]:
        layout, count, any_kept = self._layout, 0, False
        for lines, codes in self._input_rows.batches(
            layout.header, [*self._raw, *self._tested.values()]
        ):
            tested = dict(zip(self._tested, codes[len(self._raw) :], strict=True))
            kept = self._kept(tested, len(lines))
            queries, sources, answers = codes[: len(self._raw)]
            void = self._void(tested, kept)[:, None]
            # The query stays, so that it shows as undecided if no answer is left.
            cells = [queries, np.where(void, 0, sources), np.where(void, 0, answers)]
            if layout.numbered:
                kept &= cells[2].any(axis=1)
            numbers = np.arange(count + 1, count + 1 + len(lines))
            if self._input_rows.is_sparse:
                numbers = line_array(lines).astype(np.intp) - max(layout.header.line, 0)
            count += len(lines)
            if kept.any():
                any_kept = True
                recoded = [self._recode(at, each[kept]) for at, each in enumerate(cells)]
                if layout.numbered:
                    ids = int(layout.transposed)
                    recoded[ids] = self._fields[ids].coder.encode(map(str, numbers[kept]))[:, None]
                yield Batch(line_array(lines)[kept], recoded)
        self._report(any_kept)

    def _kept(self, tested: dict[int, Codes], rows: int) -> NDArray[np.bool_]:
        kept = np.ones(rows, np.bool_)
        for column, values in self._layout.where.items():
            wanted = set(map(folded, values))
            kept &= self._holds(column, tested, lambda text: folded(text) in wanted)  # noqa: B023
        return kept

    def _void(self, tested: dict[int, Codes], kept: NDArray[np.bool_]) -> NDArray[np.bool_]:
        void = np.zeros_like(kept)
        for column, values, noun in self._layout.void:
            found = self._holds(column, tested, values.fullmatch) & kept & ~void
            self._voided[noun] += int(found.sum())
            void |= found
        return void

    def _holds(
        self, column: int, tested: dict[int, Codes], test: Callable[[str], object]
    ) -> NDArray[np.bool_]:
        texts = self._tested[column].coder.texts
        distinct, positions = np.unique(tested[column][:, 0], return_inverse=True)
        return np.array([bool(test(texts[code])) for code in distinct.tolist()])[positions]

    def _recode(self, field: int, codes: Codes) -> Codes:
        text, coder = self._raw[field].coder.texts.__getitem__, self._fields[field].coder
        if field == 0 and codes.shape[1] > 1:
            return coder.encode(_joined(map(text, row)) for row in codes.tolist())[:, None]
        return coder.encode(map(text, codes.ravel().tolist())).reshape(codes.shape)

    def _report(self, any_kept: bool) -> None:
        origin = self._input_rows.origin
        for field, raw in zip(self._fields, self._raw, strict=True):
            field.coder.merged = field.coder.merged or raw.coder.merged
        for column, values in self._layout.where.items():
            present = set(map(folded, self._tested[column].coder.texts))
            for value in values:
                if folded(value) not in present:
                    name = quote(self._layout.header.cells[column])
                    raise origin.error(f"no row has {quote(value)} under {name}; correct --where")
        if self._layout.where and not any_kept:
            raise origin.error("no row with an answer meets every --where; drop one")
        for noun, count in (+self._voided).items():
            origin.note(f"left out {count:,} row{'s' * (count != 1)} of {noun}")


def _joined(parts: Iterable[str]) -> str:
    texts = list(parts)
    return " | ".join(texts) if any(texts) else ""
