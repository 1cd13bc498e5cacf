"""The answer matrix, of which a block holds its own queries."""

import math
from collections.abc import Callable

from truthshare_protocol.arithmetic.interface import Matrix
from truthshare_protocol.arithmetic.pairs import gram_of
from truthshare_protocol.mpc import gram
from truthshare_protocol.mpc.blocks.block import Block
from truthshare_protocol.mpc.blocks.part import Part, Split
from truthshare_protocol.mpc.fixed import CAPACITY, Fixed, scale_for


class BlockMatrix:
    def __init__(self, own: Matrix[Fixed], block: Block) -> None:
        self._own, self._block = own, block

    def totals(self, subscripts: str) -> Callable[[int], Part]:
        totals = self._own.totals(subscripts)
        if subscripts.endswith("j"):
            return self._by_query(totals)
        return self._over_all_blocks(totals, 0, self._terms(subscripts))

    def contract(self, subscripts: str, x: Part) -> Callable[[int], Part]:
        bound = x.own.bound * self._terms(subscripts)
        scale = min(x.own.scale, scale_for(bound, CAPACITY - 1))  # as the whole matrix's result
        if subscripts.endswith("j"):
            # A private vote's proof needs the very same weights for every query.
            weights = x.own.at(scale).linear(self._block.of_first)
            return self._by_query(self._own.contract(subscripts, weights))
        return self._over_all_blocks(self._own.contract(subscripts, x.own), scale, bound)

    def gram(self, power: int) -> Part:
        own, bound = gram_of(self._own)(power), gram.row_length(self._block.whole, power)
        return Part(Fixed(own.party, self._block.add(own.share), own.scale, bound))

    def _by_query(self, product: Callable[[int], Fixed]) -> Callable[[int], Part]:
        return lambda power: Part(product(power), Split(-1, self._block.whole.queries))

    def _over_all_blocks(
        self, product: Callable[[int], Fixed], scale: int, bound: float
    ) -> Callable[[int], Part]:
        """Each block's sum is rounded to make room for the others', which spares its terms."""

        def total(power: int) -> Part:
            own = product(power).at(scale)
            return Part(Fixed(own.party, self._block.add(own.share), scale, bound))

        return total

    def _terms(self, subscripts: str) -> int:
        lengths = zip("ikj", self._block.whole.cells, strict=True)
        return math.prod(n for axis, n in lengths if axis not in subscripts.partition("->")[2])
