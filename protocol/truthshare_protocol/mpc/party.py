"""The servers and the dealer, whose shares are bare words."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.mpc.interface import XOR, Mask, Operation, Party, Products, Share, unshared
from truthshare_protocol.mpc.masked import MaskedProducts
from truthshare_protocol.ring.words import (
    NO_WORDS,
    SEED_BYTES,
    WORD,
    Dimensions,
    Stream,
    Words,
    fresh_seed,
    word,
)

__all__ = ["Channel", "Dealer", "Party", "Server"]

_ITERATIONS, _RELEASE = range(2)  # labels of the two phases' streams
_BATCH_WORDS = 1 << 14
"""The dealer sends smaller arrays together, and larger ones alone."""


class Channel(Protocol):
    def post_words(self, words: Words) -> None:
        """Queue an array without waiting. It must not change until it has left."""

    def receive_words(self, count: int | None) -> Words:
        """A new, flat array of that many words, or of as many as the next frame holds."""

    def flush(self) -> None:
        """Wait until all that was posted has left."""

    def post_stop(self) -> None:
        """Say that the iterations have converged."""

    def has_stopped(self) -> bool:
        """Whether the other end has said so. Does not wait."""


class Server(Party):
    """Server 1 expands all its material from its seed. Server 2 is also sent corrections."""

    def __init__(
        self,
        seed: bytes,
        peer: Channel,
        corrections: Channel | None,
        before_verdicts: Callable[[], object] = lambda: None,
    ) -> None:
        self.deals, self.leads, self.rounds = False, corrections is None, 0
        self._seed, self._peer, self._corrections = seed, peer, corrections
        self._stream, self._own = Stream(seed, _ITERATIONS), Stream(fresh_seed())
        self._before_verdicts = before_verdicts
        self._material, self._used = NO_WORDS, 0

    @property
    def products(self) -> Products:
        return MaskedProducts(self)

    def output(self, share: Share) -> Words:
        """Make the share independent of the computation, by adding a sharing of zero.

        The servers draw that between themselves. With the dealer's, the analyst could undo it.
        """
        pad = self._agree_on_stream().take(share.shape)
        padded: Words = share + pad if self.leads else share - pad
        return padded

    def mask(self, shape: Dimensions, combine: Operation = np.add) -> Mask:
        return Mask(self._stream.take(shape))

    def deal(
        self, shape: Dimensions, value: Callable[[], Words], remove: Operation = np.subtract
    ) -> Words:
        if self._corrections is None:
            return self._stream.take(shape)
        count, start = math.prod(shape), self._used
        if start + count > len(self._material):
            self._material, start = self._next_batch(self._corrections, count), 0
        self._used = start + count
        return np.ndarray(shape, WORD, self._material, start * WORD.itemsize)

    def open(self, shares: list[Words], combine: Operation = np.add) -> list[Words]:
        own = np.concatenate(shares, axis=None) if len(shares) > 1 else shares[0]
        self._send_chunk(own, new_round=True)
        words = self._finish_chunk(own, last=True, combine=combine)
        if len(shares) == 1:
            return [words]
        opened, start = [], 0
        for share in shares:
            opened.append(np.ndarray(share.shape, WORD, words, start))
            start += share.nbytes
        return opened

    def draw(self, shape: Dimensions, *, first: bool) -> Words:
        return self._stream.take(shape) if first == self.leads else _blanks(shape)

    def relay(self, shape: Dimensions, message: Callable[[], Words], *, first: bool) -> Words:
        if first != self.leads:
            self.rounds += 1
            return self._finish_chunk(_blanks(shape), last=True, combine=unshared)
        self._send_chunk(words := message(), new_round=True)
        self._peer.flush()
        return words

    def own_words(self, shape: Dimensions) -> Words:
        return self._own.take(shape)

    def open_verdicts(self, share: Words) -> NDArray[np.bool_]:
        self._before_verdicts()
        return self._open_lowest_bits(share)

    def open_stop_bit(self, share: Share) -> bool:
        stop = bool(self._open_lowest_bits(share).item())
        if stop and self._corrections is not None:
            self._corrections.post_stop()
        return stop

    def begin_release(self) -> None:
        self._stream = Stream(self._seed, _RELEASE)
        self._used = len(self._material)
        while self._corrections is not None and len(self._corrections.receive_words(None)):
            pass

    def _agree_on_stream(self) -> Stream:
        """Return a stream that both servers know, and the dealer does not. One round."""
        (seed,) = self.open([self.own_words((SEED_BYTES // WORD.itemsize,))], XOR)
        return Stream(seed.tobytes())

    def _open_lowest_bits(self, share: Words) -> NDArray[np.bool_]:
        """No more is sent, so a cheat learns one bit a word, whatever it has made of the rest."""
        return (self.open([share & word(1)], XOR)[0] & 1).astype(np.bool_)

    def _send_chunk(self, share: Words, *, new_round: bool) -> None:
        self.rounds += new_round
        self._peer.post_words(share)

    def _finish_chunk(self, share: Words, *, last: bool, combine: Operation = np.add) -> Words:
        theirs = self._peer.receive_words(share.size).reshape(share.shape)
        if last:
            self._peer.flush()
        return combine(theirs, share)

    def _next_batch(self, dealer: Channel, count: int) -> Words:
        # The dealer ends a batch only between arrays, so nothing is left over.
        if self._used == len(self._material):
            words = dealer.receive_words(count if count >= _BATCH_WORDS else None)
            if len(words) >= count:
                return words
        raise TruthshareError("The dealer is out of step with the servers.")


class Dealer(Party):
    """Runs ahead of the servers, as far as server 2's socket lets it. Sees nothing opened."""

    def __init__(self, seeds: tuple[bytes, bytes], corrections: Channel) -> None:
        self.deals, self.leads = True, False
        self._seeds, self._corrections = seeds, corrections
        self._first, self._second = (Stream(seed, _ITERATIONS) for seed in seeds)
        self._batch: list[Words] = []
        self._batched = 0

    @property
    def products(self) -> Products:
        return MaskedProducts(self)

    def output(self, share: Share) -> Words:
        return np.zeros(share.shape, WORD)

    def mask(self, shape: Dimensions, combine: Operation = np.add) -> Mask:
        first = self._first.take(shape)
        return Mask(combine(first, self._second.take(shape)), first)

    def deal(
        self, shape: Dimensions, value: Callable[[], Words], remove: Operation = np.subtract
    ) -> Words:
        words = value()
        correction = remove(words, self._first.take(shape))
        if correction.size >= _BATCH_WORDS:
            self.flush()  # so that a large array travels alone, and is not copied
        self._batch.append(correction)
        self._batched += correction.size
        if self._batched >= _BATCH_WORDS:
            self.flush()
        return words

    def open(self, shares: list[Words], combine: Operation = np.add) -> list[Words]:
        return shares

    def draw(self, shape: Dimensions, *, first: bool) -> Words:
        return (self._first if first else self._second).take(shape)

    def relay(self, shape: Dimensions, message: Callable[[], Words], *, first: bool) -> Words:
        return _blanks(shape)

    def own_words(self, shape: Dimensions) -> Words:
        return np.zeros(shape, WORD)

    def open_verdicts(self, share: Words) -> NDArray[np.bool_]:
        return np.ones(share.shape, np.bool_)

    def open_stop_bit(self, share: Share) -> bool:
        return self._corrections.has_stopped()

    def begin_release(self) -> None:
        self.flush()
        self._corrections.post_words(NO_WORDS)  # marks where the release's corrections begin
        self._first, self._second = (Stream(seed, _RELEASE) for seed in self._seeds)

    def flush(self) -> None:
        batch, self._batch, self._batched = self._batch, [], 0
        if not batch:
            return
        words = np.concatenate(batch, axis=None) if len(batch) > 1 else batch[0]
        self._corrections.post_words(words)
        self._corrections.flush()

    def _send_chunk(self, share: Words, *, new_round: bool) -> None:
        pass

    def _finish_chunk(self, share: Words, *, last: bool, combine: Operation = np.add) -> Words:
        return share


def _blanks(shape: Dimensions) -> Words:
    """Zeros that take no memory."""
    return np.broadcast_to(word(0), shape)
