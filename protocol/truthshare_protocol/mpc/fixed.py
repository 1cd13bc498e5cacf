"""Shared fixed-point numbers that carry a public scale and bound, and so cannot overflow.

Every operation works out the bound of its result and truncates its operands if that would not
fit. Scales and bounds follow from the job's shape alone, so all three parties take the same path.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truthshare_protocol.mpc.masked import Form, Opened, multiply, open_masked
from truthshare_protocol.mpc.party import Party
from truthshare_protocol.ring import Dimensions, Words, word

CAPACITY = 60
"""Bits that a value may fill. Truncation works up to 62; the rest is for rounding errors."""
LIMB = 29
FULL = 2 * LIMB
"""Bits that a new value is given, so that a few can be added before any is truncated."""


@functools.lru_cache(maxsize=4096)
def log2_ceil(value: float) -> int:
    mantissa, exponent = math.frexp(value)
    return exponent - (mantissa == 0.5)


def scale_for(bound: float, bits: int = FULL) -> int:
    """The finest scale at which values up to `bound` fit in `bits`."""
    return bits - log2_ceil(bound)


def encode(values: ArrayLike, scale: int) -> Words:
    words: Words = np.rint(np.ldexp(np.atleast_1d(values), scale)).astype(np.int64).view(np.uint64)
    return words


class Fixed:
    """A share of an array of reals, each a signed word / 2^scale, of magnitude at most `bound`."""

    __slots__ = ("bits", "bound", "form", "opened", "party", "scale", "share")
    __array_ufunc__ = None

    def __init__(
        self, party: Party, share: Words, scale: int, bound: float, form: Form | None = None
    ) -> None:
        self.party, self.share, self.scale, self.bound = party, share, scale, bound
        self.bits = scale + log2_ceil(bound)
        if self.bits > CAPACITY:
            raise OverflowError(f"a value up to {bound:g} cannot have {scale} fractional bits")
        self.form = form
        self.opened: Opened | None = None

    @property
    def shape(self) -> Dimensions:
        return self.share.shape

    def within(self, bound: float) -> "Fixed":
        """The same value, under a tighter bound that the caller can prove."""
        return self._relabel(self.scale, min(bound, self.bound))

    def at(self, scale: int) -> "Fixed":
        """The same value at another scale. A coarser one rounds, and needs the value opened."""
        if scale == self.scale:
            return self
        if scale > self.scale:
            return Fixed(self.party, self.share << word(scale - self.scale), scale, self.bound)
        form = opening(self).high(self.scale - scale)
        return Fixed(self.party, form.share, scale, self.bound, form)

    def shortened(self, bits: int = LIMB) -> "Fixed":
        return self if self.bits <= bits else self.at(self.scale - self.bits + bits)

    def linear(self, function: Callable[[Words], Words], gain: int = 1) -> "Fixed":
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
        return self._combine(np.add, other)

    def __sub__(self, other: "Fixed | float") -> "Fixed":
        return self._combine(np.subtract, other)

    def __rsub__(self, other: float) -> "Fixed":
        return -self + other

    def __mul__(self, other: "Fixed | float") -> "Fixed":
        if isinstance(other, Fixed):
            return precise_product(self, other)
        mantissa, exponent = math.frexp(other)
        if mantissa == 0.5:
            return self._relabel(self.scale - exponent + 1, self.bound * other)
        scale, bound = _exact_scale(other), self.bound * abs(other) or self.bound
        if self.scale + scale > scale_for(bound, CAPACITY):
            return precise_product(self, constant(self.party, other))
        return Fixed(self.party, self.share * _word(other, scale), self.scale + scale, bound)

    __radd__, __rmul__ = __add__, __mul__

    def _relabel(self, scale: int, bound: float) -> "Fixed":
        twin = Fixed(self.party, self.share, scale, bound, self.form)
        twin.opened = self.opened
        return twin

    def _combine(self, operation: np.ufunc, other: "Fixed | float") -> "Fixed":
        if isinstance(other, Fixed):
            bound = self.bound + other.bound
            x, y = align([self, other], bound)
            return Fixed(x.party, operation(x.share, y.share), x.scale, bound)
        bound = self.bound + abs(other)
        (x,) = align([self], bound, at_least=min(_exact_scale(other), scale_for(bound)))
        share = operation(x.share, _word(other, x.scale)) if x.party.leads else x.share
        return Fixed(x.party, share, x.scale, bound)


def _exact_scale(value: float) -> int:
    return float(value).as_integer_ratio()[1].bit_length() - 1


def _word(value: float, scale: int) -> Words:
    return word(round(math.ldexp(value, scale)))


def constant(party: Party, values: ArrayLike, shape: Dimensions | None = None) -> Fixed:
    """Public numbers as a sharing, at the coarsest scale that holds them."""
    numbers = np.atleast_1d(np.asarray(values, np.float64))
    bound = float(np.abs(numbers).max()) or 1.0
    scale = min(max(map(_exact_scale, numbers.flat)), scale_for(bound))
    share = np.zeros(shape or numbers.shape, np.uint64)
    return Fixed(party, share + encode(numbers, scale) if party.leads else share, scale, bound)


def open_together(*values: Fixed) -> None:
    """Open, in one round, those of the values that have not been opened yet."""
    waiting = list({id(x): x for x in values if x.opened is None}.values())
    if waiting:
        openings = open_masked(waiting[0].party, [x.share for x in waiting])
        for x, opened in zip(waiting, openings, strict=True):
            x.opened = opened


def opening(x: Fixed) -> Opened:
    if x.opened is None:
        (x.opened,) = open_masked(x.party, [x.share])
    return x.opened


def align(values: Sequence[Fixed], bound: float, at_least: int = -1000) -> list[Fixed]:
    """Bring values to the finest of their scales that leaves room for `bound`."""
    scale = max(at_least, *[x.scale for x in values])
    if scale > scale_for(bound, CAPACITY):
        scale = scale_for(bound)
        open_together(*[x for x in values if x.scale > scale])
    return [x.at(scale) for x in values]


def concatenate(values: Sequence[Fixed], axis: int = 0) -> Fixed:
    bound = max(x.bound for x in values)
    parts = align(values, bound)
    share = np.concatenate([x.share for x in parts], axis)
    return Fixed(parts[0].party, share, parts[0].scale, bound)


def wrapping_product(x: Fixed, y: Fixed) -> Words:
    """Shares of the product of two values' words, modulo 2⁶⁴. At most one round."""
    open_together(*[each for each in (x, y) if each.form is None])
    return multiply(x.party, x.form or opening(x).whole, y.form or opening(y).whole)


def exact_product(x: Fixed, y: Fixed, within: float | None = None) -> Fixed:
    """x · y with no rounding. The result must fit, under its own bound or the one given."""
    return Fixed(x.party, wrapping_product(x, y), x.scale + y.scale, within or x.bound * y.bound)


def quick_product(x: Fixed, y: Fixed) -> Fixed:
    """x · y in one round, to 2⁻²⁸ of its bound."""
    open_together(*[each for each in (x, y) if each.form is None or each.bits > LIMB])
    return exact_product(x.shortened(), y.shortened())


def precise_product(x: Fixed, y: Fixed) -> Fixed:
    """x · y in at most two rounds, to 2⁻⁵⁴ of its bound.

    1. Open both, and split each into a high limb and the rest.
    2. high · high fills a word. high · rest is as large but far finer, so truncate it to match.
    3. rest · rest is below the last bit, and is left out.
    """
    party, bound = x.party, x.bound * y.bound
    if x.scale + y.scale <= scale_for(bound, CAPACITY):
        return exact_product(x, y)
    open_together(*[each for each in (x, y) if each.form is None or each.bits > LIMB])
    x_high, y_high = x.shortened(), y.shortened()
    crosses = []
    for split, high, other in ((x, x_high, y_high), (y, y_high, x_high)):
        if dropped := split.scale - high.scale:
            rest = opening(split).low(dropped)
            share = multiply(party, rest, other.form or opening(other).whole)
            crosses.append((share, split.scale + other.scale))
    finest = max(scale for _, scale in crosses)
    cross = np.zeros_like(crosses[0][0])
    for share, scale in crosses:
        cross += share << word(finest - scale)
    # Each cross term is at most 2^CAPACITY at that scale, so their sum can still be truncated.
    target = min(finest - 1, scale_for(bound))
    correction = open_masked(party, [cross])[0].high(finest - target).share
    product = exact_product(x_high, y_high).at(target)
    return Fixed(party, product.share + correction, target, bound)
