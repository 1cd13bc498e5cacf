"""A store's files, through crashes, readers and large jobs."""

import asyncio
import contextlib
import dataclasses
import shutil
import sqlite3
import threading

import pytest

from truthshare_protocol.job.description import Description
from truthshare_protocol.job.roster import UploadId
from truthshare_protocol.limits import MAX_SOURCES
from truthshare_protocol.net import messages
from truthshare_protocol.net.frames import ROSTER_LIMIT
from truthshare_protocol.shape import Method
from truthshare_server.intake.submissions import most_uploads
from truthshare_server.storage.files import pending
from truthshare_server.storage.store import Store

METHOD = Method(algorithm="majority", iterations=1, tolerance=None, release="labels")
JOB = Description(
    analyst="a" * 64,
    servers=("1" * 64, "2" * 64),
    sources=("s0",),
    source_keys=("b" * 64,),
    queries=1,
    classes=0,
    wording="c" * 64,
    method=METHOD,
    min_sources=1,
)
SHARE = b"a share, which must not outlive its job"


def opened(directory):
    return contextlib.closing(Store(directory, "server1", durable=False))


def upload(store):
    file = store.files.new_upload(JOB.id, "b" * 64)
    pending(file).write_bytes(SHARE)
    store.uploads.add(file, {"s0": UploadId("e" * 32)}, [len(SHARE)], replace=True)
    return file


def test_the_database_decides_about_files_that_a_crash_left_pending(tmp_path):
    with opened(tmp_path) as store:
        store.add(JOB)
        kept, half = upload(store), pending(store.files.new_upload(JOB.id, "b" * 64))
    kept.rename(pending(kept))
    half.touch()
    with opened(tmp_path) as store:
        assert (list(kept.parent.iterdir()), store.problems()) == ([kept], [])


def test_a_missing_share_is_a_problem_until_its_job_is_gone(tmp_path, caplog):
    with opened(tmp_path) as store:
        store.add(JOB)
        upload(store).unlink()
    with opened(tmp_path) as store:
        assert "lacks 1 share" in store.problems()[0] and JOB.id in caplog.text
        asyncio.run(store.remove(JOB.id))
        assert store.problems() == []


def test_a_reader_is_not_waited_for_and_keeps_no_share(tmp_path):
    outcome = messages.Outcome(JOB.digest, "e" * 32, ("s0",), (), *[1] * 8)
    with (
        opened(tmp_path) as store,
        contextlib.closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as reader,
    ):
        done = dataclasses.replace(store.add(JOB), state="done")
        store.update(JOB.id, done, (outcome, memoryview(SHARE)))
        reader.execute("BEGIN")
        assert reader.execute("SELECT count(*) FROM results").fetchone() == (1,)
        asyncio.run(store.remove(JOB.id))
        assert store.database.execute("PRAGMA busy_timeout").fetchone()[0] <= 50
        assert not any(SHARE in file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())
        reader.rollback()
        store.database.empty_log()
        assert (tmp_path / "jobs.sqlite-wal").stat().st_size == 0


def test_ending_a_job_does_not_wait_for_its_files(tmp_path, monkeypatch):
    go_on, delete = threading.Event(), shutil.rmtree
    monkeypatch.setattr(shutil, "rmtree", lambda *a, **k: go_on.wait(10) and delete(*a, **k))
    with opened(tmp_path) as store:
        record = store.add(JOB)
        upload(store)
        store.update(JOB.id, dataclasses.replace(record, state="cancelled"))
        go_on.set()
    assert list((tmp_path / "shares").iterdir()) == []


@pytest.mark.parametrize("sources", [10_000, MAX_SOURCES])
def test_the_fullest_status_fits_in_a_frame(sources):
    names = tuple(f"{i:0200}" for i in range(sources))
    uploads = dict.fromkeys(names, ("e" * 32,) * most_uploads(sources))
    status = messages.Status(JOB.id, "done", 0, METHOD, 3, 0.0, 1, "", names, uploads, names)
    assert len(messages.encode(status)) < ROSTER_LIMIT
