"""Products with the choice that each entry made."""

from collections.abc import Callable

import numpy as np

from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.ring.halves import Halves
from truthshare_protocol.ring.words import WORD, Dimensions, Words

Bilinear = Callable[[Words, Words], Words]


class Choices:
    """[choice, entry]: 1 where the entry made that choice, else 0. Opened once, under a mask."""

    def __init__(self, party: Party, known: Halves, count: int) -> None:
        """For choices e ⊕ m, of which the servers know e and the dealer m. One round.

        The dealer shares a table of whether m is 0, 1, ... Its row k ⊕ e is that of choice k.
        """
        codes = np.arange(1 << (count - 1).bit_length(), dtype=np.uint8)[:, None]
        own = known.astype(np.uint8) & codes[-1]
        table = party.deal((len(codes), len(own)), lambda: (codes == own).astype(WORD))
        self._party = party
        (self._opened,) = party.products.open([np.take_along_axis(table, codes[:count] ^ own, 0)])

    def times(self, x: Words, product: Bilinear, shape: Dimensions) -> Words:
        """Shares of product(choices, x), which has that shape. One round.

        With choices = E − A and x = c − r, it is E·x − A·c + A·r, and the dealer shares A·r.
        """
        party, public, mask = self._party, self._opened.public, self._opened.mask.words
        (opened,) = party.products.open([x])
        share = party.deal(shape, lambda: product(mask, opened.mask.words))
        return share if party.deals else share + product(public, x) - product(mask, opened.public)
