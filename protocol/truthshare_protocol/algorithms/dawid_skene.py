"""Dawid and Skene's (1979) expectation maximisation, with a confusion matrix for each source.

`_classes` names the axes.
"""

from collections.abc import Iterator

from truthshare_protocol.algorithms._base import Algorithm, Estimate
from truthshare_protocol.algorithms._classes import Classes
from truthshare_protocol.arithmetic.answers import Answers
from truthshare_protocol.arithmetic.interface import Arithmetic, V
from truthshare_protocol.shape import Shape

SMOOTHING = 0.5


def iterate(ops: Arithmetic[V], answers: Answers[V]) -> Iterator[Estimate[V]]:
    shape, classes = answers.shape, Classes(ops, answers)
    c, most = shape.choices, shape.queries + SMOOTHING * shape.choices
    # Counts are from 1/2 to `most`, so no log of one, or of a ratio of two, is larger.
    largest_log = 16 if most < 4e6 else 17

    p = classes.shares_of_answers()
    yield Estimate(classes.y_of(p), ops.constant(1 / c, (shape.sources,)))
    while True:
        # The prior is counted like one more source's row of a confusion matrix.
        counts = classes.counts(p)
        rows = ops.concatenate([ops.reshape(counts[t], (c, -1)) for t in range(c)], axis=1)
        rows = ops.within(ops.concatenate([rows, ops.sum(p, axis=1)], axis=1) + SMOOTHING, most)
        logs = ops.log(ops.concatenate([rows, ops.within(ops.sum(rows, axis=0), most)]), SMOOTHING)
        logs = ops.within(logs[:c] - logs[c:], largest_log)
        log_prior, n = logs[:, -1:], shape.sources
        log_confusion = ops.concatenate([logs[None, :, t * n : (t + 1) * n] for t in range(c)])

        p = classes.softmax(log_prior + classes.log_likelihood(log_confusion))

        diagonal = log_confusion[range(c), range(c)]
        theta = ops.within(ops.sum(ops.exp(log_prior + diagonal), axis=0)[0], 1)
        yield Estimate(classes.y_of(p), theta)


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
