"""A secret's power of two, by which it is scaled into the range where a series converges."""

import functools
import math
from collections.abc import Callable

import numpy as np

from truthshare_protocol.kernel import Operand, fused
from truthshare_protocol.mpc.fixed import (
    Fixed,
    encode,
    log2_ceil,
    open_together,
    opening,
    product,
    scale_for,
)
from truthshare_protocol.mpc.wires import (
    Wiring,
    and_gates,
    mask_products,
    subset_products,
    to_numbers,
    to_wires,
)


class Magnitude:
    """A secret exponent e with 1/4 ≤ |x| / 2^e ≤ 1, for an x of either sign with |x| ≥ `low`.

    Four rounds for up to 32 powers of two between `low` and the bound, and five for more. It is
    the leading-zero anticipator of floating-point hardware, which needs no carries:

    1. x = c − r. Let D[k] = (c >> k) − (r >> k), which is x / 2^k give or take 1. It is −1, 0 or
       1 down to some place k, and ±2 or ±3 there. So 2^k < |x| < 2^(k+2).
    2. Whether D leaves {−1, 0, 1} at k shows in three adjacent bits of t = c ⊕ r. D[k+1] is
       non-zero if t[k+1] is set, and positive if c[k+1] ⊕ t[k+2] is. D[k] is then ±1 only if
       the next digit pulls it back: t[k] is set, and c[k] opposes that sign.
    3. An AND of all the places from the top marks those above k. Two neighbours share a window
       of four bits, so their own AND needs no round.
    """

    def __init__(self, x: Fixed, low: float) -> None:
        x = x.at(max(x.scale, -math.frexp(low)[1]))  # so that `low` has a place
        party, opened = x.party, opening(x)
        highest = log2_ceil(x.bound * 1.25) + x.scale - 1
        lowest = min(math.frexp(low)[1] + x.scale, highest)
        places = np.arange(highest, lowest - 1, -1)
        known = party.spread(to_wires(opened.mask.words if party.deals else opened.public))
        windows = known.take(places[::2] + np.arange(-1, 3)[:, None], axis=0, mode="clip")
        pairs = _pair_stays_small(windows, mask_products(party, windows))
        small = pairs.swapaxes(0, 1).reshape(-1, known.shape[1])[: len(places)]
        for wiring in _prefix_wirings(len(places)):
            small = and_gates(party, small, wiring)
        self._party, self._shape = party, x.shape
        self._small = to_numbers(party, small, (len(places), x.share.size)).share
        self._exponents = [place + 2 - x.scale for place in range(highest, lowest - 2, -1)]

    def look_up(self, function: Callable[[int], float], scale: int | None = None) -> Fixed:
        """function(e), with no round: its first value, and a step for each small place."""
        party, values = self._party, [function(exponent) for exponent in self._exponents]
        bound = max(map(abs, values))
        scale = scale_for(bound) if scale is None else scale
        table = encode(values, scale)
        steps = party.weighted_sums((table[1:] - table[:-1])[None], self._small)
        share = party.plus(steps, table[:1]).reshape(self._shape)
        return Fixed(party, share, scale, bound)

    def scale_down(self, *values: tuple[Fixed, float]) -> list[Fixed]:
        """Each x / 2^e, given a bound on that quotient. One round, and small values lose no bit."""
        factor = self.look_up(lambda e: math.ldexp(1, -e), scale=self._exponents[0])
        open_together(factor, *[x for x, _ in values])
        # A spare bit lets a constant be added with no rounding.
        return [product(x, factor, 2 * bound).within(bound) for x, bound in values]


@fused(c=4, products_of_r=16)
def _pair_stays_small(c: Operand, products_of_r: Operand) -> Operand:
    """Two rows: whether D stays small at the place of bit 1, and at that of bit 0 as well.

    At bit k it does unless t[k+1] · (1 ⊕ t[k] · (c[k] ⊕ c[k+1] ⊕ t[k+2])).
    """
    t = subset_products(c, products_of_r)
    upper_turn, lower_turn = c[1] ^ c[2], c[0] ^ c[1]

    def upper_times(subset: int) -> Operand:
        pulled_back = t[subset | 0b0110] & upper_turn ^ t[subset | 0b1110]
        return t[subset] ^ t[subset | 0b0100] ^ pulled_back

    upper, pulled_back = upper_times(0), upper_times(0b0011) & lower_turn ^ upper_times(0b0111)
    return np.array([upper, upper ^ upper_times(0b0010) ^ pulled_back])


@functools.cache
def _prefix_wirings(count: int) -> list[Wiring]:
    """Sklansky's prefix circuit in base 4, from pairs: a wire joins the ends of earlier spans."""
    wires, wirings, span = np.arange(count), [], 2
    while span < count:
        ends = wires // (4 * span) * 4 * span + span * np.arange(1, 5)[:, None] - 1
        wirings.append(np.minimum(ends, wires))
        span *= 4
    return wirings
