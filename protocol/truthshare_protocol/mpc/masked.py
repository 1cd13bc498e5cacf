"""Integers that have been opened under a mask, and what then needs no further round.

A secret x with |x| < 2⁶² is opened once, as c = x + r mod 2⁶⁴. Over the integers,

    x = c − (r + 2⁶⁴·w),

and since x is small, the wrap w follows from r and the top bit of c. The dealer does not know
that bit, so it supplies both cases. Products can thus be formed modulo 2¹²⁸. Each server shifts
its own share of one back into a word: what overflows is a multiple of 2⁶⁴, so this cannot fail.

Shifting two terms apart drops the carry between them. So a result is rounded up or down in
proportion to its remainder, and is exact if there is none.
"""

from collections.abc import Sequence

import numpy as np

from truthshare_protocol.kernel import Operand, fused, less, upper_product
from truthshare_protocol.mpc.interface import Mask, Opened, Overhang, Party, Products, Share
from truthshare_protocol.ring.words import Dimensions, Words, word


class MaskedProducts(Products):
    """The products of shares that are bare words."""

    __slots__ = ("_party",)

    def __init__(self, party: Party) -> None:
        self._party = party

    def open(self, shares: Sequence[Words]) -> list[Opened]:
        party = self._party
        masks = [party.mask(share.shape) for share in shares]
        if not party.deals:
            shares = party.open([x + mask.words for x, mask in zip(shares, masks, strict=True)])
        return list(map(Opened, shares, masks))

    def share_of(self, x: Opened) -> Words:
        if self._party.deals:
            return x.mask.words
        return _unmasked(x.public, x.weight, x.mask.words, self._party.leads)

    def multiply(self, x: Opened, y: Opened) -> Words:
        party, r, s = self._party, x.mask.words, y.mask.words
        rs = party.deal(joint_shape(r, s), lambda: r * s)
        if party.deals:
            return rs
        return _beaver(x.public, x.weight, r, y.public, y.weight, s, rs, party.leads)

    def multiply_and_shift(self, x: Opened, y: Opened, bits: int) -> tuple[Words, Overhang]:
        """The overhang is what is left of the share above its word."""
        check_shift(bits)
        wide = _square(self._party, x, bits) if x is y else _product(self._party, x, y, bits)
        return wide[0], Overhang(wide[1], 64 - bits)

    def shift_again(self, share: Words, overhang: Overhang, bits: int) -> Words:
        if self._party.deals:
            return share
        return _shifted(share, overhang.words, bits, self._party.leads)

    def scale_and_shift(self, x: Opened, factor: Words, bits: int) -> Words:
        check_shift(bits)
        party, r = self._party, x.mask.words
        cases = party.deal((2, *joint_shape(r, factor)), lambda: scaled_mask(r, factor, bits))
        if party.deals:
            return any_row(cases)
        return _scaled_share(x.public, factor, cases, bits, party.leads)


def plus(party: Party, x: Opened, constant: int) -> Opened:
    """Return the opening of x + constant. It is a new object, as a square is told by `is`."""
    return Opened(x.public if party.deals else x.public + word(constant), x.mask)


def look_up(party: Party, x: Opened, table: Words, bits: int) -> Share:
    """For a single x, share the entry at x / 2^bits, rounded either way, modulo the table's length.

    That length is a power of two. The dealer shares the whole table, turned by its mask.
    """

    def place(words: Words) -> int:
        return (int(words.item()) >> bits) % len(table)

    turned = party.deal_share(table.shape, lambda: np.roll(table, place(x.mask.words)))
    return turned[np.full(x.public.shape, place(x.public))]


def _product(party: Party, x: Opened, y: Opened, bits: int) -> Words:
    r, s = x.mask.words, y.mask.words
    r_upper, s_upper = _upper(party, x.mask), _upper(party, y.mask)
    rs = party.deal((4, *joint_shape(r, s)), lambda: _product_of_masks(r, s, bits), _SUBTRACT[4])
    if party.deals:
        return rs
    return _wide_beaver(x.public, r, r_upper, y.public, s, s_upper, rs, bits, party.leads)


def _square(party: Party, x: Opened, bits: int) -> Words:
    r, r_upper = x.mask.words, _upper(party, x.mask)
    rr = party.deal((3, *r.shape), lambda: _square_of_mask(r, bits), _SUBTRACT[3])
    return rr if party.deals else _wide_square(x.public, r, r_upper, rr, bits, party.leads)


def _upper(party: Party, mask: Mask) -> Words:
    """The second word of a share of r + 2⁶⁴·w, in both cases."""
    if mask.upper is None:
        shape = 2, *mask.words.shape
        mask.upper = party.deal(shape, lambda: _upper_words(mask.words, mask.first))
    return mask.upper


def check_shift(bits: int) -> None:
    if not 1 <= bits <= 64:
        raise OverflowError(f"a product cannot be shifted by {bits} bits")


def joint_shape(x: Words, y: Words) -> Dimensions:
    return x.shape if x.shape == y.shape else np.broadcast(x, y).shape


def any_row(rows: Words) -> Words:
    """The dealer has no share of a result, and needs only its shape."""
    row: Words = rows[0]
    return row


# What the dealer computes. Two cases are given as the first, and the change to the second.


def wraps(r: Operand) -> tuple[Operand, Operand]:
    """If the top bit of c is 0, r + 2⁶⁴·w is between −2⁶² and 3·2⁶². Else it is 2⁶³ higher."""
    in_first_quarter, in_last_quarter = less(r, 2**62), 1 - less(r, 3 * 2**62)
    return 0 - in_last_quarter, in_last_quarter + in_first_quarter


def _raised(lower: Operand, upper: Operand, bits: int) -> tuple[Operand, Operand]:
    """2^bits − 1 is added, since the servers both round down."""
    raised = lower + ((2**64 - 1) >> (64 - bits))
    return raised, upper + less(raised, lower)


@fused()
def _upper_words(r: Operand, first: Operand) -> Operand:
    wrap, change = wraps(r)
    carry = less(r, first)  # that of adding the two shares of r
    return np.array([wrap - carry, change])


@fused()
def _product_of_masks(r: Operand, s: Operand, bits: int) -> Operand:
    """Its two words, and how the top bit of either opening changes the upper one."""
    (r_wrap, r_change), (s_wrap, s_change) = wraps(r), wraps(s)
    upper = upper_product(r, s) + r_wrap * s + s_wrap * r
    return np.array([*_raised(r * s, upper, bits), r_change * s, s_change * r])


@fused()
def _square_of_mask(r: Operand, bits: int) -> Operand:
    (wrap, change), twice = wraps(r), r + r
    return np.array([*_raised(r * r, upper_product(r, r) + wrap * twice, bits), change * twice])


def _subtract_with_borrow(value: Operand, share: Operand) -> Operand:
    rest = value - share
    return np.array([rest[0], rest[1] - less(value[0], share[0]), *rest[2:]])


_SUBTRACT = {rows: fused(value=rows, share=rows)(_subtract_with_borrow) for rows in (3, 4)}


def scaled(x: Operand, factor: Operand, bits: int) -> Operand:
    """An unsigned x times a signed factor, over 2^bits, rounded down."""
    upper = upper_product(x, factor) - x * (factor >> 63)
    return (upper << (64 - bits)) + (x * factor >> bits)


@fused()
def scaled_mask(r: Operand, factor: Operand, bits: int) -> Operand:
    """Both cases of (r + 2⁶⁴·w) · factor / 2^bits, rounded down."""
    (wrap, change), turn = wraps(r), factor << (64 - bits)
    return np.array([scaled(r, factor, bits) + wrap * turn, change * turn])


# What a server computes. x is opened as c under r, and y as d under s.


def _case(cases: Operand, c: Operand) -> Operand:
    return cases[0] + cases[1] * (c >> 63)


def _share_and_overhang(lower: Operand, upper: Operand, bits: int) -> Operand:
    return np.array([(upper << (64 - bits)) + (lower >> bits), upper >> bits])


@fused()
def _unmasked(c: Operand, a: Operand, r: Operand, leads: int) -> Operand:
    return c * leads - a * r


@fused()
def _beaver(
    c: Operand, a: Operand, r: Operand, d: Operand, b: Operand, s: Operand, rs: Operand, leads: int
) -> Operand:
    """(c − a·r)(d − b·s)"""
    return c * (d * leads - b * s) - a * (d * r - b * rs)


@fused(r_upper=2, s_upper=2, rs=4)
def _wide_beaver(
    c: Operand,
    r: Operand,
    r_upper: Operand,
    d: Operand,
    s: Operand,
    s_upper: Operand,
    rs: Operand,
    bits: int,
    leads: int,
) -> Operand:
    """x·y = c·y − d·r + r·s, where each share has two words."""
    own = d * leads
    y, y_upper = own - s, 0 - _case(s_upper, d) - less(own, s)
    cy, cy_upper = c * y, upper_product(c, y) + c * y_upper
    dr, dr_upper = d * r, upper_product(d, r) + d * _case(r_upper, c)
    rs_lower, rs_upper, if_c_is_high, if_d_is_high = rs
    rs_upper = rs_upper + if_c_is_high * (c >> 63) + if_d_is_high * (d >> 63)
    lower = cy - dr + rs_lower
    upper = cy_upper - dr_upper - less(cy, dr) + rs_upper + less(lower, rs_lower)
    return _share_and_overhang(lower, upper, bits)


@fused(r_upper=2, rr=3)
def _wide_square(
    c: Operand, r: Operand, r_upper: Operand, rr: Operand, bits: int, leads: int
) -> Operand:
    """x² = c·(c − 2r) + r²"""
    own, twice, twice_upper = c * leads, r + r, 2 * _case(r_upper, c) + (r >> 63)
    rest, rest_upper = own - twice, 0 - twice_upper - less(own, twice)
    lower = c * rest + rr[0]
    upper = upper_product(c, rest) + c * rest_upper + _case(rr[1:], c) + less(lower, rr[0])
    return _share_and_overhang(lower, upper, bits)


@fused()
def _shifted(share: Operand, overhang: Operand, bits: int, leads: int) -> Operand:
    """Server 1 rounds up and server 2 down."""
    is_inexact = 1 - less(share << (64 - bits), 1)
    return (overhang << (64 - bits)) + (share >> bits) + is_inexact * leads


@fused(cases=2)
def _scaled_share(c: Operand, factor: Operand, cases: Operand, bits: int, leads: int) -> Operand:
    return scaled(c, factor, bits) * leads - _case(cases, c)
