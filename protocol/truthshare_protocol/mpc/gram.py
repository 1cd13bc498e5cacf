"""The Gram matrix of the answers, from the opening that every dense matrix already has.

The cells, or their squares, are v = E + A, where E is public and the dealer knows A. So

    2·v·vᵀ = M + Mᵀ + 2·A·Aᵀ,  where M = (2A + E)·Eᵀ

is linear in the shares of A, but for a term that the dealer shares. That takes no round, and one
product of matrices. The factor 2 cannot be divided out of a word, so the result has a scale of 1.
"""

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.arithmetic.pairs import classes_of, pair_count, pairs_of
from truthshare_protocol.kernel.row_products import column_chunks, row_products
from truthshare_protocol.mpc.fixed import Fixed
from truthshare_protocol.mpc.interface import Party, Share
from truthshare_protocol.ring.words import WORD, Words, word
from truthshare_protocol.shape import Shape


def of_masked(
    party: Party, shape: Shape, power: int, public: Words, mask: Words, valid: NDArray[np.bool_]
) -> Fixed:
    """Return `DenseMatrix.gram` in a passive job, from E and this party's A.

    The pairs of a source that is not valid get 0. Its cells reach no other pair.
    """
    public, mask = rows_of(public, power), rows_of(mask, power)
    share = deal_product_of_masks(party, mask)
    if not party.deals:
        half = np.zeros((len(mask), len(mask)), WORD)
        for columns in column_chunks(*mask.shape):
            left = party.plus(mask[:, columns] * word(2), public[:, columns])
            half += row_products(left, public[:, columns])
        earlier, later = pairs_of(len(mask))
        share = (share + with_transpose(half)) * (valid[earlier] & valid[later])
    return Fixed(party, share, 1, row_length(shape, power))


def rows_of(cells: Share, power: int) -> Share:
    """Return a row for each source, with the cells that are summed."""
    return cells[:, classes_of(power)].reshape((len(cells), -1))


def row_length(shape: Shape, power: int) -> int:
    """Return the length of such a row."""
    _, classes, queries = shape.cells
    return len(range(classes)[classes_of(power)]) * queries


def deal_product_of_masks(party: Party, mask: Words) -> Share:
    """Return a share of 2·A·Aᵀ for each pair. The dealer's `mask` is A."""
    sources = len(mask)
    return party.deal_share(
        (pair_count(sources),), lambda: row_products(mask, mask)[pairs_of(sources)] * word(2)
    )


def with_transpose(half: Share) -> Share:
    """Return M + Mᵀ for each pair."""
    earlier, later = pairs_of(len(half))
    return half[earlier, later] + half[later, earlier]
