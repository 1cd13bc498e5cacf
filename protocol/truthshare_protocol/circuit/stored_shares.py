"""From the bytes that a server has stored to its shares, for a whole job or for one block.

Server 1 stores a seed for each upload, and expands the stretches that it needs. Server 2 stores
the share itself. All places and sizes are counted in bytes, since not every share is of words.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.kinds import Kind
from truthshare_protocol.ring.words import SEED_BYTES, WORD, Stream

Share = NDArray[np.unsignedinteger]

Read = Callable[[Iterable[Share]], None]
"""Fills one contiguous array for each upload: the sources' in order, and then the analyst's."""

Fill = Callable[[memoryview], None]
"""Overwrites a whole buffer with the next bytes of a stream."""


@dataclass(frozen=True)
class StoredShares:
    """What one server needs of its uploads, to compute on some or all of a job's queries."""

    kind: Kind
    queries: range
    are_seeds: bool

    def stretches(self) -> list[list[range]]:
        """Return, for each stored upload, the bytes of it that are needed."""
        if self.are_seeds:
            return self._seeds()
        return self.kind.stretches(self.queries)

    def reader(self, fill: Fill) -> Read:
        """Return the function that makes the shares, if `fill` gives `stretches` end to end."""

        def copy(shares: Iterable[Share]) -> None:
            for share in shares:
                fill(share.data.cast("B"))

        def expand(shares: Iterable[Share]) -> None:
            seed = bytearray(SEED_BYTES)
            for share, stretches in zip(shares, self.kind.stretches(self.queries), strict=True):
                fill(memoryview(seed))
                _expand(bytes(seed), stretches, share)

        return expand if self.are_seeds else copy

    def _seeds(self) -> list[list[range]]:
        return [[range(size)] for size in self.kind.stored_sizes(first=True)]


def _expand(seed: bytes, stretches: list[range], share: Share) -> None:
    """Fill the share with those stretches of the seed's stream. Each must begin at a word."""
    unfilled = np.frombuffer(share.data.cast("B"), np.uint8)
    for stretch in stretches:
        Stream(seed, start=stretch.start // WORD.itemsize).fill(unfilled[: len(stretch)])
        unfilled = unfilled[len(stretch) :]
