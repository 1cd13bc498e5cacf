"""A stable radix sort of secret keys, which shows nothing of them even to a server that cheats.

It follows Hamada, Ikarashi, Chida and Takahashi (2014): work out each key's rank on shares,
shuffle, and open the ranks. Those are uniform only if they are a permutation. A server that could
add to one rank would see from the gap where that key belongs. So the step from keys to ranks
is audited before they are opened. The keys need no audit, since any keys have ranks.
"""

from typing import NamedTuple

import numpy as np

from truthshare_protocol.mpc.interface import Mask, Opened, Party
from truthshare_protocol.mpc.sparse.audit import Audit
from truthshare_protocol.mpc.sparse.orders import Order, inverse
from truthshare_protocol.mpc.sparse.shuffle import LastingShuffle, Shuffle
from truthshare_protocol.ring.halves import Halves
from truthshare_protocol.ring.words import WORD, Words


class Sorting(NamedTuple):
    shuffle: LastingShuffle
    ranks: Order
    """Where each element of the shuffled list belongs. Public, but not to the dealer."""


def sort(party: Party, known: Halves, bits: int) -> Sorting:
    """By the lowest `bits` of keys, of which the servers know key ⊕ mask, and the dealer the mask.

    For each bit, from the lowest:

    1. Rank the list by that bit, and else as it was ranked before. Four rounds.
    2. Shuffle the ranks afresh, and open them. Two rounds.
    3. Shuffle the keys likewise, unless the bit was the last. Two rounds.

    The dealer follows where the shuffles take each element, and makes one shuffle of them all.
    """
    count = len(known)
    ranks = origins = np.arange(count)
    for bit in range(bits):
        masked_ranks = _rank(party, (known >> bit & 1).astype(WORD), ranks)
        shuffle = Shuffle(party, count)
        ranks = shuffle.open(masked_ranks)
        if bit < bits - 1:
            known = shuffle.move(known)
        if party.deals:
            origins = shuffle.at_dealer(origins)
    return Sorting(LastingShuffle(party, count, origins), ranks)


def _rank(party: Party, known: Words, ranks: Order) -> Opened:
    """The new ranks, audited and under a mask, for bits e ⊕ m. The servers know e, the dealer m.

    1. The dealer shares m. The ranks for m = 0 and for m = 1 are linear in that.
    2. Open their difference as d + r. One round.
    3. The first of them plus m · (d + r) is the rank plus m · r, which the dealer knows. Open it
       under a further mask. One round.
    4. Confirm both openings. Two rounds.
    """
    audit = Audit(party)
    m = audit.deal(len(known), lambda: known)
    if party.deals:
        r, further = audit.open(m).mask, audit.open(m).mask
        return Opened(known, Mask(known * r.words + further.words))
    sign = 1 - 2 * known
    if_zero, step = _places(audit.one * known + sign * m, ranks, audit.one)
    difference = audit.open(sign * step)
    opened = audit.open(if_zero + known * step + m * difference.public)
    audit.confirm()
    return opened


def _places(bits: Words, ranks: Order, one: Words) -> tuple[Words, Words]:
    """Each element's new rank if its bit is 0, and how much higher that is if it is 1."""
    running = bits.take(inverse(ranks), -1).cumsum(-1)
    ones_so_far, ones = running.take(ranks, -1), running[:, -1:]
    if_zero = one * ranks.astype(WORD) - ones_so_far
    if_one = one * (len(ranks) - 1) - ones + ones_so_far
    return if_zero, if_one - if_zero
