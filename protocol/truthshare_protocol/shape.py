"""The public dimensions and parameters of a computation: all that the dealer is told."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from truthshare_protocol.errors import InputError
from truthshare_protocol.limits import MAX_ITERATIONS, check_size

Release = Literal["exact", "rounded", "labels"]
RELEASES: tuple[Release, ...] = get_args(Release)


@dataclass(frozen=True, kw_only=True)
class Method:
    """What to compute, and how much of it to give out."""

    algorithm: str
    iterations: int
    tolerance: float | None
    release: Release

    def __post_init__(self) -> None:
        if type(self.iterations) is not int or not 1 <= self.iterations <= MAX_ITERATIONS:
            raise InputError(f"iterations must be a whole number from 1 to {MAX_ITERATIONS:,}.")
        if self.tolerance is not None and not 0 <= self.tolerance < math.inf:
            raise InputError("tolerance must be a finite number, 0 or more.")
        if self.release not in RELEASES:
            raise InputError(f"release must be one of {', '.join(RELEASES)}.")


@dataclass(frozen=True)
class Shape:
    queries: int
    sources: int
    classes: int
    """0 for yes/no answers."""

    def __post_init__(self) -> None:
        if self.queries < 1 or self.sources < 1 or self.classes < 0 or self.classes == 1:
            raise InputError("A job needs a query, a source and two possible answers.")
        check_size(self.queries, self.sources, self.classes)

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
