"""The sparse job: each source shares a padded list of its answers."""

from collections.abc import Sequence

import numpy as np

from truthshare._kinds._base import Inputs
from truthshare._model.table import is_mostly_empty
from truthshare._remote.uploads import Pieces, Upload
from truthshare_protocol.arithmetic.interface import Matrix
from truthshare_protocol.arithmetic.plain import Floats
from truthshare_protocol.arithmetic.plain_sparse import PlainSparseMatrix
from truthshare_protocol.circuit import sparse_costs
from truthshare_protocol.limits import MAX_ANSWERS, MAX_CELLS, MAX_QUERIES, check_count
from truthshare_protocol.ring import lists
from truthshare_protocol.ring.halves import HALF
from truthshare_protocol.shape import Method, Shape


class ListInputs(Inputs):
    """Answers that are shared as one list for each source."""

    def are_within_limits(self) -> bool:
        """Tell whether a sparse job can take so many queries and answers."""
        return len(self.table.queries) <= MAX_QUERIES and self._count() <= MAX_ANSWERS

    def are_cheaper(self, method: Method, *, plain: bool) -> bool:
        """Tell whether the job can be sparse, and then costs less than a dense one."""
        if not self.are_within_limits():
            return False
        if plain:
            queries, sources, classes = self.table.size
            cells = queries * sources
            return is_mostly_empty(self._count(), cells) or cells * classes > MAX_CELLS
        shape = self.shape(in_blocks=False)
        return method.release != "private" and sparse_costs.is_cheaper(shape, method, shape.lengths)

    def shape(self, *, in_blocks: bool) -> Shape:
        counts = self.table.counts().tolist()
        check_count(sum(counts), MAX_ANSWERS, "answers")
        lengths = tuple(map(lists.padded_length, counts))
        return Shape(*self.table.size, sparse=True, lengths=lengths)

    def uploads(self, sources: tuple[str, ...], shape: Shape) -> list[Upload]:
        def second_shares(seeds: Sequence[bytes]) -> Pieces:
            shares = lists.second_shares(seeds, *lists.to_keys(shape, *self.table.listed))
            yield 0, np.concatenate(shares).data.cast("B")

        return [Upload(sources, HALF.itemsize, second_shares, shape.lengths)]

    def plain_matrix(self, shape: Shape) -> Matrix[Floats]:
        return PlainSparseMatrix(shape, *self.table.listed)

    def _count(self) -> int:
        return int(self.table.counts().sum())
