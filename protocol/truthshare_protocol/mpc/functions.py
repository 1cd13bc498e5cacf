"""Division, roots, logarithm and exponential, each right over its whole stated range.

The upper end of a range is the argument's own bound. The caller states the lower end, `low`.
"""

import functools
import math
from itertools import pairwise
from typing import NamedTuple

from truthshare_protocol.mpc.compare import maximum
from truthshare_protocol.mpc.fixed import (
    Fixed,
    concatenate,
    log2_ceil,
    open_together,
    product,
    scale_for,
    times,
)
from truthshare_protocol.mpc.magnitude import Magnitude
from truthshare_protocol.mpc.polynomial import approximation, evaluate

_NARROW_RANGE = 1024
"""Up to this ratio of bound to low, iterating is cheaper than finding the magnitude."""
_RECIPROCAL_ERROR = 1 / 2**32
_CENTRE_BITS = 20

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
    """1 / √x for x ≥ low > 0."""
    magnitude = Magnitude(x, low)
    (unit,) = magnitude.scale_down((x, 1))
    series = approximation(math.sqrt(1.6), _inverse_sqrt_ratio, 0.75, 20)
    root = evaluate(series, _centred(unit)).within(2)
    root *= magnitude.look_up(lambda e: math.sqrt(math.ldexp(1, -e)))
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
        power = power * power
    return power


def _narrow_reciprocal(x: Fixed, low: float) -> Fixed:
    """Goldschmidt's iteration, at one round a step.

    Let d = x · guess be within some radius of a centre m, at d = m − e. Multiplying the guess by
    m + e makes d = m² − e², which is the best linear step: it divides the ratio of d's extremes by
    nearly 4, and squares the error once that is small. One opening of e serves both products.
    """
    steps, gain = _goldschmidt_plan(low, x.bound)
    x, centre = x.at(max(x.scale, scale_for(x.bound, _CENTRE_BITS))), steps[0].centre
    open_together(x)
    # Negating x would lose its opening, so the first step works with −e, which has the same square.
    error = (x - centre).within(centre)
    guess = times(error - centre, -gain, steps[0].guess_bound)
    for last, step in pairwise(steps):
        error = ((error * error - last.offset) * last.rescale).within(step.centre)
        open_together(error, guess)
        guess = product(guess, error + step.centre, step.guess_bound)
    return guess.within(1 / low)


class _Step(NamedTuple):
    centre: float
    guess_bound: float
    offset: float
    """The next e is e² less this, times `rescale`."""
    rescale: float


@functools.lru_cache(maxsize=256)
def _goldschmidt_plan(low: float, high: float) -> tuple[list[_Step], float]:
    """The steps, and the factor of the first guess with which d ends at 1."""
    # A short first centre can be taken from x as it is, so that an opening of x serves for e.
    scale, least = scale_for(high, _CENTRE_BITS), low - low / 1024
    centre = math.ldexp(math.ceil(math.ldexp((high + low) / 2, scale)), -scale)
    radius = centre - least
    steps, gain = [], 1.0
    while radius > centre * _RECIPROCAL_ERROR:
        peak, offset = centre * centre, radius * radius / 2
        rescale = math.ldexp(1, -log2_ceil(peak))  # or the centre would be squared out of range
        largest_guess = (peak - 2 * offset) / (gain * least)
        steps.append(_Step(centre, largest_guess, offset, rescale))
        centre, radius, gain = (peak - offset) * rescale, offset * rescale, gain * rescale
    gain /= centre
    return [step._replace(guess_bound=step.guess_bound * gain) for step in steps], gain


def _centred(unit: Fixed) -> Fixed:
    """[1/4, 1] mapped onto [−3/4, 3/4], so that unit = 5/8 · (1 + 0.8 · result)."""
    return (unit * 2 - 1.25).within(0.75)


def _inverse_sqrt_ratio(k: int) -> float:
    return 0.8 * (0.5 - k) / k


def _log_ratio(k: int) -> float:
    return 0.8 if k == 1 else 0.8 * (1 - k) / k


def _exp_ratio(k: int) -> float:
    return 2 / k
