"""How each kind of job's shares become a `Matrix`, and how much memory that takes.

The algorithms and the releases see only the matrix, and do not know the kind.
"""

from abc import ABC, abstractmethod
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.arithmetic.interface import Matrix
from truthshare_protocol.circuit import books, memory, models, numbers, sparse_costs
from truthshare_protocol.circuit.stored_shares import Read
from truthshare_protocol.kinds import Books, Cells, Kind, Lists, Models, Numbers, kind_of
from truthshare_protocol.mpc.fixed import Fixed
from truthshare_protocol.mpc.matrix import SharedMatrix
from truthshare_protocol.mpc.models import ModelMatrix
from truthshare_protocol.mpc.numbers.answers import SharedNumbers
from truthshare_protocol.mpc.party import Party
from truthshare_protocol.mpc.sparse.matrix import SparseMatrix
from truthshare_protocol.ring import linear
from truthshare_protocol.ring.halves import HALF
from truthshare_protocol.ring.words import WORD
from truthshare_protocol.shape import Method, Shape

K = TypeVar("K", bound=Kind)


class ValidatedMatrix(Matrix[Fixed], Protocol):
    """A matrix whose sources have been through the input check."""

    valid: NDArray[np.bool_]
    """For each source, whether it shared answers. The others count as silent."""


class KindOnShares(ABC, Generic[K]):
    """The part of a kind of job that needs the arithmetic on shares."""

    def __init__(self, kind: K) -> None:
        self.kind = kind
        self.shape = kind.shape

    @abstractmethod
    def megabytes(self, method: Method) -> int:
        """Return the memory that the job takes on a server."""

    @abstractmethod
    def matrix(self, party: Party, read: Read | None) -> ValidatedMatrix | SharedNumbers:
        """Read a server's shares, and check them. The dealer has nothing to read."""


class _OfCells(KindOnShares[Cells]):
    def megabytes(self, method: Method) -> int:
        return memory.megabytes(self.shape, method)

    def matrix(self, party: Party, read: Read | None) -> ValidatedMatrix:
        if read is None:
            return SharedMatrix(party, self.shape, None)
        cells = np.empty(self.shape.cells, WORD)
        read(cells)
        return SharedMatrix(party, self.shape, cells)


class _OfLists(KindOnShares[Lists]):
    def megabytes(self, method: Method) -> int:
        return sparse_costs.megabytes(self.shape, method, self.kind.lengths)

    def matrix(self, party: Party, read: Read | None) -> ValidatedMatrix:
        lengths = self.kind.lengths
        if read is None:
            return SparseMatrix(party, self.shape, lengths, None)
        keys = np.empty(sum(lengths), HALF)
        read(np.split(keys, np.cumsum(lengths)[:-1]))
        return SparseMatrix(party, self.shape, lengths, keys)


class _OfModels(KindOnShares[Models]):
    def megabytes(self, method: Method) -> int:
        return models.megabytes(self.shape, method)

    def matrix(self, party: Party, read: Read | None) -> ValidatedMatrix:
        shape = self.shape
        if read is None:
            return ModelMatrix(party, shape, None, None)
        model_shape = linear.model_shape(shape.classes, shape.features)
        weights = np.empty((shape.sources, *model_shape), WORD)
        features = np.empty(linear.features_shape(shape.queries, shape.features), WORD)
        read([features, *weights])
        return ModelMatrix(party, shape, features, weights)


class _OfBooks(KindOnShares[Books]):
    def megabytes(self, method: Method) -> int:
        return memory.megabytes(self.shape, method) + books.PASSIVE.megabytes(self.shape)

    def matrix(self, party: Party, read: Read | None) -> ValidatedMatrix:
        return books.passive_matrix(party, self.shape, read)


class _OfNumbers(KindOnShares[Numbers]):
    def megabytes(self, method: Method) -> int:
        return numbers.megabytes(self.shape, method)

    def matrix(self, party: Party, read: Read | None) -> SharedNumbers:
        return numbers.passive_answers(party, self.shape, read)


_ON_SHARES: dict[type[Kind], type[KindOnShares[Any]]] = {
    Books: _OfBooks,
    Cells: _OfCells,
    Lists: _OfLists,
    Models: _OfModels,
    Numbers: _OfNumbers,
}


def kind_on_shares(shape: Shape) -> KindOnShares[Any]:
    kind = kind_of(shape)
    return _ON_SHARES[type(kind)](kind)
