"""What a sparse job takes, given each source's padded length. It has no private release."""

import math
from collections.abc import Sequence

from truthshare_protocol import algorithms
from truthshare_protocol.circuit.memory import BYTES_PER_ELEMENT, BYTES_PER_JOB
from truthshare_protocol.limits import MAX_CELLS
from truthshare_protocol.mpc.sparse.routes import marker_count
from truthshare_protocol.ring.lists import key_bits
from truthshare_protocol.shape import Method, Shape

# Bytes of memory. A key is an entry of a list, or a marker.
_HELD_PER_KEY = 256
_HELD_PER_KEY_AND_CLASS = 48
_HELD_PER_ENTRY_AND_CLASS = 48

# Bytes of traffic, with which the time of either kind of job grows alike.
_SENT_PER_CELL = 56
_SENT_PER_KEY_AND_BIT = 96
_SENT_PER_KEY_AND_PRODUCT = 40
_WORTH_OF_MORE_ROUNDS = 8 << 20


def megabytes(shape: Shape, method: Method, lengths: Sequence[int]) -> int:
    """The memory that it needs on a server. The dealer needs no more."""
    algorithm = algorithms.find(method.algorithm)
    entries = sum(lengths)
    classes = algorithm.true_classes(shape)
    keys = entries + marker_count(shape)
    lists = keys * _HELD_PER_KEY
    lists += classes * (keys * _HELD_PER_KEY_AND_CLASS + entries * _HELD_PER_ENTRY_AND_CLASS)
    vectors = algorithm.elements(shape) * BYTES_PER_ELEMENT
    return math.ceil((lists + vectors + BYTES_PER_JOB) / 2**20)


def is_cheaper(shape: Shape, method: Method, lengths: Sequence[int]) -> bool:
    """Whether it is likely to beat the dense job, or there can be none."""
    cells = math.prod(shape.cells)
    algorithm = algorithms.find(method.algorithm)
    products = 2 + algorithm.passes(method.iterations) * algorithm.products(shape)
    per_key = key_bits(shape) * _SENT_PER_KEY_AND_BIT + products * _SENT_PER_KEY_AND_PRODUCT
    sent = (sum(lengths) + marker_count(shape)) * per_key + _WORTH_OF_MORE_ROUNDS
    return cells > MAX_CELLS or sent < cells * _SENT_PER_CELL
