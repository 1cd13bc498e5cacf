"""Shared fixed-point numbers that carry a public scale and bound, and so cannot overflow.

Every operation works out the bound of its result, and rounds it to a scale at which that fits.
Scales and bounds follow from the job's shape alone, so all three parties take the same path.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truthshare_protocol.mpc import masked
from truthshare_protocol.mpc.interface import Mask, Opened, Overhang, Party, Share
from truthshare_protocol.ring.words import Dimensions, Words, word

CAPACITY = 60
"""Bits that a value may fill. Truncation works up to 62; the rest is for rounding errors."""
FULL = 58
"""Bits that a new value is given, so that a few can be added before any is truncated."""


@functools.lru_cache(maxsize=4096)
def log2_ceil(value: float) -> int:
    mantissa, exponent = math.frexp(value)
    return exponent - (mantissa == 0.5)


@functools.lru_cache(maxsize=4096)
def scale_for(bound: float, bits: int = FULL) -> int:
    """The finest scale at which values up to `bound` fit in `bits`."""
    return bits - log2_ceil(bound)


def encode(values: ArrayLike, scale: int) -> Words:
    reals = np.array(values, np.float64, ndmin=1) * math.ldexp(1, scale)
    words: Words = np.rint(reals).astype(np.int64).view(np.uint64)
    return words


class Fixed:
    """A share of an array of reals, each a signed word / 2^scale, of magnitude at most `bound`."""

    __slots__ = ("bound", "opened", "overhang", "party", "scale", "share")
    __array_ufunc__ = None
    factor: Opened | None = None
    """What `Bits` multiply as, in place of an opening."""

    def __init__(
        self,
        party: Party,
        share: Share,
        scale: int,
        bound: float,
        opened: Opened | None = None,
        overhang: Overhang | None = None,
    ) -> None:
        if scale > scale_for(bound, CAPACITY):
            raise OverflowError(f"a value up to {bound:g} cannot have {scale} fractional bits")
        self.party, self.share, self.opened = party, share, opened
        self.scale, self.bound, self.overhang = scale, bound, overhang

    @property
    def shape(self) -> Dimensions:
        shape: Dimensions = self.share.shape
        return shape

    @property
    def coarsest(self) -> int:
        """The scale down to which `at` needs no opening."""
        return self.scale - self.overhang.bits if self.overhang else self.scale

    def within(self, bound: float) -> "Fixed":
        """The same value, under a tighter bound that the caller can prove."""
        return self._relabelled(self.scale, min(bound, self.bound))

    def at(self, scale: int) -> "Fixed":
        """The same value at another scale. A coarser one rounds, and may need the value opened."""
        if scale == self.scale:
            return self
        if scale > self.scale:
            return Fixed(self.party, self.share << word(scale - self.scale), scale, self.bound)
        if self.overhang and scale >= self.coarsest:
            share = self.party.products.shift_again(self.share, self.overhang, self.scale - scale)
            return Fixed(self.party, share, scale, self.bound)
        return self._rounded_by_opening(scale)

    def rounded(self) -> "Fixed":
        """A whole number next to this value. `at(0)` may leave a fraction hidden in the share."""
        if self.party.products.keeps_fractions:
            return self.at(max(self.scale, 1))._rounded_by_opening(0)
        return self.at(0)

    def linear(self, function: Callable[[Share], Share], gain: int = 1) -> "Fixed":
        """Rearrange the elements, or add up at most `gain` of them at a time."""
        bound = self.bound * gain
        x = self.at(scale_for(bound)) if self.scale > scale_for(bound, CAPACITY) else self
        return Fixed(x.party, function(x.share), x.scale, bound)

    def sum(self, axis: int) -> "Fixed":
        return self.linear(lambda share: share.sum(axis, keepdims=True), self.shape[axis])

    def __getitem__(self, index: Any) -> "Fixed":
        return Fixed(self.party, self.share[index], self.scale, self.bound)

    def __neg__(self) -> "Fixed":
        return Fixed(self.party, -self.share, self.scale, self.bound)

    def __add__(self, other: "Fixed | float") -> "Fixed":
        if isinstance(other, Fixed):
            return self._combine(operator.add, other)
        return self._plus(other)

    def __sub__(self, other: "Fixed | float") -> "Fixed":
        if isinstance(other, Fixed):
            return self._combine(operator.sub, other)
        return self._plus(-other)

    def __rsub__(self, other: float) -> "Fixed":
        return -self + other

    def __mul__(self, other: "Fixed | float") -> "Fixed":
        if isinstance(other, Fixed):
            return product(self, other, self.bound * other.bound)
        (mantissa, exponent), bound = math.frexp(other), self.bound * abs(other) or self.bound
        if mantissa == 0.5:
            return self._relabelled(self.scale - exponent + 1, bound)
        scale = _exact_scale(other)
        if self.scale + scale > scale_for(bound, CAPACITY):
            return times(self, other, bound)
        return Fixed(
            self.party, self.share * word(_whole_number(other, scale)), self.scale + scale, bound
        )

    __radd__, __rmul__ = __add__, __mul__

    def _rounded_by_opening(self, scale: int) -> "Fixed":
        share = self.party.products.scale_and_shift(opening(self), word(1), self.scale - scale)
        return Fixed(self.party, share, scale, self.bound)

    def _relabelled(self, scale: int, bound: float) -> "Fixed":
        return Fixed(self.party, self.share, scale, bound, self.opened, self.overhang)

    def _combine(self, operation: Callable[[Share, Share], Share], other: "Fixed") -> "Fixed":
        x, y, bound = self, other, self.bound + other.bound
        if x.scale != y.scale or x.scale > scale_for(bound, CAPACITY):
            x, y = align([x, y], bound)
        return Fixed(x.party, operation(x.share, y.share), x.scale, bound)

    def _plus(self, value: float) -> "Fixed":
        """An opening of x is one of x + value too."""
        x, party, bound = self, self.party, self.bound + abs(value)
        finest = min(_exact_scale(value), scale_for(bound))
        if not finest <= x.scale <= scale_for(bound, CAPACITY):
            (x,) = align([x], bound, at_least=finest)
        step = _whole_number(value, x.scale)
        share = party.plus(x.share, word(step))
        return Fixed(party, share, x.scale, bound, x.opened and masked.plus(party, x.opened, step))


class Bits(Fixed):
    """Zeros and ones, as a comparison gives them. They enter a product without being opened."""

    __slots__ = ("factor",)
    factor: Opened

    def __init__(self, party: Party, share: Share, factor: Opened) -> None:
        super().__init__(party, share, 0, 1)
        self.factor = factor

    def __getitem__(self, index: Any) -> "Bits":
        public, mask = self.factor.public, self.factor.mask.words
        sign = np.asarray(self.factor.weight)
        factor = Opened(public[index], Mask(mask[index]), sign[index])
        return Bits(self.party, self.share[index], factor)


@functools.lru_cache(maxsize=4096)
def _exact_scale(value: float) -> int:
    return float(value).as_integer_ratio()[1].bit_length() - 1


def _whole_number(value: float, scale: int) -> int:
    return round(math.ldexp(value, scale))


def constant(party: Party, values: ArrayLike, shape: Dimensions | None = None) -> Fixed:
    """Public numbers as a sharing, at the coarsest scale that holds them."""
    numbers = np.atleast_1d(np.asarray(values, np.float64))
    bound = float(np.abs(numbers).max()) or 1.0
    scale = min(max(map(_exact_scale, set(numbers.ravel().tolist()))), scale_for(bound))
    words = np.full(shape or numbers.shape, encode(numbers, scale))
    return Fixed(party, party.public(words), scale, bound)


def open_together(*values: Fixed) -> list[Opened]:
    """Open, in one round, those of the values that have not been opened yet."""
    if waiting := {x: x.share for x in values if x.opened is None}:
        openings = values[0].party.products.open([*waiting.values()])
        for x, opened in zip(waiting, openings, strict=True):
            x.opened = opened
    return [x.opened for x in values if x.opened]


def opening(x: Fixed) -> Opened:
    return x.opened or open_together(x)[0]


def align(values: Sequence[Fixed], bound: float, at_least: int = -1000) -> list[Fixed]:
    """Bring values to the finest of their scales that leaves room for `bound`."""
    scale = max(at_least, *[x.scale for x in values])
    if scale > scale_for(bound, CAPACITY):
        roomy = [x.scale for x in values if x.scale < scale_for(bound, CAPACITY)]
        scale = max([scale_for(bound), *roomy])
        open_together(*[x for x in values if x.coarsest > scale])
    return [x.at(scale) for x in values]


def concatenate(values: Sequence[Fixed], axis: int = 0) -> Fixed:
    bound = max(x.bound for x in values)
    parts = align(values, bound)
    party, scale = parts[0].party, parts[0].scale
    return Fixed(party, party.concatenate([x.share for x in parts], axis), scale, bound)


def product(x: Fixed, y: Fixed, within: float) -> Fixed:
    """x · y, of magnitude at most `within`. One round, or none if both are open.

    It is exact if that fits in a word, and otherwise right to the last of its 58 bits.
    """
    party, scale = x.party, x.scale + y.scale
    if scale <= scale_for(within, CAPACITY):
        open_together(*[each for each in (x, y) if each.factor is None])
        share = party.products.multiply(x.factor or opening(x), y.factor or opening(y))
        return Fixed(party, share, scale, within)
    first, second = open_together(x, y)
    kept = scale_for(within)
    share, overhang = party.products.multiply_and_shift(first, second, scale - kept)
    return Fixed(party, share, kept, within, overhang=overhang)


def times(x: Fixed, factors: ArrayLike, within: float) -> Fixed:
    """x times public numbers, of magnitude at most `within`. One round, or none if x is open."""
    scale = scale_for(float(np.abs(factors).max()))
    kept = min(scale_for(within), x.scale + scale - 1)
    words = encode(factors, scale)
    share = x.party.products.scale_and_shift(opening(x), words, x.scale + scale - kept)
    return Fixed(x.party, share, kept, within)
