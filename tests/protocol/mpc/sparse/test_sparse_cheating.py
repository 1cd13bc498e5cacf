"""What one server can learn from the sort by departing from the protocol."""

from types import SimpleNamespace

import numpy as np
import pytest

from simulation import play
from sparse_jobs import ranks_in, sparse_shape
from truthshare_protocol.limits import MAX_CLASSES, MAX_QUERIES, MAX_SOURCES
from truthshare_protocol.mpc.interface import unshared
from truthshare_protocol.mpc.party import Server
from truthshare_protocol.mpc.sparse import audit, shuffle
from truthshare_protocol.mpc.sparse.audit import TamperingError
from truthshare_protocol.mpc.sparse.orders import is_order
from truthshare_protocol.mpc.sparse.routes import marker_count
from truthshare_protocol.mpc.sparse.sort import sort
from truthshare_protocol.ring.lists import MAX_ANSWERS
from truthshare_protocol.ring.words import word
from watching import looks_random

COUNT, BITS = 24, 3
KEYS, MASK = np.random.default_rng(0).integers(2**BITS, size=(2, COUNT))
MESSAGES = ["difference", "masked ranks", "commitment", "nonce", "shuffled ranks", "keys"]
"""What each server sends for a bit of the keys."""

either_server = pytest.mark.parametrize("cheat", [0, 1])


def attempt(cheat, message, lie, keys=KEYS, bit=0, server=Server):
    """The cheat alters one message, and believes that itself, as if it had altered its share."""
    target = bit * len(MESSAGES) + MESSAGES.index(message)

    class Liar(server):
        def _send_chunk(self, share, **options):
            if self.leads != cheat and len(self._peer.sent) == target:
                share = share if share.flags.writeable else share.copy()  # a hash is read-only
                lie(share)
            super()._send_chunk(share, **options)

    def program(party, _):
        try:
            return sort(party, (MASK if party.deals else keys ^ MASK).astype(np.uint32), BITS)
        except (TamperingError, ConnectionAbortedError) as error:
            party._peer.outbox.put(None)
            return error

    run = play(program, server=Liar)
    caught, sent = isinstance(run.results[1 - cheat], TamperingError), run.sent[1 - cheat]
    return SimpleNamespace(caught=caught, received=len(sent), ranks=ranks_in(run.sent[1], COUNT))


def adding(amount, at=5):
    def lie(words):
        words[at % len(words) :][:1] += word(amount)

    return lie


@either_server
@pytest.mark.parametrize("bit", range(BITS))
@pytest.mark.parametrize("amount", [1, -1, 16])
@pytest.mark.parametrize("message", MESSAGES[:4])
def test_a_lie_in_the_ranks_ends_the_attempt_before_they_are_sent(cheat, bit, amount, message):
    """At the same step for any keys, so that the end itself says nothing."""
    for keys in (KEYS, np.zeros(COUNT, int), np.full(COUNT, 2**BITS - 1)):
        run = attempt(cheat, message, adding(amount), keys, bit)
        assert run.caught
        assert run.received == bit * len(MESSAGES) + MESSAGES.index("shuffled ranks")


def exchanging(words):
    words[[0, 1]] = words[[1, 0]]


@pytest.mark.parametrize("lie", [adding(1), adding(16), adding(1, at=COUNT), exchanging])
def test_server_1_must_shuffle_the_very_ranks_by_its_own_order(lie):
    run = attempt(0, "shuffled ranks", lie)
    assert run.caught and not run.ranks


@pytest.mark.parametrize("amount", [1, 2**31])
def test_server_2_must_send_a_permutation(amount):
    assert attempt(1, "shuffled ranks", adding(amount)).caught


@pytest.mark.parametrize(
    ("cheat", "message", "lie"),
    [(0, "keys", adding(6)), (1, "keys", adding(6)), (1, "shuffled ranks", exchanging)],
)
def test_the_lies_that_pass_leave_every_opening_a_permutation(cheat, message, lie):
    run = attempt(cheat, message, lie)
    assert not run.caught and len(run.ranks) == BITS


@pytest.mark.parametrize("message", [*MESSAGES[:2], "shuffled ranks"])
def test_a_lie_in_the_top_bit_may_pass_but_reaches_no_rank(message):
    runs = [attempt(0, message, adding(2**63)) for _ in range(30)]
    assert {(run.caught, len(run.ranks)) for run in runs} == {(True, 0), (False, BITS)}


@either_server
def test_the_audit_cannot_be_echoed(cheat):
    class Echo(Server):
        def open(self, shares, combine=np.add):
            if combine is not unshared or self.leads == cheat:
                return super().open(shares, combine)
            self._peer.post_words(theirs := self._peer.receive_words(None))
            return [theirs]

    assert attempt(cheat, "masked ranks", adding(1), server=Echo).caught


def test_each_server_has_a_fresh_share_of_each_audits_key():
    run = play(lambda party, _: [audit.Audit(party).one[1] for _ in range(2)])
    assert looks_random(np.ravel(run.results))


def test_the_largest_job_has_ranks_of_27_bits():
    """A lie in them then passes with probability at most 2^(27 − 65)."""
    entries = 2 * MAX_ANSWERS + MAX_SOURCES
    assert entries + marker_count(sparse_shape(MAX_QUERIES, MAX_SOURCES, MAX_CLASSES)) <= 2**27


def lowest_bits_found_by_server2(monkeypatch):
    """It adds 1 to a key's rank, and looks for the gap. The keys that end in 0 rank first."""
    found = []

    def look(ranks):
        gaps.update(set(range(COUNT)) - set(ranks.tolist()))
        return is_order(ranks)

    monkeypatch.setattr(shuffle, "is_order", look)
    for victim in range(COUNT):
        gaps = set()
        attempt(1, "masked ranks", adding(1, at=victim))
        found += [gap >= (KEYS % 2 == 0).sum() for gap in gaps]
    return found


def test_no_gap_shows_where_a_key_belongs(monkeypatch):
    assert lowest_bits_found_by_server2(monkeypatch) == []


def test_that_attack_reads_every_key_if_there_is_no_audit(monkeypatch):
    def swap_and_trust(self):
        for _ in range(2):
            self._party.open([self._party.own_words((1,))])

    monkeypatch.setattr(audit.Audit, "confirm", swap_and_trust)
    assert lowest_bits_found_by_server2(monkeypatch) == (KEYS % 2).tolist()
