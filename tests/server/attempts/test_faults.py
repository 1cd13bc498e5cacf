"""Parties that die, links that fail and disks that fill, with real processes."""

import asyncio
import contextlib
import dataclasses
import re
import signal
import socket
import subprocess
import time
from types import SimpleNamespace
from unittest import mock

import psutil
import pytest

import truthshare
from datasets import crowd
from deployment import BIN, ENVIRONMENT, until
from disks import full_disk, needs_rlimit
from scenes import (
    CHOICES,
    SERVERS,
    ask,
    assert_right,
    attempts,
    finish,
    held,
    reroute,
    start_with_fault,
    stopped_forks,
)
from truthshare._model.progress import no_progress
from truthshare._remote.session import Session
from truthshare._remote.waiting import PATIENCE, wait_until_done
from truthshare_protocol.errors import TruthshareError, UnavailableError
from truthshare_protocol.net.messages import GetStatus, Start

stopped = stopped_forks

PROMISED_SECONDS = 30
SHORT_PATIENCE = 2


def assert_blames(deployment, job, party, since):
    """The client's patience is cut short, and the part that is left out counts as waited."""
    with (
        mock.patch("truthshare._api.client.PATIENCE", SHORT_PATIENCE),
        pytest.raises(UnavailableError, match=f"(reach|to|from) {party} at "),
    ):
        deployment.client.result(job)
    assert time.monotonic() - since + PATIENCE - SHORT_PATIENCE < PROMISED_SECONDS


def assert_recovers(deployment, job, attempts_made):
    until(lambda: deployment.client.status(job).state == "done")
    assert_right(deployment.client.result(job))
    for role in SERVERS:
        made = attempts(deployment, role, job)
        assert len(made) == len(set(made)) == attempts_made
        assert deployment.share_files(role, job) == []
        assert deployment.log(role).count(f"job {job.id}: stored") == len(CHOICES)
        assert "Unexpected" not in deployment.log(role)


@pytest.mark.parametrize(
    ("role", "point", "attempts_made"),
    [
        *((role, point, 2) for role in (*SERVERS, "dealer") for point in ("set-up", "iteration-2")),
        # Server 1 then holds a share of the first attempt, which must not be used.
        ("server1", "after-result", 2),
        ("server2", "before-result", 2),
        # Server 2 has deleted its uploads, so the first attempt must stand.
        ("server2", "after-result", 1),
        ("server1", "before-done", 1),
    ],
)
def test_a_party_is_killed(stopped, role, point, attempts_made):
    start_with_fault(stopped, role, "die", point)
    job = stopped.submitted(CHOICES)
    with contextlib.suppress(UnavailableError):  # it may die before it has told the status
        stopped.client.start(job)
    assert stopped.processes[role].wait(60) == -signal.SIGKILL
    assert_blames(stopped, job, role, time.monotonic())
    assert_recovers(stopped.start(role), job, attempts_made)


def test_the_dealer_dies_once_it_is_not_needed(stopped):
    start_with_fault(stopped, "server2", "hold", "before-result")
    job = stopped.submitted(CHOICES)
    for role in reversed(SERVERS):
        ask(stopped, "client", role, Start(job.id))
    with held(stopped, "server2"):
        stopped.stop("dealer")
    assert_recovers(stopped, job, attempts_made=1)


def test_a_late_cancel_does_not_destroy_half_of_a_result(stopped):
    start_with_fault(stopped, "server1", "die", "before-done")
    job = stopped.submitted(CHOICES)
    for role in reversed(SERVERS):
        ask(stopped, "client", role, Start(job.id))
    assert stopped.processes["server1"].wait(60) == -signal.SIGKILL
    # With no dealer, server 1 cannot yet learn that server 2 is done.
    stopped.stop("dealer")
    stopped.start("server1")
    with pytest.raises(TruthshareError, match="is done"):
        stopped.client.cancel(job)
    assert_recovers(stopped.start("dealer"), job, attempts_made=1)


@pytest.mark.parametrize("how", ["cut", "stall"])
@pytest.mark.parametrize(
    ("caller", "key", "role"), [("server1", "peer", "server2"), ("server2", "dealer", "dealer")]
)
def test_a_link_between_daemons_fails(stopped, how, caller, key, role):
    with contextlib.closing(reroute(stopped, caller, key, role)) as proxy:
        # A dealer that waits has not yet sent the material for the rest.
        start_with_fault(stopped, "dealer", "hold", "iteration-2")
        job = stopped.submitted(CHOICES)
        stopped.client.start(job)
        with held(stopped, "dealer"):
            until(lambda: stopped.client.status(job).state == "running")
            getattr(proxy, how)()
            since = time.monotonic()
        # Each end blames the other, and a client whose patience is cut short hears only the first.
        until(lambda: "interrupted" in stopped.log(caller))
        assert_blames(stopped, job, role, since)
        proxy.mend()
        assert_recovers(stopped, job, attempts_made=2)


@pytest.mark.parametrize("how", ["cut", "stall"])
def test_a_link_fails_under_a_waiting_client(stopped, how):
    def fail(*_):
        getattr(proxy, how)()
        failures.append(time.monotonic())

    with contextlib.closing(reroute(stopped, "client", "server2", "server2")) as proxy:
        start_with_fault(stopped, "dealer", "hold", "iteration-2")
        job, failures = stopped.submitted(CHOICES), []
        stopped.client.start(job)
        with held(stopped, "dealer"):
            with pytest.raises(UnavailableError, match=f"server2 at {proxy.address}"):
                stopped.client.result(job, progress=fail)
            assert time.monotonic() - failures[0] < PROMISED_SECONDS
        proxy.mend()
        # The servers waited for longer than any time-out, for a dealer that was only slow.
        assert_recovers(stopped, job, attempts_made=1)


def test_the_dealer_freezes_before_a_long_queue(stopped):
    stopped.configure("server1", memory_mb=40)  # one job at a time
    stopped.start()
    jobs = [stopped.submitted(CHOICES) for _ in range(4)]
    stopped.processes["dealer"].send_signal(signal.SIGSTOP)
    since = time.monotonic()
    for job in jobs:
        stopped.client.start(job)
    assert_blames(stopped, jobs[-1], "dealer", since)
    stopped.processes["dealer"].send_signal(signal.SIGCONT)
    for job in jobs:
        assert_recovers(stopped, job, attempts_made=1)


def test_a_fault_that_has_passed_is_not_held_against_the_queue(stopped):
    stopped.configure("server1", memory_mb=40)
    stopped.start(*SERVERS)
    jobs = [stopped.submitted(CHOICES) for _ in range(2)]
    for job in jobs:
        stopped.client.start(job)
        until(lambda job=job: f"job {job.id}: interrupted" in stopped.log("server1"))
    stopped.start("dealer", fault=("hold", "iteration-2"))
    with held(stopped, "dealer"):
        until(lambda: any(stopped.client.status(job).iteration for job in jobs))
        statuses = {(each.state, each.problem) for each in stopped.client.jobs()}
        assert statuses == {("running", None), ("queued", None)}
    for job in jobs:
        assert_right(stopped.client.result(job))


def test_a_job_outlives_the_client_that_waits_for_it(stopped, tmp_path):
    start_with_fault(stopped, "dealer", "hold", "iteration-2")
    job, path = stopped.submitted(CHOICES), tmp_path / "job"
    job.save(path)
    stopped.client.start(job)
    command = [BIN / "truthshare", "job", "result", path, "--config", stopped.config]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=ENVIRONMENT) as waiting:
        with held(stopped, "dealer"):
            until(lambda: len(psutil.Process(waiting.pid).net_connections()) == 2)
            stopped.stop("server2")
            assert any("server2 at" in line and "Waiting" in line for line in waiting.stderr)
            waiting.kill()
        stopped.start("server2")
    assert_right(stopped.client.result(job))


def test_a_fault_that_keeps_returning_does_not_renew_the_clients_patience(running):
    job = running.create(CHOICES)
    status = ask(running, "client", "server1", GetStatus(job.id, -1, False))
    polls = 0

    async def connect():
        nonlocal polls
        polls += 1

    async def answer(*_):
        return dataclasses.replace(status, state="queued", problem="Full." if polls % 4 else "")

    session = Session(access=None)
    session.connect, session.links = connect, [SimpleNamespace(ask=answer)] * 2
    with pytest.raises(UnavailableError, match="Full"):
        asyncio.run(wait_until_done(session, job.id, no_progress, patience=1))
    assert polls < 8  # a poll that finds a problem is followed by a pause of 0.2 seconds


def test_daemons_start_in_any_order(stopped):
    stopped.start(*SERVERS)
    jobs = [stopped.submitted(CHOICES) for _ in range(2)]
    orders = [("server1", "dealer", "server2"), ("server2", "server1", "dealer")]
    for job, order in zip(jobs, orders, strict=True):
        if "dealer" in stopped.processes:
            stopped.stop("dealer")
        stopped.client.start(job)
        stopped.close()
        for role in order:
            stopped.start(role)
        assert_right(stopped.client.result(job))


@needs_rlimit
def test_a_full_disk_refuses_jobs_and_uploads(stopped):
    stopped.start()
    job = stopped.submitted(CHOICES)
    wide = crowd(3, queries=20_000, sources=3)
    large = stopped.create(wide)
    for role in SERVERS:
        complaint = f"{role} cannot write to its disk"
        # With no room the share cannot be written; with a little, the row that names it.
        for room in (0, 1000):
            with full_disk(stopped, role, room):
                with pytest.raises(UnavailableError, match=complaint):
                    stopped.create(CHOICES)
                with pytest.raises(UnavailableError, match=f"{complaint}.*safe to submit again"):
                    truthshare.submit(job, {"q0": "no"}, key=stopped.key("s0"))
                with pytest.raises(UnavailableError, match=complaint):
                    truthshare.submit(large, {"q0": "no"}, key=stopped.key("s0"))
    assert stopped.share_files("server2", large) == []
    assert len(stopped.share_files("server2", job)) == len(CHOICES)
    assert_right(finish(stopped, job))


@needs_rlimit
@pytest.mark.parametrize("role", SERVERS)
def test_a_full_disk_delays_a_result(stopped, role):
    start_with_fault(stopped, "dealer", "hold", "iteration-2")
    job = stopped.submitted(CHOICES)
    stopped.client.start(job)
    until(lambda: all(attempts(stopped, server, job) for server in SERVERS))
    with contextlib.ExitStack() as faults:
        with held(stopped, "dealer"):  # or the attempt might end before the dealer stops
            faults.enter_context(full_disk(stopped, role))
            since = time.monotonic()
        with pytest.raises(UnavailableError, match=f"{role} cannot write to its disk"):
            stopped.client.result(job)
        assert time.monotonic() - since < PROMISED_SECONDS
    assert_right(stopped.client.result(job))


def test_another_version_of_the_daemons_protocol_is_named(stopped):
    start_with_fault(stopped, "dealer", "renumber", "start")
    mismatch = r"speaks protocol version \d+, not \d+: install the same release"
    job = stopped.submitted(CHOICES)
    stopped.client.start(job)
    assert re.match(
        f"A caller of dealer {mismatch}", until(lambda: stopped.client.status(job).problem)
    )

    stopped.stop("server2")
    stopped.start("server2", fault=("renumber", "start"))
    assert stopped.client.status(job).state == "queued"  # clients have a version of their own
    assert re.match(
        f"server1 reports: A caller of server2 {mismatch}", stopped.client.problems()[0]
    )

    for role in ("server2", "dealer"):
        stopped.stop(role)
    assert_right(stopped.start("server2", "dealer").client.result(job))


def test_sigterm_ends_each_daemon_cleanly(stopped):
    start_with_fault(stopped, "dealer", "hold", "iteration-2")
    job = stopped.submitted(CHOICES)
    stopped.client.start(job)
    with held(stopped, "dealer"):
        for role in SERVERS:
            until(lambda: stopped.client.status(job).state == "running")
            assert stopped.stop(role, signal.SIGTERM) == 0
            stopped.start(role)
        stopped.processes["dealer"].terminate()
    assert stopped.processes["dealer"].wait(30) == 0
    assert_right(stopped.start("dealer").client.result(job))

    assert stopped.client.problems() == []
    for role in stopped.ports:
        with socket.create_connection(("127.0.0.1", stopped.ports[role])):
            assert stopped.stop(role, signal.SIGTERM) == 0
        log = stopped.log(role)
        assert log.count("INFO Stopped") == 2
        assert not re.search("Traceback|ERROR|Warning", log)
