"""Carrying shares between the entries of the lists and the facts that they answer."""

import numpy as np

from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.mpc.sparse.orders import inverse
from truthshare_protocol.mpc.sparse.sort import sort
from truthshare_protocol.ring import lists
from truthshare_protocol.ring.halves import HALF, Halves
from truthshare_protocol.ring.words import WORD, Words
from truthshare_protocol.shape import Shape


def marker_count(shape: Shape) -> int:
    return shape.choices * (shape.queries + 1)


class Routes:
    """The entries, sorted together with a marker for each choice of each query.

    The sort is stable, so a marker comes right after the entries that have its key. Each choice
    has one more marker, for the queries that do not exist. Choices that do not exist come last.
    """

    def __init__(self, party: Party, shape: Shape, known: Halves) -> None:
        """The servers know each entry's key ⊕ mask, and the dealer its mask."""
        self._party, self._grid = party, (shape.choices, shape.queries + 1)
        self._entries, self._markers = slice(len(known)), slice(len(known), None)
        markers = np.zeros(marker_count(shape), HALF) if party.deals else _marker_keys(shape)
        self._shuffle, self._ranks = sort(party, np.append(known, markers), lists.key_bits(shape))
        self._by_rank = inverse(self._ranks)

    def scatter(self, terms: Words) -> Words:
        """[..., choice, query]: the sum of the terms of the entries with that key. Four rounds.

        It is what the running sum has gained since the marker before.
        """
        running = self._running_sum(terms, self._entries, self._markers)
        sums = np.diff(running, prepend=np.uint64(0))
        return sums.reshape(*terms.shape[:-1], *self._grid)[..., :-1]

    def gather(self, values: Words) -> Words:
        """For each entry, the value at [..., choice, query] of its key, or else 0. Four rounds.

        Each marker steps the running sum from its own value to that of the next.
        """
        rows = values.shape[:-2]
        levels = np.zeros((*rows, *self._grid), WORD)
        levels[..., :-1] = values
        levels = levels.reshape(*rows, -1)
        steps = np.diff(levels, append=np.uint64(0))
        gathered: Words = levels[..., :1] + self._running_sum(steps, self._markers, self._entries)
        return gathered

    def _running_sum(self, terms: Words, given: slice, wanted: slice) -> Words:
        """In the order of the keys. The terms outside `given` are 0."""
        shuffled = self._shuffle.forward(terms, given)
        if not self._party.deals:
            shuffled = shuffled.take(self._by_rank, -1).cumsum(-1).take(self._ranks, -1)
        return self._shuffle.back(shuffled, wanted)


def _marker_keys(shape: Shape) -> Halves:
    bits = lists.query_bits(shape)
    queries = np.append(np.arange(shape.queries), (1 << bits) - 1)
    return np.array(np.arange(shape.choices)[:, None] << bits | queries, HALF).ravel()
