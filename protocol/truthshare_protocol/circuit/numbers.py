"""A job of numbers outside its algorithm: how its uploads come in, and its memory on a server."""

import math
from collections.abc import Sequence

import numpy as np

from truthshare_protocol.circuit import memory
from truthshare_protocol.circuit.stored_shares import Read
from truthshare_protocol.mpc.checked.party import CheckedParty
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.mpc.numbers.answers import (
    FEWEST_QUERIES_AT_ONCE,
    SharedNumbers,
    cells_at_once,
)
from truthshare_protocol.mpc.numbers.fields import open_fields
from truthshare_protocol.ring.halves import HALF
from truthshare_protocol.ring.masked_choices import HEADER_BYTES, SeedPair
from truthshare_protocol.ring.numbers import masks_of
from truthshare_protocol.ring.words import WORD
from truthshare_protocol.shape import Method, Shape

_PASSIVE = memory.Rates(cell=88, element=2 * memory.PASSIVE.element, noise=0)
_CHECKED = memory.Rates(cell=192, element=memory.CHECKED.element, noise=0)
_BYTES_PER_CELL_AT_WORK = {False: 200, True: 800}
"""For the cells that are being worked on, by whether the job is checked."""


def passive_answers(party: Party, shape: Shape, read: Read | None) -> SharedNumbers:
    """Read a server's shares, and open them under masks. The dealer has nothing to read."""
    cells, shares = (shape.sources, shape.queries), None
    if read is not None:
        shares = np.empty(cells, HALF)
        read(shares)
    known = open_fields(party, cells, shares)
    # These are constants, from which a cheat learns nothing. The servers count an attempt by them.
    party.open_verdicts(party.public(np.ones(1, WORD)))
    return SharedNumbers(party, known)


def checked_answers(
    party: Party, shape: Shape, read: Read | None, seed_pairs: Sequence[SeedPair]
) -> SharedNumbers:
    """The sources have masked their own answers. The dealer finds the masks from their seeds."""
    if read is None:
        return SharedNumbers(
            party, np.stack([masks_of(*pair, shape.queries) for pair in seed_pairs])
        )
    header = HEADER_BYTES // HALF.itemsize
    uploads = np.empty((shape.sources, header + shape.queries), HALF)
    read(uploads)
    return SharedNumbers(party, uploads[:, header:])


def megabytes(shape: Shape, method: Method) -> int:
    at_once = cells_at_once(CheckedParty if method.checked else Party)
    at_work = max(
        min(at_once, 2 * shape.width * shape.sources), FEWEST_QUERIES_AT_ONCE * shape.sources
    )
    held = memory.megabytes(shape, method, _CHECKED if method.checked else _PASSIVE)
    return held + math.ceil(at_work * _BYTES_PER_CELL_AT_WORK[method.checked] / 2**20)
