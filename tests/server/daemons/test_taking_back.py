"""Replacing and withdrawing a submission, when one server is down, full or dishonest."""

import asyncio
import shutil
import signal
import subprocess

import pytest

import truthshare
from deployment import BIN, until
from disks import full_disk, needs_rlimit
from sampling import soak_all_but
from scenes import (
    CHOICES,
    OTHER_CHOICES,
    SERVERS,
    ask,
    assert_right,
    finish,
    invoke,
    operate,
    start_with_fault,
    stopped_forks,
)
from truthshare._cli import main
from truthshare._remote.session import Session
from truthshare_protocol.errors import InputError, TruthshareError, UnavailableError
from truthshare_protocol.net.messages import Create, Start

stopped = stopped_forks


def other_than(role):
    return SERVERS[1 - SERVERS.index(role)]


def test_a_server2_that_keeps_a_replaced_submission_cannot_make_it_count(stopped):
    start_with_fault(stopped, "server2", "keep_first_uploads", "start")
    job = stopped.submitted(CHOICES)
    with pytest.raises(UnavailableError, match="does not count"):
        stopped.submit(job, OTHER_CHOICES, sources=[3])
    assert len(stopped.share_files("server1", job)) == len(CHOICES)
    assert finish(stopped, job).absent == ("s3",)


def test_a_source_is_told_if_the_start_comes_before_it_has_settled(running, monkeypatch):
    job, settle = running.submitted(OTHER_CHOICES), Session.settle
    running.submit(job, CHOICES, sources=[0, 1, 2])

    async def start_first(session, *arguments):
        await asyncio.to_thread(running.client.start, job)
        await settle(session, *arguments)

    monkeypatch.setattr(Session, "settle", start_first)
    with pytest.raises(TruthshareError, match=r"not confirmed that it replaces.* started before"):
        running.submit(job, CHOICES, sources=[3])
    assert_right(running.client.result(job))


def test_the_status_shows_a_submission_that_was_never_settled(running, monkeypatch):
    job, key = running.submitted(CHOICES), running.key("s0")

    async def forget(*_):
        pass

    with monkeypatch.context() as patch:
        patch.setattr(Session, "settle", forget)
        running.submit(job, CHOICES, sources=[0])
    view = truthshare.status(job, key=key)
    assert view.submitted and "still holds its half of an earlier submission" in view.problem
    running.submit(job, CHOICES, sources=[0])
    assert truthshare.status(job, key=key).problem is None


@pytest.mark.parametrize("down", SERVERS)
def test_a_server_that_is_down_cannot_block_a_withdrawal(stopped, down):
    job, up = stopped.start().submitted(CHOICES), other_than(down)
    stopped.stop(down)
    told = f"{up} has deleted its half.* But {down} has not confirmed.* Repeat"
    with pytest.raises(UnavailableError, match=told):
        truthshare.withdraw(job, key=stopped.key("s3"))
    assert len(stopped.share_files(up, job)) == 3
    stopped.start(down)
    assert finish(stopped, job).absent == ("s3",)


def test_a_server2_that_says_it_is_too_late_cannot_block_a_withdrawal(running):
    job = running.submitted(CHOICES)
    ask(running, "client", "server2", Start(job.id))
    with pytest.raises(TruthshareError, match=r"server1 has deleted its half.* too late"):
        truthshare.withdraw(job, key=running.key("s3"))
    assert finish(running, job).absent == ("s3",)
    with pytest.raises(TruthshareError, match=r"Neither server has confirmed.* too late"):
        truthshare.withdraw(job, key=running.key("s0"))


def test_a_source_is_not_told_that_the_servers_hold_what_they_have_deleted(running, tmp_path):
    job = running.submitted(CHOICES)
    job.save(tmp_path / "job")
    command = "job", "status", tmp_path / "job", "--key", running.key("s0")
    assert "both servers hold" in invoke(main, *command)
    finish(running, job)
    shown = invoke(main, *command)
    assert "Submitted  yes" in shown and "hold" not in shown


def lose_rows(deployment, role, tmp_path, then):
    """Restart a server on a database from before `then`, as a careless copy would leave it."""
    operate(deployment, role, "backup", tmp_path / "older")
    made = then()
    deployment.stop(role)
    shares = deployment.directory / f"{role}-data/shares"
    shutil.copytree(shares, tmp_path / "older/shares", dirs_exist_ok=True)
    deployment.configure(role, data=str(tmp_path / "older"))
    deployment.start(role)
    return made, tmp_path / "older/unaccounted"


def test_withdrawing_and_cancelling_reach_unaccounted_shares(stopped, tmp_path):
    job = stopped.start().create(CHOICES)
    _, unaccounted = lose_rows(stopped, "server2", tmp_path, lambda: stopped.submit(job, CHOICES))
    before = {file.name for file in (unaccounted / job.id).iterdir()}
    assert truthshare.withdraw(job, key=stopped.key("s0"))
    [gone] = before - {file.name for file in (unaccounted / job.id).iterdir()}
    assert gone.startswith(job._file.description.source_keys[0][:32])

    (unaccounted / job.id / ("e" * 32)).touch()  # as earlier releases named them
    with pytest.raises(TruthshareError, match=r"server2 has not confirmed.* cannot tell whose"):
        truthshare.withdraw(job, key=stopped.key("s1"))
    stopped.client.cancel(job)
    assert not unaccounted.exists() and stopped.client.problems() == []


def test_a_new_submission_replaces_an_unaccounted_one(stopped, tmp_path):
    job = stopped.start().create(CHOICES)
    _, unaccounted = lose_rows(stopped, "server1", tmp_path, lambda: stopped.submit(job, CHOICES))
    stopped.submit(job, OTHER_CHOICES)
    assert not unaccounted.exists()


def test_withdrawing_reaches_the_shares_of_a_job_that_the_database_lacks(stopped, tmp_path):
    def submit_to_a_new_job():
        return stopped.submitted(CHOICES)

    stopped.start().create(CHOICES)  # a server admits only the keys on some roster
    job, unaccounted = lose_rows(stopped, "server2", tmp_path, submit_to_a_new_job)
    assert truthshare.withdraw(job, key=stopped.key("s0"))
    assert len(list((unaccounted / job.id).iterdir())) == len(CHOICES) - 1


def test_a_restored_server_that_holds_nothing_reassures_nobody(stopped, tmp_path):
    job = stopped.start().create(CHOICES)
    operate(stopped, "server1", "backup", tmp_path / "backup")
    stopped.submit(job, CHOICES)
    finish(stopped, job)
    stopped.stop("server1")
    stopped.configure("server1", data=str(tmp_path / "backup"))
    stopped.start("server1")
    with pytest.raises(TruthshareError, match=r"server1 holds nothing of your submission\. But"):
        truthshare.withdraw(job, key=stopped.key("s0"))


@needs_rlimit
def test_a_stopped_server_deletes_on_a_full_disk(stopped):
    job = stopped.start().submitted(CHOICES)
    stopped.stop("server2", signal.SIGTERM)
    config = stopped.directory / "server2.yaml"
    command = f"ulimit -f 0; exec {BIN}/truthshare-server --config {config} delete {job.id}"
    done = subprocess.run(["sh", "-c", command], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not stopped.share_files("server2", job)


@pytest.mark.parametrize("who", ["analyst", "operator"])
def test_deleting_reaches_the_shares_of_a_job_that_the_database_lacks(stopped, tmp_path, who):
    def make_jobs():
        waiting, done = stopped.submitted(CHOICES), stopped.submitted(CHOICES)
        finish(stopped, done)
        return waiting, done

    jobs, unaccounted = lose_rows(stopped.start(), "server2", tmp_path, make_jobs)
    assert "has no job" in operate(stopped, "server2", "delete", "*", status=2)
    for job in jobs:
        assert list(unaccounted.glob(f"{job.id}*"))
        if who == "analyst":
            stopped.client.delete(job)
        else:
            operate(stopped, "server2", "delete", job.id)
    assert not unaccounted.exists()


@needs_rlimit
@pytest.mark.parametrize("role", soak_all_but(SERVERS, "server2"))
@pytest.mark.parametrize("then", ["room", "crash", "restore"])
def test_a_full_disk_is_reported_and_lets_shares_be_deleted(stopped, tmp_path, role, then):
    stopped.start()
    job, deleted, done = (stopped.submitted(CHOICES) for _ in range(3))
    finish(stopped, done)
    data = stopped.directory / f"{role}-data"
    with full_disk(stopped, role):
        complaint = f"{role} cannot write to its disk"
        [problem] = stopped.client.problems()
        assert complaint in problem and complaint in operate(stopped, role, "--check", status=1)
        assert truthshare.withdraw(job, key=stopped.key("s3"))
        assert len(stopped.share_files(role, job)) == 3
        for each in (deleted, done):
            stopped.client.delete(each)
            assert list(data.glob(f"shares/{each.id}*")) == []
        operate(stopped, role, "backup", tmp_path / "backup")
    if then == "restore":
        stopped.configure(role, data=str(data := tmp_path / "backup"))
    if then != "room":
        stopped.stop(role)
        stopped.start(role)
        until(lambda: not list(data.glob("deleted/*")))
    assert stopped.client.problems() == []
    assert [each.id for each in stopped.client.jobs()] == [job.id]
    with pytest.raises(InputError, match="cannot be created again"):
        ask(stopped, "client", role, Create(deleted._file.description))
    assert stopped.client.status(job).absent == ("s3",)
    stopped.submit(job, CHOICES, sources=[3])
    assert_right(finish(stopped, job))
