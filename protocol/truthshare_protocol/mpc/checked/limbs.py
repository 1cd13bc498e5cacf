"""Integers of several words, which are called limbs. The lowest comes first.

The functions take and give a sequence of limbs, and are meant to be called in fused functions. All
results are modulo 2^(64 · limbs). The tables at the end hold them fused, by the number of limbs.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

from truthshare_protocol.kernel import Operand, fused, less, upper_product
from truthshare_protocol.ring.words import Words

Limbs = Sequence[Operand]


def add(x: Limbs, y: Limbs) -> list[Operand]:
    total = [x[0] + y[0]]
    if len(x) == 1:
        return total
    carry = less(total[0], x[0])
    for place in range(1, len(x)):
        partial = x[place] + y[place]
        total.append(partial + carry)
        if place + 1 < len(x):
            carry = less(partial, x[place]) + less(total[place], partial)
    return total


def subtract(x: Limbs, y: Limbs) -> list[Operand]:
    difference = [x[0] - y[0]]
    if len(x) == 1:
        return difference
    borrow = less(x[0], y[0])
    for place in range(1, len(x)):
        partial = x[place] - y[place]
        difference.append(partial - borrow)
        if place + 1 < len(x):
            borrow = less(x[place], y[place]) + less(partial, borrow)
    return difference


def times(x: Limbs, factor: Operand) -> list[Operand]:
    """Multiply by one unsigned word."""
    lower = [limb * factor for limb in x]
    upper = [upper_product(limb, factor) for limb in x[:-1]]
    return [lower[0], *add(lower[1:], upper)]


def times_signed(x: Limbs, factor: Operand) -> list[Operand]:
    """Multiply by one signed word, which is 2⁶⁴ less than it reads if its top bit is set."""
    unsigned, is_negative = times(x, factor), factor >> 63
    return [unsigned[0], *subtract(unsigned[1:], [limb * is_negative for limb in x[:-1]])]


def shift_left(x: Limbs, bits: Operand) -> list[Operand]:
    """Multiply by 2^bits, for at most 64 bits."""
    rest = 64 - bits
    return [x[0] << bits, *[(limb << bits) + (below >> rest) for below, limb in pairwise(x)]]


def fused_by_limbs(function: Callable[..., Limbs], *names: str) -> dict[int, Callable[..., Words]]:
    """Fuse a function for 2 limbs and for 3. `names` are its arguments that have limbs."""
    return {count: fused(**dict.fromkeys(names, count))(function) for count in (2, 3)}


ADD = fused_by_limbs(add, "x", "y")
SUBTRACT = fused_by_limbs(subtract, "x", "y")
TIMES = fused_by_limbs(times, "x")
TIMES_SIGNED = fused_by_limbs(times_signed, "x")
SHIFT_LEFT = fused_by_limbs(shift_left, "x")
