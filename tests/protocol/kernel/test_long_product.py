"""A matrix times vectors modulo 2¹²⁸, against Python's integers."""

import numpy as np
import pytest

from truthshare_protocol import kernel
from truthshare_protocol.kernel import long_product as module

EDGES = np.array([0, 1, 2**32 - 1, 2**32, 2**63, 2**64 - 1], np.uint64)


def integers(limbs):
    return sum(limb.astype(object) << 64 * place for place, limb in enumerate(limbs))


@pytest.mark.parametrize("compiled", {False, kernel.COMPILED})
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("limbs", [(1, 1), (2, 1), (1, 2)], ids=str)
def test_the_product_is_exact(compiled, transposed, limbs, monkeypatch):
    monkeypatch.setattr(module, "COMPILED", compiled)
    random = np.random.default_rng(0)
    for rows, columns in (1, 1), (4, 3), (11, 70):
        shapes = (limbs[0], rows, columns), (limbs[1], 2, rows if transposed else columns)
        for matrix, vectors in (
            [random.integers(0, 2**64, shape, np.uint64) for shape in shapes],
            [random.choice(EDGES, shape) for shape in shapes],
            [np.full(shape, EDGES[-1]) for shape in shapes],
        ):
            expected = integers(vectors) @ (integers(matrix) if transposed else integers(matrix).T)
            found = module.long_product(matrix, vectors, transposed=transposed)
            assert (integers(found) == expected % 2**128).all()


@pytest.mark.skipif(not kernel.COMPILED, reason="the kernel was not built")
def test_nothing_is_read_out_of_bounds():
    matrix, vector = np.zeros((3, 4), np.uint64), np.zeros(4, np.uint64)
    for arguments in (matrix, vector, True), (matrix, vector[:3], False), (matrix.T, vector, True):
        with pytest.raises(ValueError):
            kernel._machine.long_product(*arguments)
