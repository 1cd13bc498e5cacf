"""From masked fields to shares of the answers.

`known` is c at a server, and r at the dealer. The answer's m is c ⊕ r, and its x is c − r modulo
2²⁴. That subtraction is done on wires, so any c gives an x in the range.
"""

from typing import NamedTuple

import numpy as np

from truthshare_protocol.mpc.fixed import Fixed
from truthshare_protocol.mpc.gates import OpenedWires, and_of
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.mpc.wires import pack, to_numbers
from truthshare_protocol.ring import halves, numbers
from truthshare_protocol.ring.halves import HALF, Halves
from truthshare_protocol.ring.numbers import ANSWERED_BIT, BITS, STEPS
from truthshare_protocol.ring.words import NO_WORDS, WORD, Dimensions, Words, word

_CHUNK_WORDS = 1 << 15


def open_fields(party: Party, shape: Dimensions, shares: Halves | None) -> Halves:
    """Open the uploads of a passive job under fresh masks, and return `known`."""
    known = np.empty(shape, HALF)
    flat = known.reshape(-1)
    step = 2 * _CHUNK_WORDS
    chunks = [slice(start, start + step) for start in range(0, flat.size, step)]

    def masked(chunk: slice) -> Words:
        count = len(flat[chunk])
        mask = party.mask(halves.packed_shape(count), numbers.add).words
        if shares is None:
            flat[chunk] = halves.unpack(mask, count)
            return NO_WORDS
        return numbers.add(halves.pack(shares.reshape(-1)[chunk]), mask)

    opened = party.open_chunks(map(masked, chunks), numbers.add)
    for chunk, words in zip(chunks, opened, strict=True):
        if shares is not None:
            flat[chunk] = halves.unpack(words, len(flat[chunk]))
    return known


class Difference(NamedTuple):
    """The wires of c − r. Each has a row for every row of `known`."""

    bits: list[Words]
    """Those of x, from the lowest."""
    wraps: Words
    """Whether c is less than r."""


def answered_wires(party: Party, known: Halves) -> Words:
    """Return m, as a wire for each row of `known`. No round."""
    either, _ = _bits_at(party, known, ANSWERED_BIT)
    return either.shares


def subtract(party: Party, known: Halves) -> Difference:
    """Subtract as on paper, from the lowest bit. One round a bit.

    Where the bits of c and r differ, the next borrow is that of r. Elsewhere the borrow goes on.
    """
    bits: list[Words] = []
    for place in range(BITS):
        differ, of_r = _bits_at(party, known, place)
        if not bits:
            borrow = np.zeros_like(of_r)
        bits.append(differ.shares ^ borrow)
        borrow = borrow ^ and_of(party, [differ, OpenedWires.open(party, of_r ^ borrow)])
    return Difference(bits, borrow)


def to_shares(party: Party, known: Halves) -> tuple[Fixed, Fixed]:
    """Return m and m·x as whole numbers. So an x that is sent with m = 0 counts for nothing."""
    row = known.reshape(1, -1)
    wires = np.concatenate([answered_wires(party, row), subtract(party, row).wraps])
    bits = to_numbers(party, wires, (2, *known.shape))
    answered, wraps = bits[0], bits[1]
    field = (known & STEPS).astype(WORD)
    r = party.deal_share(known.shape, lambda: field)
    x = party.plus((wraps.share << word(BITS)) - r, field)
    return answered, answered * Fixed(party, x, 0, 2**BITS)


def _bits_at(party: Party, known: Halves, place: int) -> tuple[OpenedWires, Words]:
    """Return one bit of c ⊕ r, which is open already with r as its mask, and that bit of r."""
    byte, bit = divmod(place, 8)
    plane = known.view(np.uint8)[:, byte :: HALF.itemsize]
    wires = party.spread(pack(plane & np.uint8(1 << bit)))
    of_r = party.deal_wires(wires.shape, lambda: wires)
    return OpenedWires(party.flip(of_r, wires), wires), of_r
