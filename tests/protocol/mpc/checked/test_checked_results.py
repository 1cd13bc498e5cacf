"""Checked jobs give what passive jobs give, at a bounded cost."""

import dataclasses
import hashlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import reference
from checked_jobs import all_seeded, attempt, run_checked, submit, traffic
from datasets import crowd
from simulation import method, private, run_job
from truthshare_protocol.arithmetic.answers import Answers
from truthshare_protocol.circuit.checked import CheckedJob
from truthshare_protocol.circuit.release import Disclosure, schema_of
from truthshare_protocol.mpc.checked.dealer import CheckedDealer
from truthshare_protocol.mpc.secure import SETTLED_SCALE, SecureArithmetic
from truthshare_protocol.privacy.private_vote import PrivateVote, Q
from truthshare_protocol.ring.padded_result import verified_result
from truthshare_protocol.shape import Shape

every_algorithm = pytest.mark.parametrize("name", reference.NAMES)


@every_algorithm
@pytest.mark.parametrize("classes", [pytest.param(0, marks=pytest.mark.audit), 3])
def test_the_result_is_that_of_float64_and_the_costs_are_bounded(name, classes):
    choices, how = crowd(3, 64, 12, classes), method(name, 2)
    checked, passive = run_checked(how, choices, classes), run_job(how, choices, classes)
    exact = reference.solve(name, choices, classes, 2)
    assert reference.distance(checked, exact) <= reference.allowance(name, choices, classes, 2)
    assert (checked.label == passive.label).all()
    assert checked.rounds <= passive.rounds
    # A cell takes twice the bytes, and an opening three times. Here most are openings.
    assert traffic(checked)[0] < 3 * traffic(passive)[0]


def test_with_a_hundred_sources_the_traffic_is_within_its_goals():
    choices, how = crowd(3, 256, 100), method("3-estimates-fast")
    checked, passive = traffic(run_checked(how, choices)), traffic(run_job(how, choices))
    assert checked[0] <= 2.5 * passive[0]
    assert checked[1] <= 12 * passive[1]


@pytest.mark.parametrize(
    "changes",
    [
        {"release": "rounded"},
        {"release": "labels"},
        {"release": "rounded", "min_answers": 8},
        {"release": "exact", "min_answers": 8, "every_class": True},
    ],
    ids=str,
)
def test_every_release_is_that_of_a_passive_job(changes):
    choices, how = crowd(4, 40, 12, 3), dataclasses.replace(method("cosine", 1), **changes)
    checked, passive = run_checked(how, choices, 3), run_job(how, choices, 3)
    allowed = 1e-6 if how.release == "exact" else 0
    for column in schema_of(Shape(40, 12, 3), how).columns:
        assert abs(getattr(checked, column.name) - getattr(passive, column.name)).max() <= allowed


def test_no_fraction_is_left_to_show_through_a_blanked_score(monkeypatch):
    limbs, apply = [], Disclosure.apply

    def noting(disclosure, estimate):
        if estimate.y.party.leads:
            limbs.extend(len(x.share.words) for x in estimate.scores.values())
        return apply(disclosure, estimate)

    monkeypatch.setattr(Disclosure, "apply", noting)
    run_checked(method("majority"), crowd(0, 500, 40, 3), 3)
    assert limbs == [2, 2]


def stopping_after(iterations):
    class Stopping(CheckedDealer):
        """Hears of the stop only after so many iterations, as on a slow line."""

        asked = 0

        def open_stop_bit(self, share):
            self._corrections.inbox = type(self._corrections.inbox)()
            super().open_stop_bit(share)
            self.asked += 1
            return self.asked == iterations

    return Stopping


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name.endswith(("fast", "skene")) else pytest.mark.audit)
        for name in reference.NAMES
    ],
)
def test_the_release_takes_the_same_material_however_far_the_dealer_has_run(name):
    choices = crowd(5, 12, 12)
    how = dataclasses.replace(method(name, 3, 100.0, "rounded"), min_answers=8)
    sizes, values = set(), set()
    for iterations in (1, 3):
        run = run_checked(how, choices, dealer=stopping_after(iterations))
        frames = [len(words) for words in run.from_dealer]
        sizes.add(tuple(frames[frames.index(0) :]))
        values.add(run.values.tobytes())
        assert run.iterations == 1
    assert len(sizes) == len(values) == 1


def test_a_tolerance_stops_where_it_does_in_a_passive_job():
    choices, how = crowd(6, 30, 10), method("dawid-skene", 20, 0.1)
    checked, passive = run_checked(how, choices), run_job(how, choices)
    assert 1 < checked.iterations == passive.iterations < 20
    assert checked.rounds <= passive.rounds + 2 * checked.iterations
    assert reference.distance(checked, passive) < 1e-6


@pytest.mark.parametrize("classes", [0, 3])
@pytest.mark.parametrize("how", [private(1), private(8), private(16, "source")], ids=repr)
def test_a_private_release_gives_a_clear_vote(how, classes):
    truth = np.arange(6) % (classes or 2) + 1
    with all_seeded(0):
        run = run_checked(how, np.tile(truth.astype(np.int8), (60, 1)), classes)
    assert run.label.tolist() == truth.tolist()


@pytest.mark.parametrize("classes", [0, 3])
def test_what_private_vote_adds_its_noise_to_is_exact(classes, monkeypatch):
    def agreement(job, party, matrix, progress):
        ops = SecureArithmetic(party)
        both = PrivateVote(job.shape, 4, None).agreement(ops, Answers(ops, matrix, job.shape))
        return ops.output([ops.reshape(both, (-1,)) * 2**-16])

    monkeypatch.setattr(CheckedJob, "evaluate", agreement)
    choices = crowd(2, 200, 13, classes)
    replies = attempt(private(4), *submit(choices, classes)).replies
    agreed, counted = verified_result(*replies, 26).reshape(2, -1) / 2 ** (SETTLED_SCALE - 16)
    answered = choices > 0
    alike = (choices[:, None] == choices).sum(axis=1)
    shares = Q * alike // np.maximum(answered.sum(axis=0), 1)
    assert agreed.tolist() == (shares * answered).sum(axis=1).tolist()
    assert counted.tolist() == (Q * answered.sum(axis=1)).tolist()


def digest_of_all_words():
    digest = hashlib.sha256()
    for how, classes in (method("dawid-skene", 1, release="rounded"), 3), (private(4), 0):
        with all_seeded(0):
            run = run_checked(how, crowd(7, 9, 5, classes), classes)
        for words in (*run.sent[0], *run.sent[1], *run.from_dealer, *run.replies):
            digest.update(words.tobytes())
    return digest.hexdigest()


def test_the_words_are_pinned_and_numpy_alone_gives_the_same():
    """A change needs a new `DAEMON_VERSION`, once the mode has been released."""
    without_kernel = (
        "import sys; sys.modules['truthshare_protocol.kernel._machine'] = None;"
        f"sys.path[:0] = {[str(Path(__file__).parent), str(Path(reference.__file__).parent)]};"
        "from truthshare_protocol.kernel import COMPILED; import test_checked_results as t;"
        "print(COMPILED, t.digest_of_all_words())"
    )
    printed = subprocess.check_output([sys.executable, "-c", without_kernel], text=True)
    assert printed.split() == ["False", digest_of_all_words()]
    assert printed.split()[1][:16] == "5c7819ca99db4082"
