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
            next_bytes = Concatenation(_expanded(self.kind.stretches(self.queries), fill)).fill

        def read(shares: Iterable[Share]) -> None:
            for share in shares:
                next_bytes(share.data.cast("B"))

        return read

    def _seeds(self) -> list[list[range]]:
        return [[range(size)] for size in self.kind.stored_sizes(first=True)]


class Concatenation:
    """Several streams of bytes, end to end."""

    def __init__(self, parts: Iterator[tuple[Fill, int]]) -> None:
        """Each part is a stream and its length. It is taken only once the earlier ones are read."""
        self._parts = parts
        self._left_in_part = 0

    def fill(self, target: memoryview) -> None:
        while target:
            if not self._left_in_part:
                self._fill_from_part, self._left_in_part = next(self._parts)
            piece = target[: self._left_in_part]
            self._fill_from_part(piece)
            self._left_in_part -= len(piece)
            target = target[len(piece) :]


def bytes_of(stream: Stream) -> Fill:
    def fill(target: memoryview) -> None:
        stream.fill(np.frombuffer(target, np.uint8))

    return fill


def _expanded(stretches: list[list[range]], fill_seed: Fill) -> Iterator[tuple[Fill, int]]:
    """Yield each stretch of each seed's stream, and its length. Each must begin at a word."""
    seed = bytearray(SEED_BYTES)
    for of_upload in stretches:
        fill_seed(memoryview(seed))
        for stretch in of_upload:
            stream = Stream(bytes(seed), start=stretch.start // WORD.itemsize)
            yield bytes_of(stream), len(stretch)
