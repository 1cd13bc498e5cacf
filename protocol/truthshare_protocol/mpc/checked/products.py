"""The products of tagged shares. The formulas are those of `mpc.masked`, made linear.

A secret is opened as c, and over the integers x = c − R with R = r + 2⁶⁴·w. The wrap w depends on
the top bit of c, so the dealer supplies its first case and its change. Likewise y = d − S. Then

    x·y = c·(d − S) − d·R + R·S

holds modulo 2¹²⁸. A passive server now shifts its share right. A checked one shifts it left, until
the bits to be dropped are the fraction. The next opening rounds them away.
"""

from collections.abc import Sequence

from truthshare_protocol.kernel import Operand, fused, upper_product
from truthshare_protocol.mpc import masked
from truthshare_protocol.mpc.checked.limbs import SHIFT_LEFT, Limbs, add, subtract, times
from truthshare_protocol.mpc.checked.party import CheckedParty
from truthshare_protocol.mpc.checked.tagged import Tagged, with_axes
from truthshare_protocol.mpc.interface import Mask, Opened, Overhang, Products, Share
from truthshare_protocol.ring.words import NO_WORDS, Dimensions, Words, word


class _OpeningMask(Mask):
    """The r of an opening. Only the dealer has its words, and deals them when they are needed."""

    __slots__ = ("share", "wrapped")

    def __init__(self, words: Words) -> None:
        super().__init__(words)
        self.share: Share | None = None
        """A share of r as a whole number."""
        self.wrapped: tuple[Share, Share] | None = None
        """Shares of the first case of R, and of the change in w.

        Both are kept, since adding a constant to an opening may change the top bit of c.
        """


class TaggedProducts(Products):
    __slots__ = ("_party",)
    keeps_fractions = True

    def __init__(self, party: CheckedParty) -> None:
        self._party = party

    def open(self, shares: Sequence[Share]) -> list[Opened]:
        party = self._party
        return [
            Opened(known, _OpeningMask(known if party.deals else NO_WORDS))
            for known in party.open_numbers(shares)
        ]

    def share_of_mask(self, x: Opened) -> Share:
        """Return a share of r as a whole number. The dealer gets r."""
        mask = x.mask
        if not isinstance(mask, _OpeningMask):
            return mask.words
        if mask.share is None:
            mask.share = self._party.deal_share(x.public.shape, lambda: mask.words)
        return mask.share

    def share_of(self, x: Opened) -> Share:
        r = self.share_of_mask(x)
        if self._party.deals:
            return r
        return Tagged(_unmasked(x.public, x.weight, r.words, self._unit(r.shape)))

    def multiply(self, x: Opened, y: Opened) -> Share:
        shape = masked.joint_shape(x.public, y.public)
        r, s = self.share_of_mask(x), self.share_of_mask(y)
        rs = self._party.deal_share(shape, lambda: r * s)
        if self._party.deals:
            return rs
        r, s = with_axes(r.words, len(shape)), with_axes(s.words, len(shape))
        unit = self._unit(shape)
        return Tagged(_beaver(x.public, x.weight, r, y.public, y.weight, s, rs.words, unit))

    def multiply_and_shift(self, x: Opened, y: Opened, bits: int) -> tuple[Share, Overhang]:
        """The overhang is the product before its shift."""
        masked.check_shift(bits)
        party, shape = self._party, masked.joint_shape(x.public, y.public)
        r, s = self._wrapped_mask(x), self._wrapped_mask(y)
        rows = _product_of_masks(r, s) if party.deals else NO_WORDS
        rs = party.deal_limbs(shape, lambda: rows[:2], limbs=2, tag_limbs=3)
        if_c_is_high = party.deal_share(shape, lambda: rows[2])
        if_d_is_high = if_c_is_high if x is y else party.deal_share(shape, lambda: rows[3])
        if party.deals:
            return rs[0], Overhang(NO_WORDS, 64 - bits)
        product = _wide_beaver(
            x.public,
            with_axes(r, len(shape)),
            y.public,
            with_axes(s, len(shape)),
            rs.words,
            if_c_is_high.words,
            if_d_is_high.words,
            self._unit(shape),
        )
        return Tagged(SHIFT_LEFT[3](product, 64 - bits)), Overhang(product, 64 - bits)

    def shift_again(self, share: Share, overhang: Overhang, bits: int) -> Share:
        """Shift the same product left by less. This does not round."""
        if self._party.deals:
            return share
        return Tagged(SHIFT_LEFT[3](overhang.words, overhang.bits - bits))

    def scale_and_shift(self, x: Opened, factor: Words, bits: int) -> Share:
        """The dealer and the public both round down, so the result is a whole number."""
        masked.check_shift(bits)
        party, shape = self._party, masked.joint_shape(x.public, factor)
        cases = party.deal_share(
            (2, *shape), lambda: masked.scaled_mask(x.mask.words, factor, bits)
        )
        if party.deals:
            return cases[0]
        of_mask = cases[0] + cases[1] * (x.public >> word(63))
        return party.public(_scaled(x.public, factor, bits)) - of_mask

    def _wrapped_mask(self, x: Opened) -> Words:
        """Return the words of a tagged share of the integer R. The dealer gets r."""
        party, mask, shape = self._party, x.mask, x.public.shape
        if not isinstance(mask, _OpeningMask):
            raise TypeError("only an opening can enter a wide product")
        if mask.wrapped is None:
            rows = _with_wraps(mask.words) if party.deals else NO_WORDS
            first_case = party.deal_limbs(shape, lambda: rows[:2], limbs=2, tag_limbs=3)
            mask.wrapped = first_case, party.deal_share(shape, lambda: rows[2])
            if mask.share is None:
                # Modulo 2⁶⁴, R is r. So the two lower limbs spare the dealing of r.
                mask.share = mask.words if party.deals else Tagged(first_case.words[:2])
        if party.deals:
            return mask.words
        first_case, change = mask.wrapped
        return _true_case(first_case.words, change.words, x.public)

    def _unit(self, shape: Dimensions) -> Words:
        return self._party.unit.reshape(2, *[1] * len(shape))


# What the dealer computes.


@fused()
def _with_wraps(r: Operand) -> Limbs:
    return [r, *masked.wraps(r)]


@fused()
def _product_of_masks(r: Operand, s: Operand) -> Limbs:
    """The two limbs of the first case of R·S, and how the top bits of c and d change the upper."""
    (r_wrap, r_change), (s_wrap, s_change) = masked.wraps(r), masked.wraps(s)
    upper = upper_product(r, s) + r_wrap * s + s_wrap * r
    return [r * s, upper, r_change * s, s_change * r]


# What a server computes, on its value and its tag alike.

_scaled = fused()(masked.scaled)


def _public(c: Operand, unit: Operand) -> Limbs:
    return [c * unit, upper_product(c, unit)]


def _case(first_case: Limbs, change: Limbs, c: Operand) -> Limbs:
    """Add 2⁶⁴ times the change if the top bit of c is set."""
    is_high = c >> 63
    return [first_case[0], *add(first_case[1:], [limb * is_high for limb in change])]


_true_case = fused(first_case=3, change=2)(_case)


@fused(r=2)
def _unmasked(c: Operand, a: Operand, r: Operand, unit: Operand) -> Limbs:
    """c − a·r"""
    return subtract(_public(c, unit), times(r, a))


@fused(r=2, s=2, rs=2)
def _beaver(
    c: Operand,
    a: Operand,
    r: Operand,
    d: Operand,
    b: Operand,
    s: Operand,
    rs: Operand,
    unit: Operand,
) -> Limbs:
    """(c − a·r)(d − b·s) = c·(d − b·s) − a·(d·r − b·r·s)"""
    y = subtract(_public(d, unit), times(s, b))
    r_times_y = subtract(times(r, d), times(rs, b))
    return subtract(times(y, c), times(r_times_y, a))


@fused(r=3, s=3, rs=3, if_c_is_high=2, if_d_is_high=2)
def _wide_beaver(
    c: Operand,
    r: Operand,
    d: Operand,
    s: Operand,
    rs: Operand,
    if_c_is_high: Operand,
    if_d_is_high: Operand,
    unit: Operand,
) -> Limbs:
    """c·(d − S) − d·R + R·S, in which c and d are unsigned."""
    y = subtract([*_public(d, unit), d * 0], s)
    both_masks = _case(_case(rs, if_c_is_high, c), if_d_is_high, d)
    return add(subtract(times(y, c), times(r, d)), both_masks)
