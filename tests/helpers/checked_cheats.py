"""Servers that cheat in a checked job. Each keeps its own lie, and ignores its own checks."""

import contextlib
from typing import NamedTuple

import numpy as np

from checked_jobs import attempt, by_turn
from truthshare_protocol.errors import CheckFailedError
from truthshare_protocol.mpc.checked.server import CheckedServer
from truthshare_protocol.mpc.checked.tagged import TAG, VALUE, Tagged

ERRORS = {
    "number": (1, 2**63, 2**64, 2**127),
    "padded": (1, 2**63, 2**64, 2**127),
    "matrix": (1, 2**63),
    "wire": (1,),
    "commitment": (1,),
    "nonce": (1,),
}
"""For each kind of message, the errors that must be caught."""


class Lie(NamedTuple):
    kind: str
    turn: int
    """Which of the messages of that kind has the lie, from 0."""
    error: int
    place: int = 0
    """Which of the message's elements has it, modulo their number."""
    guess: int = 0
    """The cheat's guess at the honest server's share of the key."""


class Liar(CheckedServer):
    """Tells one lie, and mends its own tags so that the lie passes if its guess is right."""

    def __init__(self, *arguments, lie=None, **options):
        super().__init__(*arguments, **options)
        self.lie, self.turns, self.stop_bits = lie, dict.fromkeys(ERRORS, 0), []
        self._due = []

    def lies_now(self, kind):
        self.turns[kind] += 1
        return self.lie is not None and self.lie[:2] == (kind, self.turns[kind] - 1)

    def with_error(self, words):
        shape, limbs = words.shape[2:], len(words)
        key = int(self._keys.number_key) + self.lie.guess
        error = np.zeros((limbs, 2, np.prod(shape, dtype=int)), np.uint64)
        for row, amount in ((VALUE, self.lie.error), (TAG, self.lie.error * key)):
            as_limbs = [amount >> 64 * limb & 2**64 - 1 for limb in range(limbs)]
            error[:, row, self.lie.place % error.shape[2]] = np.array(as_limbs, np.uint64)
        return Tagged(words) + Tagged(error.reshape(words.shape))

    def _add_mask(self, words):
        if self.lies_now("number" if len(words) == 3 else "matrix"):
            words = self.with_error(words).words
        return super()._add_mask(words)

    def _open_under_pad(self, share):
        if self.lies_now("padded"):
            share = self.with_error(share.with_limbs(3))
        return super()._open_under_pad(share)

    def open_wires(self, wires):
        if self.lies_now("wire"):
            wires = wires.copy()
            rows = wires.reshape(-1, self.lanes, wires.shape[-1] // self.lanes)
            guess = [self.lie.guess >> bit & 1 for bit in range(self.lanes - 1)]
            key = self._keys.wire_key[:, 0] & 1 ^ np.array(guess, np.uint64)
            first_bit = np.append(np.uint64(1), key) << np.uint64(7)
            rows[self.lie.place % len(rows), :, 0] ^= first_bit
        return super().open_wires(wires)

    def open(self, shares, *arguments):
        if self._due and self.lies_now(self._due.pop(0)):
            shares = [shares[0] ^ np.array([self.lie.error, 0, 0, 0], np.uint64)]
        return super().open(shares, *arguments)

    def confirm(self):
        self._due = ["commitment", "nonce"]
        with contextlib.suppress(CheckFailedError):
            super().confirm()

    def open_stop_bit(self, share):
        self.stop_bits.append(super().open_stop_bit(share))
        return self.stop_bits[-1]


class Echo(Liar):
    """Sends back the other server's own commitment and nonce."""

    def confirm(self):
        for _ in range(2):
            self._peer.post_words(self._peer.receive_words(4))


def servers(cheat, lie, liar=Liar, honest=CheckedServer):
    """Return a maker of two servers, of which the one with the index `cheat` tells the lie."""

    def make_liar(*arguments):
        return liar(*arguments, lie=lie)

    return by_turn(make_liar, honest) if cheat == 0 else by_turn(honest, make_liar)


def is_caught(run, cheat):
    return isinstance(run.results[1 - cheat], CheckFailedError)


def every_lie(how, shape, held):
    """Return each error that must be caught, in each message of a job."""
    turns = attempt(how, shape, held, server=Liar).parties[0].turns
    places = np.random.default_rng(0)
    return [
        Lie(kind, turn, error, int(places.integers(10**6)))
        for kind, count in turns.items()
        for turn in range(count)
        for error in ERRORS[kind]
    ]
