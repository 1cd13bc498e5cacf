"""How much memory a job takes on a server."""

import math
from typing import NamedTuple

from truthshare_protocol import algorithms
from truthshare_protocol.circuit.release import schema_of
from truthshare_protocol.mpc.checked.party import CheckedParty
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.shape import Method, Shape

BYTES_PER_CELL = 32
"""Two public matrices, and a share of each one's mask."""
BYTES_PER_ELEMENT = 2000
BYTES_OF_NOISE = 256 * Party.comparisons_at_once
BYTES_PER_RELEASED_VALUE = 16
"""A word as it comes from a block, and again once the blocks' are joined."""
BYTES_PER_JOB = 32 << 20


class Rates(NamedTuple):
    """The bytes that a mode takes for a cell, for an element of a vector, and to draw noise."""

    cell: int
    element: int
    noise: int


PASSIVE = Rates(BYTES_PER_CELL, BYTES_PER_ELEMENT, BYTES_OF_NOISE)
CHECKED = Rates(cell=80, element=24_000, noise=4096 * CheckedParty.comparisons_at_once)


def megabytes(shape: Shape, method: Method, rates: Rates = PASSIVE) -> int:
    if method.release == "private":
        vectors = (shape.choices * shape.queries + shape.sources) * rates.element + rates.noise
    else:
        vectors = algorithms.find(method.algorithm).elements(shape) * rates.element
    return math.ceil((math.prod(shape.cells) * rates.cell + vectors + BYTES_PER_JOB) / 2**20)


def of_result(shape: Shape, method: Method) -> int:
    """Megabytes in a daemon whose workers compute the job."""
    return math.ceil(schema_of(shape, method).length * BYTES_PER_RELEASED_VALUE / 2**20)
