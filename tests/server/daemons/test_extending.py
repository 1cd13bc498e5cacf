"""Moving an open job's deadline, and the least `--min-answers` that an operator demands."""

import time
from datetime import UTC, datetime

import pytest

import truthshare
from deployment import invoke, until
from scenes import CHOICES, SERVERS, ask, assert_right, finish, stopped_forks
from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.net import handshake
from truthshare_protocol.net.messages import Extend

stopped = stopped_forks

LATER = datetime(2099, 6, 1, tzinfo=UTC)


def test_a_job_goes_on_past_its_first_deadline_and_a_restart(stopped):
    client = stopped.start().client
    closes = datetime.fromtimestamp(int(time.time()) + 2, UTC)
    job = stopped.create(CHOICES, deadline=closes)
    assert "The analyst may extend it" in " ".join(job.terms.split())
    until(lambda: datetime.now(UTC) > closes)
    for step in client.start, lambda job: stopped.submit(job, CHOICES):
        with pytest.raises(TruthshareError, match=r"has passed.* `truthshare job extend`"):
            step(job)

    client.extend(job, "2099-01-01")
    stopped.submit(job, CHOICES, sources=[0, 1])
    shown = invoke("job", "extend", job.id, "--config", stopped.config, "--deadline", LATER)
    assert "Submitted 2: s0, s1" in shown and "Deadline 2099-06-01 00:00:00 UTC" in shown
    stopped.close()
    stopped.start().submit(job, CHOICES, sources=[2, 3])
    assert truthshare.status(job, key=stopped.key("s0")).deadline == LATER
    assert_right(finish(stopped, job))
    with pytest.raises(TruthshareError, match="is done, so its deadline no longer matters"):
        client.extend(job, LATER)


def test_a_deadline_only_moves_later_and_the_earlier_server_binds(running):
    with pytest.raises(InputError, match="has no deadline"):
        running.client.extend(running.create(CHOICES), LATER)
    job = running.create(CHOICES, deadline="2099-01-01")
    with pytest.raises(InputError, match="only be moved later"):
        running.client.extend(job, "2098-01-01")
    ask(running, "client", "server1", Extend(job.id, int(LATER.timestamp())))
    assert running.client.status(job).deadline == job.deadline
    assert running.client.extend(job, LATER).deadline == LATER


def test_a_released_client_cannot_submit_under_terms_that_it_does_not_show(running, monkeypatch):
    extended = running.submitted(CHOICES, deadline="2099-01-01")
    running.client.extend(extended, LATER)
    jobs = [extended, running.create(CHOICES, min_answers=2)]
    jobs.append(running.create(CHOICES, recipients=["s0"]))
    monkeypatch.setattr(handshake, "CLIENT_VERSION", 3)
    for job in jobs:
        with pytest.raises(InputError, match="Upgrade truthshare"):
            running.submit(job, CHOICES)
    assert truthshare.withdraw(extended, key=running.key("s0"))


@pytest.mark.parametrize("role", SERVERS)
def test_an_operator_demands_a_least_min_answers(stopped, role):
    stopped.configure(role, min_answers=3)
    stopped.start()
    for too_few in (None, 2):
        with pytest.raises(InputError, match=f"{role} refuses.* Give --min-answers 3"):
            stopped.create(CHOICES, min_answers=too_few)
    job = stopped.create(CHOICES, min_answers=3)
    assert "fewer than 3 answers gets no label" in " ".join(job.terms.split())
    stopped.create(CHOICES, epsilon=1)
    assert "does not bind a private job" in (stopped.directory / f"{role}.log").read_text()
