"""From the bytes that a server has stored to its shares, for a whole job or for one block.

Server 1 stores a seed for each upload, and expands the stretches that it needs. Server 2 stores
the share itself. All places and sizes are counted in bytes, since not every share is of words.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.kinds import Kind
from truthshare_protocol.ring.words import SEED_BYTES, WORD, Stream

Share = NDArray[np.unsignedinteger]

Read = Callable[[Iterable[Share]], None]
"""Fills contiguous arrays with the next bytes of the shares: the analyst's, then the sources'."""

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
        next_bytes = fill
        if self.are_seeds:
            next_bytes = _Expansion(self.kind.stretches(self.queries), fill).fill

        def read(shares: Iterable[Share]) -> None:
            for share in shares:
                next_bytes(share.data.cast("B"))

        return read

    def _seeds(self) -> list[list[range]]:
        return [[range(size)] for size in self.kind.stored_sizes(first=True)]


class _Expansion:
    """Stretches of each seed's stream, end to end. Each stretch must begin at a word."""

    def __init__(self, stretches: list[list[range]], fill_seed: Fill) -> None:
        self._streams = _stream_at_each_stretch(stretches, fill_seed)
        self._left_in_stretch = 0

    def fill(self, target: memoryview) -> None:
        while target:
            if not self._left_in_stretch:
                self._stream, self._left_in_stretch = next(self._streams)
            piece = target[: self._left_in_stretch]
            self._stream.fill(np.frombuffer(piece, np.uint8))
            self._left_in_stretch -= len(piece)
            target = target[len(piece) :]


def _stream_at_each_stretch(
    stretches: list[list[range]], fill_seed: Fill
) -> Iterator[tuple[Stream, int]]:
    """Yield a stream that stands at each stretch, and the stretch's length."""
    seed = bytearray(SEED_BYTES)
    for of_upload in stretches:
        fill_seed(memoryview(seed))
        for stretch in of_upload:
            yield Stream(bytes(seed), start=stretch.start // WORD.itemsize), len(stretch)
