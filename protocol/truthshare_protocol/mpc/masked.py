"""Integers that have been opened under a mask, and what then needs no further round.

A secret x is opened once, as c = x + r. From then on x is "public minus something the dealer
knows", and so are its high bits and its low bits. The product of any two such forms is local,
given shares of the products of their masks. Truncating and multiplying thus share one round.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from truthshare_protocol.mpc.party import Party
from truthshare_protocol.ring import Words, word

_OFFSET = word(2**62)
_ONE, _TOP = word(1), word(63)


class Term(NamedTuple):
    """weight · part, with a public weight and a part that the dealer knows."""

    part: Words
    weight: Words | None = None
    weight_zeros: int = 0
    """Low bits of the weight that are always zero."""


class Form(NamedTuple):
    """A secret equal to `public` minus the sum of `terms`, with this party's share of it."""

    share: Words
    public: Words
    terms: tuple[Term, ...]


class Opened:
    """A secret x with |x| < 2⁶², its mask r, and the public c = x + r."""

    __slots__ = ("_highs", "_party", "_wrap", "mask", "public", "whole")

    def __init__(self, party: Party, share: Words, mask: Words, public: Words) -> None:
        self._party, self.mask, self.public = party, mask, public
        self.whole = Form(share, public, (Term(mask),))
        self._highs: dict[int, Form] = {}
        self._wrap: tuple[Words, Words, Words] | None = None

    def high(self, bits: int) -> Form:
        """x / 2^bits, rounded up or down in proportion to the remainder. It cannot fail.

        1. u = x + 2⁶² has top bit 0, so u + r wrapped just if r's top bit is 1 and the sum's is 0.
        2. Hence u = (u + r mod 2⁶⁴) − r + wrapped · 2⁶⁴ over the integers.
        3. Shift each of the three terms. That drops a borrow from the low bits: the rounding.
        """
        if bits in self._highs:
            return self._highs[bits]
        party, mask, shift = self._party, self.mask, word(bits)
        top, lifted, top_was_clear = self._wrap or self._prepare_wrap()
        high = party.deal(mask.shape, lambda: mask >> shift)
        if party.deals:
            public = weight = share = self.whole.share
        else:
            public = (lifted >> shift) - word(2 ** (62 - bits))
            weight = top_was_clear << word(64 - bits)
            share = weight * top
            share += high
            np.subtract(public if party.leads else word(0), share, out=share)
        form = self._highs[bits] = Form(share, public, (Term(high), Term(top, weight, 64 - bits)))
        return form

    def low(self, bits: int) -> Form:
        """What `high` dropped: x − high · 2^bits, which is below 2^bits in magnitude."""
        high, shift = self.high(bits), word(bits)
        terms = (Term(self.mask - (high.terms[0].part << shift)),)
        if self._party.deals:
            return Form(high.share, high.public, terms)
        return Form(
            self.whole.share - (high.share << shift), self.public & word(2**bits - 1), terms
        )

    def _prepare_wrap(self) -> tuple[Words, Words, Words]:
        """Shares of r's top bit; u + r; and −1 where that has top bit 0, else 0."""
        top = self._party.deal(self.mask.shape, lambda: self.mask >> _TOP)
        if self._party.deals:
            self._wrap = top, top, top
        else:
            lifted = self.public + _OFFSET
            self._wrap = top, lifted, (lifted >> _TOP) - _ONE
        return self._wrap


def open_masked(party: Party, shares: Sequence[Words]) -> list[Opened]:
    """Open each secret under a fresh mask, all in one round."""
    masks = [party.mask(share.shape) for share in shares]
    if party.deals:
        publics = list(shares)
    else:
        publics = party.open([share + mask for share, mask in zip(shares, masks, strict=True)])
    return [Opened(party, *each) for each in zip(shares, masks, publics, strict=True)]


def multiply(party: Party, x: Form, y: Form) -> Words:
    """Beaver's product, modulo 2⁶⁴. With x = X − m and y = Y − n, xy = Xy + Yx − XY + mn."""
    if party.deals:
        product = np.zeros(np.broadcast(x.share, y.share).shape, np.uint64)
    else:
        product = x.public * (y.share - y.public if party.leads else y.share)
        product += y.public * x.share
    for i, m in enumerate(x.terms):
        for j, n in enumerate(y.terms):
            if m.weight_zeros + n.weight_zeros >= 64 or (x is y and j < i):
                continue
            both = party.deal(product.shape, lambda: m.part * n.part)  # noqa: B023 (called at once)
            if party.deals:
                continue
            if m.weight is not None:
                both = both * m.weight
            if n.weight is not None:
                both = both * n.weight
            product += both
            if x is y and j > i:  # a square has this term twice
                product += both
    return product
