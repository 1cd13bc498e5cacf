"""One block's part of a computation, and how the blocks' results are put together."""

from collections.abc import Callable, Sequence

import numpy as np

from truthshare_protocol.arithmetic.interface import Matrix
from truthshare_protocol.circuit.computation import Computation
from truthshare_protocol.circuit.evaluation import Progress, evaluate
from truthshare_protocol.circuit.stored_shares import StoredShares
from truthshare_protocol.kinds import kind_of
from truthshare_protocol.mpc.blocks.arithmetic import BlockArithmetic
from truthshare_protocol.mpc.blocks.block import Block
from truthshare_protocol.mpc.blocks.matrix import BlockMatrix
from truthshare_protocol.mpc.blocks.parties import BlockDealer, BlockServer
from truthshare_protocol.mpc.fixed import Fixed
from truthshare_protocol.mpc.numbers.answers import SharedNumbers
from truthshare_protocol.mpc.party import Channel, Dealer, Party, Server
from truthshare_protocol.ring.words import Words
from truthshare_protocol.shape import Method


class OneBlock(Computation[list[Words]]):
    """A block of a job. Its output is its own stretch of a share of each released vector."""

    def __init__(self, block: Block, method: Method) -> None:
        super().__init__(block.shape, method)
        self.block = block

    def evaluate(
        self, party: Party, matrix: Matrix[Fixed] | SharedNumbers, progress: Progress
    ) -> list[Words]:
        if isinstance(matrix, SharedNumbers):
            raise TypeError("a job of numbers cannot be split")
        ops = BlockArithmetic(party, self.block)
        whole_matrix = BlockMatrix(matrix, self.block)
        released = evaluate(ops, whole_matrix, ops.shape, self.method, progress)
        return ops.output(released)

    def new_server(
        self,
        seed: bytes,
        peer: Channel,
        corrections: Channel | None,
        before_verdicts: Callable[[], object],
    ) -> Server:
        return BlockServer(self.block, seed, peer, corrections, before_verdicts)

    def new_dealer(self, seeds: tuple[bytes, bytes], corrections: Channel) -> Dealer:
        return BlockDealer(self.block, seeds, corrections)


def stored_shares(block: Block, *, first: bool) -> StoredShares:
    """Return what the block needs of the uploads at server 1, if `first`, or else at server 2."""
    return StoredShares(kind_of(block.whole), block.queries, are_seeds=first)


def join(results: Sequence[Sequence[Words]]) -> Words:
    """Put the outputs of all blocks together into what a `WholeJob` would have given."""
    return np.concatenate([each for vector in zip(*results, strict=True) for each in vector])
