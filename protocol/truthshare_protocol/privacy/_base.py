"""What a mechanism provides, and the steps that both share. Those are exact on whole numbers."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Literal

from truthshare_protocol.arithmetic.answers import Answers, Sums
from truthshare_protocol.arithmetic.interface import UNIFORM_BITS, Arithmetic, V
from truthshare_protocol.columns import Column
from truthshare_protocol.ring.words import SEED_BYTES, Stream
from truthshare_protocol.shape import Shape

Unit = Literal["answer", "source"]


class Mechanism(ABC):
    name: ClassVar[str]
    protects: ClassVar[Unit]
    delta: float
    """The δ of its promise."""

    def __init__(self, shape: Shape, epsilon: float, delta: float | None) -> None:
        self.shape, self.epsilon = shape, epsilon

    @abstractmethod
    def columns(self) -> list[Column]:
        """Return the columns that it releases, in order."""

    @abstractmethod
    def release(self, ops: Arithmetic[V], answers: Answers[V]) -> list[V]:
        """Return the values of its `columns`. No label is ever undecided."""

    @abstractmethod
    def chance_to_overturn(self, lead: float) -> float:
        """That the noise lets one class beat another which has `lead` more votes."""

    def _cost_of_tables(self, *draws: tuple[int, int]) -> float:
        """The δ of so many draws from so many thresholds, in place of the ideal distributions.

        Each threshold is off by under 2⁻⁶⁰, and the tail that is cut weighs under twice that.
        """
        slips = sum(count * (thresholds + 2) for count, thresholds in draws)
        return math.ldexp((1 + math.exp(self.epsilon)) * slips, -UNIFORM_BITS)


def by_choice(ops: Arithmetic[V], sums: Sums[V], shape: Shape) -> V:
    """From sums for each fact, [class, query]: the sums over the answers that chose that class."""
    return sums.yes if shape.classes else ops.concatenate([sums.yes, sums.no])


def winners(ops: Arithmetic[V], scores: V) -> V:
    """1 at the highest of each query's whole scores, and 0 elsewhere.

    A tie must not show, since it gives away the scores' parity. It goes by a public order that
    differs from query to query.
    """
    classes = scores.shape[0]
    order = Stream(bytes(SEED_BYTES)).take(scores.shape).argsort(axis=0, kind="stable")
    distinct = scores * classes + ops.constant(order)
    return ops.within(1 - ops.is_negative(distinct - ops.largest(distinct)), 1)


def labels(ops: Arithmetic[V], winners: V) -> V:
    codes = ops.constant([[k + 1] for k in range(winners.shape[0])])
    return ops.sum(winners * codes, axis=0)[0]
