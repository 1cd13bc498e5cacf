"""Cosine, started from the plain vote and with a denominator that cannot cancel."""

from collections.abc import Iterator

from truthshare_protocol.algorithms._base import Algorithm, Estimate
from truthshare_protocol.algorithms.cosine import TINY, Trust
from truthshare_protocol.arithmetic.answers import Answers, Mean
from truthshare_protocol.arithmetic.interface import Arithmetic, V


def iterate(ops: Arithmetic[V], answers: Answers[V]) -> Iterator[Estimate[V]]:
    facts, trust = answers.facts, Trust(ops, answers)
    y = Mean(ops, facts)(facts.counts.signed, within=1)
    theta = answers.sources.active * 0.5
    while True:
        yield Estimate(y, theta)
        theta = trust.update(theta, y)
        weight = theta * theta * theta
        # d is at least as large as the numerator, so there is no sign to test and nothing to clip.
        d = ops.maximum(facts.sums(ops.absolute(weight)).answered, TINY)
        y = ops.divide(facts.sums(weight).signed, d, TINY, within=1)


ALGORITHMS = [
    Algorithm(
        name="cosine-stable",
        iterate=iterate,
        midpoint=0,
        worst_and_best=(-1, 1),
        instead_if_undecided="dawid-skene",
    )
]
