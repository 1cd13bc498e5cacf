"""Random numbers on shares, which no single party knows or can choose.

Thresholds have more bits than a float, so all is done on whole words, and is exact.
"""

import math
from collections.abc import Callable

import numpy as np

from truthshare_protocol.arithmetic.interface import UNIFORM_BITS, Thresholds
from truthshare_protocol.mpc.compare import is_negative
from truthshare_protocol.mpc.fixed import Fixed
from truthshare_protocol.mpc.interface import Party, Share
from truthshare_protocol.ring.words import Dimensions, word


def geometric(thresholds: Thresholds, like: Fixed) -> Fixed:
    """Bit k is whether a uniform number of its own is below `thresholds[k]`. Eight rounds."""
    party, bits = like.party, len(thresholds)
    places = np.arange(bits, dtype=np.uint64)[:, None]

    def draw(count: int) -> Share:
        uniform = _uniform(party, (bits, count))
        below = _is_below(party, uniform, party.public(thresholds[:, None]))
        return (below << places).sum(axis=0)

    return Fixed(party, _in_batches(party, draw, like.shape, bits), 0, 2**bits)


def random_rank(thresholds: Thresholds, like: Fixed) -> Fixed:
    """How many thresholds of a square table a uniform number reaches. Twelve rounds.

    1. Compare it with the last threshold of each row. Its row is the first that it does not pass.
    2. That row's thresholds are the last row's, less a step for each row that it does not pass.
    3. Compare it with those.
    """
    party, side = like.party, len(thresholds)
    ends, steps = thresholds[:-1, -1:], np.diff(thresholds[:, :-1], axis=0).T

    def draw(count: int) -> Share:
        uniform = _uniform(party, (count,))
        rows_left = _is_below(party, uniform, party.public(ends))
        row = rows_left
        if not party.deals:
            row = party.plus(-party.weighted_sums(steps, rows_left), thresholds[-1:, :-1].T)
        left_in_row = _is_below(party, uniform, row)
        missed = rows_left.sum(axis=0) * word(side) + left_in_row.sum(axis=0)
        return party.plus(-missed, word(thresholds.size - 1))

    return Fixed(party, _in_batches(party, draw, like.shape, side), 0, thresholds.size)


def _uniform(party: Party, shape: Dimensions) -> Share:
    """Share the sum of two random numbers modulo 2⁶⁰. It is uniform to anyone who lacks either."""
    total, span = party.random_share(shape, UNIFORM_BITS), word(2**UNIFORM_BITS)
    fits = _is_below(party, total, party.public(span))
    return total - party.public(span) + fits * span


def _is_below(party: Party, x: Share, y: Share) -> Share:
    return is_negative(Fixed(party, x - y, 0, 2**UNIFORM_BITS)).share


def _in_batches(
    party: Party, draw: Callable[[int], Share], shape: Dimensions, comparisons_each: int
) -> Share:
    total, step = math.prod(shape), max(1, party.comparisons_at_once // comparisons_each)
    batches = [draw(min(step, total - start)) for start in range(0, total, step)]
    return party.concatenate(batches).reshape(shape)
