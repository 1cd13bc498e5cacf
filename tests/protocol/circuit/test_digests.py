"""Every word that the parties send, pinned for each kind of job.

Parties whose circuits differ would compute garbage. So a change that moves one of these digests
must also raise `messages.DAEMON_VERSION`. The digest of small dense jobs is in test_costs.py.

All seeds are fixed here and not in the harness, so that no digest depends on how that draws them.
"""

import functools
import hashlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from block_jobs import Adder
from simulation import method, play, private, take_part
from truthshare_protocol.circuit import blocks
from truthshare_protocol.circuit.computation import WholeJob
from truthshare_protocol.mpc.blocks.block import Block
from truthshare_protocol.mpc.blocks.parties import BlockDealer, BlockServer
from truthshare_protocol.mpc.party import Dealer, Server
from truthshare_protocol.ring import linear, lists, sharing
from truthshare_protocol.ring.words import Stream
from truthshare_protocol.shape import Shape

SEEDS = b"1" * 32, b"2" * 32


@pytest.fixture(autouse=True)
def fixed_own_randomness(monkeypatch):
    monkeypatch.setattr("truthshare_protocol.mpc.party.fresh_seed", lambda: b"o" * 32)


def numbers_below(limit, *shape):
    """Return fixed numbers. Those of numpy's generators may change with its version."""
    return (Stream(b"n" * 32).take(shape) % limit).astype(np.int64)


def choices_of(shape):
    return numbers_below(shape.choices + 1, shape.sources, shape.queries).astype(np.int8)


def split(uploads, remove=np.subtract):
    """Return server 1's shares of the uploads, and server 2's."""
    stream = Stream(b"u" * 32)
    first = [stream.fill(np.empty(upload.shape, upload.dtype)) for upload in uploads]
    return first, list(map(remove, uploads, first))


def shared_cells(shape):
    cells = sharing.to_cells(choices_of(shape), shape.classes)
    return split(cells.astype(np.int64).view(np.uint64))


def play_job(how, shape, shares):
    def program(party, index):
        served = take_part(WholeJob(shape, how), party, [*shares, None][index])
        return served and [served[0]]

    def server(_, peer, dealer):
        return Server(SEEDS[dealer is not None], peer, dealer)

    return play(program, server, lambda _, to_server: Dealer(SEEDS, to_server))


def play_job_in_blocks(how, shape, count):
    shares = shared_cells(shape)
    adders = Adder(count), Adder(count)

    def play_block(number):
        own = [Block(shape, number, count, functools.partial(x.add, number)) for x in adders]
        own.append(Block(shape, number, count))
        seeds = tuple(own[0].seed(seed) for seed in SEEDS)

        def program(party, index):
            block = own[index]
            uploads = None if index == 2 else np.take(shares[index], block.queries, axis=-1)
            served = take_part(blocks.OneBlock(block, how), party, uploads)
            return served and served[0]

        def server(_, peer, dealer):
            index = int(dealer is not None)
            return BlockServer(own[index], seeds[index], peer, dealer)

        return play(program, server, lambda _, to_server: BlockDealer(own[2], seeds, to_server))

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(play_block, range(count)))


def digest_of(runs, stops_early=False):
    """Hash all messages and the servers' shares of the result.

    How far the dealer runs ahead of an early stop is a race. Its words are then left out, but
    server 2's words depend on each one that it used.
    """
    digest = hashlib.sha256()
    for run in runs:
        dealt = [] if stops_early else run.from_dealer
        for words in (*run.sent[0], *run.sent[1], *dealt, *run.results[0], *run.results[1]):
            digest.update(len(words).to_bytes(8) + words.tobytes())
        digest.update(len(run.to_dealer).to_bytes(8) + run.rounds.to_bytes(8))
    return digest.hexdigest()[:16]


@pytest.mark.parametrize(
    ("algorithm", "classes", "expected"),
    [
        ("3-estimates", 0, "a1593df4ffa633e1"),
        ("cosine", 3, "a8249fd2a79afe6f"),
        ("dawid-skene", 0, "ae531e3fe45c3852"),
        ("dawid-skene", 3, "27022d944281abac"),
    ],
)
def test_sparse_jobs(algorithm, classes, expected):
    choices = choices_of(Shape(21, 4, classes))
    source, query = np.nonzero(choices)
    lengths, keys = lists.to_keys(Shape(21, 4, classes), source, query, choices[source, query])
    shape = Shape(21, 4, classes, sparse=True, lengths=tuple(lengths))
    shares = split(np.split(keys, np.cumsum(lengths)[:-1]), np.bitwise_xor)
    assert digest_of([play_job(method(algorithm, 2), shape, shares)]) == expected


@pytest.mark.parametrize(
    ("queries", "classes", "expected"),
    [(7, 0, "b516bd8a603be740"), (7, 5, "c9af759363b8df3e"), (900, 2, "0e5fabeb93cbf35b")],
    ids=["yes or no", "classes", "two slices of scores"],
)
def test_jobs_of_models(queries, classes, expected):
    shape = Shape(queries, 40, classes, features=3)
    tables = numbers_below(17, shape.sources, 4, classes or 1) / 8 - 1
    margin = 0 if classes else 0.25
    models = [linear.encode_model(linear.Coefficients(table, margin)) for table in tables]
    features = np.concatenate([*linear.encode_features(numbers_below(9, queries, 3) / 4 - 1)])
    shares = [[held[-1], *held[:-1]] for held in split([*models, features])]
    run = play_job(method("majority", 1), shape, shares)
    assert digest_of([run]) == expected


@pytest.mark.parametrize(
    ("how", "classes", "expected"),
    [
        (method("3-estimates", 2), 0, "cdf0c98795bfeb51"),
        (method("dawid-skene", 2, release="rounded"), 3, "0fe6ddb0bbfe16d3"),
        (private(4), 3, "1216e1a7e6b34f73"),
    ],
    ids=["3-estimates", "dawid-skene", "private"],
)
def test_jobs_in_blocks(how, classes, expected):
    assert digest_of(play_job_in_blocks(how, Shape(11, 4, classes), 3)) == expected


@pytest.mark.parametrize(
    ("tolerance", "stops_early", "expected"),
    [(0.05, True, "45688ec25d86a38e"), (0.0, False, "ad0528c13d8028dd")],
)
def test_jobs_with_a_tolerance(tolerance, stops_early, expected):
    shape = Shape(11, 4, 0)
    how = method("cosine", 20 if stops_early else 3, tolerance)
    whole = play_job(how, shape, shared_cells(shape))
    assert bool(whole.to_dealer) == stops_early
    assert digest_of([whole, *play_job_in_blocks(how, shape, 2)], stops_early) == expected


@pytest.mark.parametrize(
    ("how", "queries", "expected"),
    [(private(0.5), 19_000, "652d2294dbd5a265"), (private(8, "source"), 5_100, "433eff3d154db040")],
    ids=["private-vote", "pate"],
)
def test_noise_in_several_batches(how, queries, expected):
    shape = Shape(queries, 3, 0)
    assert digest_of([play_job(how, shape, shared_cells(shape))]) == expected


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (Shape(11, 4, 0), "3b7f426a5f4faf6a"),
        (Shape(11, 4, 3), "5894612957b0cb06"),
        (Shape(11, 4, 3, own_options=True), "ea771aa9b1a314f3"),
    ],
    ids=["yes or no", "classes", "own options"],
)
def test_copy_aware(shape, expected):
    assert digest_of([play_job(method("copy-aware", 1), shape, shared_cells(shape))]) == expected


def test_a_matrix_in_several_pieces():
    shape = Shape(1_500, 100, 0)
    assert (
        digest_of([play_job(method("cosine", 1), shape, shared_cells(shape))]) == "e4b054d5a798890b"
    )


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        (method("weighted-mean", 2, release="rounded"), "fea030b608006aa9"),
        (method("median"), "71ebff408525c395"),
    ],
    ids=["weighted-mean", "median"],
)
def test_jobs_of_numbers(how, expected):
    shares = split(numbers_below(2**32, 4, 11).astype(np.uint32))
    assert digest_of([play_job(how, Shape(11, 4, 0, numbers=True), shares)]) == expected
