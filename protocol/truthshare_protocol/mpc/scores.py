"""Every model's scores for the queries, from one matrix triple modulo 2¹²⁸."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from truthshare_protocol.kernel.wide_product import wide_product
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.ring import wide
from truthshare_protocol.ring.words import NO_WORDS, WORD, Words, word
from truthshare_protocol.shape import Shape

_CHUNK_VALUES = 1 << 14  # so that a chunk's temporaries stay in the cache
_FEWEST_ROWS = 4  # so that large models are not read from memory again for each query


class _Models:
    """The public words of all models, or their mask, laid out for `wide_product`."""

    def __init__(self, rows: int, length: int, *, yes_no: bool) -> None:
        self._rows = np.empty((rows, 2, length - yes_no), WORD)
        self._gaps = np.empty((rows, 2, 1), WORD) if yes_no else None
        """A yes/no model's second intercept less its first: all that its scores differ by."""

    def __setitem__(self, chunk: slice, words: Words) -> None:
        self._rows[chunk] = words[..., : self._rows.shape[-1]]
        if self._gaps is not None:
            self._gaps[chunk] = wide.subtract(words[..., -1:], words[..., -2:-1])

    def apply(self, queries: Words) -> Words:
        """[query, 2, source and class]"""
        first = wide_product(queries, self._rows)
        if self._gaps is None:
            return first
        second = wide.add(first, wide_product(queries[..., -1:], self._gaps))
        return np.stack([first, second], axis=-1).reshape(len(queries), 2, -1)


class Scorer:
    """With features X = E + A and models W = F + B, X·W = X·F + E·B + A·B.

    E and F are public, and the dealer shares A·B. The models are opened once, and each query when
    it is scored, so nothing but its scores outlives it.
    """

    def __init__(self, party: Party, shape: Shape, models: Words) -> None:
        """`models` is indexed [source, *linear.model_shape]."""
        self._party, self._shape = party, shape
        rows = models.reshape(-1, *models.shape[2:])
        self._public, self._mask = (
            _Models(len(rows), rows.shape[-1], yes_no=not shape.classes) for _ in range(2)
        )
        for chunk, public, mask in self._open(rows):
            self._mask[chunk] = mask
            if not party.deals:
                self._public[chunk] = public

    def scores(self, queries: Words) -> Words:
        """A share of each score's upper word, indexed [class, source, query].

        Yes/no has two scores in place of classes. Dropping the carry from the lower words rounds a
        score up or down at random, but leaves 0 as it is: two shares of 0 always have a carry.
        """
        party, sources, classes = self._party, self._shape.sources, self._shape.classes
        scores = np.zeros((len(queries), sources * (classes or 2)), WORD)
        for chunk, public, mask in self._open(queries):
            share = self._deal_product(mask, scores.shape[1])
            if not party.deals:
                share = wide.add(share, self._public.apply(queries[chunk]))
                share = wide.add(share, self._mask.apply(public))
                scores[chunk] = party.plus(wide.upper(share), word(1))
        return np.ascontiguousarray(scores.reshape(len(queries), sources, -1).T)

    def _deal_product(self, mask: Words, count: int) -> Words:
        shape = len(mask), 2, count
        return self._party.deal(shape, lambda: self._mask.apply(mask), wide.subtract)

    def _open(self, table: Words) -> Iterator[tuple[slice, Words, Words]]:
        """Mask and open a table. Yields each chunk of rows, its public words and its mask."""
        party, rows = self._party, max(_FEWEST_ROWS, _CHUNK_VALUES // table.shape[-1])
        chunks = [slice(start, start + rows) for start in range(0, len(table), rows)]
        in_flight: deque[tuple[Words, Words]] = deque()

        def masked() -> Iterator[Words]:
            for chunk in chunks:
                mask = party.mask(table[chunk].shape, wide.add).words
                share = NO_WORDS if party.deals else wide.subtract(table[chunk], mask)
                in_flight.append((share, mask))
                yield share

        for chunk, total in zip(chunks, party.open_chunks(masked()), strict=True):
            share, mask = in_flight.popleft()
            yield chunk, total if party.deals else wide.carried(total, share), mask
