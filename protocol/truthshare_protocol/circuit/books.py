"""From the uploads of a job with secret queries to its matrix, in either mode.

The books are read a piece at a time, so a server's memory follows the matrix and not the books.
"""

import math
from collections.abc import Sequence

import numpy as np

from truthshare_protocol.circuit.stored_shares import Concatenation, Fill, Read, bytes_of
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

    def begin_upload(place: int) -> Fill:
        if read is None:
            return bytes_of(mask_stream(*seed_pairs[place]))
        read([np.empty(HEADER_BYTES, np.uint8)])
        return lambda target: read([np.frombuffer(target, np.uint8)])

    sizes = Books(shape).stored_sizes(first=False)
    uploads = Concatenation((begin_upload(place), size) for place, size in enumerate(sizes))

    def next_words(count: int) -> Words:
        words = np.empty(count, WORD)
        uploads.fill(words.data.cast("B"))
        return words

    gave = party.concatenate(list(join(party, shape, next_words, CHECKED)))

    def store(sources: slice, stored: Tagged) -> None:
        if not party.deals:
            answers = gave[sources]
            answered = answers.sum(axis=1, keepdims=True)
            store_powers(stored, chosen=answers[:, : shape.facts[0]], answered=answered)

    return TaggedMatrix(party, shape, store)
