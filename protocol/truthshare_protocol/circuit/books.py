"""From the uploads of a job with secret queries to its matrix, in either mode.

The books are read a piece at a time, so a server's memory follows the matrix and not the books.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from truthshare_protocol.circuit.stored_shares import Read
from truthshare_protocol.kinds import Books
from truthshare_protocol.mpc.checked.cells import store_powers
from truthshare_protocol.mpc.checked.matrix import TaggedMatrix
from truthshare_protocol.mpc.checked.party import CheckedParty
from truthshare_protocol.mpc.checked.tagged import Tagged
from truthshare_protocol.mpc.gates import OpenedWires
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.mpc.join import Circuit, join
from truthshare_protocol.mpc.matrix import ValidMatrix
from truthshare_protocol.ring.masked_choices import HEADER_BYTES, SeedPair, mask_stream
from truthshare_protocol.ring.words import WORD, Words
from truthshare_protocol.shape import Shape

PASSIVE = Circuit(
    OpenedWires.open, inputs_of_a_gate=4, entries_at_once=1 << 17, bytes_of_an_entry=300
)
"""Gates of four inputs send the least between the servers."""
CHECKED = Circuit(
    OpenedWires.of_masked, inputs_of_a_gate=2, entries_at_once=1 << 14, bytes_of_an_entry=4000
)
"""Every dealt wire has a tag, so here the dealer's bytes matter. Gates of two take the fewest."""

_BYTES_OF_A_KEPT_ANSWER = 64

_Fill = Callable[[Words], object]


def checked_megabytes(shape: Shape) -> int:
    """Return the memory of a checked join, which keeps its answers until the matrix has them."""
    answers = shape.sources * shape.choices * shape.queries
    return CHECKED.megabytes(shape) + math.ceil(answers * _BYTES_OF_A_KEPT_ANSWER / 2**20)


def passive_matrix(party: Party, shape: Shape, read: Read | None) -> ValidMatrix:
    def next_words(count: int) -> Words:
        words = np.zeros(count, WORD)
        if read is not None:
            read([words])
        return words

    cells, done = np.empty(shape.cells, WORD), 0
    for gave in join(party, shape, next_words, PASSIVE):
        answered = gave.sum(axis=1, keepdims=True)
        chosen = gave[:, : shape.facts[0]]
        cells[done : done + len(gave)] = chosen + chosen - answered
        done += len(gave)
    return ValidMatrix(party, shape, None if party.deals else cells)


def checked_matrix(
    party: CheckedParty, shape: Shape, read: Read | None, seed_pairs: Sequence[SeedPair]
) -> TaggedMatrix:
    """A server reads the masked words. The dealer works out their masks from `seed_pairs`."""

    def begin_upload(place: int) -> _Fill:
        if read is None:
            return mask_stream(*seed_pairs[place]).fill
        read([np.empty(HEADER_BYTES, np.uint8)])
        return lambda words: read([words])

    uploads = _Uploads(Books(shape).stored_sizes(first=False), begin_upload)
    gave = party.concatenate(list(join(party, shape, uploads.next_words, CHECKED)))

    def store(sources: slice, stored: Tagged) -> None:
        if not party.deals:
            answers = gave[sources]
            answered = answers.sum(axis=1, keepdims=True)
            store_powers(stored, chosen=answers[:, : shape.facts[0]], answered=answered)

    return TaggedMatrix(party, shape, store)


class _Uploads:
    """The words of several uploads end to end, each of which must be begun in its turn."""

    def __init__(self, sizes: Sequence[int], begin: Callable[[int], _Fill]) -> None:
        self._each = ((begin(place), size // WORD.itemsize) for place, size in enumerate(sizes))
        self._left = 0

    def next_words(self, count: int) -> Words:
        words = unfilled = np.empty(count, WORD)
        while len(unfilled):
            if not self._left:
                self._fill, self._left = next(self._each)
            piece = unfilled[: self._left]
            self._fill(piece)
            self._left -= len(piece)
            unfilled = unfilled[len(piece) :]
        return words
