"""The public dimensions and parameters of a computation: all that the dealer is told."""

import math
from dataclasses import dataclass, field
from typing import Literal, get_args

from truthshare_protocol.errors import InputError
from truthshare_protocol.limits import EPSILONS, MAX_DELTA, MAX_ITERATIONS, MAX_SOURCES, check_size

Release = Literal["exact", "rounded", "labels", "private"]
RELEASES: tuple[Release, ...] = get_args(Release)
AnswerType = Literal["yes/no", "classes", "own options", "numbers"]


@dataclass(frozen=True, kw_only=True)
class Method:
    """What to compute, and how much of it to give out."""

    algorithm: str
    iterations: int
    tolerance: float | None
    release: Release
    epsilon: float | None = None
    """Set just if the release is private. The algorithm is then a mechanism of `privacy`."""
    privacy_delta: float | None = None
    every_class: bool = False
    """Whether an exact release also holds the y of the classes that lose."""
    min_answers: int | None = None
    """If set, the results of a query with fewer answers from valid sources are withheld."""
    checked: bool = False
    """Whether the servers check each other, so that one of them cannot cheat unnoticed."""

    def __post_init__(self) -> None:
        if type(self.iterations) is not int or not 1 <= self.iterations <= MAX_ITERATIONS:
            raise InputError(f"iterations must be a whole number from 1 to {MAX_ITERATIONS:,}.")
        if self.tolerance is not None and not 0 <= self.tolerance < math.inf:
            raise InputError("tolerance must be a finite number, 0 or more.")
        if self.release not in RELEASES:
            raise InputError(f"release must be one of {', '.join(RELEASES)}.")
        if self.every_class and self.release != "exact":
            raise InputError("Only an exact release can hold the y of every class.")
        if (self.release == "private") != (self.epsilon is not None):
            raise InputError("Give --epsilon in place of --release private.")
        if self.epsilon is not None and not EPSILONS[0] <= self.epsilon <= EPSILONS[1]:
            raise InputError(
                f"epsilon must be from {EPSILONS[0]} to {EPSILONS[1]}. Below that a result is all "
                "noise, and above it nothing is protected."
            )
        if self.privacy_delta is not None and not 0 < self.privacy_delta <= MAX_DELTA:
            raise InputError(
                f"The privacy δ must be above 0 and at most {MAX_DELTA}. It is added to the "
                "promise's bound, and Gaussian noise cannot do without it."
            )
        if self.epsilon is None and self.privacy_delta is not None:
            raise InputError("--privacy-delta belongs to a private release. Give --epsilon too.")
        self._check_min_answers()

    def _check_min_answers(self) -> None:
        if self.min_answers is None:
            return
        if type(self.min_answers) is not int or not 1 <= self.min_answers <= MAX_SOURCES:
            raise InputError(f"min_answers must be a whole number from 1 to {MAX_SOURCES:,}.")
        if self.release == "private":
            raise InputError(
                "--min-answers cannot go with --epsilon: which queries are withheld would show "
                "a count without noise, and the proof does not cover that. Drop it."
            )


@dataclass(frozen=True)
class Shape:
    queries: int
    sources: int
    classes: int
    """0 for yes/no answers."""
    features: int = 0
    """If not 0, sources share linear models, and the analyst so many features for each query."""
    sparse: bool = False
    """Whether sources share lists of their answers."""
    lengths: tuple[int, ...] = field(default=(), repr=False)
    """Of each source's padded list, once those are known."""
    own_options: bool = False
    """Whether class k stands for each query's own k-th option. Some queries may have fewer."""
    max_ids: int = 0
    """If not 0, sources share books of up to so many ids, and `queries` counts rows for ids."""
    numbers: bool = False
    """Whether the answers are numbers in a range. `classes` is then 0."""

    def __post_init__(self) -> None:
        if self.queries < 1 or self.sources < 1 or self.classes < 0 or self.classes == 1:
            raise InputError("A job needs a query, a source and two possible answers.")
        if self.features < 0 or (self.features and self.sparse):
            raise InputError("A job of models cannot be sparse: each model scores every query.")
        if self.lengths and not (self.sparse and len(self.lengths) == self.sources):
            raise InputError("A sparse job has one list for each source, and no other has any.")
        if self.own_options and (self.features or self.max_ids or not self.classes):
            raise InputError("Own options are held as classes, and need queries that sources see.")
        if self.numbers and (self.classes or self.features or self.sparse or self.max_ids):
            raise InputError("A job of numbers has no classes, models, lists or secret queries.")
        self._check_size(in_blocks=True)

    def excess_over_one_block(self) -> str:
        """A sentence on the limit that the job passes without clusters, if it does."""
        try:
            self._check_size(in_blocks=False)
        except InputError as error:
            return str(error)
        return ""

    def _check_size(self, *, in_blocks: bool) -> None:
        size = self.queries, self.sources, self.classes
        check_size(*size, features=self.features, sparse=self.sparse, in_blocks=in_blocks)

    @property
    def answer_type(self) -> AnswerType:
        if self.numbers:
            return "numbers"
        if self.own_options:
            return "own options"
        return "classes" if self.classes else "yes/no"

    @property
    def choices(self) -> int:
        """The number of possible answers."""
        return self.classes or 2

    @property
    def facts(self) -> tuple[int, int]:
        """One source's cells: a yes/no fact for each class of each query."""
        return max(self.classes, 1), self.queries

    @property
    def cells(self) -> tuple[int, int, int]:
        return self.sources, *self.facts

    @property
    def width(self) -> int:
        """The number of cells of one source."""
        return math.prod(self.facts)
