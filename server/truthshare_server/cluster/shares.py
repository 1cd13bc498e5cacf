"""A block's stretches of the stored uploads, on their way from the daemon to its worker."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from truthshare_protocol.circuit.blocks import stored_shares
from truthshare_protocol.circuit.stored_shares import Read
from truthshare_protocol.mpc.blocks.block import Block
from truthshare_protocol.net.messages import Role
from truthshare_protocol.ring.words import WORD, Words, to_bytes
from truthshare_server.storage.share_stream import ShareStream, StoredUpload

_PIECE_BYTES = 1 << 19


def pieces(role: Role, uploads: Sequence[StoredUpload], block: Block) -> Iterator[Words]:
    """Yield what the daemon sends the block's worker. Links carry words, so the end is padded."""
    stretches = stored_shares(block, first=role == "server1").stretches()
    with ShareStream(role, uploads, stretches) as stream:
        while stream.unread:
            size = min(stream.unread, _PIECE_BYTES)
            piece = np.zeros(-(-size // WORD.itemsize), WORD)
            stream.fill(to_bytes(piece)[:size])
            yield piece


def reader(role: Role, block: Block, next_piece: Callable[[], Words]) -> Read:
    """Return the function with which the worker makes its shares from those pieces."""
    stream = _ReceivedStream(next_piece)
    return stored_shares(block, first=role == "server1").reader(stream.fill)


class _ReceivedStream:
    """The bytes of the pieces, end to end."""

    def __init__(self, next_piece: Callable[[], Words]) -> None:
        self._next_piece = next_piece
        self._unread = memoryview(b"")

    def fill(self, target: memoryview) -> None:
        while target:
            if not self._unread:
                self._unread = to_bytes(self._next_piece())
            count = min(len(target), len(self._unread))
            target[:count] = self._unread[:count]
            target = target[count:]
            self._unread = self._unread[count:]
