"""The operations of `arithmetic.numbers.Numbers`, on shares."""

import numpy as np

from truthshare_protocol.mpc.compare import is_negative
from truthshare_protocol.mpc.fixed import Fixed, concatenate
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.mpc.numbers.fields import answered_wires
from truthshare_protocol.mpc.numbers.ranks import count, select
from truthshare_protocol.mpc.numbers.sums import Sums
from truthshare_protocol.ring.halves import Halves

FEWEST_QUERIES_AT_ONCE = 64
"""A wire takes a whole word, however few queries it is for."""


def cells_at_once(party: Party | type[Party]) -> int:
    """Return about how many cells are worked on together. More would save rounds, not memory."""
    return 4 * party.comparisons_at_once


class SharedNumbers:
    """Answers that need no check. The tables of `Sums` are made only if they are used."""

    def __init__(self, party: Party, known: Halves) -> None:
        """`known` is indexed [source, query]: c at a server, and r at the dealer."""
        self._party, self._known = party, known
        self.valid = np.ones(len(known), np.bool_)
        self._made_sums: Sums | None = None
        counts = []
        for chunk in self._chunks(known.shape[1]):
            part = np.ascontiguousarray(known[:, chunk])
            counts.append(count(party, answered_wires(party, part), part.shape[1]))
        self._counts = concatenate(counts)

    def counts(self) -> Fixed:
        return self._counts[:]  # a new object, so that no two users share an opening

    def counts_by_source(self, flags: Fixed) -> Fixed:
        return self._sums.counts_by_source(flags)

    def weighted_means(self, weights: Fixed) -> Fixed:
        return self._sums.weighted_means(weights)

    def log_of_squares(self, y: Fixed, plus: Fixed) -> Fixed:
        return self._sums.log_of_squares(y, plus)

    def ranked(self, ranks: Fixed) -> Fixed:
        flat = ranks.linear(lambda share: share.reshape((-1,)))
        queries = np.arange(flat.shape[0]) % self._known.shape[1]
        found = [
            select(self._party, self._known.take(queries[chunk], axis=1), flat[chunk])
            for chunk in self._chunks(len(queries))
        ]
        return concatenate(found).linear(lambda share: share.reshape(ranks.shape))

    @property
    def _sums(self) -> Sums:
        # A cached_property would hold one lock for all jobs, while it waits for the other server.
        if self._made_sums is None:
            by_query = np.ascontiguousarray(self._known.T)
            is_silent = is_negative(self._counts - 1)
            self._made_sums = Sums(by_query, is_silent, cells_at_once(self._party))
        return self._made_sums

    def _chunks(self, queries: int) -> list[slice]:
        step = max(FEWEST_QUERIES_AT_ONCE, cells_at_once(self._party) // len(self._known))
        return [slice(start, start + step) for start in range(0, queries, step)]
