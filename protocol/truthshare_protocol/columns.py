"""The columns of a result. Algorithms and private mechanisms declare which of them they give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.shape import Shape

Number = TypeVar("Number", np.float64, np.uint64)


@dataclass(frozen=True)
class Column:
    """One released vector, with a value for each query or for each source."""

    name: str
    per: Literal["query", "source"]
    holds: Literal["label", "score", "flag", "place"] = "score"
    """A label is 0 for undecided, and else 1 + the index of its answer. A flag is 0 or 1.

    A place says where a number lies in the job's range.
    """
    largest: float = 2
    """No honest score is larger in magnitude. The client takes a larger one for damage."""


LABEL = Column("label", "query", "label")
Y = Column("y", "query")
DELTA = Column("delta", "query")
THETA = Column("theta", "source")
TRUST = Column("trust", "source")
INDEPENDENCE = Column("independence", "source")
UNRATED = Column("unrated", "source", "flag")
WITHHELD = Column("withheld", "query", "flag")
PLACE = Column("place", "query", "place", largest=1)
"""A number's steps above the low end of the range, over 2²⁴."""
THOUSANDTHS = Column("thousandths", "query", "place", largest=1000)
"""A number's nearest whole count of thousandths of the range."""


def y_of_class(index: int) -> Column:
    """Return the column with one class's y, whether or not that class won."""
    return Column(f"y{index}", "query")


@dataclass(frozen=True)
class ResultSchema:
    """The columns that one job releases. A share of the result holds them end to end."""

    shape: Shape
    """The job's shape, with only the sources that it computed on."""
    columns: Sequence[Column]
    steps: int = 1
    """A score is released multiplied by this, which is 100 if it is rounded to hundredths."""

    def length_of(self, column: Column) -> int:
        return self.shape.queries if column.per == "query" else self.shape.sources

    @property
    def length(self) -> int:
        """The number of values in all the columns."""
        return sum(map(self.length_of, self.columns))

    def without(self, unwanted: Column) -> "ResultSchema":
        return replace(self, columns=[column for column in self.columns if column != unwanted])

    def split(self, values: NDArray[Number]) -> dict[Column, NDArray[Number]]:
        """Cut a result, or a share of one, into its columns."""
        if len(values) != self.length:
            raise ValueError(f"the result has {len(values)} values, and its schema {self.length}")
        ends = np.cumsum([self.length_of(column) for column in self.columns])
        return dict(zip(self.columns, np.split(values, ends[:-1]), strict=True))
