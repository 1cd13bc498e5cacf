"""Public polynomials of a secret."""

import functools
import math
from collections.abc import Callable

import numpy as np

from truthshare_protocol.mpc.fixed import Fixed, encode, open_together, product, times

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
    """For |x| ≤ 1 and an even number of coefficients. Four rounds for up to 16, five for 32.

    Estrin's scheme: two coefficients make a line, and terms are joined in pairs with x², x⁴, ...
    """
    party, bound = x.party, math.fsum(map(abs, coefficients))
    table = np.reshape(coefficients, (-1, 2, *[1] * len(x.shape)))
    slopes = times(x, table[:, 1], bound)
    scale, power = slopes.scale, x
    terms = party.plus(slopes.share, encode(table[:, 0], scale))
    while len(terms) > 1:
        upper, power = Fixed(party, terms[1::2], scale, bound), product(power, power, 1)
        open_together(upper, power)
        lower, pairs = terms[::2], upper.shape[0]
        terms = lower[:pairs] + product(upper, power, bound).at(scale).share
        if len(lower) > pairs:
            terms = party.concatenate([terms, lower[pairs:]])
    return Fixed(party, terms[0], scale, bound)
