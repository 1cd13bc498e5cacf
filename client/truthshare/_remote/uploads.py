"""One upload to the servers, whatever it holds. `_kinds` makes them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

Pieces = Iterator[tuple[int, memoryview]]
"""Server 2's shares end to end, each piece with the number of sources that come before it."""


@dataclass(frozen=True, repr=False)
class Upload:
    sources: tuple[str, ...]
    size: int
    """The bytes that server 2 is sent for each source, or for each entry of its list."""
    second_shares: Callable[[Sequence[bytes]], Pieces]
    """Given server 1's seed for each source."""
    lengths: tuple[int, ...] = ()
