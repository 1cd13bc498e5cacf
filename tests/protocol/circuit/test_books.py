"""The join of secret queries with books, in both modes, and the layout of its uploads."""

import dataclasses
import functools
import hashlib
from fractions import Fraction
from math import comb

import numpy as np
import pytest

import copies
import reference
from book_jobs import SALT, held_when_checked, honest_words, run_books, words_of
from checked_cheats import Liar, Lie, is_caught, servers
from checked_jobs import attempt, seed_pairs, traffic
from datasets import crowd
from simulation import method
from truthshare_protocol.circuit import books as circuits
from truthshare_protocol.errors import CheckFailedError, InputError
from truthshare_protocol.kinds import kind_of
from truthshare_protocol.mpc.party import Server
from truthshare_protocol.ring import books
from truthshare_protocol.ring.words import Stream
from truthshare_protocol.shape import Shape

VOTE = method("majority", 1)
CHOICES = crowd(4, queries=12, sources=3)
either_mode = pytest.mark.parametrize("checked", [False, True], ids=["passive", "checked"])


def answers_of_one_source(shape, words, checked):
    """With one source, the labels are its answers."""
    return run_books(VOTE, shape, words, checked).label.astype(int)


def assert_as_with_open_queries(name, choices, classes=0, checked=False):
    job = honest_words(choices, classes)
    run = run_books(method(name), job.shape, job.words, checked)
    solve = copies.solve if name == copies.NAME else functools.partial(reference.solve, name)
    expected = solve(choices, classes)
    assert (run.label[job.rows] == expected.label).all()
    assert not np.delete(run.label, job.rows).any()
    assert abs(run.y[job.rows] - expected.y).max() < 1e-6
    assert abs(run.theta - expected.theta).max() < 1e-6


@pytest.mark.parametrize("name", [*reference.NAMES, copies.NAME])
def test_every_algorithm_gives_the_result_of_open_queries(name):
    assert_as_with_open_queries(name, crowd(1, queries=30, sources=7))


@either_mode
@pytest.mark.parametrize("classes", [0, 3, 4, 9])
@pytest.mark.parametrize("entries_at_once", [1, 200, 10**5])
def test_classes_and_pieces_of_any_size(monkeypatch, checked, classes, entries_at_once):
    mode = "CHECKED" if checked else "PASSIVE"
    circuit = dataclasses.replace(getattr(circuits, mode), entries_at_once=entries_at_once)
    monkeypatch.setattr(circuits, mode, circuit)
    choices = np.random.default_rng(classes).integers(0, (classes or 2) + 1, (3, 8), np.int8)
    assert_as_with_open_queries("majority", choices, classes, checked)


@either_mode
def test_a_tag_that_differs_in_any_one_bit_matches_nothing(checked):
    shape = Shape(60, 1, 0, max_ids=1)
    tags = Stream(SALT).take((60,)) & books.TAG_MASK
    flips = np.append(1 << np.arange(56), [0] * 4).astype(np.uint64)
    book = (tags ^ flips | np.uint64(2 << 56))[None]
    assert answers_of_one_source(shape, [tags, book], checked).tolist() == [0] * 56 + [2] * 4


@either_mode
def test_an_analyst_cannot_count_the_padding_with_its_top_byte(checked):
    shape = Shape(51, 1, 0, max_ids=40)
    book = words_of({f"id{j}": 1 for j in range(40)}, shape)
    assert len({int(load) % 2 for load in (book == 0).sum(axis=0)}) == 2
    asks_for_padding = np.full(51, 1 << 56, np.uint64)
    assert not answers_of_one_source(shape, [asks_for_padding, book], checked).any()


@either_mode
def test_whatever_a_source_uploads_is_one_answer_or_none(checked):
    shape = Shape(258, 1, 5, max_ids=2)
    tags = Stream(SALT).take((258,)) & books.TAG_MASK
    top_bytes = np.arange(258, dtype=np.uint64) % 256
    book = np.stack([tags | top_bytes << 56, tags | np.uint64(1 << 56)])  # each row matches twice
    run = run_books(VOTE, shape, [tags, book], checked)
    choice = (top_bytes ^ 1) % 8
    assert (run.label == np.where(choice <= 5, choice, 0)).all()
    assert np.allclose(run.y, run.label > 0, atol=1e-6)


def test_an_analyst_that_fills_every_row_learns_of_one_id_in_each():
    shape = Shape(51, 1, 0, max_ids=300)
    book = words_of({f"id{j}": 1 for j in range(300)}, shape)
    assert answers_of_one_source(shape, [book[0] & books.TAG_MASK, book], False).sum() == 51


@either_mode
def test_what_the_parties_send_has_sizes_that_no_book_changes(checked):
    def sizes(choices):
        job = honest_words(choices)
        run = run_books(VOTE, job.shape, job.words, checked)
        return [[len(words) for words in sent] for sent in (*run.sent, run.from_dealer)]

    assert sizes(CHOICES) == sizes(np.zeros_like(CHOICES))


def test_the_bits_that_the_servers_open_are_masked():
    """With empty books, every unmasked difference would repeat its row's tag."""
    job = honest_words(np.zeros((3, 12), np.int8), others=0)
    job.words[0][:] = 0
    first, second = run_books(VOTE, job.shape, job.words).sent
    for level in range(4):
        opened = np.unpackbits((first[level] ^ second[level]).view(np.uint8))
        assert abs(opened.mean() - 0.5) < 3 / np.sqrt(opened.size)


def test_a_passive_attempt_is_counted_though_nobody_can_be_rejected():
    counted, job = [], honest_words(CHOICES)

    def server(*arguments):
        return Server(*arguments, before_verdicts=lambda: counted.append(True))

    run_books(VOTE, job.shape, job.words, server=server)
    assert len(counted) == 2


@pytest.mark.parametrize("cheat", [0, 1])
def test_a_lie_in_any_opening_of_a_checked_join_is_caught(cheat):
    job, how = honest_words(CHOICES[:1, :3]), dataclasses.replace(VOTE, checked=True)
    held = held_when_checked(job.words)
    levels = 6 + 2  # the tree over a tag and its outcome, then a choice's bits and its answers
    assert attempt(how, job.shape, held, server=Liar).parties[0].turns["wire"] > levels
    for turn in range(levels):
        run = attempt(how, job.shape, held, server=servers(cheat, Lie("wire", turn, 1)))
        assert is_caught(run, cheat)


@pytest.mark.parametrize("cheat", [0, 1])
@pytest.mark.parametrize("place", [0, 1], ids=["analyst", "source"])
def test_a_checked_server_cannot_change_what_it_was_sent(cheat, place):
    job, how = honest_words(CHOICES[:1, :3]), dataclasses.replace(VOTE, checked=True)
    held = held_when_checked(job.words)
    true = held[cheat][place]
    held[cheat][place] = dataclasses.replace(true, masked=bytes(b ^ 1 for b in true.masked))
    assert is_caught(attempt(how, job.shape, held, server=servers(cheat, None)), cheat)
    held[cheat][place] = dataclasses.replace(true, seed=bytes(32))
    with pytest.raises(CheckFailedError):
        seed_pairs(held, honest=1 - cheat)


@pytest.mark.parametrize(("checked", "between", "dealt"), [(False, 20, 27), (True, 14, 930)])
def test_the_bytes_of_an_entry(checked, between, dealt):
    def cost(others):
        job = honest_words(np.ones((1, 120), np.int8), others=others)  # 192 rows fill their words
        run = run_books(VOTE, job.shape, job.words, checked)
        return np.array([job.words[1].size, *traffic(run)])

    entries, *more = cost(1000) - cost(0)
    assert 0.9 * between < more[0] / entries <= between and 0.9 * dealt < more[1] / entries <= dealt


@pytest.mark.parametrize(("rows", "ids"), [(51, 1), (51, 5), (51, 300), (2448, 2000), (288, 1000)])
def test_the_depth_is_the_least_that_is_all_but_never_exceeded(rows, ids):
    def chance_of_overflow(depth):
        table = rows // 3
        fitting = sum(comb(ids, k) * (table - 1) ** (ids - k) for k in range(depth + 1))
        return rows * (1 - Fraction(fitting, table**ids))

    depth = books.depth_of(rows, ids)
    assert chance_of_overflow(depth) <= Fraction(1, 2**40) < chance_of_overflow(depth - 1)


def test_the_layout_of_uploads_is_fixed():
    """Stored jobs, and clients in other languages, rely on these very numbers."""
    assert [books.rows_for(queries) for queries in (1, 5, 2000)] == [51, 54, 2448]
    assert [books.depth_of(2448, ids) for ids in (2000, 10**5)] == [23, 222]
    digest = hashlib.sha256(b"truthshare id\0" + SALT + "Zoë".encode()).digest()
    words = [int.from_bytes(digest[at : at + 8], "little") for at in range(0, 32, 8)]
    hashed = books.hash_ids(["Zoë"], SALT, 2448)
    assert hashed.rows.tolist() == [[816 * table + words[table] % 816 for table in range(3)]]
    assert hashed.tags.tolist() == [words[3] % 2**56]


def test_every_query_gets_one_of_its_rows_to_itself_or_none_does():
    hashed = books.hash_ids(map(str, range(3000)), SALT, books.rows_for(3000))
    placed = books.place_queries(hashed)
    assert len(set(placed)) == 3000 and (hashed.rows == placed[:, None]).any(axis=1).all()
    assert books.place_queries(books.hash_ids(["same"] * 4, SALT, 51)) is None


@pytest.mark.parametrize(
    ("shape", "complaint"),
    [
        (Shape(48, 3, 0, max_ids=10), "cannot be hashed to 48 rows"),
        (Shape(52, 3, 0, max_ids=10), "cannot be hashed to 52 rows"),
        (Shape(51, 3, 0, max_ids=-1), "from 1 to 1,000,000"),
        (Shape(51, 3, 0, max_ids=10**6 + 1), "from 1 to 1,000,000"),
        (Shape(51, 70, 0, max_ids=10**6), "limit of 200,000,000. Lower --max-ids"),
        (Shape(120_051, 3, 0, max_ids=1), "limit of 120,048"),
        (Shape(51, 3, 0, sparse=True, max_ids=10), "cannot go with --sparse"),
    ],
)
def test_every_party_refuses_a_shape_past_the_limits(shape, complaint):
    for checked in (False, True):
        with pytest.raises(InputError, match=complaint):
            kind_of(shape, checked=checked)
