"""Sums and means over the answers, in the terms that the algorithms are defined in."""

from collections.abc import Callable
from functools import cache
from typing import Generic

from truthshare_protocol.arithmetic.interface import Arithmetic, Matrix, ProductWithYes, V
from truthshare_protocol.arithmetic.pairs import gram_of
from truthshare_protocol.shape import Shape

_MANY_TERMS = 10**8
"""A product keeps room for the largest sum. Past this, it would have too few digits for a mean."""


class Sums(Generic[V]):
    """The sums of one vector x under each condition on v. Two matrix products give them all.

    This is the paper's equality test: on {−1, 0, 1}, v = 1 is (v² + v) / 2, v = −1 is
    (v² − v) / 2, and v ≠ 0 is v².
    """

    def __init__(self, product: Callable[[int], V]) -> None:
        self._product = cache(product)
        self._yes: Callable[[], V] | None = None
        if isinstance(product, ProductWithYes):
            self._yes = cache(product.yes)

    def times(self, factor: float) -> "Sums[V]":
        return Sums(lambda power: self._product(power) * factor)

    @property
    def signed(self) -> V:
        """Σ v·x"""
        return self._product(1)

    @property
    def answered(self) -> V:
        """Σ v²·x"""
        return self._product(2)

    @property
    def yes(self) -> V:
        """Σ σ·x"""
        return self._yes() if self._yes else (self.answered + self.signed) * 0.5

    @property
    def no(self) -> V:
        """Σ τ·x"""
        return (self.answered - self.signed) * 0.5


class Side(Generic[V]):
    """The facts, or the sources: sums for each of them over its answers."""

    def __init__(self, ops: Arithmetic[V], matrix: Matrix[V], subscripts: str, terms: int) -> None:
        self._matrix, self._subscripts = matrix, subscripts
        self.terms = terms
        """The most answers that one of them can have."""
        self.counts = Sums(matrix.totals(subscripts))
        self.silent: V = ops.is_negative(self.counts.answered - 1)
        self.active: V = ops.within(1 - self.silent, 1)
        self.divisor: V = self.counts.answered + self.silent
        """λ or μ, but 1 in place of 0."""

    def sums(self, x: V) -> Sums[V]:
        return Sums(self._matrix.contract(self._subscripts, x))


class Mean(Generic[V]):
    """Divides sums by the number of their answers, giving 0 where there are none."""

    def __init__(self, ops: Arithmetic[V], side: Side[V]) -> None:
        self._ops, self._side = ops, side
        # One more Newton step, paid for once, keeps unanimous answers at their bound.
        rough = ops.reciprocal(side.divisor, low=1)
        self._inverse = ops.within(rough * (2 - ops.within(side.divisor * rough, 2)), 1)

    def __call__(self, total: V, within: float) -> V:
        if self._side.terms > _MANY_TERMS:
            return self._ops.divide(total, self._side.divisor, low=1, within=within)
        return self._ops.within(total * self._inverse, within)


class Answers(Generic[V]):
    """Vectors are indexed [class, query] for facts, with one row for yes/no, and [source]."""

    def __init__(self, ops: Arithmetic[V], matrix: Matrix[V], shape: Shape) -> None:
        self.shape, self._matrix = shape, matrix
        self.facts = Side(ops, matrix, "ikj,i->kj", shape.sources)
        self.sources = Side(ops, matrix, "ikj,kj->i", shape.width)

    def sums(self, subscripts: str, x: V) -> Sums[V]:
        """Any other contraction, as `Matrix.contract` describes it."""
        return Sums(self._matrix.contract(subscripts, x))

    def gram(self, power: int) -> V:
        """Return a sum for each pair of sources, as `DenseMatrix.gram` describes it."""
        return gram_of(self._matrix)(power)
