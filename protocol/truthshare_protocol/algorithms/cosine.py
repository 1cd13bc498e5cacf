"""Cosine (Galland, Abiteboul, Marian and Senellart, 2010), and the paper's faster variant.

θ is a source's trust: a running mean of the cosine between its answers and y.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Generic

from truthshare_protocol.algorithms._base import Algorithm, Estimate
from truthshare_protocol.arithmetic.answers import Answers
from truthshare_protocol.arithmetic.interface import Arithmetic, V

TINY = 1 / 2**20
Y_LIMIT = 16
_RATE = 0.2
_MANY_FACTS, _ZOOM = 2**11, 128


class Trust(Generic[V]):
    """The update of θ, which all variants share."""

    def __init__(self, ops: Arithmetic[V], answers: Answers[V]) -> None:
        self._ops, self._sources = ops, answers.sources
        self._facts = answers.shape.width
        self._per_root_count = ops.inverse_sqrt(answers.sources.divisor, low=1)
        self._rate_per_root_count = self._per_root_count * _RATE

    def mean_answer(self) -> V:
        """Σ v / μ"""
        root = self._per_root_count
        return self._ops.within(self._sources.counts.signed * (root * root), 1)

    def update(self, theta: V, y: V) -> V:
        ops, sources = self._ops, self._sources
        # Both bounds are Cauchy–Schwarz.
        longest = _RATE * Y_LIMIT * math.sqrt(self._facts)
        along = ops.within(sources.sums(y).signed * self._rate_per_root_count, longest)
        step = ops.within(along * self._inverse_length(y * y), _RATE)
        return ops.within(theta * (1 - _RATE) + step, 1)

    def _inverse_length(self, squares: V) -> V:
        """1 / √max(tiny, Σ v²·y²)"""
        ops, sources = self._ops, self._sources
        total = sources.sums(squares).answered
        if self._facts <= _MANY_FACTS:
            return ops.inverse_sqrt(ops.maximum(total, TINY), TINY)
        # A word that has room for the largest sum holds too few digits of one near tiny. So sum
        # again, magnified, with each term capped at a size that no term of a small sum reaches.
        zoom, cap = _ZOOM * _ZOOM, 1 / 64
        capped = ops.within(-ops.maximum(-squares, -cap), cap)
        magnified = ops.maximum(sources.sums(capped * zoom).answered, TINY * zoom)
        small = ops.is_negative(total - cap / 2)
        total = ops.within(total + small * (magnified - total), Y_LIMIT * Y_LIMIT * self._facts)
        return ops.within(ops.inverse_sqrt(total, cap / 4) * (1 + small * (_ZOOM - 1)), 1024)


def iterate(ops: Arithmetic[V], answers: Answers[V], *, fast: bool) -> Iterator[Estimate[V]]:
    facts, trust = answers.facts, Trust(ops, answers)
    y, theta = facts.active, trust.mean_answer()
    while True:
        yield Estimate(y, theta)
        theta = trust.update(theta, y)
        sums = facts.sums(theta if fast else theta * theta * theta)
        y = _guarded_quotient(ops, sums.signed, sums.answered, answers.shape.sources, fast=fast)


def _guarded_quotient(ops: Arithmetic[V], top: V, d: V, bound: float, *, fast: bool) -> V:
    """clip(sign(d) · top / max(tiny, |d|), −16, 16), for |top| and |d| at most `bound`.

    That is sign(d) · top / max(tiny, |d|, |t|) with t = top / 16, whose comparisons need not wait
    for each other. t is rounded, so a clipped quotient may pass 16 by about 10⁻⁶.
    """
    t = top[None] * (1 / Y_LIMIT)
    pair = ops.concatenate([d[None], t])
    tests = ops.concatenate(
        [TINY - pair, pair + TINY, pair[:1] - pair[1], pair[:1] + pair[1], pair[:1]]
    )
    below = ops.is_negative(tests)
    d_below_t, d_below_minus_t, d_negative = below[4], below[5], below[6]

    # The first four tests give max(tiny, |d|) and max(tiny, |t|).
    beyond = ops.within((below * tests)[:4], bound)
    sizes = ops.within(TINY - ops.within(beyond[:2] + beyond[2:], bound), bound)
    # |t| is the larger just where d − t and d + t differ in sign.
    clipped = ops.within(d_below_t + d_below_minus_t - 2 * (d_below_t * d_below_minus_t), 1)
    size = ops.within(sizes[0] + clipped * ops.within(sizes[1] - sizes[0], bound), bound)
    if fast:
        return ops.divide_by_square(top, size * ops.within(1 - 2 * d_negative, 1), TINY, Y_LIMIT)
    # t stands in for top, so that it is rounded as the size is.
    flipped = d_negative * t
    signed = ops.within(t - flipped, bound / Y_LIMIT) - flipped
    return ops.divide(ops.within(signed[0] * Y_LIMIT, bound), size, TINY, Y_LIMIT)


ALGORITHMS = [
    Algorithm(
        name=name,
        iterate=partial(iterate, fast=fast),
        midpoint=0,
        worst_and_best=(-1, 1),
        y_limit=1,
        can_stall=True,
    )
    for name, fast in (("cosine", False), ("cosine-fast", True))
]
