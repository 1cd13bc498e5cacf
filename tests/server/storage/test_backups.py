"""Backups, and what restoring one server can and cannot bring back."""

import contextlib
import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import truthshare
from deployment import until
from scenes import (
    CHOICES,
    OTHER_CHOICES,
    SERVERS,
    ask,
    assert_right,
    attempts,
    finish,
    operate,
    stopped_forks,
)
from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.net.messages import Create, Delete, Start
from truthshare_server.storage import backup

stopped = stopped_forks


def restore(deployment, role, directory):
    deployment.stop(role)
    deployment.configure(role, data=str(directory))
    deployment.start(role)


def states_at(deployment, role):
    return [job["state"] for job in json.loads(operate(deployment, role, "jobs", "--json"))]


def test_a_backup_is_whole_though_shares_come_and_go_under_it(stopped, tmp_path, monkeypatch):
    stopped.start()
    replaced, ending = stopped.submitted(OTHER_CHOICES), stopped.submitted(CHOICES)
    copy, changes = backup._copy_share, [lambda: finish(stopped, ending)]
    changes.append(lambda: stopped.submit(replaced, CHOICES))

    def copy_and_change(*places):
        found = copy(*places)
        while changes:
            with ThreadPoolExecutor(1) as pool:
                pool.submit(changes.pop()).result()
        return found

    monkeypatch.setattr(backup, "_copy_share", copy_and_change)
    for role in reversed(SERVERS):
        operate(stopped, role, "backup", tmp_path / role)
        assert (tmp_path / role).stat().st_mode & 0o077 == 0
    for role in SERVERS:
        restore(stopped, role, tmp_path / role)
    assert stopped.client.problems() == []
    assert_right(stopped.client.result(ending))
    assert_right(finish(stopped, replaced))


def test_a_backup_overwrites_nothing(running, tmp_path):
    (tmp_path / "precious").touch()
    for place, why in (tmp_path, "not an empty"), (running.directory / "server1-data/a", "inside"):
        assert why in operate(running, "server1", "backup", place, status=2)
    assert "stores nothing" in operate(running, "dealer", "backup", tmp_path / "new", status=2)
    assert [file.name for file in tmp_path.iterdir()] == ["precious"]


def test_a_copy_without_the_log_is_noticed_and_its_shares_are_kept(stopped, tmp_path):
    job = stopped.start().submitted(CHOICES)
    data, copy = stopped.directory / "server2-data", tmp_path / "copy"
    shutil.copytree(data / "shares", copy / "shares")
    shutil.copy(data / "jobs.sqlite", copy)
    for _ in range(2):
        restore(stopped, "server2", copy)
        assert len(list(copy.glob(f"unaccounted/{job.id}/*"))) == len(CHOICES)
        [problem] = stopped.client.problems()
        assert "does not account for" in problem and "does not account" in stopped.log("server2")
    assert [(each.id, each.only_at) for each in stopped.client.jobs()] == [(job.id, "server1")]
    assert json.loads(operate(stopped, "server1", "jobs", "--json"))[0]["other_server"] == "missing"
    with pytest.raises(InputError, match="Only server1 holds"):
        stopped.client.start(job)
    shutil.rmtree(copy / "unaccounted")
    stopped.client.delete(job)
    assert stopped.client.problems() == stopped.client.jobs() == []


@pytest.mark.parametrize("role", SERVERS)
def test_restoring_one_server_brings_back_no_result_and_no_submission(stopped, tmp_path, role):
    client, (other,) = stopped.start().client, set(SERVERS) - {role}
    changed, done, cancelled, deleted = (stopped.submitted(CHOICES) for _ in range(4))
    stopped.stop("dealer")
    client.start(private := stopped.submitted(CHOICES, epsilon=1))  # queued in the backup
    operate(stopped, role, "backup", tmp_path / "backup")
    stopped.start("dealer")
    later = stopped.submitted(CHOICES)
    for job in (done, private, later, deleted):
        finish(stopped, job)
    client.cancel(cancelled)
    ask(stopped, "client", other, Delete(deleted.id))
    stopped.submit(changed, OTHER_CHOICES, sources=[0])
    truthshare.withdraw(changed, key=stopped.key("s1"))
    ended = done, private, later, cancelled, deleted
    before = [attempts(stopped, server, job) for job in ended for server in SERVERS]

    restore(stopped, role, tmp_path / "backup")
    assert client.status(changed).submitted == ("s2", "s3")
    for source in ("s0", "s1"):
        assert not truthshare.status(changed, key=stopped.key(source)).submitted
    for job in ended:
        for server in reversed(SERVERS):
            with contextlib.suppress(TruthshareError):
                ask(stopped, "client", server, Create(job._file.description))
        with pytest.raises(TruthshareError):
            stopped.submit(job, OTHER_CHOICES)
        for server in reversed(SERVERS):
            with contextlib.suppress(TruthshareError):
                ask(stopped, "client", server, Start(job.id))
        with pytest.raises(TruthshareError):
            client.result(job)
    with pytest.raises(TruthshareError, match="too late"):
        truthshare.withdraw(done, key=stopped.key("s0"))
    if role == "server1":
        until(lambda: "queued" not in states_at(stopped, role))
    assert [attempts(stopped, server, job) for job in ended for server in SERVERS] == before

    stopped.submit(changed, CHOICES, sources=[0, 1])
    assert_right(finish(stopped, changed))


def test_a_second_restore_brings_back_no_replaced_submission(stopped, tmp_path):
    job = stopped.start().create(CHOICES)
    operate(stopped, "server2", "backup", tmp_path / "older")
    stopped.submit(job, OTHER_CHOICES, sources=[0])
    operate(stopped, "server2", "backup", tmp_path / "newer")
    restore(stopped, "server2", tmp_path / "older")
    stopped.submit(job, CHOICES, sources=[0])
    restore(stopped, "server2", tmp_path / "newer")
    assert stopped.client.status(job).submitted == ()


@pytest.mark.parametrize("role", SERVERS)
def test_a_finished_job_that_is_restored_as_open_shows_as_failed(stopped, tmp_path, role):
    job = stopped.start().submitted(CHOICES)
    operate(stopped, role, "backup", tmp_path / "backup")
    finish(stopped, job)
    restore(stopped, role, tmp_path / "backup")
    assert stopped.client.status(job).state == "failed"
    assert truthshare.status(job, key=stopped.key("s0")).state == "failed"
    for step in stopped.client.start, stopped.client.result:
        with pytest.raises(TruthshareError, match=f"{role} has lost .* restoring a backup"):
            step(job)
