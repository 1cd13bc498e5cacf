"""The median of numbers: the mean of each query's two middle answers. It rates no source.

The answers are whole numbers of steps. An estimate's y is the median over 2²⁴.
"""

from collections.abc import Iterator

from truthshare_protocol.algorithms._base import Algorithm, Estimate
from truthshare_protocol.arithmetic.interface import Arithmetic, V
from truthshare_protocol.arithmetic.numbers import Numbers
from truthshare_protocol.columns import Y
from truthshare_protocol.ring.numbers import BITS


def iterate(ops: Arithmetic[V], answers: Numbers[V]) -> Iterator[Estimate[V]]:
    counts, no_theta = answers.counts(), ops.constant(0)
    yield Estimate(ops.constant(0, counts.shape), no_theta)
    upper = ops.floor(counts * 0.5)
    lower = counts - 1 - upper
    middle = answers.ranked(ops.concatenate([lower[None], upper[None]]))
    yield Estimate((middle[0] + middle[1]) * (0.5 / 2**BITS), no_theta)


ALGORITHMS = [
    Algorithm(
        name="median",
        iterate=iterate,
        takes=("numbers",),
        client_version=4,
        scores=(Y,),
        midpoint=0.5,
        worst_and_best=(0, 1),
        single_pass=True,
    )
]
