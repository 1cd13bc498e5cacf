"""A whole computation: set-up, iterations and release, on shares or in float64."""

from collections.abc import Callable, Iterator
from typing import cast

from truthshare_protocol import algorithms, privacy
from truthshare_protocol.algorithms._base import LARGEST_VALUE, Estimate, Iterate, IterateOnNumbers
from truthshare_protocol.arithmetic.answers import Answers
from truthshare_protocol.arithmetic.interface import Arithmetic, Matrix, V
from truthshare_protocol.arithmetic.numbers import Numbers
from truthshare_protocol.circuit import release
from truthshare_protocol.circuit.number_release import NumberDisclosure
from truthshare_protocol.limits import MAX_CLASSES
from truthshare_protocol.shape import Method, Shape

Progress = Callable[[int], None]
"""Told the number of iterations done: 0 after the set-up, then 1, 2, ..."""


def evaluate(
    ops: Arithmetic[V],
    matrix: Matrix[V] | Numbers[V],
    shape: Shape,
    method: Method,
    progress: Progress,
) -> list[V]:
    """Return the values of the job's columns, in the order of `release.schema_of`."""
    if isinstance(matrix, Numbers):
        of_numbers = NumberDisclosure(ops, matrix, shape, method)
        on_numbers = cast(IterateOnNumbers, algorithms.find(method.algorithm).iterate)
        return of_numbers.apply(_iterate(ops, on_numbers(ops, matrix), method, progress))
    answers = Answers(ops, matrix, shape)
    if method.release != "private":
        disclosure = release.Disclosure(ops, answers, method)
        iterate = cast(Iterate, algorithms.find(method.algorithm).iterate)
        return disclosure.apply(_iterate(ops, iterate(ops, answers), method, progress))
    progress(0)
    released = privacy.mechanism(shape, method).release(ops, answers)
    progress(1)
    return ops.settle(released, MAX_CLASSES)


def _iterate(
    ops: Arithmetic[V], estimates: Iterator[Estimate[V]], method: Method, progress: Progress
) -> Estimate[V]:
    """Return the last estimate, once the parties are ready for the release."""
    algorithm = algorithms.find(method.algorithm)
    estimate = next(estimates)
    limit, tolerance = algorithm.passes(method.iterations), method.tolerance
    before = estimate if tolerance is None else _settled(ops, estimate)
    progress(0)
    for iteration in range(1, limit + 1):
        estimate = next(estimates)
        progress(iteration)
        # After the last iteration the stop bit would decide nothing, so it is not opened.
        if tolerance is not None and iteration < limit:
            estimate = _settled(ops, estimate)
            if _has_converged(ops, before, estimate, tolerance):
                break
            before = estimate
    estimate = _settled(ops, estimate)
    ops.begin_release()
    return estimate


def _settled(ops: Arithmetic[V], estimate: Estimate[V]) -> Estimate[V]:
    scores = estimate.scores
    settled = ops.settle(list(scores.values()), LARGEST_VALUE)
    return Estimate.of(dict(zip(scores, settled, strict=True)))


def _has_converged(
    ops: Arithmetic[V], before: Estimate[V], after: Estimate[V], tolerance: float
) -> bool:
    moves = ops.concatenate([ops.reshape(after.y - before.y, (-1,)), after.theta - before.theta])
    limit = min(tolerance, 2 * LARGEST_VALUE)
    too_far = ops.is_negative(ops.concatenate([moves, -moves]) + limit)
    return ops.open_stop_bit(ops.is_negative(ops.sum(too_far, axis=0) - 1))
