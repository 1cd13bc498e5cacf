"""A table of whole numbers that is opened once under a mask, and multiplied by many vectors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from truthshare_protocol.kernel import einsum
from truthshare_protocol.mpc.checked.tagged import Tagged
from truthshare_protocol.mpc.fixed import Fixed, opening
from truthshare_protocol.mpc.interface import Party, Share
from truthshare_protocol.ring.words import Words


@dataclass(frozen=True, eq=False, repr=False)
class OpenedTable:
    """The table X = C − R, indexed [query, source]. Its products are exact modulo 2⁶⁴."""

    party: Party
    share: Share
    known: Words
    """C at a server, and R at the dealer."""

    @staticmethod
    def of(x: Fixed) -> "OpenedTable":
        known = _known(x).copy()  # a view would keep the whole message that it came in
        return OpenedTable(x.party, known if x.party.deals else x.share, known)

    @staticmethod
    def joined(parts: Sequence["OpenedTable"]) -> "OpenedTable":
        party, known = parts[0].party, np.concatenate([part.known for part in parts])
        share = known if party.deals else party.concatenate([part.share for part in parts])
        return OpenedTable(party, share, known)

    def by_query(self, weights: Fixed) -> Share:
        """Return each query's sum, with a whole number as the weight of each source."""
        return self._times(slice(None), weights, slice(None), transposed=False)

    def by_source(self, weights: Fixed, queries: slice = slice(None)) -> Share:
        """Return each source's sum over some queries, with a whole weight for every query."""
        return self._times(queries, weights, queries, transposed=True)

    def _times(self, rows: slice, vector: Fixed, part: slice, *, transposed: bool) -> Share:
        """With the vector opened as d − s, the product is X·d − C·s + R·s."""
        party, known = self.party, self.known[rows]
        opened = opening(vector)
        whole = party.products.share_of(opened)
        of_vector = _known(vector)[part]
        shape = (known.shape[1 if transposed else 0],)
        of_masks = party.deal_share(shape, lambda: _product(known, of_vector, transposed))
        if party.deals:
            return of_masks
        less_s = party.plus(whole[part], -of_vector)
        with_d = _product(self.share[rows], of_vector, transposed)
        return with_d + _product(known, less_s, transposed) + of_masks


def _known(x: Fixed) -> Words:
    opened = opening(x)
    return opened.mask.words if x.party.deals else opened.public


def _product(matrix: Share, vector: Share, transposed: bool) -> Share:
    """Multiply a matrix, or its transpose, by a vector. At most one of them is a share."""
    if isinstance(matrix, Tagged):
        return matrix.times_vectors(vector[None], transposed=transposed)[0]
    if isinstance(vector, Tagged):
        return vector[None].times_matrix(matrix, transposed=transposed)[0]
    if transposed:
        return einsum("ikj,i->kj", matrix[:, None], vector).ravel()
    return einsum("ikj,kj->i", matrix[:, None], vector[None])
