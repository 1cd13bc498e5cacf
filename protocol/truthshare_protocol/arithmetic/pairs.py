"""Sums over the answers of each pair of sources, which only a dense matrix can give."""

from collections.abc import Callable
from typing import Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.arithmetic.interface import Array, Matrix, V

Indices = NDArray[np.intp]
V_co = TypeVar("V_co", bound=Array, covariant=True)


@runtime_checkable
class DenseMatrix(Protocol[V_co]):
    """What a `Matrix` can also do if it holds every cell."""

    def gram(self, power: int) -> V_co:
        """Return Σ v^p · v′^p over the cells of each pair of sources, in the order of `pairs_of`.

        The sum runs over the classes that `classes_of` names.
        """


def gram_of(matrix: Matrix[V]) -> Callable[[int], V]:
    """Return the matrix's `gram`. A job that needs it has been refused a sparse matrix."""
    if not isinstance(matrix, DenseMatrix):
        raise TypeError("only a dense matrix can compare its sources")
    return matrix.gram


def classes_of(power: int) -> slice:
    """Return the classes that `gram` sums over. Every class has the same v², so one will do."""
    return slice(None) if power == 1 else slice(1)


def pair_count(sources: int) -> int:
    return sources * (sources - 1) // 2


def pairs_of(sources: int) -> tuple[Indices, Indices]:
    """Return the earlier and the later source of every pair."""
    earlier, later = np.triu_indices(sources, 1)
    return earlier, later


def pairs_by_source(sources: int) -> Indices:
    """Return a column for each source, with the places of its pairs."""
    earlier, later = pairs_of(sources)
    places = np.argsort(np.append(earlier, later), kind="stable") % len(earlier)
    return places.reshape(sources, -1).T
