"""From an estimate to what the analyst may see. On shares, the rest never leaves the servers."""

import math
from dataclasses import replace
from typing import Generic

from truthshare_protocol import algorithms, privacy
from truthshare_protocol.algorithms._base import Estimate
from truthshare_protocol.arithmetic.answers import Answers
from truthshare_protocol.arithmetic.interface import Arithmetic, V
from truthshare_protocol.columns import (
    LABEL,
    PLACE,
    THETA,
    THOUSANDTHS,
    UNRATED,
    WITHHELD,
    Column,
    ResultSchema,
    y_of_class,
)
from truthshare_protocol.shape import Method, Shape

MARGIN = 1e-6
"""A y this close to the midpoint, or to the runner-up's, decides nothing."""
STEPS = 100
"""A rounded value is released as a whole number of hundredths."""
FEWEST_ANSWERS = {"exact": 1, "rounded": 10}
"""A source with fewer is unrated: it gets the θ of a silent one, since its own would show them."""
HALF = 0.5 + 1e-5
"""Just over a half, so that rounding noise does not decide an exact tie such as 1/8."""


def schema_of(shape: Shape, method: Method) -> ResultSchema:
    """Return the columns that a job releases. Nothing else reaches the analyst."""
    if method.release == "private":
        return ResultSchema(shape, privacy.mechanism(shape, method).columns())
    if shape.numbers:
        return _schema_of_numbers(shape, method)
    columns = [LABEL]
    if method.release != "labels":
        columns += algorithms.find(method.algorithm).scores
        columns.append(UNRATED)
    if method.every_class:
        columns += map(y_of_class, range(shape.classes))
    if method.min_answers is not None:
        columns.append(WITHHELD)
    return ResultSchema(shape, columns, STEPS if method.release == "rounded" else 1)


def _schema_of_numbers(shape: Shape, method: Method) -> ResultSchema:
    """One flag marks all the queries that get no y. A second would narrow down their counts."""
    columns = [PLACE if method.release == "exact" else THOUSANDTHS, WITHHELD]
    if method.release != "labels" and THETA in algorithms.find(method.algorithm).scores:
        columns += [THETA, UNRATED]
    return ResultSchema(shape, columns, STEPS if method.release == "rounded" else 1)


class Disclosure(Generic[V]):
    """The steps from an algorithm's last estimate to the columns of a release without noise.

    Make it before the iterations. It counts the answers then, since the dealer's material for the
    release must be the same after whichever iteration the job stops.
    """

    def __init__(self, ops: Arithmetic[V], answers: Answers[V], method: Method) -> None:
        self._ops = ops
        self._shape = answers.shape
        self._method = method
        self._algorithm = algorithms.find(method.algorithm)
        self._shown = self._find_shown(answers)
        self._unrated = self._find_unrated(answers)

    def apply(self, estimate: Estimate[V]) -> list[V]:
        """Return the values of the job's columns, in the order of `schema_of`."""
        label, scores = self._decide(estimate)
        if self._method.release == "labels":
            scores = {}
        if self._method.release == "rounded":
            scores = {column: self._ops.floor(x * STEPS + HALF) for column, x in scores.items()}
        # Otherwise an unrated source is silent, and has the scores of one already.
        if self._method.release == "rounded" or self._shown is not None:
            scores = self._hide_unrated(scores)
        values = {LABEL: label, **scores, UNRATED: self._unrated}
        if self._method.every_class:
            values |= {y_of_class(k): estimate.y[k] for k in range(self._shape.classes)}
        if self._shown is not None:
            values = _withhold(values, self._shown[0])
        return [values[column] for column in schema_of(self._shape, self._method).columns]

    def _find_shown(self, answers: Answers[V]) -> V | None:
        """Return a row with 1 for each query that has `min_answers`, or None if the job sets none.

        The matrix counts a rejected source as silent, so it cannot help a query to be shown.
        """
        if self._method.min_answers is None:
            return None
        counts = answers.facts.counts.answered[:1]  # every class's row is the same
        return self._ops.is_negative(self._method.min_answers - 1 - counts)

    def _find_unrated(self, answers: Answers[V]) -> V:
        """Return 1 for each source that gave too few answers to get a trust, and else 0.

        Answers to withheld queries do not count here. The flag would show that there are some,
        and the θ of a source that has few others would show what they are.
        """
        fewest = FEWEST_ANSWERS.get(self._method.release, 1)
        cells_of_an_answer = self._shape.facts[0]
        if self._shown is not None and self._method.release != "labels":
            shown_cells = self._ops.concatenate([self._shown] * cells_of_an_answer)
            cells = answers.sources.sums(shown_cells).answered
        elif fewest > 1:
            cells = answers.sources.counts.answered
        else:
            return answers.sources.silent
        return self._ops.is_negative(cells - fewest * cells_of_an_answer)

    def _decide(self, estimate: Estimate[V]) -> tuple[V, dict[Column, V]]:
        """Return the labels, and the scores with y and δ for the winning class alone."""
        ops, limit = self._ops, self._algorithm.y_limit
        y, delta = estimate.y, estimate.delta
        if y.shape[0] == 1:
            label, y = _yes_or_no(ops, y, self._algorithm.midpoint, limit)
        else:
            clipped = ops.clip(y, -limit, limit) if limit else y
            label, y, delta = _best_class(ops, clipped, delta)
        of_winner = replace(estimate, y=y[0], delta=None if delta is None else delta[0])
        return label[0], of_winner.scores

    def _hide_unrated(self, scores: dict[Column, V]) -> dict[Column, V]:
        """Give each unrated source the θ of a silent one, and 0 as any other score."""
        silent_theta = self._algorithm.silent_theta(self._shape)
        if self._method.release == "rounded":
            silent_theta = math.floor(silent_theta * STEPS + HALF)
        hidden = dict(scores)
        for column, x in scores.items():
            if column.per == "source":
                blank = silent_theta if column == THETA else 0
                hidden[column] = x + self._unrated * (blank - x)
        return hidden


def _withhold(values: dict[Column, V], shown: V) -> dict[Column, V]:
    """Make every value of a query that is not shown 0, and add the column that says which.

    A product with a bit is exact on shares, so not even a last digit of such a value is left.
    """
    kept = {column: x * shown if column.per == "query" else x for column, x in values.items()}
    return kept | {WITHHELD: 1 - shown}


def _yes_or_no(ops: Arithmetic[V], y: V, midpoint: float, limit: float | None) -> tuple[V, V]:
    """The label, and y clipped. That changes no label, so their comparisons share their rounds."""
    lead, room = y - midpoint, [y + limit, limit - y] if limit else []
    gaps = ops.concatenate([MARGIN - lead, MARGIN + lead, *room])
    below = ops.is_negative(gaps)
    if limit:
        excess = below * gaps
        under, over = excess[2], excess[3]
        y = ops.within(y - under + over, limit)
    return below[:1] + 2 * below[1:2], y


def _best_class(ops: Arithmetic[V], y: V, delta: V | None) -> tuple[V, V, V | None]:
    """The label, and the y and δ of the winner. Of several that tie, δ is the first's."""
    best = ops.largest(y)
    near = ops.is_negative(best - y - MARGIN)
    leading = ops.is_negative(ops.running_sum(near) - 2)
    first = near * leading
    codes = ops.constant([[k + 1] for k in range(y.shape[0])])
    label = ops.sum(first * codes, axis=0) * leading[-1:]
    return label, best, None if delta is None else ops.sum(first * delta, axis=0)
