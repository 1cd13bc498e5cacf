"""The answer matrix: opened once under a mask, checked, then multiplied by many vectors."""

import hashlib
import math
from collections.abc import Callable, Iterator

import numpy as np

from truthshare_protocol.mpc.fixed import CAPACITY, Fixed, opening, scale_for
from truthshare_protocol.mpc.party import XOR, Party
from truthshare_protocol.ring import Words, from_bytes, to_bytes, word
from truthshare_protocol.shape import Shape

_BLOCK_WORDS = 1 << 15  # so that a block's temporaries stay in the cache


class SharedMatrix:
    """v = E + A and v² = E′ + A′, where E and E′ are public and the dealer knows A and A′.

    `valid` says, for each source, whether its cells were answers. The others count as silent.
    """

    def __init__(self, party: Party, shape: Shape, upload: Words | None) -> None:
        """Takes over `upload`, a server's share of v, as its own storage. The dealer has none."""
        self._party, self._shape = party, shape
        rows = max(1, _BLOCK_WORDS // shape.width)
        self._blocks = [slice(start, start + rows) for start in range(0, shape.sources, rows)]
        self._masks = {power: np.empty(shape.cells, np.uint64) for power in (1, 2)}
        # The dealer never touches its public matrices, so they take no memory.
        first = np.empty(shape.cells, np.uint64) if upload is None else upload
        self._public = {1: first, 2: np.empty(shape.cells, np.uint64)}

        for _ in self._open(1, lambda block: first[block]):
            pass
        own = from_bytes(b"".join(self._digests(block) for block in self._open(2, self._square)))
        self.valid = np.ones(shape.sources, np.bool_)
        if not party.deals:
            self.valid &= ~party.open([own], XOR)[0].reshape(shape.sources, -1).any(axis=1)

    def contract(self, subscripts: str, x: Fixed) -> Callable[[int], Fixed]:
        """With x = c − r opened, v·x = E·x + A·c − A·r, and the dealer shares A·r."""
        party = self._party
        of_x, of_result = subscripts.removeprefix("ikj,").split("->")
        sizes = dict(zip("ikj" + of_x, self._masks[1].shape + x.shape, strict=True))
        shape = tuple(sizes[axis] for axis in of_result)
        summed = [
            n for axis, n in zip("ikj", self._shape.cells, strict=True) if axis not in of_result
        ]
        bound = x.bound * math.prod(summed)
        # One bit is kept free for adding the sums over v and v².
        x = x.at(min(x.scale, scale_for(bound, CAPACITY - 1)))
        if "i" in of_x:
            x = Fixed(party, x.share * self.valid, x.scale, x.bound)
        opened = opening(x)

        def product(power: int) -> Fixed:
            mask, public = self._masks[power], self._public[power]
            share = -party.deal(shape, lambda: np.einsum(subscripts, mask, opened.mask))
            if not party.deals:
                share += np.einsum(subscripts, public, x.share)
                share += np.einsum(subscripts, mask, opened.public)
            return Fixed(party, share * self.valid if "i" in of_result else share, x.scale, bound)

        return product

    def _open(self, power: int, share_of: Callable[[slice], Words]) -> Iterator[slice]:
        """Mask and open v or v², and yield each block as it arrives."""
        party, mask = self._party, self._masks[power]

        def masked() -> Iterator[Words]:
            for block in self._blocks:
                share = share_of(block)
                mask[block] = party.mask(share.shape)
                yield share if party.deals else share - mask[block]

        for block, public in zip(self._blocks, party.open_blocks(masked()), strict=True):
            if not party.deals:
                self._public[power][block] = public
            yield block

    def _square(self, block: slice) -> Words:
        """v² = E² + 2·E·A + A²."""
        mask = self._masks[1][block]
        mask_squared = self._party.deal(mask.shape, lambda: mask * mask)
        if self._party.deals:
            return mask_squared
        return self._public[1][block] * (self._share(1, block) + mask) + mask_squared

    def _share(self, power: int, block: slice) -> Words:
        mask = self._masks[power][block]
        return self._public[power][block] + mask if self._party.leads else mask

    def _digests(self, block: slice) -> bytes:
        """For each source, a hash that is the same on both servers just if its cells are valid.

        Shares of zero are each other's negatives, so server 2 negates its own. For an honest
        source each server thus knows the other's hash beforehand, and learns nothing from it.

        1. v³ − v = 0. That leaves −1, 0, 1 and, modulo 2⁶⁴, also 2⁶³ ± 1.
        2. One share of v and the other's negative differ by v, and the dealer has made them
           uniform. So their top bits agree if v is small and differ if it is near 2⁶³, except
           with probability 2⁻⁶³.
        3. With c classes, Σ v = (2 − c) · v² for each v of a query: one yes, or all silent.
        """
        party, classes = self._party, self._shape.classes
        mask, square_mask = self._masks[1][block], self._masks[2][block]
        both_masks = party.deal(mask.shape, lambda: mask * square_mask)
        if party.deals:
            return b""
        v, square = self._share(1, block), self._share(2, block)
        zeros = [self._public[1][block] * square + self._public[2][block] * mask + both_masks - v]
        if classes:
            zeros.append(v.sum(axis=1, keepdims=True) - word(2 - classes) * square)
        if not party.leads:
            v, zeros = -v, [-each for each in zeros]
        top_bits = np.packbits(v.view(np.int64).reshape(len(v), -1) < 0, axis=1)
        digests = []
        for source, bits in enumerate(top_bits):
            digest = hashlib.sha256(bits.data)
            for each in zeros:
                digest.update(to_bytes(each[source]))
            digests.append(digest.digest())
        return b"".join(digests)
