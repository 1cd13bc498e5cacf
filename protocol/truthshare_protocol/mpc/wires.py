"""Boolean circuits on XOR shares, with AND gates of four inputs.

A wire is a row of words that holds one bit for each element of a vector, so a gate on a whole
vector is a single array operation, and a circuit's wiring is an array of row indices.
A party's share of a wire is `party.lanes` such rows, side by side.
"""

import math

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.kernel import Operand, fused
from truthshare_protocol.mpc.fixed import Bits
from truthshare_protocol.mpc.interface import Mask, Opened, Party
from truthshare_protocol.mpc.masked import any_row
from truthshare_protocol.ring.words import WORD, Dimensions, Words

Wiring = NDArray[np.intp]

_BITS_OF_A_BYTE = np.array([1 << bit for bit in range(8)], np.uint8)[:, None]
_ONES = 2**64 - 1


def to_wires(words: Words) -> Words:
    """64 wires, of which row k holds bit k of every word."""
    by_byte = np.zeros((8, 1, -(-words.size // 64) * 64), np.uint8)
    by_byte[:, 0, : words.size] = np.ascontiguousarray(words, WORD).view(np.uint8).reshape(-1, 8).T
    return np.packbits(by_byte & _BITS_OF_A_BYTE).view(np.uint64).reshape(64, -1)


def pack(bits: NDArray[np.uint8]) -> Words:
    """A wire for each row of zeros and ones."""
    padded = np.zeros((len(bits), -(-bits.shape[1] // 64) * 64), np.uint8)
    padded[:, : bits.shape[1]] = bits
    return np.packbits(padded, axis=1).view(np.uint64)


def unpack(wires: Words, count: int) -> NDArray[np.uint8]:
    return np.unpackbits(wires.view(np.uint8), axis=1, count=count)


def invert(party: Party, wires: Words) -> Words:
    """Return a share of the opposite of each bit."""
    return party.flip(wires, np.full_like(wires, _ONES))


def rewire(party: Party, wires: Words, count: int, places: Wiring) -> Words:
    """Return a wire for each row of `places`, made of the bits that it names.

    Each of the given wires holds `count` bits, which are numbered through all of them in turn.
    """
    lanes = wires.reshape(len(wires), party.lanes, -1).swapaxes(0, 1)
    bits = unpack(lanes.reshape(party.lanes * len(wires), -1), count).reshape(party.lanes, -1)
    chosen = bits.take(places, axis=1).swapaxes(0, 1)
    return pack(chosen.reshape(-1, places.shape[1])).reshape(len(places), -1)


def mask_products(party: Party, masks: Words) -> Words:
    """Shares of `all_subsets` of four masks. A server gives only their shape."""
    return party.deal_wires((16, *masks.shape[1:]), lambda: _subsets_of_four(masks))


def all_subsets(masks: Operand) -> Operand:
    """The AND of every subset. Row s is for the subset whose members are the bits of s."""
    products = masks[:1] | _ONES
    for mask in masks:
        products = np.concatenate([products, products & mask])
    return products


def subset_products(public: Operand, products: Operand) -> Operand:
    """From `mask_products`, the same for the wires `public[i] ⊕ mask[i]`. It needs no round.

    Swap mask for wire, one input at a time: wire · rest = mask · rest ⊕ public · rest.
    """
    products = products.copy()
    for i, bits in enumerate(public):
        halves = products.reshape(-1, 2, 1 << i, *products.shape[1:])
        halves[:, 1] ^= halves[:, 0] & bits
    return products


def whole_product(public: Operand, products: Operand) -> Operand:
    """The last row of `subset_products`, and none of the others."""
    for bits in public:
        products = products[1::2] ^ products[::2] & bits
    return products[0]


def and_gates(party: Party, wires: Words, wiring: Wiring) -> Words:
    """For each column of `wiring`, the AND of the four wires that it names. One round."""
    known = party.open_wires(wires).take(wiring, axis=0)
    products = mask_products(party, known)
    return any_row(products) if party.deals else _product_of_four(known, products)


def and_of_all(party: Party, wires: Words) -> Words:
    """One wire. A round for up to 4 of them, two for 16, three for 64."""
    while (count := len(wires)) > 1:
        wires = and_gates(party, wires, (np.arange(-(-count // 4) * 4) % count).reshape(4, -1))
    return wires


def are_equal(party: Party, words: Words) -> Words:
    """XOR shares of 1 where the two servers' own words are the same, else of 0. Three rounds."""
    same = and_of_all(party, to_wires(invert(party, words)))
    return unpack(same, words.size).ravel().astype(np.uint64)


def to_numbers(party: Party, wires: Words, shape: Dimensions) -> Bits:
    """Additive shares of the wires' bits, in `shape`. One round.

    With a mask bit m shared both ways and e = bit ⊕ m public, bit = e − (2e − 1) · m.
    """
    count = math.prod(shape) // len(wires)
    known = unpack(party.open_wires(wires), count).astype(np.uint64).reshape(shape)
    mask = Mask(party.deal_share(shape, lambda: known))
    factor = Opened(known, mask, known if party.deals else _sign_of_bit(known))
    return Bits(party, party.products.share_of(factor), factor)


_subsets_of_four = fused(masks=4)(all_subsets)
_product_of_four = fused(public=4, products=16)(whole_product)


@fused()
def _sign_of_bit(e: Operand) -> Operand:
    return e + e - 1
