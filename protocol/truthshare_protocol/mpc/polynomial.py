"""Public polynomials of a secret."""

import functools
from collections.abc import Callable

import numpy as np

from truthshare_protocol.mpc.fixed import (
    LIMB,
    Fixed,
    concatenate,
    encode,
    open_together,
    quick_product,
    scale_for,
)

_TAYLOR_TERMS = 64


@functools.cache
def approximation(
    first: float, ratio: Callable[[int], float], radius: float, terms: int
) -> tuple[float, ...]:
    """A near-best polynomial on [−radius, radius] for the series a[k] = a[k−1] · ratio(k).

    This is Chebyshev economisation: each surplus term of the series is cancelled by a multiple
    of the Chebyshev polynomial of its degree. Unlike a fit, it gives the same bits everywhere.
    """
    series = [first]
    for k in range(1, _TAYLOR_TERMS):
        series.append(series[-1] * ratio(k))
    for degree in range(_TAYLOR_TERMS - 1, terms - 1, -1):
        term = series.pop()
        for k in range(1, degree // 2 + 1):
            power = degree - 2 * k
            term *= -radius * radius * (power + 2) * (power + 1) / (4 * k * (degree - k))
            series[power] -= term
    return tuple(series)


def evaluate(coefficients: tuple[float, ...], x: Fixed) -> Fixed:
    """Estrin's scheme, for an even number of coefficients: log₂ of that many rounds."""
    power = x.shortened()
    even, odd = np.reshape(coefficients, (-1, 2, *[1] * len(x.shape))).swapaxes(0, 1)
    odd_scale = scale_for(float(np.abs(odd).max()), LIMB)
    share, scale = encode(odd, odd_scale) * power.share, odd_scale + power.scale
    if x.party.leads:
        share += encode(even, scale)
    terms = Fixed(x.party, share, scale, float((np.abs(even) + np.abs(odd) * x.bound).max()))

    while (count := terms.shape[0]) > 1:
        power, upper = quick_product(power, power), terms[1::2]
        open_together(power, upper)
        paired = terms[0 : count - 1 : 2] + quick_product(upper, power)
        terms = concatenate([paired, terms[-1:]]) if count % 2 else paired
    return terms[0]
