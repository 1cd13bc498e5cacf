"""Comparison, and all that follows from it."""

import numpy as np

from truthshare_protocol.kernel import Operand, fused
from truthshare_protocol.mpc.fixed import Fixed, concatenate, opening
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.mpc.wires import (
    all_subsets,
    mask_products,
    subset_products,
    to_numbers,
    to_wires,
    whole_product,
)
from truthshare_protocol.ring.words import Words

# Bits 62 down to 0 as four groups of four digits of four bits, indexed [bit, digit, group].
# Bit 0 stands twice to fill up.
_DIGITS = np.maximum(62 - np.arange(64), 0).reshape(4, 4, 4).T
_PREFIXES = np.array([0b0000, 0b0001, 0b0011, 0b0111, 0b1111])


def is_negative(x: Fixed) -> Fixed:
    """1 where x < 0, else 0. Exact, in four rounds, of which the first opens x."""
    party, opened = x.party, opening(x)
    signs = sign_wire(party, opened.mask.words if party.deals else opened.public)
    return to_numbers(party, signs, x.shape)


def sign_wire(party: Party, words: Words) -> Words:
    """The top bits of c − r, where the servers give c and the dealer r. Two rounds.

    1. That bit is c's ⊕ r's ⊕ whether c is less than r in the other 63 bits.
    2. Compare those by digits of four bits. The bits of c ⊕ r are masked already: no round.
    3. Merge the digits' verdicts four at a time, twice.
    """
    known = party.spread(to_wires(words))
    digits = known.take(_DIGITS, axis=0)
    top = party.deal_wires(known[63].shape, lambda: known[63])
    verdicts = _compare_digits(digits, mask_products(party, digits))
    sign = _merge(party, _merge(party, verdicts))[:1] ^ top
    return party.flip(sign, known[63])


@fused(c=4, products_of_r=16)
def _compare_digits(c: Operand, products_of_r: Operand) -> Operand:
    """Two rows: whether the digit of c is less than that of r, and whether they are equal."""
    clear = c ^ (2**64 - 1)
    equal_so_far = subset_products(clear, products_of_r)[_PREFIXES]
    first_difference = equal_so_far[:-1] ^ equal_so_far[1:]
    return np.array([np.bitwise_xor.reduce(first_difference & clear), equal_so_far[-1]])


def _merge(party: Party, verdicts: Words) -> Words:
    """The same two rows for four digits together. One round.

    Of verdicts l0..l3 and e0..e3, they are l0 ⊕ e0·(l1 ⊕ e1·(l2 ⊕ e2·l3)), and e0·e1·e2·e3.
    """
    wires = verdicts.reshape(8, *verdicts.shape[2:])
    known = party.open_wires(wires[1:])
    products = party.deal_wires((24, *known.shape[1:]), lambda: _products_for_merging(known))
    return products[:2] if party.deals else _merged(wires[0], known, products)


def _less_terms(less: Operand, subsets: Operand) -> Operand:
    """What `whole_product` of e0..e2 turns into e0·(l1 ⊕ e1·(l2 ⊕ e2·l3)). Linear in `less`."""
    terms = subsets[:8] & less[2]
    terms[4:] ^= subsets[:4] & less[1]
    terms[6:] ^= subsets[:2] & less[0]
    return terms


@fused(masks=7)
def _products_for_merging(masks: Operand) -> Operand:
    subsets = all_subsets(masks[3:])
    return np.concatenate([subsets, _less_terms(masks[:3], subsets)])


@fused(public=7, products=24)
def _merged(first_is_less: Operand, public: Operand, products: Operand) -> Operand:
    less, equal, subsets = public[:3], public[3:], products[:16]
    later_is_less = whole_product(equal[:3], products[16:] ^ _less_terms(less, subsets))
    return np.array([first_is_less ^ later_is_less, whole_product(equal, subsets)])


def maximum(x: Fixed, y: Fixed | float) -> Fixed:
    """Four rounds."""
    gap = x - y
    bound = max(x.bound, y.bound if isinstance(y, Fixed) else abs(y))
    return (x - is_negative(gap) * gap).within(bound)


def absolute(x: Fixed) -> Fixed:
    """Four rounds."""
    negative_part = (is_negative(x) * x).share
    return Fixed(x.party, x.share - negative_part - negative_part, x.scale, x.bound)


def clip(x: Fixed, low: float, high: float) -> Fixed:
    """Four rounds."""
    gaps = concatenate([(x - low)[None], (high - x)[None]])
    excess = is_negative(gaps) * gaps
    return (x - excess[0] + excess[1]).within(max(abs(low), abs(high)))


def floor(x: Fixed) -> Fixed:
    """Exact, unlike truncation, whose rounding depends on the bits that it drops. Five rounds."""
    rounded = x.rounded()
    # On the words: `x - rounded` would make room for twice the bound, and so might round.
    rest = Fixed(x.party, x.share - rounded.at(x.scale).share, x.scale, x.bound)
    return rounded - is_negative(rest)
