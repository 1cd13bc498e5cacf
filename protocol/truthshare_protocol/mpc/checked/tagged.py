"""A server's share of numbers in a checked job, and all the linear steps on it."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from truthshare_protocol.kernel.long_product import long_product
from truthshare_protocol.mpc.checked import limbs
from truthshare_protocol.mpc.checked.limbs import Limbs
from truthshare_protocol.ring.words import WORD, Dimensions, Words, word

VALUE, TAG = 0, 1
WORD_LIMB = -2
"""The limb that holds the word, whether or not there is a fraction below it."""


class Tagged:
    """A share of X = fraction + 2⁶⁴·word + 2¹²⁸·guard modulo 2¹⁹², and a share of α·X.

    The word is the one that a passive job would share. A share is never shifted right, which would
    not be linear: the bits that a product drops stay in the fraction. The guard means nothing. It
    is there so that a lie in the word's top bit still meets all the bits of α.

    A whole number is one whose fraction is 0 in both shares, and that limb is then left out. Which
    numbers are whole follows from the steps that made them, and never from their values.
    """

    __slots__ = ("words",)
    __array_ufunc__ = None

    def __init__(self, words: Words) -> None:
        self.words = words
        """The limbs of both shares, indexed [limb, VALUE or TAG, *shape]."""

    @classmethod
    def concatenate(cls, parts: Sequence["Tagged"], axis: int = 0) -> "Tagged":
        count = max(len(part.words) for part in parts)
        return cls(np.concatenate([part.with_limbs(count) for part in parts], _own_axis(axis)))

    @property
    def shape(self) -> Dimensions:
        return self.words.shape[2:]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def with_limbs(self, count: int) -> Words:
        """Return the words, with a fraction of 0 put in if they are a limb short."""
        if len(self.words) == count:
            return self.words
        return np.concatenate([np.zeros((1, *self.words.shape[1:]), WORD), self.words])

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("a tagged share is no array of words: use the operations of its party")

    def __getitem__(self, index: Any) -> "Tagged":
        parts = index if isinstance(index, tuple) else (index,)
        if all(part is None or part is ... or isinstance(part, int | slice) for part in parts):
            return Tagged(self.words[:, :, *parts])
        # With arrays in an index, numpy may move their axes in front of the limbs.
        return self.take(np.arange(self.size).reshape(self.shape)[index])

    def take(self, places: Any) -> "Tagged":
        """Return the elements at those places of the flattened array."""
        return Tagged(self.reshape((-1,)).words.take(places, axis=2))

    def reshape(self, shape: Dimensions) -> "Tagged":
        return Tagged(self.words.reshape(*self.words.shape[:2], *shape))

    def __add__(self, other: "Tagged") -> "Tagged":
        return self._combine(limbs.ADD, other)

    def __sub__(self, other: "Tagged") -> "Tagged":
        return self._combine(limbs.SUBTRACT, other)

    def __neg__(self) -> "Tagged":
        return Tagged(np.zeros((len(self.words), 2), WORD)) - self

    def __mul__(self, factor: Words) -> "Tagged":
        """The public factor is signed: with a fraction, 2⁶⁴ − 3 is not as good as −3."""
        multiply = limbs.TIMES_SIGNED[len(self.words)]
        return Tagged(multiply(with_axes(self.words, np.ndim(factor)), factor))

    def __lshift__(self, bits: Words) -> "Tagged":
        shift = limbs.SHIFT_LEFT[len(self.words)]
        return Tagged(shift(with_axes(self.words, np.ndim(bits)), bits))

    def sum(self, axis: int, keepdims: bool = False) -> "Tagged":
        return self._add_up(lambda halves: halves.sum(_own_axis(axis), keepdims=keepdims))

    def cumsum(self, axis: int) -> "Tagged":
        return self._add_up(lambda halves: halves.cumsum(_own_axis(axis)))

    def times_vectors(self, vectors: Words, *, transposed: bool) -> "Tagged":
        """Multiply this matrix of whole numbers, or its transpose, by each public row."""
        rows = [
            long_product(matrix, vectors[None], transposed=transposed) for matrix in self._whole()
        ]
        return Tagged(np.stack(rows, axis=1))

    def times_matrix(self, matrix: Words, *, transposed: bool) -> "Tagged":
        """Multiply a public matrix, or its transpose, by each of these rows of whole numbers."""
        rows = [
            long_product(matrix[None], vectors, transposed=transposed) for vectors in self._whole()
        ]
        return Tagged(np.stack(rows, axis=1))

    def _whole(self) -> tuple[Words, Words]:
        if len(self.words) != 2:
            raise TypeError("a matrix product takes only whole numbers")
        return self.words[:, VALUE], self.words[:, TAG]

    def _combine(self, operations: dict[int, Callable[..., Words]], other: "Tagged") -> "Tagged":
        count = max(len(self.words), len(other.words))
        axes = max(len(self.shape), len(other.shape))
        x = with_axes(self.with_limbs(count), axes)
        y = with_axes(other.with_limbs(count), axes)
        return Tagged(operations[count](x, y))

    def _add_up(self, function: Callable[[Words], Words]) -> "Tagged":
        """Sums of fewer than 2³² half words have no carry, so numpy can form them."""
        low = function(self.words & word(2**32 - 1))
        high = function(self.words >> word(32))
        return Tagged(_JOIN_HALVES[len(self.words)](low, high))


def with_axes(words: Words, count: int) -> Words:
    """Give a tagged share's shape at least that many axes, so that it broadcasts as it should."""
    missing = count + 2 - words.ndim
    if missing <= 0:
        return words
    return words.reshape(*words.shape[:2], *[1] * missing, *words.shape[2:])


def _own_axis(axis: int) -> int:
    return axis + 2 if axis >= 0 else axis


def _join_halves(low: Limbs, high: Limbs) -> Limbs:
    return limbs.add(low, limbs.shift_left(high, 32))


_JOIN_HALVES = limbs.fused_by_limbs(_join_halves, "low", "high")
