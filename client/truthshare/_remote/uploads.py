"""One upload to the servers, whatever it holds. `_kinds` makes them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from truthshare_protocol.net.messages import FRAME_BYTES
from truthshare_protocol.ring import masked_choices
from truthshare_protocol.ring.words import SEED_BYTES, fresh_seed

Pieces = Iterator[tuple[int, memoryview]]
"""One server's shares end to end, each piece with the number of sources that come before it."""


class Halves(NamedTuple):
    """What the two servers are sent in one submission. Take all of `first` before `second`."""

    first_size: int
    """The bytes that server 1 is sent for each source."""
    first: Pieces
    second: Pieces


@dataclass(frozen=True, repr=False)
class Upload:
    sources: tuple[str, ...]
    size: int
    """The bytes that server 2 is sent for each source, or for each entry of its list."""
    second_shares: Callable[[Sequence[bytes]], Pieces]
    """Given server 1's seed for each source."""
    lengths: tuple[int, ...] = ()

    def halves(self) -> Halves:
        """Split the upload anew, on fresh seeds."""
        seeds = [fresh_seed() for _ in self.sources]
        first = iter([(0, memoryview(b"".join(seeds)))])
        return Halves(SEED_BYTES, first, self.second_shares(seeds))


@dataclass(frozen=True, repr=False)
class MaskedUpload:
    """An upload to a checked job, of which both servers are sent the same masked bytes."""

    sources: tuple[str, ...]
    size: int
    """The bytes that each server is sent for each source."""
    mask: Callable[[int], tuple[masked_choices.Upload, masked_choices.Upload]]
    """Given a place among `sources`, masks that one's input on fresh seeds."""
    lengths: tuple[int, ...] = ()

    def halves(self) -> Halves:
        """Mask the inputs anew."""
        for_second: list[tuple[int, memoryview]] = []

        def first() -> Pieces:
            places, step = range(len(self.sources)), max(1, FRAME_BYTES // self.size)
            for start in places[::step]:
                pairs = [self.mask(place) for place in places[start : start + step]]
                pieces = [b"".join(pair[server].to_bytes() for pair in pairs) for server in (0, 1)]
                for_second.append((start, memoryview(pieces[1])))
                yield start, memoryview(pieces[0])

        return Halves(self.size, first(), iter(for_second))


AnyUpload = Upload | MaskedUpload
