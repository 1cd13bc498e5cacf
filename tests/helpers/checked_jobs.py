"""Checked jobs in the simulation, from the sources' uploads to the analyst's check."""

import contextlib
import dataclasses
import io
import random
from types import SimpleNamespace
from unittest import mock

import numpy as np

from simulation import play, seeded, with_results
from truthshare_protocol.circuit.checked import CheckedJob
from truthshare_protocol.circuit.release import schema_of
from truthshare_protocol.errors import CheckFailedError
from truthshare_protocol.mpc.checked.dealer import CheckedDealer
from truthshare_protocol.mpc.checked.server import CheckedServer
from truthshare_protocol.mpc.secure import SETTLED_SCALE
from truthshare_protocol.ring import masked_choices, padded_result
from truthshare_protocol.shape import Shape

JOB_HASH = b"j" * 32


@contextlib.contextmanager
def all_seeded(seed, dealer=None):
    """Fixes all randomness. `dealer` seeds the dealer's own generator apart from the rest."""
    of_sources, of_dealer = random.Random(f"sources/{seed}"), random.Random(f"{seed}/{dealer}")
    with (
        seeded(seed),
        mock.patch.object(masked_choices, "fresh_seed", lambda: of_sources.randbytes(32)),
        mock.patch(f"{CheckedDealer.__module__}.fresh_seed", lambda: of_dealer.randbytes(32)),
    ):
        yield


def submit(choices, classes=0):
    """Return the job's shape, and the uploads that each server holds."""
    shape = Shape(choices.shape[1], len(choices), classes)
    pairs = [masked_choices.make_uploads(row, shape) for row in choices]
    return shape, [list(held) for held in zip(*pairs, strict=True)]


def agreed_sources(held):
    """Return the places of the sources whose uploads have one identity on both servers."""
    return [
        place
        for place, (first, second) in enumerate(zip(*held, strict=True))
        if first.identity(JOB_HASH, place, first=True)
        == second.identity(JOB_HASH, place, first=False)
    ]


def seed_pairs(held, honest=0):
    """Return what the dealer makes of both servers' seeds, under the honest server's digest."""
    hashes = (upload.hashes_of_seeds(first=honest == 0) for upload in held[honest])
    seeds = [b"".join(upload.seed for upload in own) for own in held]
    return masked_choices.checked_pairs(masked_choices.digest_of_seeds(hashes), *seeds)


def play_checked(program, server=CheckedServer, dealer=CheckedDealer):
    """As `play`, but a failed check is a party's result, and hangs up on the other server."""

    def guarded(party, index):
        try:
            return program(party, index)
        except (CheckFailedError, ConnectionAbortedError) as error:
            party._peer.outbox.put(None)
            return error

    return play(guarded, server, dealer)


def attempt(how, shape, held, **parties):
    """Run one attempt. Each server's result is its reply, or the error that ended it."""
    marks = []

    def program(party, index):
        if party.deals:
            return CheckedJob(shape, how, pairs).deal(party)
        job = CheckedJob(shape, how)
        disk = io.BytesIO(b"".join(upload.to_bytes() for upload in held[index]))
        read = job.stored_shares(first=party.leads).reader(disk.readinto)
        progress = marks.append if party.leads else lambda _: None
        return job.serve(party, read, lambda rejected: None, progress)

    pairs = seed_pairs(held)
    run = play_checked(program, **parties)
    run.replies, run.iterations = run.results[:2], len(marks) - 1
    return run


def analysts_result(how, shape, replies, run=None):
    words = padded_result.verified_result(*replies, schema_of(shape, how).length)
    run = run or SimpleNamespace()
    run.values = np.ldexp(words.view(np.int64).astype(float), -SETTLED_SCALE)
    return with_results(run, how, shape, run.values)


def run_checked(how, choices, classes=0, own_options=False, **parties):
    """As `run_job`."""
    shape, held = submit(choices, classes)
    shape = dataclasses.replace(shape, own_options=own_options)
    run = attempt(how, shape, held, **parties)
    for reply in run.replies:
        if isinstance(reply, CheckFailedError):
            raise reply
    return analysts_result(how, shape, run.replies, run)


def by_turn(first, second):
    """Return a maker of servers, which takes one maker for server 1 and another for server 2."""
    return lambda seed, peer, dealer: (first if dealer is None else second)(seed, peer, dealer)


def traffic(run):
    """Return the bytes between the servers, and those from the dealer."""
    between = sum(words.nbytes for sent in run.sent for words in sent)
    return between, sum(words.nbytes for words in run.from_dealer)
