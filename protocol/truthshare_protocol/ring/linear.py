"""How features and linear models become words, with no public scale.

An answer stays the same if a query or a model is multiplied by a positive number, provided that
the intercept is the weight of one more feature, a constant. So the analyst scales each query, and
each source its model, by the power of two that fills a word, and neither tells anyone which.

With L the largest magnitude in a query, and N the largest sum of magnitudes in a row of a model:

    2⁶² ≤ L · scale < 2⁶³        2⁶¹ ≤ N · scale < 2⁶²

A score is thus about 2¹²⁵ at most, and two scores can be subtracted modulo 2¹²⁸.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.errors import InputError
from truthshare_protocol.ring import wide
from truthshare_protocol.ring.words import Stream, Words

Floats = NDArray[np.float64]

LARGEST_FEATURE = 1e13
"""A larger one would leave too few bits for the other features of its query."""
LARGEST_WEIGHT = 1e100
"""So that no score overflows in float64."""
CONSTANT = 2.0**20
"""The last feature. It is large so that a large intercept costs the weights no bits."""

_CHUNK_VALUES = 1 << 14  # so that a chunk's temporaries stay in the cache


class OutOfRangeError(InputError):
    """`row` and `column` say where in its table the value is. The caller knows their names."""

    def __init__(self, limit: float, row: int, column: int) -> None:
        super().__init__(f"The value is not a number between -{limit:g} and {limit:g}.")
        self.row, self.column = row, column


@dataclass(frozen=True, eq=False, repr=False)
class Coefficients:
    """One source's model, in the job's order of features and of classes."""

    table: Floats
    """[feature, class], with one column for yes/no. The last row holds the intercepts."""
    margin: float = 0.0
    """A yes/no score s is yes if s > margin, no if s ≤ −margin, and otherwise no answer."""

    def __post_init__(self) -> None:
        check_range(self.table, LARGEST_WEIGHT)
        if not 0 <= self.margin <= LARGEST_WEIGHT or (self.margin and self.table.shape[1] > 1):
            raise InputError("Only a yes/no model has a margin, and that is a number from 0 up.")


def check_range(table: Floats, limit: float) -> None:
    if not -limit <= table.min() <= table.max() <= limit:  # nan fails too
        row, column = np.unravel_index(np.argmin(np.abs(table) <= limit), table.shape)
        raise OutOfRangeError(limit, int(row), int(column))


def features_shape(queries: int, features: int) -> tuple[int, int, int]:
    """Each query's words lie together, so any run of queries is a table of its own."""
    return queries, 2, features + 1


def model_shape(classes: int, features: int) -> tuple[int, int, int]:
    """A row for each class, which ends with its intercept. Yes/no has one row, with two."""
    return (classes, 2, features + 1) if classes else (1, 2, features + 2)


def encode_features(values: Floats) -> Iterator[Words]:
    """From [query, feature] to `features_shape`, a few queries at a time."""
    check_range(values, LARGEST_FEATURE)
    step = max(1, _CHUNK_VALUES // (values.shape[1] + 1))
    for start in range(0, len(values), step):
        chunk = values[start : start + step]
        rows = np.column_stack([chunk, np.full(len(chunk), CONSTANT)])
        _, exponents = np.frexp(np.abs(rows).max(axis=1, keepdims=True))
        yield _rounded(rows * np.ldexp(1.0, 63 - exponents))


def encode_model(model: Coefficients) -> Words:
    """To `model_shape`. Yes/no becomes two scores: the source's less its margin, and plus it."""
    weights, intercepts = model.table[:-1].T, model.table[-1:].T
    if len(weights) == 1:
        intercepts = intercepts + np.array([-model.margin, model.margin])
    sizes = np.abs(weights).sum(axis=1) + np.abs(intercepts).max(axis=1) / CONSTANT
    _, exponent = np.frexp(sizes.max())
    return _rounded(np.ldexp(np.hstack([weights, intercepts / CONSTANT]), 62 - exponent))


def second_share(seed: bytes, chunks: Iterable[Words]) -> Iterator[Words]:
    """Server 1's share of all the chunks, end to end, is a fresh seed for `sharing.expand`."""
    stream = Stream(seed)
    for chunk in chunks:
        yield wide.subtract(chunk, stream.fill(np.empty_like(chunk)))


def _rounded(values: Floats) -> Words:
    return wide.from_integers(np.ascontiguousarray(np.rint(values), np.int64))
