"""A secret's power of two, by which it is scaled into the range where a series converges."""

import functools
import math
from collections.abc import Callable

import numpy as np

from truthshare_protocol.mpc.fixed import (
    Fixed,
    encode,
    exact_product,
    log2_ceil,
    open_together,
    opening,
    scale_for,
)
from truthshare_protocol.mpc.wires import (
    Wiring,
    and_gates,
    subset_products,
    to_numbers,
    to_wires,
)
from truthshare_protocol.ring import Words, word


class Magnitude:
    """A secret exponent e with 1/4 ≤ |x| / 2^e ≤ 1, for an x of either sign with |x| ≥ `low`.

    At most five rounds. It is the leading-zero anticipator of floating-point hardware, which
    needs no carries:

    1. x = c − r. Let D[k] = (c >> k) − (r >> k), which is x / 2^k give or take 1. It is −1, 0 or
       1 down to some place k, and ±2 or ±3 there. So 2^k < |x| < 2^(k+2).
    2. Whether D leaves {−1, 0, 1} at k shows in three adjacent bits of t = c ⊕ r. D[k+1] is
       non-zero if t[k+1] is set, and positive if c[k+1] ⊕ t[k+2] is. D[k] is then ±1 only if
       the next digit pulls it back: t[k] is set, and c[k] opposes that sign.
    3. An AND of all the places from the top marks those above k.
    """

    def __init__(self, x: Fixed, low: float) -> None:
        x = x.at(max(x.scale, -math.frexp(low)[1]))  # so that `low` has a place
        party, opened = x.party, opening(x)
        highest = log2_ceil(x.bound * 1.25) + x.scale - 1
        lowest = min(math.frexp(low)[1] + x.scale, highest)
        places = np.arange(highest, lowest - 1, -1)
        known = to_wires(opened.mask if party.deals else opened.public)
        window = known[places + np.arange(3)[:, None]]
        t = subset_products(party, window, window)
        pulled_back = t[0b011] & (window[0] ^ window[1]) ^ t[0b111]
        small = t[0b000] ^ t[0b010] ^ pulled_back

        for wiring in _prefix_wirings(len(places)):
            small = and_gates(party, small, wiring)
        self._party, self._shape = party, x.shape
        self._small = to_numbers(party, small, (len(places), x.share.size)).share
        self._exponents = [place + 2 - x.scale for place in range(highest, lowest - 2, -1)]

    def look_up(self, function: Callable[[int], float]) -> Fixed:
        """function(e), with no round."""
        values = [function(exponent) for exponent in self._exponents]
        bound = max(map(abs, values))
        scale = scale_for(bound)
        return Fixed(self._party, self._select(encode(values, scale)), scale, bound)

    def scale_down(self, *values: tuple[Fixed, float]) -> list[Fixed]:
        """Each x / 2^e, given a bound on that quotient. One round, and small values lose no bit.

        In words this shifts left where e is small, and right where it is large. A right shift
        is a left shift of the truncated value, so the result is the sum of two products.
        """
        plans = [self._shift_factors(x, bound) for x, bound in values]
        open_together(*[x for x, _ in values], *[f for plan in plans for f in plan.values()])
        results = []
        for (x, bound), plan in zip(values, plans, strict=True):
            parts = [exact_product(x.at(x.scale - cut), f).share for cut, f in plan.items()]
            results.append(Fixed(x.party, functools.reduce(np.add, parts), scale_for(bound), bound))
        return results

    def _shift_factors(self, x: Fixed, bound: float) -> dict[int, Fixed]:
        """For each number of bits cut from x, the power of two, or 0, to multiply it by."""
        shifts = [scale_for(bound) - x.scale - exponent for exponent in self._exponents]
        tables = {0: [1 << shift if shift >= 0 else 0 for shift in shifts]}
        if (cut := -shifts[0]) > 0:
            tables[cut] = [1 << (shift + cut) if shift < 0 else 0 for shift in shifts]
        # A factor is bounded only together with x, so it is labelled as a bare word.
        return {
            bits: Fixed(self._party, self._select(np.array([word(entry) for entry in table])), 0, 1)
            for bits, table in tables.items()
        }

    def _select(self, table: Words) -> Words:
        """table[number of small places], as the sum of the steps between its entries."""
        if self._party.deals:
            return np.zeros(self._shape, np.uint64)
        share: Words = np.einsum("k,kn->n", table[1:] - table[:-1], self._small)
        return (share + table[0] if self._party.leads else share).reshape(self._shape)


@functools.cache
def _prefix_wirings(count: int) -> list[Wiring]:
    """Sklansky's prefix circuit in base 4: a wire joins the ends of the blocks before its own."""
    wires, wirings, block = np.arange(count), [], 1
    while block < count:
        ends = wires // (4 * block) * 4 * block + block * np.arange(1, 5)[:, None] - 1
        wirings.append(np.minimum(ends, wires))
        block *= 4
    return wirings
