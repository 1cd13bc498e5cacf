"""3-Estimates (Galland, Abiteboul, Marian and Senellart, 2010), with three normalisations.

θ is a source's error rate and δ a query's difficulty: source i errs on query j with probability
θ[i]·δ[j].
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial

from truthshare_protocol.algorithms._base import Algorithm, Estimate
from truthshare_protocol.arithmetic.answers import Answers, Mean, Side
from truthshare_protocol.arithmetic.interface import Arithmetic, V
from truthshare_protocol.columns import DELTA, THETA, Y

EPSILON = 1 / 1024
START_THETA, START_DELTA = 0.4, 0.1


class Normalisation(ABC):
    low = EPSILON
    """θ and δ never fall below this."""
    high = 1.0
    """y, θ and δ never rise above this."""
    of_silence = 0.0
    """What N makes of a silent query or source, whose mean is 0."""

    @abstractmethod
    def truth(self, ops: Arithmetic[V], x: V, side: Side[V]) -> V:
        """N(x)."""

    def rate(self, ops: Arithmetic[V], x: V, side: Side[V]) -> V:
        """max(ε, N(x))."""
        return ops.maximum(self.truth(ops, x, side), EPSILON)


def iterate(n: Normalisation, ops: Arithmetic[V], answers: Answers[V]) -> Iterator[Estimate[V]]:
    facts, sources, shape = answers.facts, answers.sources, answers.shape
    fact_mean, source_mean = Mean(ops, facts), Mean(ops, sources)
    largest_ratio, rate_of_silence = n.high / n.low, max(EPSILON, n.of_silence)

    # Silent queries and sources are in no sum, so their values are put right only on the way out.
    silent_y = facts.silent * (0.5 - n.of_silence)
    silent_delta = facts.silent * (START_DELTA - rate_of_silence)
    silent_theta = sources.silent * (START_THETA - rate_of_silence)

    yield Estimate(
        y=ops.constant(0.5, shape.facts),
        theta=ops.constant(START_THETA, (shape.sources,)),
        delta=ops.constant(START_DELTA, shape.facts),
    )
    # θ and δ start out the same for all, so their first sums are multiples of the counts.
    doubt = facts.counts.signed * (START_THETA * START_DELTA)
    of_skill = facts.counts.times(1 / START_THETA)
    while True:
        y = n.truth(ops, fact_mean(facts.counts.yes - doubt, within=n.high * n.high), facts)

        # An answer is wrong by σ·(1 − y) + τ·y, which is (v² + v·(1 − 2y)) / 2.
        lean = ops.within(1 - 2 * y, 2 * n.high - 1)
        wrong = (of_skill.answered + lean * of_skill.signed) * 0.5
        delta = n.rate(ops, fact_mean(wrong, within=largest_ratio), facts)

        ease = ops.reciprocal(delta, n.low)
        leaning = ops.within(lean * ease, largest_ratio)
        wrong = (sources.sums(ease).answered + sources.sums(leaning).signed) * 0.5
        theta = n.rate(ops, source_mean(wrong, within=largest_ratio), sources)

        yield Estimate(y + silent_y, theta + silent_theta, delta + silent_delta)
        doubt = delta * facts.sums(theta).signed
        of_skill = facts.sums(ops.reciprocal(theta, n.low))


class Linear(Normalisation):
    """h(x) = x/2 + 1/4. Values have only been seen in [1/4, 7/8]; the range here is headroom."""

    low, high, of_silence = 3 / 16, 1.5, 0.25

    def truth(self, ops: Arithmetic[V], x: V, side: Side[V]) -> V:
        return ops.within(x * 0.5 + 0.25, self.high)

    rate = truth  # the floor cannot act above `low`


class Stretched(Normalisation):
    """(x − lo) / (hi − lo), where [lo, hi] is the least interval that holds [0, 1] and all x."""

    def truth(self, ops: Arithmetic[V], x: V, side: Side[V]) -> V:
        return x  # a mean of probabilities, so already in [0, 1]

    def rate(self, ops: Arithmetic[V], x: V, side: Side[V]) -> V:
        # No x is negative, so lo = 0. A silent x is 0, so it cannot be the largest.
        hi = ops.largest(ops.concatenate([ops.reshape(x, (-1,)), ops.constant(1)]))
        return ops.maximum(ops.within(x * ops.reciprocal(hi, low=1), 1), EPSILON)


class MinMax(Normalisation):
    """(x − min) / (max − min), or x clipped to [0, 1] if they are less than ε apart."""

    def truth(self, ops: Arithmetic[V], x: V, side: Side[V]) -> V:
        ceiling = self.high / self.low
        # A silent x is 0, which cannot win the maximum. It is lifted out of the minimum's way.
        both = [ops.reshape(each, (-1, 1)) for each in (x, -x - side.silent * ceiling)]
        extremes = ops.largest(ops.within(ops.concatenate(both, axis=1), ceiling))[0]
        hi, lo = extremes[:1], -extremes[1:]
        span = ops.within(hi - lo, ceiling)
        narrow = ops.is_negative(span - EPSILON)
        inverse = ops.reciprocal(ops.within((span - 1) * (1 - narrow) + 1, ceiling), EPSILON)
        stretched = (x - lo * (1 - narrow)) * inverse * side.active
        # No x is negative, so clipping has only the upper end to mind.
        return ops.within(-ops.maximum(-ops.within(stretched, ceiling), -1), 1)


ALGORITHMS = [
    Algorithm(
        name=name,
        iterate=partial(iterate, normalisation),
        midpoint=0.5,
        worst_and_best=(1, 0),
        silent_theta=lambda shape: START_THETA,
        scores=(Y, THETA, DELTA),
    )
    for name, normalisation in (
        ("3-estimates", Stretched()),
        ("3-estimates-fast", Linear()),
        ("3-estimates-minmax", MinMax()),
    )
]
