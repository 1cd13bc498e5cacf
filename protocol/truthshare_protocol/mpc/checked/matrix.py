"""The answer matrix of a checked job: valid by construction, opened once, then multiplied."""

import math
from collections.abc import Callable

import numpy as np

from truthshare_protocol.kernel import einsum
from truthshare_protocol.kernel.row_products import column_chunks
from truthshare_protocol.mpc import gram
from truthshare_protocol.mpc.checked.party import CheckedParty
from truthshare_protocol.mpc.checked.products import TaggedProducts
from truthshare_protocol.mpc.checked.tagged import Tagged
from truthshare_protocol.mpc.fixed import CAPACITY, Fixed, opening, scale_for
from truthshare_protocol.mpc.interface import Share
from truthshare_protocol.mpc.matrix import axes_of, terms_of
from truthshare_protocol.ring.words import WORD, Dimensions, Words, word
from truthshare_protocol.shape import Shape

_CHUNK_CELLS = 1 << 14  # small enough for the cache, and large enough to add no rounds


StoreCells = Callable[[slice, Tagged], None]
"""Writes some sources' shares of v and v², as `checked.cells` does. The dealer writes nothing.

It must open nothing, since it is called while earlier chunks are on their way.
"""


class TaggedMatrix:
    """Tagged shares of v and v², and their openings E = v + A and E′ = v² + A′."""

    def __init__(self, party: CheckedParty, shape: Shape, store: StoreCells) -> None:
        self._party, self._shape = party, shape
        self.valid = np.ones(shape.sources, np.bool_)
        self._opened = np.empty((2, *shape.cells), WORD)
        """E and E′ at a server, and A and A′ at the dealer."""
        # The dealer never touches these, so they take none of its memory.
        self._powers = Tagged(np.empty((2, 2, 2, *shape.cells), WORD))

        rows = math.ceil(_CHUNK_CELLS / shape.width)
        chunks = [slice(start, start + rows) for start in range(0, shape.sources, rows)]
        shares = (self._share_chunk(chunk, store) for chunk in chunks)
        for chunk, opened in zip(chunks, party.open_whole_chunks(shares), strict=True):
            self._opened[:, chunk] = opened

    def totals(self, subscripts: str) -> Callable[[int], Fixed]:
        """Sums of shares need neither a round nor the dealer."""
        party, layout = self._party, _Layout(subscripts, self._opened.shape[1:], ())
        bound = terms_of(self._shape, subscripts)

        def total(power: int) -> Fixed:
            if party.deals:
                return Fixed(party, np.zeros(layout.result_shape, WORD), 0, bound)
            return Fixed(party, layout.shared_by_public(self._powers[power - 1], word(1)), 0, bound)

        return total

    def contract(self, subscripts: str, x: Fixed) -> Callable[[int], Fixed]:
        """With x = c − r opened, v·x = v·c − E·r + A·r, and the dealer shares A·r.

        The share of x itself is of no use here, since it may hold a fraction.
        """
        party, layout = self._party, _Layout(subscripts, self._opened.shape[1:], x.shape)
        bound = x.bound * terms_of(self._shape, subscripts)
        # One bit is kept free for adding the sums over v and v².
        x = x.at(min(x.scale, scale_for(bound, CAPACITY - 1)))
        opened = opening(x)
        r = TaggedProducts(party).share_of_mask(opened)

        def product(power: int) -> Fixed:
            matrix = self._opened[power - 1]
            share = party.deal_share(layout.result_shape, lambda: einsum(subscripts, matrix, r))
            if not party.deals:
                share += layout.shared_by_public(self._powers[power - 1], opened.public)
                share -= layout.public_by_shared(matrix, r)
            return Fixed(party, share, x.scale, bound)

        return product

    def gram(self, power: int) -> Fixed:
        """As `mpc.gram` has it. Here v = E − A, and so M = (2v − E)·Eᵀ."""
        party, opened = self._party, gram.rows_of(self._opened[power - 1], power)
        share = gram.deal_product_of_masks(party, opened)
        if not party.deals:
            cells = gram.rows_of(self._powers[power - 1], power)
            half = party.public(np.zeros((len(cells), len(cells)), WORD))
            for columns in column_chunks(*opened.shape):
                v, public = cells[:, columns], opened[:, columns]
                half += (v + v - party.public(public)).times_vectors(public, transposed=False)
            share += gram.with_transpose(half)
        return Fixed(party, share, 1, gram.row_length(self._shape, power))

    def _share_chunk(self, chunk: slice, store: StoreCells) -> Share:
        stored = self._powers[:, chunk]
        store(chunk, stored)
        return np.broadcast_to(word(0), stored.shape) if self._party.deals else stored


class _Layout:
    """One of the four contractions, as the product of a flat matrix with flat vectors."""

    def __init__(self, subscripts: str, cells: Dimensions, x_shape: Dimensions) -> None:
        if subscripts not in ("ikj,i->kj", "ikj,kj->i", "ikj,tj->tki", "ikj,tki->tj"):
            raise NotImplementedError(f"a checked matrix has no product {subscripts}")
        self._of_x, self._of_result = axes_of(subscripts)
        lengths = dict(zip("ikj", cells, strict=True))
        lengths["t"] = x_shape[0] if "t" in self._of_x else 1
        self._lengths = lengths
        self._rows = lengths["i"] * lengths["k"] if "t" in self._of_x else lengths["i"]
        self._sums_rows = "i" in self._of_x
        self.result_shape = tuple(lengths[axis] for axis in self._of_result)

    def shared_by_public(self, matrix: Tagged, x: Words) -> Tagged:
        rows = matrix.reshape((self._rows, -1))
        return self._result(rows.times_vectors(self._vectors(x, ()), transposed=self._sums_rows))

    def public_by_shared(self, matrix: Words, x: Tagged) -> Tagged:
        rows = matrix.reshape(self._rows, -1)
        vectors = Tagged(self._vectors(x.words, x.words.shape[:2]))
        return self._result(vectors.times_matrix(rows, transposed=self._sums_rows))

    def _vectors(self, x: Words, leading: Dimensions) -> Words:
        """Return x as [*leading, t, n], where n runs as the matrix's axes do."""
        whole = np.broadcast_to(x, (*leading, *[self._lengths[axis] for axis in self._of_x]))
        if self._of_x == "tki":
            whole = whole.swapaxes(-1, -2)
        return whole.reshape(*leading, self._lengths["t"], -1)

    def _result(self, flat: Tagged) -> Tagged:
        if self._of_result != "tki":
            return flat.reshape(self.result_shape)
        by_source = flat.reshape(tuple(self._lengths[axis] for axis in "tik"))
        return Tagged(by_source.words.swapaxes(-1, -2))
