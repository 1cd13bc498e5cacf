"""A matrix times several vectors, modulo 2¹²⁸."""

import numpy as np

from truthshare_protocol.kernel import COMPILED, einsum, upper_product
from truthshare_protocol.ring.words import WORD, Words, word

if COMPILED:
    from truthshare_protocol.kernel import _machine

_CHUNK_VALUES = 1 << 15  # so that a chunk's temporaries stay in the cache


def long_product(matrix: Words, vectors: Words, *, transposed: bool) -> Words:
    """Multiply each vector by the matrix, or by its transpose.

    The matrix is indexed [limb, row, column], and the vectors and the result [limb, vector, n].
    Limb 0 is the lower word. An operand with one limb is unsigned, and the result has two.
    """
    limbs = [np.ascontiguousarray(limb) for limb in matrix]
    exact = _machine.long_product if COMPILED else _long_product_in_numpy
    result = np.empty((2, vectors.shape[1], matrix.shape[2 if transposed else 1]), WORD)
    for index in range(vectors.shape[1]):
        vector = np.ascontiguousarray(vectors[:, index])
        result[:, index] = exact(limbs[0], vector[0], transposed)
        if len(limbs) == 2:
            result[1, index] += _lower_product(limbs[1], vector[0], transposed)
        if len(vector) == 2:
            result[1, index] += _lower_product(limbs[0], vector[1], transposed)
    return result


def _lower_product(matrix: Words, vector: Words, transposed: bool) -> Words:
    if transposed:
        return einsum("ikj,i->kj", matrix[:, None], vector).ravel()
    return einsum("ikj,kj->i", matrix[:, None], vector[None])


def _long_product_in_numpy(matrix: Words, vector: Words, transposed: bool, /) -> Words:
    """Return the lower and the upper word of each sum of products, for fewer than 2³² terms."""
    rows = matrix.T if transposed else matrix
    result = np.empty((2, len(rows)), WORD)
    step = max(1, _CHUNK_VALUES // len(vector))
    for start in range(0, len(rows), step):
        chunk = rows[start : start + step]
        lower = chunk * vector
        # The lower words are summed by halves, since their own sum would lose its carries.
        low_halves = (lower & word(2**32 - 1)).sum(axis=1)
        high_halves = (lower >> word(32)).sum(axis=1)
        carries = (high_halves + (low_halves >> word(32))) >> word(32)
        result[0, start : start + step] = low_halves + (high_halves << word(32))
        result[1, start : start + step] = upper_product(chunk, vector).sum(axis=1) + carries
    return result
