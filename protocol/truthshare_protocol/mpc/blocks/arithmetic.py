"""The arithmetic on one block's shares."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from truthshare_protocol.arithmetic.interface import Thresholds
from truthshare_protocol.mpc.blocks.block import Block
from truthshare_protocol.mpc.blocks.part import Part, Split, elementwise
from truthshare_protocol.mpc.fixed import Fixed
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.mpc.secure import SecureArithmetic
from truthshare_protocol.ring.words import NO_WORDS, Dimensions, Words


class _Queries(int):
    """The job's number of queries, which `constant` must tell from an equal number of sources."""


class BlockArithmetic:
    within = staticmethod(elementwise(SecureArithmetic.within))
    is_negative = staticmethod(elementwise(SecureArithmetic.is_negative))
    maximum = staticmethod(elementwise(SecureArithmetic.maximum))
    absolute = staticmethod(elementwise(SecureArithmetic.absolute))
    clip = staticmethod(elementwise(SecureArithmetic.clip))
    floor = staticmethod(elementwise(SecureArithmetic.floor))
    reciprocal = staticmethod(elementwise(SecureArithmetic.reciprocal))
    divide = staticmethod(elementwise(SecureArithmetic.divide))
    divide_by_square = staticmethod(elementwise(SecureArithmetic.divide_by_square))
    inverse_sqrt = staticmethod(elementwise(SecureArithmetic.inverse_sqrt))
    log = staticmethod(elementwise(SecureArithmetic.log))
    exp = staticmethod(elementwise(SecureArithmetic.exp))

    def __init__(self, party: Party, block: Block) -> None:
        self._ops, self._block = SecureArithmetic(party), block
        self.shape = dataclasses.replace(block.whole, queries=_Queries(block.whole.queries))
        """The whole job's, as the algorithms must be given it."""

    def constant(self, values: ArrayLike, shape: Dimensions | None = None) -> Part:
        if shape and isinstance(shape[-1], _Queries):
            own = self._ops.constant(values, (*shape[:-1], len(self._block.queries)))
            return Part(own, Split(-1, shape[-1]))
        return Part(self._ops.constant(values, shape))

    def concatenate(self, values: Sequence[Part], axis: int = 0) -> Part:
        """A copy that is joined along the split axis goes to the first block alone."""
        if not (split := next(filter(None, (x.split_along(axis) for x in values)), None)):
            return elementwise(lambda *own: self._ops.concatenate(own, axis))(*values)
        length = sum(x.split.length if x.split else x.shape[axis] for x in values)
        nothing = np.empty(0, np.intp)
        own = [
            x.own
            if x.split or self._block.is_first
            else x.own.linear(lambda w: w.take(nothing, axis))
            for x in values
        ]
        return Part(self._ops.concatenate(own, axis), Split(split.axis, length))

    def reshape(self, x: Part, shape: Dimensions) -> Part:
        """A split value can only be flattened. Its order changes, which no sum or maximum minds."""
        own = self._ops.reshape(x.own, shape)
        if not x.split:
            return Part(own)
        if shape[0] != -1 or math.prod(shape) != -1:
            raise NotImplementedError("a value that is split can only be flattened")
        length = x.split.length * own.shape[0] // x.shape[x.split.axis]
        return Part(own, Split(-len(shape), length))

    def sum(self, x: Part, axis: int) -> Part:
        if not (split := x.split_along(axis)):
            return Part(x.own.sum(axis), x.split)
        add = self._block.add
        return Part(x.own.linear(lambda share: add(share.sum(axis, keepdims=True)), split.length))

    def running_sum(self, x: Part) -> Part:
        if x.split_along(0):
            raise NotImplementedError("a running sum cannot cross blocks")
        return Part(self._ops.running_sum(x.own), x.split)

    def largest(self, x: Part) -> Part:
        # How far a tournament rounds depends on its length, which differs between blocks.
        own = self._ops.largest(x.own).at(x.own.scale)
        if not x.split_along(0):
            return Part(own, x.split)
        return Part(self._ops.largest(own[0].linear(self._block.gather)))

    def geometric(self, thresholds: Thresholds, like: Part) -> Part:
        return self._once(self._ops.geometric(thresholds, like.own), like)

    def random_rank(self, thresholds: Thresholds, like: Part) -> Part:
        return self._once(self._ops.random_rank(thresholds, like.own), like)

    def settle(self, values: Sequence[Part], bound: float) -> list[Part]:
        settled = self._ops.settle([x.own for x in values], bound)
        return [Part(own, x.split) for own, x in zip(settled, values, strict=True)]

    def open_stop_bit(self, bit: Part) -> bool:
        return self._ops.open_stop_bit(bit.own)

    def begin_release(self) -> None:
        self._ops.begin_release()

    def output(self, values: Sequence[Part]) -> list[Words]:
        """This block's stretch of each vector's share. A copy is the first block's to give."""
        given = [x for x in values if x.split or self._block.is_first]
        share = self._ops.output([x.own for x in given])
        stretches = iter(np.split(share, np.cumsum([x.shape[0] for x in given])))
        return [next(stretches) if x in given else NO_WORDS for x in values]

    def _once(self, noise: Fixed, like: Part) -> Part:
        """Several noisy copies of one value would give it away, so all take the first's noise."""
        return Part(noise, like.split) if like.split else Part(noise.linear(self._block.of_first))
