"""The three roles in a computation, and the only ways in which words pass between them."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

import numpy as np

from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.net.messages import FRAME_BYTES, M, Material, Message, Opening, Stop
from truthshare_protocol.ring import WORD, Dimensions, Stream, Words, from_bytes, to_bytes

Sharing = tuple[np.ufunc, np.ufunc]
"""How two shares combine, and how one is taken away again."""
SUM: Sharing = (np.add, np.subtract)
XOR: Sharing = (np.bitwise_xor, np.bitwise_xor)

_ITERATIONS, _RELEASE = range(2)  # labels of the two phases' streams
_BLOCKS_IN_FLIGHT = 32


class Channel(Protocol):
    def post(self, message: Message) -> None:
        """Queue a message without waiting."""

    def flush(self) -> None:
        """Wait until all that was posted has left."""

    def receive(self, kind: type[M]) -> M: ...

    def has_message(self) -> bool: ...


class Party(ABC):
    deals = False
    leads = False
    """Server 1 alone adds public constants to its shares."""

    @abstractmethod
    def mask(self, shape: Dimensions, sharing: Sharing = SUM) -> Words:
        """Fresh uniform words that the dealer knows and the servers share. Costs no traffic."""

    @abstractmethod
    def deal(self, shape: Dimensions, value: Callable[[], Words], sharing: Sharing = SUM) -> Words:
        """Fresh shares of a function of masks, which only the dealer evaluates."""

    @abstractmethod
    def open(self, shares: list[Words], sharing: Sharing = SUM) -> list[Words]:
        """Make values public, in one round. They are masked, or are the verdicts on sources."""

    @abstractmethod
    def open_stop_bit(self, share: Words) -> bool:
        """Opened with no mask: docs/security.md says what it gives away."""

    @abstractmethod
    def begin_release(self) -> None:
        """Switch to new streams, since the dealer may have run ahead of an early stop."""

    def open_blocks(self, shares: Iterable[Words]) -> Iterator[Words]:
        """Open a large array piece by piece, sending well ahead of what has come back."""
        in_flight: deque[Words] = deque()
        for index, share in enumerate(shares):
            self._send_block(share, new_round=index % _BLOCKS_IN_FLIGHT == 0)
            in_flight.append(share)
            if len(in_flight) == _BLOCKS_IN_FLIGHT:
                yield self._finish_block(in_flight.popleft(), last=False)
        while in_flight:
            yield self._finish_block(in_flight.popleft(), last=not in_flight)

    @abstractmethod
    def _send_block(self, share: Words, *, new_round: bool) -> None: ...

    @abstractmethod
    def _finish_block(self, share: Words, *, last: bool) -> Words: ...


class Server(Party):
    """Server 1 expands all its material from its seed. Server 2 is also sent corrections."""

    def __init__(self, seed: bytes, peer: Channel, corrections: Channel | None) -> None:
        self.leads = corrections is None
        self.rounds = 0
        self._seed, self._peer, self._corrections = seed, peer, corrections
        self._stream = Stream(seed, _ITERATIONS)
        self._material: Words = np.empty(0, WORD)
        self._used = self._sent = self._received = 0

    def mask(self, shape: Dimensions, sharing: Sharing = SUM) -> Words:
        return self._stream.take(shape)

    def deal(self, shape: Dimensions, value: Callable[[], Words], sharing: Sharing = SUM) -> Words:
        if self._corrections is None:
            return self._stream.take(shape)
        count, start = math.prod(shape), self._used
        if start + count > len(self._material):
            # The dealer ends a batch only between arrays, so nothing is left over.
            if start < len(self._material):
                raise TruthshareError("The dealer is out of step with the servers.")
            self._material, start = _receive_batch(self._corrections, count), 0
        self._used = start + count
        return np.ndarray(shape, WORD, self._material, start * WORD.itemsize)

    def open(self, shares: list[Words], sharing: Sharing = SUM) -> list[Words]:
        own = np.concatenate(shares, axis=None) if len(shares) > 1 else shares[0]
        self._send_block(own, new_round=True)
        words = self._finish_block(own, last=True, sharing=sharing)
        if len(shares) == 1:
            return [words]
        opened, start = [], 0
        for share in shares:
            opened.append(np.ndarray(share.shape, WORD, words, start))
            start += share.nbytes
        return opened

    def open_stop_bit(self, share: Words) -> bool:
        stop = bool(self.open([share])[0].item())
        if stop and self._corrections is not None:
            self._corrections.post(Stop())
        return stop

    def begin_release(self) -> None:
        self._stream = Stream(self._seed, _RELEASE)
        self._used = len(self._material)
        while self._corrections is not None and self._corrections.receive(Material).words:
            pass

    def _send_block(self, share: Words, *, new_round: bool) -> None:
        self.rounds += new_round
        content = to_bytes(share)
        for start in range(0, len(content), FRAME_BYTES):
            self._sent += 1
            self._peer.post(Opening(self._sent, content[start : start + FRAME_BYTES]))

    def _finish_block(self, share: Words, *, last: bool, sharing: Sharing = SUM) -> Words:
        pieces = []
        for missing in range(share.nbytes, 0, -FRAME_BYTES):
            self._received += 1
            theirs = self._peer.receive(Opening)
            if theirs.step != self._received or len(theirs.words) != min(missing, FRAME_BYTES):
                raise TruthshareError(f"The servers are out of step at step {self._received}.")
            pieces.append(theirs.words)
        if last:
            self._peer.flush()
        opened: Words = sharing[0](share, np.ndarray(share.shape, WORD, b"".join(pieces)))
        return opened


def _receive_batch(dealer: Channel, count: int) -> Words:
    """One frame of small arrays, or all the frames of one large array."""
    pieces = [dealer.receive(Material).words for _ in range(0, count * WORD.itemsize, FRAME_BYTES)]
    words = from_bytes(b"".join(pieces))
    if len(words) < count:
        raise TruthshareError("The dealer is out of step with the servers.")
    return words


class Dealer(Party):
    """Runs ahead of the servers, as far as server 2's socket lets it. Sees nothing opened."""

    deals = True
    _BATCH_WORDS = 4096

    def __init__(self, seeds: tuple[bytes, bytes], corrections: Channel) -> None:
        self._seeds, self._corrections = seeds, corrections
        self._first, self._second = (Stream(seed, _ITERATIONS) for seed in seeds)
        self._batch: list[Words] = []
        self._batched = 0

    def mask(self, shape: Dimensions, sharing: Sharing = SUM) -> Words:
        words: Words = sharing[0](self._first.take(shape), self._second.take(shape))
        return words

    def deal(self, shape: Dimensions, value: Callable[[], Words], sharing: Sharing = SUM) -> Words:
        words = value()
        correction = sharing[1](words, self._first.take(shape))
        if correction.size >= self._BATCH_WORDS:
            self.flush()  # so that a large array travels alone, and is not copied
        self._batch.append(correction)
        self._batched += correction.size
        if self._batched >= self._BATCH_WORDS:
            self.flush()
        return words

    def open(self, shares: list[Words], sharing: Sharing = SUM) -> list[Words]:
        return shares

    def open_stop_bit(self, share: Words) -> bool:
        if stop := self._corrections.has_message():
            self._corrections.receive(Stop)
        return stop

    def begin_release(self) -> None:
        self.flush()
        self._corrections.post(Material(b""))
        self._first, self._second = (Stream(seed, _RELEASE) for seed in self._seeds)

    def flush(self) -> None:
        batch, self._batch, self._batched = self._batch, [], 0
        if not batch:
            return
        content = to_bytes(np.concatenate(batch, axis=None) if len(batch) > 1 else batch[0])
        for start in range(0, len(content), FRAME_BYTES):
            self._corrections.post(Material(content[start : start + FRAME_BYTES]))
            self._corrections.flush()

    def _send_block(self, share: Words, *, new_round: bool) -> None:
        pass

    def _finish_block(self, share: Words, *, last: bool) -> Words:
        return share
