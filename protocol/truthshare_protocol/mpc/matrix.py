"""The answer matrix: opened once under a mask, checked, then multiplied by many vectors."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from truthshare_protocol.kernel import Operand, einsum, fused
from truthshare_protocol.mpc import gram
from truthshare_protocol.mpc.fixed import CAPACITY, Fixed, opening, scale_for
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.mpc.wires import are_equal
from truthshare_protocol.ring.words import NO_WORDS, WORD, Words, from_bytes, to_bytes, word
from truthshare_protocol.shape import Shape

_CHUNK_WORDS = 1 << 15  # so that a chunk's temporaries stay in the cache


def axes_of(subscripts: str) -> tuple[str, str]:
    """Return the axes of the vector and of the result in a contraction such as `ikj,i->kj`."""
    of_x, of_result = subscripts.removeprefix("ikj,").split("->")
    return of_x, of_result


def terms_of(shape: Shape, subscripts: str) -> int:
    """Return the number of cells in each sum of a contraction."""
    _, of_result = axes_of(subscripts)
    lengths = zip("ikj", shape.cells, strict=True)
    return math.prod(length for axis, length in lengths if axis not in of_result)


class MaskedMatrix(ABC):
    """v = E + A and v² = E′ + A′, where E and E′ are public and the dealer knows A and A′.

    `valid` says, for each source, whether its cells were answers. The others count as silent.
    """

    def __init__(self, party: Party, shape: Shape, upload: Words | None) -> None:
        """Takes over `upload`, a server's share of v, as its own storage. The dealer has none."""
        self._party, self._shape = party, shape
        rows = max(1, _CHUNK_WORDS // shape.width)
        self._chunks = [slice(start, start + rows) for start in range(0, shape.sources, rows)]
        # In one piece, which is more often large enough for huge pages. The dealer never touches
        # its public matrices, so they take no memory.
        mask, square_mask, square = np.empty((3, *shape.cells), np.uint64)
        first = square if upload is None else upload
        self._masks, self._public = {1: mask, 2: square_mask}, {1: first, 2: square}

        for _ in self._open(1, lambda chunk: first[chunk]):
            pass
        self.valid = party.open_verdicts(self._verdicts(self._open(2, self._square)))

    @abstractmethod
    def _verdicts(self, chunks: Iterator[slice]) -> Words:
        """XOR shares of `valid`. Must take all the `chunks` of sources, which opens their v²."""

    def totals(self, subscripts: str) -> Callable[[int], Fixed]:
        """Sums of shares, which need neither a round nor the dealer."""
        party, shape = self._party, self._shape
        of_x, of_result = axes_of(subscripts)
        ones = self.valid.astype(np.uint64) if of_x == "i" else np.ones(shape.facts, np.uint64)

        def total(power: int) -> Fixed:
            if party.deals:
                share = np.zeros(shape.facts if of_x == "i" else shape.sources, np.uint64)
            else:
                share = einsum(subscripts, self._masks[power], ones)
            if party.leads:
                share += einsum(subscripts, self._public[power], ones)
            return Fixed(
                party, self._of_valid(share, of_result), 0, terms_of(self._shape, subscripts)
            )

        return total

    def contract(self, subscripts: str, x: Fixed) -> Callable[[int], Fixed]:
        """With x = c − r opened, v·x = E·x + A·c − A·r, and the dealer shares A·r."""
        party = self._party
        of_x, of_result = axes_of(subscripts)
        sizes = dict(zip("ikj" + of_x, self._masks[1].shape + x.shape, strict=True))
        shape = tuple(sizes[axis] for axis in of_result)
        bound = x.bound * terms_of(self._shape, subscripts)
        # One bit is kept free for adding the sums over v and v².
        x = x.at(min(x.scale, scale_for(bound, CAPACITY - 1)))
        if "i" in of_x:
            x = Fixed(party, x.share * self.valid, x.scale, x.bound)
        opened = opening(x)

        def product(power: int) -> Fixed:
            mask, public = self._masks[power], self._public[power]
            share = -party.deal(shape, lambda: einsum(subscripts, mask, opened.mask.words))
            if not party.deals:
                share += einsum(subscripts, public, x.share)
                share += einsum(subscripts, mask, opened.public)
            return Fixed(party, self._of_valid(share, of_result), x.scale, bound)

        return product

    def gram(self, power: int) -> Fixed:
        public, mask = self._public[power], self._masks[power]
        return gram.of_masked(self._party, self._shape, power, public, mask, self.valid)

    def _of_valid(self, share: Words, axes: str) -> Words:
        return share * self.valid if "i" in axes else share

    def _open(self, power: int, share_of: Callable[[slice], Words]) -> Iterator[slice]:
        """Mask and open v or v², and yield each chunk as it arrives."""
        party, mask = self._party, self._masks[power]

        def masked() -> Iterator[Words]:
            for chunk in self._chunks:
                share = share_of(chunk)
                mask[chunk] = party.mask(share.shape).words
                yield NO_WORDS if party.deals else share - mask[chunk]

        for chunk, public in zip(self._chunks, party.open_chunks(masked()), strict=True):
            if not party.deals:
                self._public[power][chunk] = public
            yield chunk

    def _square(self, chunk: slice) -> Words:
        party, mask = self._party, self._masks[1][chunk]
        mask_squared = party.deal(mask.shape, lambda: mask * mask)
        if party.deals:
            return mask_squared
        return _square(self._public[1][chunk], mask, mask_squared, party.leads)


class ValidMatrix(MaskedMatrix):
    """Cells that the servers have built from bits, and that are thus answers with no check."""

    def _verdicts(self, chunks: Iterator[slice]) -> Words:
        """Constants, from which a cheat learns nothing. The servers count an attempt by them."""
        for _ in chunks:
            pass
        ones: Words = self._party.public(np.ones(self._shape.sources, WORD))
        return ones


class SharedMatrix(MaskedMatrix):
    """Cells as the sources uploaded them, which may be any words."""

    def _verdicts(self, chunks: Iterator[slice]) -> Words:
        return are_equal(self._party, from_bytes(b"".join(map(self._digests, chunks))))

    def _digests(self, chunk: slice) -> bytes:
        """For each source, a word of hash that is the same on both servers just if it is valid.

        Shares of zero are each other's negatives, so server 2 negates its own. A hash must never
        be sent: a server that had altered its shares could try guesses at the cells against it.

        1. v³ − v = 0. That leaves −1, 0, 1 and, modulo 2⁶⁴, also 2⁶³ ± 1.
        2. One share of v and the other's negative differ by v, and the dealer has made them
           uniform. So their top bits agree if v is small and differ if it is near 2⁶³, except
           with probability 2⁻⁶³.
        3. With c classes, Σ v = (2 − c) · v² for each v of a query: one yes, or all silent.
        """
        party, classes = self._party, self._shape.classes
        mask, square_mask = self._masks[1][chunk], self._masks[2][chunk]
        both_masks = party.deal(mask.shape, lambda: mask * square_mask)
        if party.deals:
            return bytes(len(mask) * WORD.itemsize)
        public, square_public = self._public[1][chunk], self._public[2][chunk]
        v = public + mask if party.leads else -mask
        zeros = [_cube_less_v(public, mask, square_public, square_mask, both_masks, party.leads)]
        if classes:
            square = square_public + square_mask if party.leads else -square_mask
            zeros.append(v.sum(axis=1, keepdims=True) - word(2 - classes) * square)
        top_bits = np.packbits(v.view(np.int64).reshape(len(v), -1) < 0, axis=1)
        digests = []
        for source, bits in enumerate(top_bits):
            digest = hashlib.sha256(bits.data)
            for each in zeros:
                digest.update(to_bytes(each[source]))
            digests.append(digest.digest()[: WORD.itemsize])
        return b"".join(digests)


@fused()
def _square(e: Operand, a: Operand, a_squared: Operand, leads: int) -> Operand:
    """v² = E² + 2·E·A + A²"""
    return e * (e * leads + a + a) + a_squared


@fused()
def _cube_less_v(
    e: Operand, a: Operand, e2: Operand, a2: Operand, both: Operand, leads: int
) -> Operand:
    """v · (v² − 1) = (E + A)(E′ − 1 + A′), negated at server 2."""
    share = (e * leads + a) * (e2 - 1) + e * a2 + both
    return (share + share) * leads - share
