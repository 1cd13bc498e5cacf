"""A table's ids and answers as codes into dictionaries: a few bytes a row, whatever the format."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from truthshare._reading.input_rows import Codes, Lines, line_array
from truthshare._reading.origin import Origin

BLOCK_CELLS = 1 << 17
"""Work on this many cells at a time, so that temporary arrays stay small."""


@dataclass(frozen=True, repr=False)
class Column:
    """`texts[codes]` are the cells, and `texts[0]` is the empty one."""

    texts: list[str]
    codes: Codes
    typed: Mapping[str, Any] | range | None = None
    """The Python value behind each text, or a matrix's positions. A file has none."""

    @property
    def ids(self) -> list[str]:
        return self.texts[1:]

    def typed_ids(self) -> Sequence[Any]:
        """Return `ids` in the types in which they were given."""
        if isinstance(self.typed, range):
            return self.typed
        typed = self.typed or {}
        return [typed.get(text, text) for text in self.ids]

    def among(self, texts: Iterable[str]) -> NDArray[np.bool_]:
        """Which cells hold one of the texts."""
        wanted = set(texts)
        return np.array([text in wanted for text in self.texts])[self.codes]

    def renamed(self, rename: Callable[[str], str]) -> "Column":
        """Return the column with each text replaced. Texts that become the same share a code."""
        code_of = {"": 0}
        new_codes = [0] + [code_of.setdefault(rename(text), len(code_of)) for text in self.ids]
        codes = np.array(new_codes, self.codes.dtype)[self.codes]
        return replace(self, texts=list(code_of), codes=codes)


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
