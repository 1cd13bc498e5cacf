"""The choice between a job's two modes.

A passive job trusts both servers to follow the protocol. A checked job needs only one to do so.
"""

from collections.abc import Sequence

from truthshare_protocol.circuit.checked import CheckedJob
from truthshare_protocol.circuit.computation import WholeJob
from truthshare_protocol.ring.masked_choices import SeedPair
from truthshare_protocol.shape import Method, Shape


def whole_job(shape: Shape, method: Method, seed_pairs: Sequence[SeedPair] = ()) -> WholeJob:
    """Return the computation of a job in one piece. A checked job's dealer gives `seed_pairs`."""
    if method.checked:
        return CheckedJob(shape, method, seed_pairs)
    return WholeJob(shape, method)
