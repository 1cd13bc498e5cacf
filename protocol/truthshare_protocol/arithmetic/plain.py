"""The arithmetic in float64, for someone who holds all the answers."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from truthshare_protocol.arithmetic.interface import UNIFORM_BITS, Thresholds
from truthshare_protocol.arithmetic.pairs import classes_of, pairs_of
from truthshare_protocol.ring.words import Stream, Words, fresh_seed, word

Floats = NDArray[np.float64]

_CELLS_AT_ONCE = 1 << 22  # a cell takes eight times the memory as a float


class PlainArithmetic:
    def constant(self, values: ArrayLike, shape: tuple[int, ...] | None = None) -> Floats:
        return np.zeros(shape or (1,)) + np.asarray(values, np.float64)

    def within(self, x: Floats, bound: float) -> Floats:
        return x

    def concatenate(self, values: Sequence[Floats], axis: int = 0) -> Floats:
        return np.concatenate(values, axis)

    def reshape(self, x: Floats, shape: tuple[int, ...]) -> Floats:
        return x.reshape(shape)

    def sum(self, x: Floats, axis: int) -> Floats:
        return np.asarray(x.sum(axis, keepdims=True))

    def running_sum(self, x: Floats) -> Floats:
        return x.cumsum(0)

    def is_negative(self, x: Floats) -> Floats:
        return (x < 0).astype(np.float64)

    def maximum(self, x: Floats, y: Floats | float) -> Floats:
        return np.maximum(x, y)

    def largest(self, x: Floats) -> Floats:
        return np.asarray(x.max(0, keepdims=True))

    def absolute(self, x: Floats) -> Floats:
        return np.abs(x)

    def clip(self, x: Floats, low: float, high: float) -> Floats:
        return np.clip(x, low, high)

    def floor(self, x: Floats) -> Floats:
        return np.floor(x)

    def reciprocal(self, x: Floats, low: float) -> Floats:
        return 1 / x

    def divide(self, top: Floats, bottom: Floats, low: float, within: float) -> Floats:
        return top / bottom

    def divide_by_square(self, top: Floats, bottom: Floats, low: float, within: float) -> Floats:
        return top * bottom / (bottom * bottom)

    def inverse_sqrt(self, x: Floats, low: float) -> Floats:
        return 1 / np.sqrt(x)

    def log(self, x: Floats, low: float) -> Floats:
        return np.log(x)

    def exp(self, x: Floats) -> Floats:
        return np.exp(x)

    def geometric(self, thresholds: Thresholds, like: Floats) -> Floats:
        total = np.zeros(like.shape)
        for place, threshold in enumerate(thresholds):
            total += (_uniform(like.shape) < threshold) * 2.0**place
        return total

    def random_rank(self, thresholds: Thresholds, like: Floats) -> Floats:
        return thresholds.ravel().searchsorted(_uniform(like.shape), "right").astype(np.float64)

    def settle(self, values: Sequence[Floats], bound: float) -> list[Floats]:
        return list(values)

    def open_stop_bit(self, bit: Floats) -> bool:
        return bool(bit.item())

    def begin_release(self) -> None:
        pass


class PlainMatrix:
    def __init__(self, cells: NDArray[np.int8]) -> None:
        self._powers = {1: cells, 2: cells * cells}

    def contract(self, subscripts: str, x: Floats) -> Callable[[int], Floats]:
        return lambda power: np.einsum(subscripts, self._powers[power], x)

    def totals(self, subscripts: str) -> Callable[[int], Floats]:
        axes = (0,) if subscripts.endswith("kj") else (1, 2)
        return lambda power: self._powers[power].sum(axes, np.float64)

    def gram(self, power: int) -> Floats:
        cells = self._powers[power][:, classes_of(power)]
        rows = cells.reshape(len(cells), -1)
        sums = np.zeros((len(rows), len(rows)))
        for chunk in np.array_split(rows, 1 + rows.size // _CELLS_AT_ONCE, axis=1):
            floats = chunk.astype(np.float64)
            sums += floats @ floats.T
        return sums[pairs_of(len(rows))]


def _uniform(shape: tuple[int, ...]) -> Words:
    return Stream(fresh_seed()).take(shape) >> word(64 - UNIFORM_BITS)
