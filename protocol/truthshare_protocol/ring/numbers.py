"""How an answer that is a number is shared: as two fields in 32 bits.

The lowest 24 bits are x, a whole number of steps above the low end of the job's range. Bit 28 is m,
which is 1 if the source answers. Shares and masks are added field by field, modulo 2²⁴ and modulo
2, and the seven other bits are ignored. So whatever a source sends is an answer in the range, or
silence, and no source is ever rejected.

Outside the shares, an answer is held as a code: 0 for silence, and else 1 + x.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.ring import masked_choices
from truthshare_protocol.ring.halves import HALF, Halves
from truthshare_protocol.ring.words import Stream, fresh_seed

Packed = TypeVar("Packed", bound=NDArray[np.unsignedinteger])
"""Answers of 32 bits each, or words that hold two of them."""

BITS = 24
STEPS = 2**BITS - 1
"""The x of the range's high end."""
ANSWERED_BIT = 28

_FIELDS = STEPS | 1 << ANSWERED_BIT


def add(first: Packed, second: Packed) -> Packed:
    """Add field by field. The carries fall into ignored bits, which are then cleared."""
    fields = _FIELDS if first.itemsize == HALF.itemsize else _FIELDS << 32 | _FIELDS
    total: Packed = ((first & fields) + (second & fields)) & fields
    return total


def from_codes(codes: NDArray[np.integer]) -> Halves:
    """Return the fields of each answer."""
    if codes.min() < 0 or codes.max() > 1 + STEPS:
        raise ValueError("a code is 0, or 1 more than a number of steps")
    return np.where(codes == 0, 0, (codes - 1) | 1 << ANSWERED_BIT).astype(HALF)


def second_share(seed: bytes, codes: NDArray[np.integer]) -> Halves:
    """Return server 2's share of one source's answers, if server 1 has the seed."""
    first = Stream(seed).fill(np.empty(len(codes), HALF))
    negative = ((-first & STEPS) | (first & 1 << ANSWERED_BIT)).astype(HALF)
    return add(from_codes(codes), negative)


def masks_of(first_seed: bytes, second_seed: bytes, queries: int) -> Halves:
    """Return a source's masks in a checked job, which enter as in `masked_choices`."""
    return masked_choices.mask_stream(first_seed, second_seed).fill(np.empty(queries, HALF))


def checked_uploads(
    codes: NDArray[np.integer],
) -> tuple[masked_choices.Upload, masked_choices.Upload]:
    """Return one source's uploads for server 1 and server 2, with new seeds and a new salt."""
    seeds = fresh_seed(), fresh_seed()
    masked = add(from_codes(codes), masks_of(*seeds, len(codes)))
    return masked_choices.pair_of_uploads(masked.tobytes(), *seeds)
