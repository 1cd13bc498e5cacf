"""Division, roots, logarithm and exponential, each right over its whole stated range.

The upper end of a range is the argument's own bound. The caller states the lower end, `low`.
"""

import functools
import math
from typing import NamedTuple

from truthshare_protocol.mpc.compare import maximum
from truthshare_protocol.mpc.fixed import (
    FULL,
    LIMB,
    Fixed,
    concatenate,
    encode,
    exact_product,
    log2_ceil,
    open_together,
    quick_product,
    scale_for,
    wrapping_product,
)
from truthshare_protocol.mpc.magnitude import Magnitude
from truthshare_protocol.mpc.polynomial import approximation, evaluate
from truthshare_protocol.ring import word

_NARROW_RANGE = 1024
"""Up to this ratio of bound to low, iterating is cheaper than finding the magnitude."""
_GUESS_ERROR = 1 / 8192
"""A bound on the relative error of any first guess. The typical one is 10 times smaller."""

_LN_2 = 0.6931471805599453
_LN_CENTRE = -0.4700036292457356  # of 5/8, the centre of [1/4, 1]


def reciprocal(x: Fixed, low: float) -> Fixed:
    """1 / x for x ≥ low > 0."""
    if x.bound <= low * _NARROW_RANGE:
        return _narrow_reciprocal(x, low)
    magnitude = Magnitude(x, low)
    (unit,) = magnitude.scale_down((x, 1))
    inverse = _narrow_reciprocal(unit, 0.25) * magnitude.look_up(lambda e: math.ldexp(1, -e))
    return inverse.within(1 / low)


def divide(top: Fixed, bottom: Fixed, low: float, within: float) -> Fixed:
    """top / bottom for bottom ≥ low > 0 and a quotient of magnitude at most `within`."""
    open_together(top, bottom)
    top, unit = Magnitude(bottom, low).scale_down((top, within), (bottom, 1))
    return (top * _narrow_reciprocal(unit, 0.25)).within(within)


def divide_by_square(top: Fixed, bottom: Fixed, low: float, within: float) -> Fixed:
    """The same for |bottom| ≥ low, as top · bottom / bottom²: the sign is never tested."""
    open_together(top, bottom)
    top, unit = Magnitude(bottom, low).scale_down((top, within), (bottom, 1))
    products = concatenate([top[None], unit[None]]) * unit
    return (products[0] * _narrow_reciprocal(products[1].within(1), 1 / 16)).within(within)


def inverse_sqrt(x: Fixed, low: float) -> Fixed:
    """1 / √x for x ≥ low > 0: a polynomial on [1/4, 1], then one step of Newton's method."""
    magnitude = Magnitude(x, low)
    (unit,) = magnitude.scale_down((x, 1))
    series = approximation(math.sqrt(1.6), _inverse_sqrt_ratio, 0.75, 12)
    guess = evaluate(series, _centred(unit)).within(2)
    guess = guess.at(19)
    root = guess - _correction(guess, _excess(unit, exact_product(guess, guess))) * 0.5
    root = root.within(2) * magnitude.look_up(lambda e: math.sqrt(math.ldexp(1, -e)))
    return root.within(1 / math.sqrt(low))


def log(x: Fixed, low: float) -> Fixed:
    """ln x for x ≥ low > 0."""
    magnitude = Magnitude(x, low)
    (unit,) = magnitude.scale_down((x, 1))
    series = approximation(1.0, _log_ratio, 0.75, 16)
    # The series starts with 1 so that it has ratios; the table takes that 1 away again.
    return evaluate(series, _centred(unit)) + magnitude.look_up(
        lambda e: e * _LN_2 + _LN_CENTRE - 1
    )


def exp(x: Fixed) -> Fixed:
    """e^x for x ≤ 0, as (e^(x/8))⁸. Below −32 the result is far below the last bit."""
    clamped = maximum(x, -32).within(32) if x.bound > 32 else x
    centred = (clamped * (1 / 16) + 1).within(1)
    power = evaluate(approximation(1 / (math.e * math.e), _exp_ratio, 1.0, 12), centred).within(1)
    for _ in range(3):
        power = quick_product(power, power)
    return power


def _narrow_reciprocal(x: Fixed, low: float) -> Fixed:
    """Goldschmidt's iteration at one round a step, then a step of Newton's to mend its rounding."""
    steps, gain = _goldschmidt_plan(low, x.bound)
    d, guess = x, x
    for index, step in enumerate(steps):
        factor = (step.total - d).within(step.factor_bound)
        open_together(factor, guess)
        factor = factor.shortened()
        guess = quick_product(guess, factor) if index else _times(factor, gain)
        guess = (guess * step.rescale).within(step.d_bound * gain / low)
        if index < len(steps) - 1:
            d = factor * step.total - exact_product(factor, factor)
            d = (d * step.rescale).within(step.d_bound)

    guess = guess.shortened(min(LIMB, 19 + log2_ceil(x.bound / low)))
    return (guess - _correction(guess, _excess(x, guess))).within(1 / low)


class _Step(NamedTuple):
    total: float
    factor_bound: float
    rescale: float
    d_bound: float


@functools.lru_cache(maxsize=256)
def _goldschmidt_plan(low: float, high: float) -> tuple[list[_Step], float]:
    """Steps that squeeze d = guess · x, known to be in [a, b], onto a constant; and its inverse.

    Multiplying guess and d by a + b − d is the best linear step. It divides b / a by nearly 4,
    and squares the error once that is small.
    """
    a, b, steps = low * 0.99, high + low * 0.01, []
    while b / a > 1 + 1 / 2**14:
        # Few bits, so that multiplying by the total is local.
        total = math.ldexp(round(math.ldexp(a + b, scale_for(b, 24))), -scale_for(b, 24))
        factor_bound, peak = total - a, total * total / 4
        rescale = math.ldexp(1, -log2_ceil(peak))
        a, b = min(a * (total - a), b * (total - b)) * rescale, peak * rescale
        steps.append(_Step(total, factor_bound, rescale, b))
    return steps, 2 / (a + b)


def _times(x: Fixed, value: float) -> Fixed:
    scale = scale_for(value, LIMB)
    return Fixed(x.party, x.share * encode(value, scale), x.scale + scale, x.bound * value)


def _excess(x: Fixed, guess: Fixed) -> Fixed:
    """x · guess − 1. It is small, so it fits at a scale where the product itself wraps."""
    x = x.at(min(x.scale, scale_for(_GUESS_ERROR) - guess.scale))
    share, scale = wrapping_product(x, guess), x.scale + guess.scale
    return Fixed(x.party, share - word(1 << scale) if x.party.leads else share, scale, _GUESS_ERROR)


def _correction(guess: Fixed, excess: Fixed) -> Fixed:
    """guess · excess, rounded so that it can be taken from the guess without another round."""
    return exact_product(guess, excess.at(scale_for(guess.bound, FULL) - guess.scale))


def _centred(unit: Fixed) -> Fixed:
    """[1/4, 1] mapped onto [−3/4, 3/4], so that unit = 5/8 · (1 + 0.8 · result)."""
    return (unit * 2 - 1.25).within(0.75)


def _inverse_sqrt_ratio(k: int) -> float:
    return 0.8 * (0.5 - k) / k


def _log_ratio(k: int) -> float:
    return 0.8 if k == 1 else 0.8 * (1 - k) / k


def _exp_ratio(k: int) -> float:
    return 2 / k
