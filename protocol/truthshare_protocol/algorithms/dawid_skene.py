"""Dawid and Skene's (1979) expectation maximisation, with a confusion matrix for each source.

Axes: t is the true class, k the class answered, i the source, j the query. With yes/no answers
the classes are yes and no. Products are taken as sums of logarithms, which cannot underflow.
"""

from collections.abc import Iterator

from truthshare_protocol.algorithms._base import Algorithm, Estimate
from truthshare_protocol.arithmetic.answers import Answers, Mean, Sums
from truthshare_protocol.arithmetic.interface import Arithmetic, V
from truthshare_protocol.shape import Shape

SMOOTHING = 0.5


def iterate(ops: Arithmetic[V], answers: Answers[V]) -> Iterator[Estimate[V]]:
    shape, facts = answers.shape, answers.facts
    c, most = shape.choices, shape.queries + SMOOTHING * shape.choices
    # Counts are from 1/2 to `most`, so no log of one, or of a ratio of two, is larger.
    largest_log = 16 if most < 4e6 else 17
    answered, silent = facts.active[:1], facts.silent[:1]

    def choices(sums: Sums[V], axis: int) -> V:
        """Sums over the answers that chose each class."""
        return sums.yes if shape.classes else ops.concatenate([sums.yes, sums.no], axis)

    def log_likelihood(log_confusion: V) -> V:
        if shape.classes:
            return answers.sums("ikj,tki->tj", log_confusion).yes
        yes, no = log_confusion[:, :1], log_confusion[:, 1:]
        both = answers.sums("ikj,tki->tj", yes + no).answered
        return (both + answers.sums("ikj,tki->tj", yes - no).signed) * 0.5

    # P is 0 for a silent query, so that it stays out of the prior. Its y is filled in here.
    def estimate(p: V, theta: V) -> Estimate[V]:
        return Estimate(ops.within(p[: shape.facts[0]] + silent * (1 / c), 1), theta)

    p = Mean(ops, facts)(choices(facts.counts, axis=0), within=1)
    yield estimate(p, ops.constant(1 / c, (shape.sources,)))
    while True:
        # The prior is counted like one more source's row of a confusion matrix.
        counts = choices(answers.sums("ikj,tj->tki", p), axis=1)
        rows = ops.concatenate([ops.reshape(counts[t], (c, -1)) for t in range(c)], axis=1)
        rows = ops.within(ops.concatenate([rows, ops.sum(p, axis=1)], axis=1) + SMOOTHING, most)
        logs = ops.log(ops.concatenate([rows, ops.within(ops.sum(rows, axis=0), most)]), SMOOTHING)
        logs = ops.within(logs[:c] - logs[c:], largest_log)
        log_prior, n = logs[:, -1:], shape.sources
        log_confusion = ops.concatenate([logs[None, :, t * n : (t + 1) * n] for t in range(c)])

        scores = log_prior + log_likelihood(log_confusion)
        weights = ops.exp(scores - ops.largest(scores))
        total = ops.reciprocal(ops.sum(weights, axis=0), low=1)
        p = ops.within(weights * (total * answered), 1)

        diagonal = log_confusion[range(c), range(c)]
        yield estimate(p, ops.within(ops.sum(ops.exp(log_prior + diagonal), axis=0)[0], 1))


def _elements(shape: Shape) -> int:
    c = shape.choices
    return c * (shape.queries + (c + 1) * shape.sources)


ALGORITHMS = [
    Algorithm(
        name="dawid-skene",
        iterate=iterate,
        midpoint=0.5,
        worst_and_best=(0, 1),
        silent_theta=lambda shape: 1 / shape.choices,
        y_of_no_chance=0,
        elements=_elements,
        products=lambda shape: 3 * shape.choices,
        true_classes=lambda shape: shape.choices,
        instead_if_contrary="cosine-stable",
    )
]
