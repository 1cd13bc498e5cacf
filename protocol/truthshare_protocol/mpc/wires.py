"""Boolean circuits on XOR shares, with AND gates of four inputs.

A wire is a row of words that holds one bit for each element of a vector, so a gate on a whole
vector is a single array operation, and a circuit's wiring is an array of row indices.
"""

import math

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.mpc.fixed import Fixed
from truthshare_protocol.mpc.masked import Form, Term
from truthshare_protocol.mpc.party import XOR, Party
from truthshare_protocol.ring import WORD, Dimensions, Words, word

Wiring = NDArray[np.intp]

_BITS_OF_A_BYTE = np.array([1 << bit for bit in range(8)], np.uint8)[:, None]
_ONE = word(1)


def to_wires(words: Words) -> Words:
    """64 wires, of which row k holds bit k of every word."""
    by_byte = np.zeros((8, 1, -(-words.size // 64) * 64), np.uint8)
    by_byte[:, 0, : words.size] = np.ascontiguousarray(words, WORD).view(np.uint8).reshape(-1, 8).T
    return np.packbits(by_byte & _BITS_OF_A_BYTE).view(np.uint64).reshape(64, -1)


def subset_products(party: Party, public: Words, mask: Words) -> Words:
    """Shares of the AND of every subset of the wires `public[i] ⊕ mask[i]`, with no round.

    Row s of the result is for the subset whose members are the bits of s.
    1. The dealer shares the AND of every subset of the masks.
    2. Swap mask for wire, one input at a time: wire · rest = mask · rest ⊕ public · rest.
    """
    inputs, shape = len(mask), (1 << len(mask), *mask.shape[1:])

    def of_masks() -> Words:
        products = np.empty(shape, np.uint64)
        products[0] = word(-1)
        for i in range(inputs):
            np.bitwise_and(products[: 1 << i], mask[i], out=products[1 << i : 2 << i])
        return products

    products = party.deal(shape, of_masks, XOR)
    if party.deals:
        return products
    products = products.copy()
    for i, bits in enumerate(public.reshape(inputs, -1)):
        halves = products.reshape(-1, 2, 1 << i, len(bits))
        with_input = halves[:, 1]
        with_input ^= halves[:, 0] & bits
    return products


def and_gates(party: Party, wires: Words, wiring: Wiring) -> Words:
    """For each column of `wiring`, the AND of the wires that it names. One round."""
    mask = party.mask(wires.shape, XOR)
    (public,) = party.open([wires ^ mask], XOR)
    gates: Words = subset_products(party, public[wiring], mask[wiring])[-1]
    return gates


def to_numbers(party: Party, wires: Words, shape: Dimensions) -> Fixed:
    """Additive shares of the wires' bits, in `shape`. One round.

    With a mask bit m shared both ways and e = bit ⊕ m public, bit = e − (2e − 1) · m.
    """
    count = math.prod(shape) // len(wires)

    def unpack(rows: Words) -> Words:
        bits = np.unpackbits(rows.view(np.uint8), axis=1, count=count)
        return bits.astype(np.uint64).reshape(shape)

    mask = party.mask(wires.shape, XOR)
    mask_number = party.deal(shape, lambda: unpack(mask))
    if party.deals:
        public = weight = share = np.zeros(shape, np.uint64)
    else:
        public = unpack(party.open([wires ^ mask], XOR)[0])
        weight = public + public - _ONE
        share = public - weight * mask_number if party.leads else -(weight * mask_number)
    return Fixed(party, share, 0, 1, Form(share, public, (Term(mask_number, weight),)))
