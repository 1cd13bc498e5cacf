"""The parties of a block. A bit with no mask is opened once for the job, by its first block."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.mpc.blocks.block import Block
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.mpc.party import Channel, Dealer, Server
from truthshare_protocol.mpc.wires import and_of_all, to_wires
from truthshare_protocol.ring.words import Words


class BlockServer(Server):
    def __init__(
        self,
        block: Block,
        seed: bytes,
        peer: Channel,
        corrections: Channel | None,
        before_verdicts: Callable[[], object] = lambda: None,
    ) -> None:
        """Only the first block calls `before_verdicts`."""
        super().__init__(seed, peer, corrections, before_verdicts)
        self._block = block

    def open_verdicts(self, share: Words) -> NDArray[np.bool_]:
        share = _in_every_block(self, self._block, share)
        if self._block.is_first:
            return super().open_verdicts(share)
        return self._open_lowest_bits(share)

    def _open_lowest_bits(self, share: Words) -> NDArray[np.bool_]:
        """The other blocks send the other server nothing, and hear the bits from the first."""
        if self._block.is_first:
            share = super()._open_lowest_bits(share).astype(np.uint64)
        return self._block.of_first(share).astype(np.bool_)


class BlockDealer(Dealer):
    def __init__(self, block: Block, seeds: tuple[bytes, bytes], corrections: Channel) -> None:
        super().__init__(seeds, corrections)
        self._block = block

    def open_verdicts(self, share: Words) -> NDArray[np.bool_]:
        return super().open_verdicts(_in_every_block(self, self._block, share))


def _in_every_block(party: Party, block: Block, bits: Words) -> Words:
    """In the first block, XOR shares of the AND of all blocks' bits.

    Each block has compared its own hashes, so a source's errors in two blocks cannot cancel.
    """
    wires = block.gather(to_wires(bits)[0])
    if block.is_first:
        wires = and_of_all(party, wires)
    return np.unpackbits(wires[0].view(np.uint8), count=bits.size).astype(np.uint64)
