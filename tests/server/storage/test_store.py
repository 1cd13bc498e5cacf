"""What a server keeps on disk, for how long, and in which format."""

import contextlib
import sqlite3

import pytest

from deployment import until
from scenes import (
    CHOICES,
    SERVERS,
    ask,
    assert_right,
    attempts,
    finish,
    held,
    run_daemon,
    start_with_fault,
    stopped_forks,
)
from truthshare_protocol.errors import InputError
from truthshare_protocol.net.messages import Create
from truthshare_server.storage.database import FORMAT
from truthshare_server.storage.store import Store

stopped = stopped_forks


def test_submissions_and_results_survive_kill_9(stopped):
    job = stopped.start().submitted(CHOICES)
    for role in SERVERS:
        stopped.stop(role)
    # What a crash in the middle of an upload leaves behind.
    orphan = stopped.share_files("server2", job)[0].with_name("orphan.pending")
    orphan.write_bytes(bytes(8))
    stopped.start(*SERVERS)
    assert not orphan.exists()
    before = finish(stopped, job)
    assert_right(before)

    stopped.close()
    after = stopped.start(*SERVERS).client.result(job)
    assert after.y.tobytes() == before.y.tobytes()
    assert [len(attempts(stopped, role, job)) for role in SERVERS] == [1, 1]


def test_cancelling_a_running_job_frees_its_shares_and_its_memory(stopped):
    for role in SERVERS:
        stopped.configure(role, memory_mb=40)  # one job at a time
    start_with_fault(stopped, "dealer", "hold", "iteration-2")
    job, following = stopped.submitted(CHOICES), stopped.submitted(CHOICES, algorithm="majority")
    stopped.client.start(job)
    with held(stopped, "dealer"):
        stopped.client.cancel(job)
        assert not any(stopped.share_files(role, job) for role in SERVERS)
        assert_right(finish(stopped, following))
    assert stopped.client.status(job).state == "cancelled"


def test_jobs_and_results_expire(stopped):
    waiting, done = stopped.start().submitted(CHOICES), stopped.submitted(CHOICES)
    finish(stopped, done)
    for role in SERVERS:
        stopped.stop(role)
        stopped.configure(role, keep_days=2 / 86400)
    stopped.start(*SERVERS)
    fresh = stopped.create(CHOICES)
    for role in SERVERS:
        until(lambda role=role: f"job {fresh.id}: expired" in stopped.log(role))
        data = stopped.directory / f"{role}-data"
        assert list((data / "shares").iterdir()) == []
        left = b"".join(file.read_bytes() for file in data.glob("jobs.sqlite*"))
        assert done._file.description.digest.encode() not in left
    assert stopped.client.jobs() == []
    for job in (waiting, done):
        with pytest.raises(InputError, match="may have expired"):
            stopped.client.result(job)
    with pytest.raises(InputError, match="cannot be created again"):
        ask(stopped, "client", "server1", Create(done._file.description))


def test_a_lost_share_file_is_reported(running):
    job = running.submitted(CHOICES)
    running.share_files("server2", job)[0].unlink()
    running.client.start(job)
    problem = until(lambda: running.client.status(job).problem)
    running.client.cancel(job)
    assert problem.startswith("server2 cannot read a stored share")


def test_a_second_daemon_cannot_use_the_same_data(running):
    done = run_daemon("--config", running.directory / "server1.yaml", status=2)
    assert "Another daemon uses" in done.stderr
    assert running.client.problems() == []


def test_a_store_is_private_and_tolerates_stray_files(tmp_path):
    data = tmp_path / "data"
    Store(data, "server1", durable=True).close()
    assert [path.stat().st_mode & 0o077 for path in (data, data / "jobs.sqlite")] == [0, 0]
    (data / "shares" / ".DS_Store").touch()
    with contextlib.closing(Store(data, "server1", durable=True)) as store:
        assert store.jobs() == []


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (f"PRAGMA user_version = {FORMAT + 1}", f"has format {FORMAT + 1}.* Upgrade"),
        ("PRAGMA user_version = 0", "has format 0"),
        ("INSERT INTO jobs VALUES ('a', '{', '{}')", "damaged"),
        ("INSERT INTO jobs VALUES ('a', '{}', '{}')", "damaged"),
    ],
)
def test_a_store_that_cannot_be_read_is_refused(tmp_path, damage, message):
    Store(tmp_path, "server1", durable=True).close()
    with contextlib.closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as database:
        database.executescript(damage)
    with pytest.raises(InputError, match=message):
        Store(tmp_path, "server1", durable=True).jobs()


def test_a_file_that_is_no_database_is_refused(tmp_path):
    (tmp_path / "jobs.sqlite").write_text("junk" * 100)
    with pytest.raises(InputError, match="Cannot open the job store"):
        Store(tmp_path, "server1", durable=True)
