"""What the arithmetic may ask of a party, and so all that it knows about shares.

There is one copy of the arithmetic, and it runs on any kind of share. It never builds a share from
words, and never asks which server it is on: it calls the operations of `Party` and `Products`.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.ring.words import NO_WORDS, Dimensions, Words, word

Share: TypeAlias = Any
"""A party's part of an array of secret numbers: bare words, or an object that acts like them.

Every kind has `+`, `-`, `*` and `<<` by public words, indexing, `len`, `shape`, `size`, `reshape`,
`sum` and `cumsum`. The dealer's are always bare words, which only carry the shape.
"""

Operation = Callable[[Words, Words], Words]
"""How two shares combine, or how one is taken out of a value."""
XOR: Operation = np.bitwise_xor

_CHUNKS_IN_FLIGHT = 32


def unshared(words: Words, _: Words) -> Words:
    """With this, `open` swaps the servers' words, and `deal` gives server 2 the value itself."""
    return words


class Mask:
    """Random words that hide a secret when it is opened."""

    __slots__ = ("first", "upper", "words")

    def __init__(self, words: Words, first: Words = NO_WORDS) -> None:
        self.words = words
        """The dealer's value, or a server's share."""
        self.first = first
        """At the dealer, server 1's share."""
        self.upper: Words | None = None
        """What extends the sharing to 128 bits, once a product has needed that."""


class Opened:
    """The secret `public − weight · mask`. Only `multiply` and `share_of` take a weight."""

    __slots__ = ("mask", "public", "weight")

    def __init__(self, public: Words, mask: Mask, weight: Words | int = 1) -> None:
        self.public, self.mask, self.weight = public, mask, weight


class Overhang(NamedTuple):
    """What a party keeps of a product, so that it can drop up to `bits` more with no opening."""

    words: Words
    bits: int


class Products(ABC):
    """The steps that are not linear. Each secret is opened once, and the rest takes no round."""

    __slots__ = ()
    keeps_fractions: ClassVar[bool] = False
    """Whether the bits that a product's shift drops stay in its share until the next opening."""

    @abstractmethod
    def open(self, shares: Sequence[Share]) -> list[Opened]:
        """Open each secret under a fresh mask, all in one round."""

    @abstractmethod
    def share_of(self, x: Opened) -> Share:
        """Return a share of x, whose mask has been dealt with `Party.deal_share`."""

    @abstractmethod
    def multiply(self, x: Opened, y: Opened) -> Share:
        """Return a share of x · y modulo 2⁶⁴."""

    @abstractmethod
    def multiply_and_shift(self, x: Opened, y: Opened, bits: int) -> tuple[Share, Overhang]:
        """Return a share of x · y / 2^bits, and its overhang."""

    @abstractmethod
    def shift_again(self, share: Share, overhang: Overhang, bits: int) -> Share:
        """Divide a product by 2^bits, for at most as many bits as overhang."""

    @abstractmethod
    def scale_and_shift(self, x: Opened, factor: Words, bits: int) -> Share:
        """Return a share of x · factor / 2^bits, rounded. The public factor is signed."""


class Party(ABC):
    """A server or the dealer. The operations on shares are written here for bare words."""

    deals: bool
    leads: bool
    """Whether this is server 1, which alone adds public constants to its shares."""
    lanes: ClassVar[int] = 1
    """How many rows of bits stand side by side in this party's share of a wire."""
    comparisons_at_once: ClassVar[int] = 1 << 18
    """The size of a batch of noise. It bounds the memory, and more batches take more rounds."""

    # Operations on shares of numbers.

    @property
    @abstractmethod
    def products(self) -> Products:
        """The steps that are not linear, for this party's kind of share."""

    def public(self, words: Words) -> Share:
        """Return a share of words that everybody knows."""
        return words if self.leads else np.zeros_like(words)

    def plus(self, share: Share, words: Words) -> Share:
        """Add public words, which must broadcast to the share's shape."""
        return share + words if self.leads else share

    def concatenate(self, shares: Sequence[Share], axis: int = 0) -> Share:
        return np.concatenate(shares, axis)

    def weighted_sums(self, weights: Words, share: Share) -> Share:
        """Multiply a public matrix by a shared matrix of whole numbers."""
        return np.einsum("ak,kn->an", weights, share)

    def deal_share(self, shape: Dimensions, value: Callable[[], Words]) -> Share:
        """Return a fresh share of whole numbers that the dealer works out, and gets back itself."""
        return self.deal(shape, value)

    def random_share(self, shape: Dimensions, bits: int) -> Share:
        """Return a share of the sum of two uniform numbers below 2^bits. No party knows both."""
        return self.own_words(shape) >> word(64 - bits)

    @abstractmethod
    def output(self, share: Share) -> Words:
        """Turn a share of the result into the words that this server keeps for the analyst."""

    # Operations on shares of wires.

    def spread(self, wires: Words) -> Words:
        """Repeat public wires in every lane, so that a gate can combine them with shares."""
        return wires

    def flip(self, wires: Words, public: Words) -> Words:
        """XOR shared wires with public ones, which have been spread."""
        return wires ^ public if self.leads else wires

    def deal_wires(self, shape: Dimensions, value: Callable[[], Words]) -> Words:
        """Return a fresh share of wires that the dealer works out. `shape` counts all lanes."""
        return self.deal(shape, value, XOR)

    def open_wires(self, wires: Words) -> Words:
        """Give the servers the masked bits, spread, and the dealer their masks. One round."""
        mask = self.mask(wires.shape, XOR).words
        return mask if self.deals else self.open([wires ^ mask], XOR)[0]

    # The only ways in which words pass between the parties.

    @abstractmethod
    def mask(self, shape: Dimensions, combine: Operation = np.add) -> Mask:
        """Fresh uniform words that the dealer knows and the servers share. Costs no traffic."""

    @abstractmethod
    def deal(
        self, shape: Dimensions, value: Callable[[], Words], remove: Operation = np.subtract
    ) -> Words:
        """Fresh shares of a function of masks, which only the dealer evaluates."""

    @abstractmethod
    def open(self, shares: list[Words], combine: Operation = np.add) -> list[Words]:
        """Make masked values public, in one round."""

    @abstractmethod
    def draw(self, shape: Dimensions, *, first: bool) -> Words:
        """Fresh uniform words that the dealer and one server know. The other has blanks."""

    @abstractmethod
    def relay(self, shape: Dimensions, message: Callable[[], Words], *, first: bool) -> Words:
        """Make public, in one round, what one server alone evaluates. The dealer has blanks."""

    @abstractmethod
    def own_words(self, shape: Dimensions) -> Words:
        """Uniform words that this server alone knows. The dealer has blanks."""

    @abstractmethod
    def open_verdicts(self, share: Words) -> NDArray[np.bool_]:
        """Open one bit a source, with no mask: docs/security.md says what they give away."""

    @abstractmethod
    def open_stop_bit(self, share: Share) -> bool:
        """Open the bit that says whether the iterations have converged, with no mask."""

    @abstractmethod
    def begin_release(self) -> None:
        """Switch to new streams, since the dealer may have run ahead of an early stop."""

    def open_chunks(self, shares: Iterable[Words], combine: Operation = np.add) -> Iterator[Words]:
        """Open a large array piece by piece, sending well ahead of what has come back."""
        in_flight: deque[Words] = deque()
        for index, share in enumerate(shares):
            self._send_chunk(share, new_round=index % _CHUNKS_IN_FLIGHT == 0)
            in_flight.append(share)
            if len(in_flight) == _CHUNKS_IN_FLIGHT:
                yield self._finish_chunk(in_flight.popleft(), last=False, combine=combine)
        while in_flight:
            yield self._finish_chunk(in_flight.popleft(), last=not in_flight, combine=combine)

    @abstractmethod
    def _send_chunk(self, share: Words, *, new_round: bool) -> None: ...

    @abstractmethod
    def _finish_chunk(self, share: Words, *, last: bool, combine: Operation = np.add) -> Words: ...
