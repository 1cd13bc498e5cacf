"""A mean of numbers, in which each source is weighted by how near its answers are to the means.

A source's weight goes as 1 / (its own variance + the typical variance), so none can take over.
The answers and the means are whole numbers of steps. An estimate's y is the mean over 2²⁴.
"""

from collections.abc import Iterator

from truthshare_protocol.algorithms._base import Algorithm, Estimate
from truthshare_protocol.arithmetic.interface import Arithmetic, V
from truthshare_protocol.arithmetic.numbers import LEAST_WEIGHT, Numbers
from truthshare_protocol.ring.numbers import BITS

PRIOR = 8
"""A source with about this many answers to shared queries has a quarter of its full weight."""
_LARGEST_ERROR = 34
"""No ln(1 + variance) is larger, since no answer is 2²⁴ steps from a mean."""
_TIE = 1 / 16
"""A mean this near to a half counts as one. Two sources of equal weight often give an exact half.

The last digits of their weights would otherwise decide, and a step matters to a source with no
other error.
"""


def iterate(ops: Arithmetic[V], answers: Numbers[V]) -> Iterator[Estimate[V]]:
    # A lone answer says nothing about its source. It is its own mean, so it adds no error.
    is_shared = ops.is_negative(1 - answers.counts())
    counts = answers.counts_by_source(is_shared)
    is_unrated = ops.is_negative(counts - 1)
    divisors = counts + is_unrated
    log_divisors = ops.log(divisors, low=1)

    total = ops.maximum(ops.sum(counts, axis=0), 1)
    parts_of_total = ops.within(counts * ops.reciprocal(total, low=1), 1)
    seen = ops.within(1 - PRIOR * ops.reciprocal(counts + 1 + PRIOR, low=1 + PRIOR), 1)
    experience = seen * seen * ops.within(1 - is_unrated, 1)

    def mean(weights: V) -> V:
        return _nearest_whole(ops, answers.weighted_means(weights))

    y = mean(ops.constant(1, counts.shape))
    trust = ops.constant(0.5, counts.shape)
    while True:
        yield Estimate(y * (1 / 2**BITS), trust)
        errors = ops.within(answers.log_of_squares(y, divisors) - log_divisors, _LARGEST_ERROR)
        typical = ops.within(ops.sum(parts_of_total * errors, axis=0), _LARGEST_ERROR)
        trust = _falling_logistic(ops, ops.within(errors - typical, _LARGEST_ERROR))
        y = mean(ops.maximum(trust * experience, LEAST_WEIGHT))


def _nearest_whole(ops: Arithmetic[V], x: V) -> V:
    """Round a mean, and a half to the even side.

    One term rises by 1 after each even number's half, and the other before each odd number's.
    """
    raised = ops.concatenate([(x + (1.5 - _TIE))[None], (x + (0.5 + _TIE))[None]])
    terms = ops.floor(raised * 0.5)
    return ops.within(terms[0] + terms[1], 2**BITS)


def _falling_logistic(ops: Arithmetic[V], x: V) -> V:
    """Return 1 / (1 + e^x). It is e^−x / (1 + e^−x) for a positive x, so no power is above 1."""
    is_negative = ops.is_negative(x)
    below_zero = is_negative * x
    power = ops.exp(ops.within(below_zero + below_zero - x, _LARGEST_ERROR))
    top = ops.within(power + is_negative * (1 - power), 1)
    return ops.within(top * ops.reciprocal(1 + power, low=1), 1)


ALGORITHMS = [
    Algorithm(
        name="weighted-mean",
        iterate=iterate,
        takes=("numbers",),
        client_version=4,
        midpoint=0.5,
        worst_and_best=(0, 1),
        silent_theta=lambda shape: 0.5,
    )
]
