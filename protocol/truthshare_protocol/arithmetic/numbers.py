"""The operations on answers that are numbers, and their float64 form."""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.arithmetic.interface import V
from truthshare_protocol.arithmetic.plain import Floats

LEAST_WEIGHT = 1 / 2**32


@runtime_checkable
class Numbers(Protocol[V]):
    """Each answer is a whole x from 0 to `ring.numbers.STEPS`. Every Σ runs over those given."""

    def counts(self) -> V:
        """Return the number of answers to each query."""

    def counts_by_source(self, flags: V) -> V:
        """Return how many of the queries whose flag is 1 each source answers."""

    def weighted_means(self, weights: V) -> V:
        """Return Σ w·x / Σ w for each query, or 0 if it is silent.

        There is a weight for each source, from `LEAST_WEIGHT` to 1.
        """

    def log_of_squares(self, y: V, plus: V) -> V:
        """Return ln(plus + Σ (x − y)²) for each source.

        Each query's y is a whole number like x, and `plus` is one from 1 to the number of queries.
        """

    def ranked(self, ranks: V) -> V:
        """Return the answers that have those ranks, where a query's lowest has rank 0.

        Both are indexed [any, query]. A rank that no answer has gives some number in the range.
        """


class PlainNumbers:
    def __init__(self, codes: NDArray[np.integer]) -> None:
        """`codes` are indexed [source, query], as `ring.numbers` defines them."""
        self._answered = (codes != 0).astype(np.float64)
        self._x = (codes - 1) * self._answered

    def counts(self) -> Floats:
        return np.asarray(self._answered.sum(axis=0))

    def counts_by_source(self, flags: Floats) -> Floats:
        return np.asarray(self._answered @ flags)

    def weighted_means(self, weights: Floats) -> Floats:
        return np.asarray(weights @ self._x / np.maximum(weights @ self._answered, LEAST_WEIGHT))

    def log_of_squares(self, y: Floats, plus: Floats) -> Floats:
        squares = (self._answered * (self._x - y) ** 2).sum(axis=1)
        return np.asarray(np.log(plus + squares))

    def ranked(self, ranks: Floats) -> Floats:
        in_order = np.sort(np.where(self._answered, self._x, np.inf), axis=0)
        found = np.take_along_axis(in_order, ranks.astype(np.intp), axis=0)
        return np.where(np.isfinite(found), found, 0)
