"""The check that no source answers a query twice."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.mpc.wires import and_gates, are_equal, invert
from truthshare_protocol.ring.halves import Halves
from truthshare_protocol.ring.words import WORD, Words, from_bytes

_BOTH = np.array([[0], [1], [1], [1]])


def verdicts(party: Party, keys: Halves, starts: NDArray[np.intp], bits: int) -> NDArray[np.bool_]:
    """For each list, whether every query exceeds the one before it, or else is padding.

    `keys` are XOR shares, with the query in their lowest `bits`.

    1. A query is in order to begin with if it is all ones. At most three rounds.
    2. Go through its bits, from the lowest. Where one differs from that of the query before, it
       decides. One round a bit.
    3. Shares of "out of order" are the same on both servers just where it is 0. Each server hashes
       its own for each list, and the hashes are compared on shares. Three rounds.
    4. Open that one bit a list. One round.
    """
    queries = _to_wires(keys, bits)
    in_order = _all(party, queries)
    for own, before in zip(queries, _to_wires(np.roll(keys, 1), bits), strict=True):
        in_order = in_order ^ and_gates(party, np.stack([own ^ before, own ^ in_order]), _BOTH)[0]
    faults = np.unpackbits(invert(party, in_order).view(np.uint8), count=len(keys))
    # A list's first query follows another source's, which must not bear on this verdict.
    digests = (hashlib.sha256(own[1:].data).digest() for own in np.split(faults, starts[1:]))
    hashes = from_bytes(b"".join(digest[: WORD.itemsize] for digest in digests))
    return party.open_verdicts(are_equal(party, hashes))


def _to_wires(keys: Halves, bits: int) -> Words:
    keys = np.pad(keys, (0, -len(keys) % 64))
    return np.stack([np.packbits(keys & (1 << bit) != 0) for bit in range(bits)]).view(np.uint64)


def _all(party: Party, wires: Words) -> Words:
    while (count := len(wires)) > 1:
        wiring = np.minimum(np.arange(count + -count % 4), count - 1)
        wires = and_gates(party, wires, wiring.reshape(4, -1))
    wire: Words = wires[0]
    return wire
