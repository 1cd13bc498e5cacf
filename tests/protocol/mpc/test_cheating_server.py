"""What one server can learn by departing from the protocol, with nobody's help."""

import hashlib
import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from datasets import crowd
from simulation import play, share
from truthshare_protocol.mpc import matrix
from truthshare_protocol.mpc.interface import XOR
from truthshare_protocol.mpc.wires import are_equal
from truthshare_protocol.ring import sharing
from truthshare_protocol.shape import Shape
from watching import flat

SOURCES, QUERIES, OFFSET = 6, 5, 5
CELLS = sharing.to_cells(crowd(0, QUERIES, SOURCES), 0).astype(np.int64)


def answers_found_by_server2(monkeypatch):
    """It shifts its shares, and tries every pattern of answers against all that it is sent."""
    uploads, hashed = share(CELLS.view(np.uint64)), {}

    def sha256(top_bits):
        parts = [bytes(top_bits)]

        def digest():
            hashed[value := hashlib.sha256(b"".join(parts)).digest()] = parts
            return value

        return SimpleNamespace(update=lambda part: parts.append(bytes(part)), digest=digest)

    def program(party, index):
        upload = None if party.deals else uploads[index] + np.uint64(OFFSET * index)
        matrix.SharedMatrix(party, Shape(QUERIES, SOURCES, 0), upload)

    def note_own(party, words):
        if not (party.leads or party.deals):
            own.extend(word.tobytes() for word in words)
        return compare(party, words)

    own, compare = [], matrix.are_equal
    monkeypatch.setattr(matrix, "hashlib", SimpleNamespace(sha256=sha256))
    monkeypatch.setattr(matrix, "are_equal", note_own)
    received, found = flat(play(program).sent[0]).tobytes(), []
    for start in own:
        ((top_bits, zeros),) = (parts for value, parts in hashed.items() if value.startswith(start))
        for guess in itertools.product((-1, 0, 1), repeat=QUERIES):
            v = np.array(guess) + OFFSET
            theirs = np.frombuffer(zeros, np.int64) + v**3 - v
            if hashlib.sha256(top_bits + theirs.tobytes()).digest()[:8] in received:
                found.append(list(guess))
    return found


def test_guesses_cannot_be_tried_against_a_hash(monkeypatch):
    assert answers_found_by_server2(monkeypatch) == []


def test_that_attack_reads_every_answer_if_the_hashes_are_sent(monkeypatch):
    def compare_openly(party, words):
        return ((party.open([words], XOR)[0] == 0) * party.leads).astype(np.uint64)

    monkeypatch.setattr(matrix, "are_equal", compare_openly)
    assert answers_found_by_server2(monkeypatch) == CELLS[:, 0].tolist()


def test_words_are_equal_only_if_every_bit_is():
    first = np.full(130, 0x0123456789ABCDEF, np.uint64)
    second = first ^ np.array([0, *(1 << bit for bit in range(64))] * 2, np.uint64)
    run = play(lambda party, index: are_equal(party, (first, second, first)[index]))
    assert (run.results[0] ^ run.results[1]).tolist() == [1, *[0] * 64] * 2
    assert run.rounds == 3


@pytest.mark.parametrize("opening", ["open_verdicts", "open_stop_bit"])
def test_an_opening_with_no_mask_sends_one_bit_whatever_the_share_holds(opening):
    shares = share(np.array([0xDEADBEEF], np.uint64))
    run = play(lambda party, index: getattr(party, opening)(shares[index]))
    assert [flat(sent).tolist() for sent in run.sent] == [[each.item() & 1] for each in shares[:2]]
