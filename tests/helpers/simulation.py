"""The three parties as threads, joined by queues."""

import contextlib
import dataclasses
import itertools
import queue
import random
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest import mock

import numpy as np

from truthshare._api.method import method_of
from truthshare_protocol.arithmetic.answers import Answers
from truthshare_protocol.circuit.computation import WholeJob
from truthshare_protocol.circuit.release import schema_of
from truthshare_protocol.mpc.fixed import Fixed, encode, scale_for
from truthshare_protocol.mpc.matrix import SharedMatrix
from truthshare_protocol.mpc.party import Dealer, Server
from truthshare_protocol.mpc.secure import SETTLED_SCALE, SecureArithmetic
from truthshare_protocol.net.messages import Stop
from truthshare_protocol.ring import sharing
from truthshare_protocol.ring.words import Stream, fresh_seed
from truthshare_protocol.shape import Method, Shape


class End:
    def __init__(self, inbox, outbox):
        self.inbox, self.outbox, self.sent = inbox, outbox, []

    def post(self, message):
        self.sent.append(message)
        self.outbox.put(message)

    def post_words(self, words):
        self.post(words.flatten())

    def flush(self):
        pass

    def receive(self, kind):
        message = self.inbox.get(timeout=60)
        if message is None:
            raise ConnectionAbortedError
        assert type(message) is kind
        return message

    def receive_words(self, count):
        words = self.receive(np.ndarray)
        assert count in (None, len(words))
        return words.copy()

    def post_stop(self):
        self.post(Stop())

    def has_stopped(self):
        return not self.inbox.empty() and bool(self.receive(Stop))


def pipe():
    there, back = queue.SimpleQueue(), queue.SimpleQueue()
    return End(back, there), End(there, back)


def play(program, server=Server, dealer=Dealer):
    """Run `program(party, index)` as server 1, server 2 and the dealer."""
    seeds, (first, second), (dealing, dealt) = (fresh_seed(), fresh_seed()), pipe(), pipe()
    parties = [
        server(seeds[0], first, None),
        server(seeds[1], second, dealt),
        dealer(seeds, dealing),
    ]

    def act(index):
        try:
            result = program(parties[index], index)
            if index == 2:
                parties[2].flush()
            return result
        except BaseException:
            for end in (first, second, dealt):
                end.inbox.put(None)
            raise

    with ThreadPoolExecutor(3) as pool:
        futures = [pool.submit(act, index) for index in range(3)]
    for future in sorted(futures, key=lambda f: isinstance(f.exception(), ConnectionAbortedError)):
        future.result()
    return SimpleNamespace(
        results=[future.result() for future in futures],
        parties=parties,
        rounds=parties[0].rounds,
        sent=(first.sent, second.sent),
        from_dealer=dealing.sent,
        to_dealer=dealt.sent,
    )


def share(words):
    """Two servers' shares, and the dealer's blank."""
    first = Stream(fresh_seed()).take(words.shape)
    return first, words - first, np.zeros_like(words)


def reveal(first, second, scale):
    return np.ldexp((first + second).view(np.int64).astype(float), -scale)


def compute(function, *inputs):
    """`function(ops, *secrets)` for inputs (values, bound) or (values, bound, scale)."""
    inputs = [(np.asarray(x, float), b, *(scale or [scale_for(b)])) for x, b, *scale in inputs]
    shares = [share(encode(values, scale)) for values, _, scale in inputs]

    def program(party, index):
        secrets = [Fixed(party, s[index], i[2], i[1]) for s, i in zip(shares, inputs, strict=True)]
        return function(SecureArithmetic(party), *secrets)

    run = play(program)
    first, second, _ = run.results
    run.values, run.bound = reveal(first.share, second.share, first.scale), first.bound
    return run


def method(algorithm, iterations=5, tolerance=None, release="exact"):
    return Method(algorithm=algorithm, iterations=iterations, tolerance=tolerance, release=release)


def private(epsilon, protect="answer"):
    return method_of(epsilon=epsilon, protect=protect)


@contextlib.contextmanager
def seeded(*seeds):
    """Fixes what the dealer and the sources draw, and then each server's own randomness."""
    shared, *own = (random.Random(f"{i}/{seed}") for i, seed in enumerate((seeds * 3)[:3]))
    turns = itertools.cycle(own)
    with (
        mock.patch(f"{__name__}.fresh_seed", lambda: shared.randbytes(32)),
        mock.patch("truthshare_protocol.mpc.party.fresh_seed", lambda: next(turns).randbytes(32)),
    ):
        yield


def on_answers(function, choices, classes=0):
    """The values of `function(ops, answers)` on shares of `choices`."""
    shape = Shape(choices.shape[1], len(choices), classes)
    uploads = share(sharing.to_cells(choices, classes).astype(np.int64).view(np.uint64))

    def program(party, index):
        ops = SecureArithmetic(party)
        matrix = SharedMatrix(party, shape, None if party.deals else uploads[index].copy())
        return function(ops, Answers(ops, matrix, shape))

    first, second, _ = play(program).results
    return reveal(first.share, second.share, first.scale)


def reading(uploads):
    """The `read` of a server that holds these arrays as its shares."""

    def read(shares):
        for target, upload in zip(shares, uploads, strict=True):
            target[...] = upload

    return read


def take_part(computation, party, uploads):
    """Serve or deal, as the daemons do. For a server: its output, the verdicts and its rounds."""
    if party.deals:
        return computation.deal(party)
    valid, marks = np.ones(computation.shape.sources, bool), []

    def on_rejected(rejected):
        valid[rejected] = False

    output = computation.serve(
        party, reading(uploads), on_rejected, lambda _: marks.append(party.rounds)
    )
    return output, valid, marks


def play_job(job, uploads, **parties):
    """A `WholeJob` on the two servers' shares of each upload."""
    run = play(lambda party, index: take_part(job, party, [*uploads, None][index]), **parties)
    (first, run.valid, run.marks), (second, also_valid, _), _ = run.results
    assert (run.valid == also_valid).all()
    run.shares, run.iterations = (first, second), len(run.marks) - 1
    return with_results(run, job.method, job.shape, reveal(first, second, SETTLED_SCALE))


def with_results(run, how, shape, values):
    """Gives `run` each released vector as an attribute."""
    run.y = run.theta = run.delta = None
    for column, vector in schema_of(shape, how).split(values).items():
        setattr(run, column.name, vector)
    return run


class PaddedJob(WholeJob):
    """Computes with the scales and bounds of a job of more queries, as if the rest were silent.

    That reaches the limits with none of their memory.
    """

    def __init__(self, shape, how, queries):
        super().__init__(shape, how)
        big = dataclasses.replace(shape, queries=queries, lengths=())
        self.claimed = SimpleNamespace(
            **vars(big), choices=big.choices, facts=shape.facts, cells=big.cells, width=big.width
        )

    def evaluate(self, party, matrix, progress):
        if self.shape.sparse:
            matrix._most_answers = self.claimed.queries
        else:
            matrix._shape = self.claimed
        return WholeJob(self.claimed, self.method).evaluate(party, matrix, progress)


def whole_job(shape, how, padded_to=None):
    return PaddedJob(shape, how, padded_to) if padded_to else WholeJob(shape, how)


def run_job(how, choices, classes=0, cells=None, padded_to=None, own_options=False, **parties):
    """A whole job on `choices`, or on raw ring `cells` that need not be answers."""
    shape = Shape(choices.shape[1], len(choices), classes, own_options=own_options)
    if cells is None:
        cells = sharing.to_cells(choices, classes).astype(np.int64).view(np.uint64)
    return play_job(whole_job(shape, how, padded_to), share(cells)[:2], **parties)
