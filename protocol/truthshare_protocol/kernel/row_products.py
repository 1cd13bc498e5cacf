"""The products of all the rows of one matrix with all those of another."""

from collections.abc import Iterator

import numpy as np

from truthshare_protocol.kernel import einsum
from truthshare_protocol.ring.words import WORD, Words

_CHUNK_WORDS = 1 << 16  # so that a chunk stays in the cache while every row passes over it
_FEWEST_COLUMNS = 256  # so that there are far more terms than sums


def column_chunks(rows: int, columns: int) -> Iterator[slice]:
    """Yield chunks of a matrix's columns. Its rows multiply fastest one chunk at a time."""
    step = max(_FEWEST_COLUMNS, _CHUNK_WORDS // rows)
    for start in range(0, columns, step):
        yield slice(start, start + step)


def row_products(x: Words, y: Words) -> Words:
    """Return x times the transpose of y, modulo 2⁶⁴. numpy's own product of words is far slower."""
    products = np.zeros((len(x), len(y)), WORD)
    for columns in column_chunks(*y.shape):
        chunk = np.ascontiguousarray(y[:, None, columns])
        for sums, row in zip(products, x[:, None, columns], strict=True):
            sums += einsum("ikj,kj->i", chunk, row)
    return products
