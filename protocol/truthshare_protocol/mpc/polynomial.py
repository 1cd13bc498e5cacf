"""Public polynomials of a secret."""

import functools
from collections.abc import Callable

import numpy as np

from truthshare_protocol.mpc.fixed import (
    LIMB,
    Fixed,
    concatenate,
    encode,
    exact_product,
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
    """For |x| ≤ 1 and a multiple of four coefficients. Five rounds for up to 16.

    Each four coefficients make a cubic, which is local once x² and x³ are known. Estrin's scheme
    then joins the cubics in pairs, with x⁴, x⁸, ...
    """
    x = x.at(LIMB)
    square = exact_product(x, x).at(LIMB)
    cube, power = exact_product(square, x), exact_product(square, square)
    open_together(cube, power)
    table = np.reshape(coefficients, (-1, 4))
    bound = max(abs(a) + abs(b) + abs(c) + abs(d) for a, b, c, d in table.tolist())
    scale, powers = scale_for(bound), [x.share, square.share, cube.at(LIMB).share]
    share = np.einsum("tk,k...->t...", encode(table[:, 1:], scale - LIMB), np.array(powers))
    if x.party.leads:
        share += encode(table[:, 0], scale).reshape(-1, *[1] * len(x.shape))

    terms = Fixed(x.party, share, scale, bound)
    while (count := terms.shape[0]) > 1:
        upper, following = terms[1::2], quick_product(power, power) if count > 2 else power
        open_together(upper, following)
        paired = terms[0 : count - 1 : 2] + quick_product(upper, power)
        terms, power = concatenate([paired, terms[-1:]]) if count % 2 else paired, following
    return terms[0]
