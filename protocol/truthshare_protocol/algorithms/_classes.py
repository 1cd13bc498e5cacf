"""Steps of the algorithms that keep, for each query, a probability P of every class.

Axes: t is the true class, k the class answered, i the source, j the query. With yes/no answers
the classes are yes and no. Products are taken as sums of logarithms, which cannot underflow.
"""

from typing import Generic

from truthshare_protocol.arithmetic.answers import Answers, Mean, Sums
from truthshare_protocol.arithmetic.interface import Arithmetic, V


class Classes(Generic[V]):
    """P is indexed [t, j]. It is 0 for a silent query, which so stays out of every sum."""

    def __init__(self, ops: Arithmetic[V], answers: Answers[V]) -> None:
        self._ops, self._answers, self._shape = ops, answers, answers.shape
        self._answered = answers.facts.active[:1]
        self._silent = answers.facts.silent[:1]

    def shares_of_answers(self) -> V:
        """Return the P of a plain vote."""
        facts = self._answers.facts
        return Mean(self._ops, facts)(self._by_choice(facts.counts, axis=0), within=1)

    def counts(self, weights: V) -> V:
        """Sum each row t of weights over each source's answers of class k, as [t, k, i]."""
        return self._by_choice(self._answers.sums("ikj,tj->tki", weights), axis=1)

    def log_likelihood(self, log_confusion: V) -> V:
        """Sum the logarithms [t, k, i] over the answers to each query, as [t, j]."""
        answers = self._answers
        if self._shape.classes:
            return answers.sums("ikj,tki->tj", log_confusion).yes
        yes, no = log_confusion[:, :1], log_confusion[:, 1:]
        both = answers.sums("ikj,tki->tj", yes + no).answered
        return (both + answers.sums("ikj,tki->tj", yes - no).signed) * 0.5

    def softmax(self, scores: V) -> V:
        """Return the P that is in proportion to e^scores."""
        ops = self._ops
        weights = ops.exp(scores - ops.largest(scores))
        total = ops.reciprocal(ops.sum(weights, axis=0), low=1)
        return ops.within(weights * (total * self._answered), 1)

    def y_of(self, p: V) -> V:
        """Return P as an estimate has it: with even odds if silent, and for yes/no that of yes."""
        shape = self._shape
        return self._ops.within(p[: shape.facts[0]] + self._silent * (1 / shape.choices), 1)

    def _by_choice(self, sums: Sums[V], axis: int) -> V:
        """Return the sums over the answers that chose each class, along that axis."""
        if self._shape.classes:
            return sums.yes
        return self._ops.concatenate([sums.yes, sums.no], axis)
