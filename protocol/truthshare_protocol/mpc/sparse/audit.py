"""Openings in which a server cannot lie unnoticed.

These are the authenticated shares of SPDZ2k (Cramer, Damgård, Escudero, Scholl and Xing, 2018),
with the dealer as their source. A tagged share has two rows: a share of x, and one of α·x for a
key α that neither server knows. Linear steps treat both rows alike.
"""

from collections.abc import Callable

import numpy as np

from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.mpc.interface import Opened, Party
from truthshare_protocol.mpc.record import Record
from truthshare_protocol.ring.words import WORD, Words


class TamperingError(TruthshareError):
    def __init__(self) -> None:
        super().__init__(
            "The other server or the dealer departed from the protocol, so the attempt was ended. "
            "A cheat may have learnt one bit about each source. Ask their operators to check them."
        )


class Audit:
    """A fresh key, and the record of what has been opened under it."""

    def __init__(self, party: Party) -> None:
        self._party, self._key = party, party.mask((1,)).words
        self._record = Record()
        self.one = np.stack([np.full(1, party.leads or party.deals, WORD), self._key])
        """The tagged share of 1, by which a public number becomes one too."""

    def deal(self, count: int, value: Callable[[], Words]) -> Words:
        return self._party.deal((2, count), lambda: self.one * value())

    def open(self, tagged: Words) -> Opened:
        """Open x as c = x + r, in one round, and note the share of α·c − α·x − α·r, which is 0."""
        party, (share, tag) = self._party, tagged
        mask = party.mask(share.shape)
        mask_tag = party.deal(share.shape, lambda: self._key * mask.words)
        if party.deals:
            return Opened(share, mask)
        (public,) = party.open([share + mask.words])
        zeros = self._key * public - tag - mask_tag
        self._record.note(zeros if party.leads else -zeros)
        return Opened(public, mask)

    def confirm(self) -> None:
        """Raise unless both servers have noted the same. Two rounds.

        A lie of d in an opening moves the honest record by d times the honest share of α. So
        whether it passes depends on no answer, and if d is not a multiple of 2^k, it passes with
        probability at most 2^(k − 65).
        """
        if not self._party.deals and not self._record.matches_the_other(self._party):
            raise TamperingError
