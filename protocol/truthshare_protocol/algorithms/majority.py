"""The plain vote. θ is how far a source agrees with it."""

from collections.abc import Iterator

from truthshare_protocol.algorithms._base import Algorithm, Estimate
from truthshare_protocol.arithmetic.answers import Answers, Mean
from truthshare_protocol.arithmetic.interface import Arithmetic, V


def iterate(ops: Arithmetic[V], answers: Answers[V]) -> Iterator[Estimate[V]]:
    facts, sources, shape = answers.facts, answers.sources, answers.shape
    fact_mean, source_mean = Mean(ops, facts), Mean(ops, sources)
    yield Estimate(ops.constant(0, shape.facts), ops.constant(0, (shape.sources,)))
    y = fact_mean(facts.counts.signed, within=1)
    yield Estimate(y, source_mean(sources.sums(y).signed, within=1))


ALGORITHMS = [
    Algorithm(
        name="majority",
        iterate=iterate,
        takes=("yes/no", "classes", "own options"),
        midpoint=0,
        worst_and_best=(-1, 1),
        single_pass=True,
        y_of_no_chance=-1,
    )
]
