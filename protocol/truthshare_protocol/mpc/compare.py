"""Comparison, and all that follows from it."""

import functools

import numpy as np

from truthshare_protocol.kernel import Operand, fused
from truthshare_protocol.mpc.fixed import Fixed, concatenate, opening
from truthshare_protocol.mpc.party import XOR
from truthshare_protocol.mpc.wires import (
    Wiring,
    and_gates,
    mask_products,
    subset_products,
    to_numbers,
    to_wires,
)

# Bits 62 down to 0 as 16 digits of 4 bits, indexed [place, digit]. Bit 0 stands twice to fill up.
_DIGITS = np.maximum(62 - np.arange(64), 0).reshape(16, 4).T
_PREFIXES = np.array([0b0000, 0b0001, 0b0011, 0b0111, 0b1111])
_FINAL_MATCHES = 2048


def is_negative(x: Fixed) -> Fixed:
    """1 where x < 0, else 0. Exact, in four rounds, of which the first opens x.

    1. x = c − r, so its top bit is c's ⊕ r's ⊕ whether c is less than r in the other 63 bits.
    2. Compare those by digits of four bits. The bits of c ⊕ r are masked already: no round.
    3. Merge the digits' verdicts four at a time, twice.
    4. Turn the resulting bit into a number.
    """
    party, opened = x.party, opening(x)
    # The servers know c, the dealer knows r, and each fills in only its own side.
    known = to_wires(opened.mask.words if party.deals else opened.public)
    digits = known.take(_DIGITS, axis=0)
    top = party.deal(known[63].shape, lambda: known[63], XOR)

    verdicts = _compare_digits(digits, mask_products(party, digits))
    for count in (16, 4):
        wires = verdicts.reshape(2 * count, -1)
        verdicts = _merge(and_gates(party, wires, _merge_wiring(count)), verdicts[1, ::4])

    sign = verdicts[1] ^ top
    return to_numbers(party, sign ^ known[63] if party.leads else sign, x.shape)


@fused(c=4, products_of_r=16)
def _compare_digits(c: Operand, products_of_r: Operand) -> Operand:
    """Two rows: whether the digit of c equals that of r, and whether it is less."""
    clear = c ^ (2**64 - 1)
    equal_so_far = subset_products(clear, products_of_r)[_PREFIXES]
    first_difference = equal_so_far[:-1] ^ equal_so_far[1:]
    return np.array([equal_so_far[-1], np.bitwise_xor.reduce(first_difference & clear)])


@fused(gates=4)
def _merge(gates: Operand, first_is_less: Operand) -> Operand:
    return np.array([gates[3], first_is_less ^ gates[0] ^ gates[1] ^ gates[2]])


@functools.cache
def _merge_wiring(digits: int) -> Wiring:
    """For each four digits: "less at the 2nd, 3rd, 4th and equal before it", and "all equal"."""
    e0, e1, e2, e3 = np.arange(digits).reshape(-1, 4).T
    l1, l2, l3 = e1 + digits, e2 + digits, e3 + digits
    gates = [(e0, l1, l1, l1), (e0, e1, l2, l2), (e0, e1, e2, l3), (e0, e1, e2, e3)]
    return np.array(gates).swapaxes(0, 1).copy()


def maximum(x: Fixed, y: Fixed | float) -> Fixed:
    gap = x - y
    bound = max(x.bound, y.bound if isinstance(y, Fixed) else abs(y))
    return (x - is_negative(gap) * gap).within(bound)


def absolute(x: Fixed) -> Fixed:
    negative_part = (is_negative(x) * x).share
    return Fixed(x.party, x.share - negative_part - negative_part, x.scale, x.bound)


def clip(x: Fixed, low: float, high: float) -> Fixed:
    gaps = concatenate([(x - low)[None], (high - x)[None]])
    excess = is_negative(gaps) * gaps
    return (x - excess[0] + excess[1]).within(max(abs(low), abs(high)))


def largest(x: Fixed) -> Fixed:
    """The maximum along the first axis, which is kept.

    A knock-out tournament, at four rounds a level, and a final in which all meet all.
    """
    while (count := x.shape[0]) > 1:
        if count > 8 and count * x.share.size <= _FINAL_MATCHES:
            return _unbeaten(x)
        x = maximum(x[: (count + 1) // 2], x[count // 2 :])
    return x


def _unbeaten(x: Fixed) -> Fixed:
    """The value that loses to no other. Of two that are equal, the earlier wins."""
    first, second = np.triu_indices(x.shape[0], 1)
    first_loses = is_negative(x[first] - x[second])
    either_loses = concatenate([first_loses, 1 - first_loses])
    matches_of = np.argsort(np.append(first, second), kind="stable").reshape(x.shape[0], -1)
    losses = either_loses[matches_of].sum(axis=1)[:, 0]
    winner = is_negative(losses - 1) * x
    return Fixed(x.party, winner.share.sum(axis=0, keepdims=True), x.scale, x.bound)


def floor(x: Fixed) -> Fixed:
    """Exact, unlike truncation, whose rounding depends on the bits that it drops."""
    rounded = x.at(0)
    return rounded - is_negative(x - rounded)
