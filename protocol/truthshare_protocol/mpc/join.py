"""The join of the analyst's secret queries with the sources' books, on shares.

`ring.books` lays out the uploads. Nothing is opened here but bits under fresh masks, and the steps
depend on the job's shape alone. The outcome is one answer or silence, whatever was uploaded.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from truthshare_protocol.mpc import wires
from truthshare_protocol.mpc.gates import OpenedWires, and_of, and_of_every
from truthshare_protocol.mpc.interface import Party, Share
from truthshare_protocol.ring.books import TAG_BITS, TAG_MASK, depth_of
from truthshare_protocol.ring.words import WORD, Words
from truthshare_protocol.shape import Shape

NextWords = Callable[[int], Words]
"""Gives this party's next words of the uploads: the analyst's, and then each book in turn."""

_BITS_OF_A_WORD = 64


@dataclass(frozen=True)
class Circuit:
    """What a mode chooses about the join."""

    take_in: Callable[[Party, Words], OpenedWires]
    """Turns the bits that a party holds of the uploads into wires that gates can use."""
    inputs_of_a_gate: int
    entries_at_once: int
    """This bounds the memory, and a smaller number takes more rounds."""
    bytes_of_an_entry: int
    """The memory that an entry takes while it is worked on."""

    def megabytes(self, shape: Shape) -> int:
        """Return the memory that the join takes, beside the matrix."""
        entries = max(self.entries_at_once, _padded(shape.queries) * shape.choices)
        return math.ceil(entries * self.bytes_of_an_entry / 2**20)


def join(party: Party, shape: Shape, next_words: NextWords, circuit: Circuit) -> Iterator[Share]:
    """Yield, for a few sources at a time, shares of 1 where a source gave an answer, and else 0.

    Each is indexed [source, answer, query].
    """
    # With a top byte of its choice, the analyst could ask for the padding's tag, and count that.
    tags = next_words(shape.queries) & TAG_MASK
    depth = depth_of(shape.queries, shape.max_ids)
    layers_at_once = max(1, circuit.entries_at_once // _padded(shape.queries))
    # A source's answers cost about as much as that many layers of its book.
    sources_at_once = max(1, layers_at_once // max(depth, shape.choices))
    for first in range(0, shape.sources, sources_at_once):
        sources = min(sources_at_once, shape.sources - first)
        choices = np.zeros((), WORD)
        for start in range(0, depth, layers_at_once):
            layers = min(layers_at_once, depth - start)
            entries = next_words(sources * layers * shape.queries).reshape(sources, layers, -1)
            choices = choices ^ _matching_choices(party, shape, entries ^ tags, circuit)
        yield _as_answers(party, shape, choices, sources)


def _matching_choices(party: Party, shape: Shape, differences: Words, circuit: Circuit) -> Words:
    """Return a wire for each bit of a choice, over all sources and rows: 0 where nothing matches.

    `differences` is indexed [source, layer, row], and holds each entry XOR its row's tag.

    1. An entry matches if none of its tag's bits differ.
    2. The bits of its choice are kept only if it matches.
    3. An honest book has at most one match in a row, so the XOR over the row is its choice.
    """
    sources, layers, rows = differences.shape
    choice_bits = shape.choices.bit_length()
    padded = np.zeros((sources, layers, _padded(rows)), WORD)
    padded[..., :rows] = differences
    bits = circuit.take_in(party, wires.to_wires(padded)[: TAG_BITS + choice_bits])

    agreeing = bits[:TAG_BITS].inverted(party)
    matches = and_of_every(party, agreeing, circuit.inputs_of_a_gate)
    kept = and_of(party, [OpenedWires.open(party, matches), bits[TAG_BITS:]])

    by_layer = kept.reshape(choice_bits, party.lanes, sources, layers, -1)
    by_row: Words = np.bitwise_xor.reduce(by_layer, axis=3)
    return by_row.reshape(choice_bits, -1)


def _as_answers(party: Party, shape: Shape, choices: Words, sources: int) -> Share:
    """Compare each choice with every possible answer. Any other value is then silence."""
    opposites = wires.invert(party, choices)
    answers = np.arange(1, shape.choices + 1)
    agreeing = [
        np.where((answers >> bit & 1)[:, None], choices[bit], opposites[bit])
        for bit in range(len(choices))
    ]
    # The gates work on any shape, and so compare with all the answers at once.
    opened = OpenedWires.open(party, np.concatenate(agreeing))
    by_bit = len(choices), shape.choices, -1
    stacked = OpenedWires(opened.shares.reshape(by_bit), opened.known.reshape(by_bit))
    is_answer = and_of_every(party, stacked, inputs_of_a_gate=2)[0]
    by_answer = is_answer.reshape(shape.choices, party.lanes, sources, -1)
    by_source = np.moveaxis(by_answer, 2, 0)
    one_wire_each = by_source.reshape(sources * shape.choices, -1)
    return wires.to_numbers(party, one_wire_each, (sources, shape.choices, shape.queries)).share


def _padded(rows: int) -> int:
    """Round up to whole words of a wire, so that one row lines up through all the layers."""
    return -(-rows // _BITS_OF_A_WORD) * _BITS_OF_A_WORD
