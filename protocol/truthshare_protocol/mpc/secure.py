"""The arithmetic on shares."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from truthshare_protocol.mpc import compare, division, fixed, functions, noise, tournament
from truthshare_protocol.mpc.fixed import Fixed
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.ring.words import Dimensions, Words

SETTLED_SCALE = 36


class SecureArithmetic:
    within = staticmethod(Fixed.within)
    sum = staticmethod(Fixed.sum)
    concatenate = staticmethod(fixed.concatenate)
    is_negative = staticmethod(compare.is_negative)
    maximum = staticmethod(compare.maximum)
    largest = staticmethod(tournament.largest)
    absolute = staticmethod(compare.absolute)
    clip = staticmethod(compare.clip)
    floor = staticmethod(compare.floor)
    reciprocal = staticmethod(division.reciprocal)
    divide = staticmethod(division.divide)
    divide_by_square = staticmethod(division.divide_by_square)
    inverse_sqrt = staticmethod(functions.inverse_sqrt)
    log = staticmethod(functions.log)
    exp = staticmethod(functions.exp)
    geometric = staticmethod(noise.geometric)
    random_rank = staticmethod(noise.random_rank)

    def __init__(self, party: Party) -> None:
        self._party = party

    def constant(self, values: ArrayLike, shape: Dimensions | None = None) -> Fixed:
        return fixed.constant(self._party, values, shape)

    def reshape(self, x: Fixed, shape: Dimensions) -> Fixed:
        return x.linear(lambda share: share.reshape(shape))

    def running_sum(self, x: Fixed) -> Fixed:
        return x.linear(lambda share: share.cumsum(0), x.shape[0])

    def settle(self, values: Sequence[Fixed], bound: float) -> list[Fixed]:
        if self._party.products.keeps_fractions:
            # An overhang would leave a fraction, which shows through a score that is blanked.
            values = [Fixed(x.party, x.share, x.scale, x.bound, x.opened) for x in values]
        fixed.open_together(*[x for x in values if x.coarsest > SETTLED_SCALE])
        return [Fixed(x.party, x.at(SETTLED_SCALE).share, SETTLED_SCALE, bound) for x in values]

    def open_stop_bit(self, bit: Fixed) -> bool:
        return self._party.open_stop_bit(bit.share)

    def begin_release(self) -> None:
        self._party.begin_release()

    def output(self, values: Sequence[Fixed]) -> Words:
        """Return what this party keeps of the vectors, end to end, for the analyst."""
        shares = [x.at(SETTLED_SCALE).share for x in values]
        return self._party.output(self._party.concatenate(shares))
