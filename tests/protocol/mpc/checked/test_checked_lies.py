"""Lies between the servers of a checked job, and the controls in which a lie must pass."""

import dataclasses
import hashlib
import random

import numpy as np
import pytest
from scipy import stats

import reference
from checked_cheats import ERRORS, Echo, Liar, Lie, every_lie, is_caught, servers
from checked_jobs import all_seeded, analysts_result, attempt, by_turn, play_checked, submit
from datasets import crowd
from simulation import method, pipe, private
from truthshare_protocol.errors import CheckFailedError
from truthshare_protocol.mpc import noise
from truthshare_protocol.mpc.checked import keys
from truthshare_protocol.mpc.checked.server import CheckedServer
from truthshare_protocol.mpc.compare import is_negative
from truthshare_protocol.mpc.fixed import Fixed
from truthshare_protocol.mpc.record import Record
from truthshare_protocol.privacy import tables
from truthshare_protocol.ring import padded_result
from truthshare_protocol.ring.words import Stream, from_bytes, to_bytes

either_server = pytest.mark.parametrize(
    "cheat", [pytest.param(0, id="server1"), pytest.param(1, id="server2", marks=pytest.mark.audit)]
)

CHOICES = crowd(0, 4, 3)
VOTE = method("majority", release="labels")
ITERATED = method("3-estimates-fast", 2, 1e-9)
AUDITED = {
    **{name: (method(name, 1), 0) for name in (*reference.NAMES, "copy-aware")},
    "tolerance": (ITERATED, 0),
    "classes": (dataclasses.replace(method("majority", release="rounded"), min_answers=2), 3),
    "private-vote": (private(4), 0),
    "pate": (private(8, "source"), 3),
}


def uncaught(how, shape, held, cheat, lies):
    return [
        lie
        for lie in lies
        if not is_caught(attempt(how, shape, held, server=servers(cheat, lie)), cheat)
    ]


def labels_after(run, shape):
    return analysts_result(VOTE, shape, run.replies).label.tolist()


@pytest.mark.parametrize("cheat", [0, 1])
def test_each_error_is_caught_in_some_message_of_each_kind(cheat):
    shape, held = submit(CHOICES)
    lies = every_lie(ITERATED, shape, held)
    random.Random(cheat).shuffle(lies)
    sample = {(lie.kind, lie.error): lie for lie in lies}
    assert len(sample) == sum(map(len, ERRORS.values()))
    assert uncaught(ITERATED, shape, held, cheat, sample.values()) == []


@pytest.mark.audit
@either_server
@pytest.mark.parametrize("job", AUDITED)
def test_each_error_is_caught_in_every_message(job, cheat):
    how, classes = AUDITED[job]
    shape, held = submit(crowd(0, 4, 3, classes), classes)
    lies = every_lie(how, shape, held)
    assert uncaught(how, shape, held, cheat, lies) == []
    print(f"{job}: all {len(lies)} lies of server {cheat + 1} were caught")


@either_server
@pytest.mark.parametrize(("kind", "error"), [("padded", 2**100), ("wire", 1)])
def test_control_a_cheat_that_knows_the_key_changes_the_result(cheat, kind, error):
    shape, held = submit(CHOICES)
    last_turn = max(lie.turn for lie in every_lie(VOTE, shape, held) if lie.kind == kind)
    lie = Lie(kind, last_turn, error)
    with all_seeded(0):
        honest = attempt(VOTE, shape, held)
    known = honest.parties[1 - cheat]._keys
    wire_key = sum(int(bit & 1) << place for place, bit in enumerate(known.wire_key[:, 0]))
    guess = wire_key if lie.kind == "wire" else int(known.number_key)
    runs = []
    for each in (guess, guess ^ 1 << 42):
        with all_seeded(0):
            runs.append(attempt(VOTE, shape, held, server=servers(cheat, lie._replace(guess=each))))
    assert labels_after(runs[0], shape) != labels_after(honest, shape)
    assert is_caught(runs[1], cheat)


@either_server
@pytest.mark.parametrize("lie", [Lie("number", 0, 2**191), Lie("matrix", 0, 2**127)], ids=str)
def test_a_lie_in_the_top_bit_of_the_guard_passes_half_the_time_and_changes_nothing(cheat, lie):
    shape, held = submit(CHOICES)
    labels, outcomes = labels_after(attempt(VOTE, shape, held), shape), set()
    for seed in range(8):
        with all_seeded(seed):
            run = attempt(VOTE, shape, held, server=servers(cheat, lie))
        assert is_caught(run, cheat) == run.parties[1 - cheat]._keys.number_key % 2
        assert is_caught(run, cheat) or labels_after(run, shape) == labels
        outcomes.add(is_caught(run, cheat))
    assert outcomes == {False, True}


@either_server
def test_control_with_no_guard_a_lie_in_the_top_bit_of_the_word_wins(cheat, monkeypatch):
    shape, held = submit(CHOICES)
    labels, note = labels_after(attempt(VOTE, shape, held), shape), Record.note

    def runs():
        for seed in range(6):
            with all_seeded(seed):
                yield attempt(VOTE, shape, held, server=servers(cheat, Lie("padded", 0, 2**127)))

    assert all(is_caught(run, cheat) for run in runs())
    monkeypatch.setattr(Record, "note", lambda record, words: note(record, words[:2]))
    passed = [run for run in runs() if not is_caught(run, cheat)]
    assert passed
    assert all(labels_after(run, shape) != labels for run in passed)


@either_server
def test_an_echo_is_caught_but_wins_with_no_role_in_the_commitment(cheat, monkeypatch):
    shape, held = submit(CHOICES)
    echoing = servers(cheat, Lie("padded", 0, 2**100), Echo)
    assert is_caught(attempt(VOTE, shape, held, server=echoing), cheat)

    def with_no_role(record, nonce, *, first):
        return from_bytes(hashlib.sha256(bytes(to_bytes(nonce)) + record._hash.digest()).digest())

    monkeypatch.setattr(Record, "_commitment", with_no_role)
    forged, honest = attempt(VOTE, shape, held, server=echoing), attempt(VOTE, shape, held)
    assert labels_after(forged, shape) != labels_after(honest, shape)


class ConfirmsLate:
    def open_stop_bit(self, share):
        return bool(self._open_under_pad(share).item() & 1)


def stop_bits_of_a_probe(secret, cheat, **kinds):
    """The true bit is 0 for either secret. The lie makes it say whether the secret is 0."""

    def program(party, index):
        share = party.deal_share((1,), lambda: np.array([secret], np.uint64))
        stop = party.open_stop_bit(is_negative(Fixed(party, share, 0, 2)).share)
        return stop if party.deals else (stop, party.confirm())

    lie = Lie("number", 0, 2**192 - 2**64)
    run = play_checked(program, server=servers(cheat, lie, **kinds))
    assert is_caught(run, cheat)
    return run.parties[cheat].stop_bits


@either_server
def test_a_lie_is_caught_before_the_stop_bit_but_wins_if_that_comes_first(cheat):
    assert [stop_bits_of_a_probe(secret, cheat) for secret in (0, 1)] == [[], []]

    class Late(ConfirmsLate, CheckedServer):
        pass

    class LateLiar(Liar, Late):
        pass

    learnt = [stop_bits_of_a_probe(x, cheat, liar=LateLiar, honest=Late) for x in (0, 1)]
    assert learnt == [[True], [False]]


@either_server
def test_a_server_that_has_caught_a_lie_sends_nothing_after_its_nonce(cheat):
    shape, held = submit(CHOICES)
    run = attempt(ITERATED, shape, held, server=servers(cheat, Lie("wire", 5, 1)))
    assert is_caught(run, cheat)
    assert run.parties[cheat].stop_bits == []
    assert [len(words) for words in run.sent[1 - cheat][-2:]] == [4, 4]


def test_a_server_keeps_its_nonce_until_it_has_the_others_commitment():
    own, cheats = pipe()
    cheats.outbox.put(None)  # hangs up in place of committing
    with pytest.raises(ConnectionAbortedError):
        CheckedServer(bytes(32), own, None).confirm()
    assert [len(words) for words in own.sent] == [4]


def test_each_confirmation_has_a_nonce_of_its_own():
    run = play_checked(lambda party, _: party.deals or [party.confirm() for _ in range(2)])
    assert len({words.tobytes() for sent in run.sent for words in sent}) == 8


def test_an_attempt_is_counted_once_and_before_its_first_commitment():
    sent_when_counted = []

    def counting(seed, peer, dealer):
        return CheckedServer(seed, peer, dealer, lambda: sent_when_counted.append(len(peer.sent)))

    shape, held = submit(CHOICES)
    liar = servers(1, Lie("number", 0, 1), honest=counting)
    sent = attempt(ITERATED, shape, held, server=liar).sent[0]
    attempt(ITERATED, shape, held, server=by_turn(counting, CheckedServer))
    assert sent_when_counted == [len(sent) - 2] * 2


def lies_that_pass(choices, cheat, seed, step):
    with all_seeded(seed):
        shape, held = submit(choices)
    passed = []
    for lie in every_lie(VOTE, shape, held)[::step]:
        with all_seeded(seed):
            passed += uncaught(VOTE, shape, held, cheat, [lie._replace(guess=lie.turn % 2)])
    return passed


@either_server
@pytest.mark.parametrize(
    ("seed", "step"), [(0, 7), *(pytest.param(s, 1, marks=pytest.mark.audit) for s in range(4))]
)
def test_with_keys_of_one_bit_the_same_lies_pass_whatever_the_answers(
    cheat, seed, step, monkeypatch
):
    monkeypatch.setattr(keys, "NUMBER_KEY_BITS", 1)
    monkeypatch.setattr(keys, "WIRE_KEY_BITS", 1)
    monkeypatch.setattr(CheckedServer, "lanes", 2)
    passed = lies_that_pass(CHOICES, cheat, seed, step)
    assert 0 < len(passed) < len(every_lie(VOTE, *submit(CHOICES))[::step])
    assert lies_that_pass((CHOICES + 1) % 3, cheat, seed, step) == passed


class FixesTheCoin(CheckedServer):
    def _agree_on_stream(self):
        self._peer.post_words(self._peer.receive_words(4))
        return Stream(bytes(32))


def noise_with_a_fixed_coin(cheat, dealer):
    def program(party, index):
        like = Fixed(party, np.zeros(3000, np.uint64), 0, 1)
        return party.output(noise.geometric(tables.geometric(1.0), like).share)

    both = (FixesTheCoin, CheckedServer) if cheat == 0 else (CheckedServer, FixesTheCoin)
    with all_seeded(0, dealer):
        run = play_checked(program, server=by_turn(*both))
    assert not isinstance(run.results[1 - cheat], CheckFailedError)
    return padded_result.verified_result(*run.results[:2], 3000).astype(int)


@either_server
def test_a_fixed_coin_leaves_the_noise_unknown_and_its_distribution_as_it_was(cheat):
    drawn, again = (noise_with_a_fixed_coin(cheat, dealer) for dealer in (0, 1))
    assert (drawn != again).mean() > 0.4
    expected = -np.diff([*np.exp(-np.arange(5.0)), 0]) * len(drawn)
    assert stats.chisquare(np.bincount(np.minimum(drawn, 4)), expected).pvalue > 1e-3
