"""The answer of a given rank, found one bit at a time from the top."""

import numpy as np

from truthshare_protocol.mpc.compare import sign_wire
from truthshare_protocol.mpc.fixed import Fixed, opening
from truthshare_protocol.mpc.gates import OpenedWires, and_of
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.mpc.numbers.fields import answered_wires, subtract
from truthshare_protocol.mpc.wires import invert, to_numbers
from truthshare_protocol.ring.halves import Halves
from truthshare_protocol.ring.numbers import BITS
from truthshare_protocol.ring.words import WORD, Words, word


def count(party: Party, wires: Words, queries: int) -> Fixed:
    """Return how many of the sources' wires are 1 for each query. One round."""
    return to_numbers(party, wires, (len(wires), queries)).sum(0)[0]


def select(party: Party, known: Halves, rank: Fixed) -> Fixed:
    """Return each query's answer of that rank. `known` is indexed [source, query].

    The candidates are the answers that begin with the bits found so far, and the rank is among
    them. If no more of them than the rank have a 0 next, the next bit is 1, and those drop out.
    Otherwise it is 0, and the others drop out. Every cell takes part in every pass.
    """
    queries = known.shape[1]
    candidates = answered_wires(party, known)
    found = party.public(np.zeros(queries, WORD))
    for bits in reversed(subtract(party, known).bits):
        both = OpenedWires.open(party, np.stack([candidates, invert(party, bits)]))
        with_zero = and_of(party, [both[:1], both[1:]])[0]
        zeros = count(party, with_zero, queries)

        gap = opening(zeros - rank - 1)
        bit_wire = sign_wire(party, gap.mask.words if party.deals else gap.public)
        bit = to_numbers(party, bit_wire, (queries,))
        found = (found << word(1)) + bit.share
        rank = (rank - bit * zeros).within(rank.bound)
        kept = and_of(party, [both[:1], OpenedWires.open(party, bit_wire)])[0]
        candidates = with_zero ^ kept
    return Fixed(party, found, 0, 2**BITS)
