"""How two servers find out whether they have noted the same words, without showing them."""

import hashlib

from truthshare_protocol.mpc.interface import Party, unshared
from truthshare_protocol.ring.words import SEED_BYTES, WORD, Words, from_bytes, to_bytes


class Record:
    """A running hash of words that are equal on both servers unless one of them has lied."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()

    def note(self, words: Words) -> None:
        if words.size:
            self._hash.update(to_bytes(words))

    def matches_the_other(self, server: Party) -> bool:
        """Compare this record with the other server's. Two rounds.

        1. Each commits to its record, under its own name so that it cannot be echoed.
        2. Each sends the nonce, with which the other tests that against its own record.

        A bare hash would not do. A server that had lied could try guesses at the key against it,
        and then send the hash that fits.
        """
        nonce = server.own_words((SEED_BYTES // WORD.itemsize,))
        (commitment,) = server.open([self._commitment(nonce, first=server.leads)], unshared)
        (their_nonce,) = server.open([nonce], unshared)
        return bool((commitment == self._commitment(their_nonce, first=not server.leads)).all())

    def _commitment(self, nonce: Words, *, first: bool) -> Words:
        committed = bytes([first]) + to_bytes(nonce) + self._hash.digest()
        return from_bytes(hashlib.sha256(committed).digest())
