"""The largest of many secrets."""

import functools

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.mpc.compare import is_negative, sign_wire
from truthshare_protocol.mpc.fixed import Fixed, opening
from truthshare_protocol.mpc.wires import and_of_all, invert, rewire, to_numbers

_MATCHES = 2048
"""Up to this many comparisons at once take about as long as the rounds that they save."""
_LARGEST_GROUP = 17

Indices = NDArray[np.intp]


def largest(x: Fixed) -> Fixed:
    """The maximum along the first axis, which is kept. Exact.

    A knock-out at four rounds a level while there are many, and then groups in which all meet all.
    """
    while (count := x.shape[0]) > 1:
        affordable = 1 + 2 * _MATCHES // x.share.size
        size = count if count <= affordable else min(affordable, _LARGEST_GROUP)
        if size <= 2:
            x = _larger(x[: (count + 1) // 2], x[count // 2 :])
        else:
            places = np.arange(-(-count // size) * size) % count  # some stand twice to fill up
            x = _unbeaten(x[places.reshape(size, -1)])
    return x


def _larger(x: Fixed, y: Fixed) -> Fixed:
    """On the words, since `maximum` might round to make room. A gap past the bound does no harm."""
    gap = Fixed(x.party, x.share - y.share, x.scale, x.bound)
    return Fixed(x.party, x.share - (is_negative(gap) * gap).share, x.scale, x.bound)


def _unbeaten(x: Fixed) -> Fixed:
    """Along the first axis, the value that loses to no other. Of two equals, the earlier wins.

    Five rounds for up to 5 values, six for 17, seven for 65. Each value is opened once, since the
    difference of two openings is an opening of the difference.
    """
    party, opened, size = x.party, opening(x), x.shape[0]
    known = (opened.mask.words if party.deals else opened.public).reshape(size, -1)
    first, second, matches_of = _fixtures(size)
    gaps = known[first] - known[second]
    second_wins = sign_wire(party, gaps)
    outcomes = np.concatenate([invert(party, second_wins), second_wins])
    places = np.arange(2 * gaps.size).reshape(2 * len(gaps), -1)[matches_of]
    wins = rewire(party, outcomes, gaps.size, places.reshape(size - 1, -1))
    winner = to_numbers(party, and_of_all(party, wins), x.shape)
    return Fixed(party, (winner * x).share.sum(axis=0), x.scale, x.bound)


@functools.cache
def _fixtures(size: int) -> tuple[Indices, Indices, Indices]:
    """The two sides of each match, and a column for each player of its places in both lists."""
    first, second = np.triu_indices(size, 1)
    return first, second, np.argsort(np.append(first, second), kind="stable").reshape(size, -1).T
