"""The product of two matrices modulo 2¹²⁸."""

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.kernel import COMPILED
from truthshare_protocol.ring.words import WORD, Words

if COMPILED:
    from truthshare_protocol.kernel import _machine

_LIMB = np.dtype("<u2")
_LIMBS, _LIMB_BITS = 8, 16
_CHUNK_VALUES = 1 << 16


def wide_product(x: Words, y: Words) -> Words:
    """Each row of x times each row of y: from [i, 2, n] and [j, 2, n] to [i, 2, j]."""
    if COMPILED:
        return _machine.wide_product(np.ascontiguousarray(x), np.ascontiguousarray(y))
    limbs, rows = _limbs(x), max(1, _CHUNK_VALUES // y.shape[-1])
    chunks = [y[start : start + rows] for start in range(0, len(y), rows)]
    return np.concatenate([_product_of_limbs(limbs, _limbs(chunk)) for chunk in chunks], axis=-1)


def _limbs(x: Words) -> NDArray[np.float64]:
    """[limb, row, n]. Only floats have a fast product in numpy, and these are exact to n = 2²¹."""
    limbs = np.ascontiguousarray(x, WORD).view(_LIMB).reshape(*x.shape, -1).transpose(1, 3, 0, 2)
    return np.ascontiguousarray(limbs, np.float64).reshape(_LIMBS, len(x), -1)


def _product_of_limbs(x: NDArray[np.float64], y: NDArray[np.float64]) -> Words:
    sums = np.zeros((_LIMBS, x.shape[1], y.shape[1]), np.uint64)
    for place, limb in enumerate(y):
        kept = x[: _LIMBS - place]
        products = kept.reshape(-1, x.shape[2]) @ limb.T
        sums[place:] += products.astype(np.uint64).reshape(len(kept), *sums.shape[1:])
    for place in range(1, _LIMBS):
        sums[place] += sums[place - 1] >> _LIMB_BITS
    limbs = sums.astype(_LIMB).reshape(2, -1, *sums.shape[1:]).transpose(2, 0, 3, 1)
    return np.ascontiguousarray(limbs).view(WORD)[..., 0]
