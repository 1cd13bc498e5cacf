"""What an algorithm provides."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Generic, Protocol, Self

from truthshare_protocol.arithmetic.answers import Answers
from truthshare_protocol.arithmetic.interface import Arithmetic, V
from truthshare_protocol.arithmetic.numbers import Numbers
from truthshare_protocol.columns import DELTA, THETA, Column, Y
from truthshare_protocol.errors import InputError
from truthshare_protocol.limits import MAX_COMPARED_SOURCES
from truthshare_protocol.shape import AnswerType, Shape

LARGEST_VALUE = 16
"""No y, θ or δ of an estimate may be larger in magnitude."""


@dataclass(frozen=True)
class Estimate(Generic[V]):
    """An algorithm's scores. y and δ are indexed [class, query], and θ by source."""

    y: V
    theta: V
    delta: V | None = None
    added: Mapping[Column, V] = field(default_factory=dict)
    """Any other score that the algorithm lists in its `scores`, as a flat vector."""

    @property
    def scores(self) -> dict[Column, V]:
        """All the scores, by their columns."""
        delta = {} if self.delta is None else {DELTA: self.delta}
        return {Y: self.y, THETA: self.theta, **delta, **self.added}

    @classmethod
    def of(cls, scores: Mapping[Column, V]) -> Self:
        """Return the estimate that has these `scores`."""
        added = {column: x for column, x in scores.items() if column not in (Y, THETA, DELTA)}
        return cls(scores[Y], scores[THETA], scores.get(DELTA), added)


class Iterate(Protocol):
    def __call__(self, ops: Arithmetic[V], answers: Answers[V], /) -> Iterator[Estimate[V]]:
        """Yield the starting values, then each iteration's: without end, unless `single_pass`."""


class IterateOnNumbers(Protocol):
    def __call__(self, ops: Arithmetic[V], answers: Numbers[V], /) -> Iterator[Estimate[V]]:
        """The same for an algorithm that takes numbers. Its y is a `columns.PLACE`."""


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """All that the rest of the code may know about an algorithm. Nothing tests its name."""

    name: str
    iterate: Iterate | IterateOnNumbers
    takes: tuple[AnswerType, ...] = ("yes/no", "classes")
    """The answers that it can work on."""
    scores: tuple[Column, ...] = (Y, THETA)
    """The scores of its estimates, in the order in which they are released."""
    midpoint: float
    """The y that is neither yes nor no."""
    worst_and_best: tuple[float, float]
    """The values of θ that mean a trust of 0 and of 1."""
    silent_theta: Callable[[Shape], float] = lambda shape: 0
    """The θ that it gives a source with no answer."""
    single_pass: bool = False
    y_limit: float | None = None
    """If set, the y that is released is clipped to ± this."""
    y_of_no_chance: float | None = None
    """If set, y runs from this to 1 as a class's probability runs from 0 to 1."""
    compares_pairs: bool = False
    """Whether it compares every pair of sources. Its jobs then have few, and are never sparse."""
    client_version: int = 2
    """The version of the clients' protocol since which they know it."""

    # What it costs.
    elements: Callable[[Shape], int] = lambda shape: shape.width + shape.sources
    """The length of its working vectors, from which a job's memory is estimated."""
    products: Callable[[Shape], int] = lambda shape: 4
    """About how many products of the matrix and one vector an iteration is worth."""
    true_classes: Callable[[Shape], int] = lambda shape: 0
    """The length of the axis t in its products with the matrix, or 0 if they have none."""

    # What to advise when its result looks wrong.
    can_stall: bool = False
    """Whether it can leave most queries undecided, even if their answers are unanimous."""
    instead_if_undecided: str = "cosine-stable"
    """The algorithm to try if this one leaves undecided much that the plain vote decides."""
    instead_if_contrary: str = "dawid-skene"
    """The algorithm to try if this one often contradicts the plain vote."""

    def passes(self, iterations: int) -> int:
        """Return the most passes that it makes, if asked for so many iterations."""
        return 1 if self.single_pass else iterations

    def check_takes(self, shape: Shape) -> None:
        """Raise unless it can work on the job's answers."""
        if shape.answer_type not in self.takes:
            raise InputError(
                f"{self.name} takes {' or '.join(self.takes)} as answers, and this job has "
                f"{shape.answer_type}. Choose another algorithm."
            )
        if self.compares_pairs and shape.sources > MAX_COMPARED_SOURCES:
            raise InputError(
                f"{self.name} compares every pair of sources, so it takes at most "
                f"{MAX_COMPARED_SOURCES:,}, and this job has {shape.sources:,}. Leave out those "
                "with the fewest answers, or choose another algorithm."
            )
