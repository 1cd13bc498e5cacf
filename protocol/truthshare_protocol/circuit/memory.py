"""How much memory a job takes on a server."""

import math

from truthshare_protocol import algorithms
from truthshare_protocol.circuit.release import schema_of
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.shape import Method, Shape

BYTES_PER_CELL = 32
"""Two public matrices, and a share of each one's mask."""
BYTES_PER_ELEMENT = 2000
BYTES_OF_NOISE = 256 * Party.comparisons_at_once
BYTES_PER_RELEASED_VALUE = 16
"""A word as it comes from a block, and again once the blocks' are joined."""
BYTES_PER_JOB = 32 << 20


def megabytes(shape: Shape, method: Method) -> int:
    if method.release == "private":
        vectors = (
            shape.choices * shape.queries + shape.sources
        ) * BYTES_PER_ELEMENT + BYTES_OF_NOISE
    else:
        vectors = algorithms.find(method.algorithm).elements(shape) * BYTES_PER_ELEMENT
    return math.ceil((math.prod(shape.cells) * BYTES_PER_CELL + vectors + BYTES_PER_JOB) / 2**20)


def of_result(shape: Shape, method: Method) -> int:
    """Megabytes in a daemon whose workers compute the job."""
    return math.ceil(schema_of(shape, method).length * BYTES_PER_RELEASED_VALUE / 2**20)
