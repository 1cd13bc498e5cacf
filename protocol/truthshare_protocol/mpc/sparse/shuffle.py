"""Permutations that neither server knows: one order at server 1, then another at server 2.

The dealer knows both, and must never see a list of ranks that has been opened.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from truthshare_protocol.mpc.interface import Opened, Party, unshared
from truthshare_protocol.mpc.sparse.audit import TamperingError
from truthshare_protocol.mpc.sparse.orders import (
    NO_ORDER,
    Order,
    index_mask,
    inverse,
    is_order,
    random_order,
)
from truthshare_protocol.ring.halves import Halves, pack, packed_shape, unpack
from truthshare_protocol.ring.words import WORD, Words

Step = Callable[[Words], Words]


class Shuffle:
    """A fresh permutation, which may open one list of ranks and no more."""

    def __init__(self, party: Party, count: int) -> None:
        self._party, self._count = party, count
        self._first = _draw_order(party, count, first=True)
        self._second = _draw_order(party, count, first=False)

    def at_dealer(self, values: Order) -> Order:
        return values[self._first[self._second]]

    def move(self, known: Halves) -> Halves:
        """Shuffle keys of which the servers know key ⊕ mask, and the dealer the mask. Two rounds.

        Each server in turn permutes them, adds to the mask and sends them. A lie changes the
        keys, but shows nothing of them.
        """
        known = self._move_by(self._first, known, first=True)
        return self._move_by(self._second, known, first=False)

    def open(self, ranks: Opened) -> Order:
        """Shuffle and unmask a permutation of 0, 1, ..., opened as c = rank + r. Two rounds.

        1. Server 1 sends y = c[p] + s, for its order p and a fresh s, with a proof. Server 2 has
           secret weights w, and the dealer shares w[p⁻¹] and w·s. Then w·y = w[p⁻¹]·c + w·s, and
           the proof is server 1's share of the right side. A lie of d moves the left side by w·d,
           so it fares as one in an `Audit` does.
        2. The dealer has told server 2 the k bits of r[p] + s that an index fills. It takes them
           off, permutes the ranks by its own order, and sends them. A lie here teaches it nothing.

        Tags that were merely shuffled along would not do. A server could alter a word before the
        shuffle and undo that after it, and would know where the word went whenever that passed.
        """
        party, count, bits = self._party, self._count, index_mask(self._count)
        pad, weights = party.draw((count,), first=True), party.draw((count,), first=False)
        moved_weights = party.deal((count,), lambda: weights[inverse(self._first)])
        weighted_pad = party.deal((1,), lambda: _dot(weights, pad))
        mask = _tell(party, count, lambda: (ranks.mask.words[self._first] + pad) & bits)
        if party.deals:
            return NO_ORDER
        proof = _dot(moved_weights, ranks.public) + weighted_pad
        sent = party.relay(
            (count + 1,), lambda: np.append(ranks.public[self._first] + pad, proof), first=True
        )

        def unmasked() -> Words:
            if _dot(weights, sent[:-1]) != proof + sent[-1:]:
                raise TamperingError
            shuffled = ((sent[:-1] - mask) & bits)[self._second]
            if not is_order(shuffled.astype(np.intp)):  # or a lucky forger would see the gaps
                raise TamperingError
            return pack(shuffled)

        opened = party.relay(packed_shape(count), unmasked, first=False)
        if not is_order(order := unpack(opened, count).astype(np.intp)):
            raise TamperingError
        return order

    def _move_by(self, order: Order, known: Halves, *, first: bool) -> Halves:
        party, shape = self._party, packed_shape(self._count)
        pad = party.draw(shape, first=first)

        def moved() -> Words:
            return pack(known[order]) ^ pad

        words = moved() if party.deals else party.relay(shape, moved, first=first)
        return unpack(words, self._count)


class LastingShuffle:
    """A permutation of the dealer's choice, for any number of shared lists, there and back.

    Server 1's order is fresh, and server 2 is told the one that completes it. Each is uniform.
    """

    def __init__(self, party: Party, count: int, order: Order) -> None:
        self._party, self._count = party, count
        self._first = _draw_order(party, count, first=True)
        self._undo_first = inverse(self._first)
        told = _tell(party, count, lambda: self._undo_first[order])
        self._second = NO_ORDER if party.leads else told.astype(np.intp)
        self._undo_second = inverse(self._second)

    def forward(self, share: Words, part: slice) -> Words:
        """Shuffle a list that is zero outside the `part` that is given. Two rounds."""

        def spread(words: Words) -> Words:
            whole = np.zeros((*words.shape[:-1], self._count), WORD)
            whole[..., part] = words
            return whole.take(self._first, -1)

        return self._in_turn(share, spread, _by(self._second), self._count, first=True)

    def back(self, share: Words, part: slice) -> Words:
        """That `part` of the list with the shuffle undone. Two rounds."""
        steps = _by(self._undo_second), _by(self._undo_first[part])
        return self._in_turn(share, *steps, len(range(self._count)[part]), first=False)

    def _in_turn(self, share: Words, f: Step, g: Step, length: int, *, first: bool) -> Words:
        """Shares of g(f(x)), where the server that `first` names knows f, and the other g.

        1. The other sends its share, under a fresh r.
        2. The one adds its own, and sends f(x + r) + s, for a fresh s.
        3. The other applies g, and the dealer shares the g(f(r) + s) that is to be taken off.
        """
        party, rows = self._party, share.shape[:-1]
        r = party.draw(share.shape, first=not first)
        s = party.draw((*rows, self._count), first=first)
        excess = party.deal((*rows, length), lambda: g(f(r) + s))
        if party.deals:
            return excess
        masked = party.relay(r.shape, lambda: share + r, first=not first)
        moved = party.relay(s.shape, lambda: f(masked + share) + s, first=first)
        return -excess if party.leads == first else g(moved) - excess


def _draw_order(party: Party, count: int, *, first: bool) -> Order:
    if party.deals or party.leads == first:
        return random_order(count, partial(party.draw, first=first))
    return NO_ORDER


def _tell(party: Party, count: int, numbers: Callable[[], Words | Order]) -> Halves:
    """From the dealer to server 2. What server 1 gets means nothing."""
    return unpack(party.deal(packed_shape(count), lambda: pack(numbers()), unshared), count)


def _by(order: Order) -> Step:
    return lambda words: words.take(order, -1)


def _dot(x: Words, y: Words) -> Words:
    product: Words = np.einsum("n,n->", x, y).reshape(1)
    return product
