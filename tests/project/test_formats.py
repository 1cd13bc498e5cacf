"""A job file and a store of format 1, which every later release must read alike.

Never edit the texts here. A new format gets texts of its own beside them.
"""

import asyncio
import contextlib
import sqlite3
from types import SimpleNamespace

import numpy as np
import pytest

import truthshare
from truthshare._remote.rebuild import fetch_result
from truthshare_protocol.job.description import digest_of
from truthshare_protocol.job.roster import complete_uploads
from truthshare_protocol.ring import sharing
from truthshare_protocol.ring.words import WORD, from_bytes
from truthshare_server.storage.store import Store

DIGEST = "7bc2e8bfa4508a90f0b59f6d1a7c08f4791a3f017a36dfb4152d7dfba50920a7"
DESCRIPTION = """{
  "analyst": "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa",
  "servers": [
    "1111111111111111111111111111111111111111111111111111111111111111",
    "2222222222222222222222222222222222222222222222222222222222222222"
  ],
  "sources": ["s0", "s1", "s2"],
  "source_keys": [
    "bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb",
    "cccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccc",
    "dddddddddddddddddddddddddddddddddddddddddddddddddddddddddddddddd"
  ],
  "queries": 2,
  "classes": 0,
  "wording": "fc7300f897953c5019ae15bc704b84d8922de4ad23c4d1f1a011cd60b90e5b9b",
  "method": {"algorithm": "majority", "iterations": 5, "tolerance": 0.001, "release": "rounded"},
  "min_sources": 3
}"""
JOB_FILE = r"""{
  "format": 1,
  "addresses": ["127.0.0.1:7401", "127.0.0.1:7402"],
  "description": DESCRIPTION,
  "wording": {"queries": ["Zo\u00eb", "Bo"], "labels": ["yes", "no"], "salt": "5a5a5a5a5a5a5a5a"}
}""".replace("DESCRIPTION", DESCRIPTION)

# Server 1's store at its fullest: with its share of the result, and still with the uploads.
STORE = """
PRAGMA user_version = 1;
CREATE TABLE jobs (id TEXT PRIMARY KEY, description TEXT NOT NULL, record TEXT NOT NULL);
CREATE TABLE uploads (
    job TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE,
    source TEXT NOT NULL, attempt TEXT NOT NULL, file TEXT, start INTEGER NOT NULL,
    PRIMARY KEY (job, source, attempt)
);
CREATE INDEX uploads_by_file ON uploads (file);
CREATE TABLE results (
    job TEXT PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,
    outcome TEXT NOT NULL, share BLOB NOT NULL
);
CREATE TABLE expired (id TEXT PRIMARY KEY);
INSERT INTO jobs VALUES ('7bc2e8bfa4508a90', 'DESCRIPTION', '{
    "state": "queued", "created": 1797731386.5, "changed": 1797731387.5, "reason": "",
    "sealed": "b799527dc0cbff59cdd90c45a277382ec40b5f1a18745c0751939f1f4b9b7081",
    "rejected": [], "iterations": 1
}');
INSERT INTO uploads VALUES
    ('7bc2e8bfa4508a90', 's0', 'e0', 'f0', 0),
    ('7bc2e8bfa4508a90', 's1', 'e1', 'f0', 32),
    ('7bc2e8bfa4508a90', 's2', 'e2', 'f0', 64);
INSERT INTO results VALUES ('7bc2e8bfa4508a90', '{
    "digest": "7bc2e8bfa4508a90f0b59f6d1a7c08f4791a3f017a36dfb4152d7dfba50920a7",
    "attempt": "0143f0c0e4ea3603de50af2f7659087d", "sources": ["s0", "s1", "s2"], "rejected": [],
    "iterations": 1, "seconds": 0.25, "rounds": 54, "sent_bytes": 4848, "setup_rounds": 34,
    "setup_sent_bytes": 3054, "dealer_bytes": 140, "upload_bytes": 96
}', X'FIRST_RESULT');
"""
FIRST_RESULT = (
    "3FF8601553D30F8D478029870E9AEEBCB03CBB49F6C0E2E0D540A105EAEA5EFF"
    "1640DA9CF2A0E44A42318DD51D334B6B0741588F25E9AC5A"
)
SECOND_RESULT = (
    "C1079FEABC2CF072B97FD6781166114350C344B619411D1F2BBF5EFAD50EA100"
    "EABF25633D631BB5BECE722A12D1B494F9BEA770EA1853A5"
)
SEEDS = bytes(64) + bytes(range(32))
SECOND_UPLOAD_OF_S2 = "0f6fff49d5b6602f560c659522d1887f"


@pytest.fixture
def job(tmp_path):
    (tmp_path / "old.job").write_text(JOB_FILE)
    return truthshare.Job.load(tmp_path / "old.job")


@pytest.fixture
def store(tmp_path):
    script = STORE.replace("DESCRIPTION", DESCRIPTION).replace("FIRST_RESULT", FIRST_RESULT)
    with contextlib.closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as database:
        database.executescript(script)
    (tmp_path / "shares" / DIGEST[:16]).mkdir(parents=True)
    (tmp_path / "shares" / DIGEST[:16] / "f0").write_bytes(SEEDS)
    with contextlib.closing(Store(tmp_path, "server1", durable=True)) as opened:
        yield opened


def test_a_job_keeps_its_digest(job, store):
    [(description, record)] = store.jobs()
    assert description.digest == job._file.description.digest == DIGEST
    assert (job.id, job.queries, record.state) == (DIGEST[:16], ("Zoë", "Bo"), "queued")


def test_uploads_keep_their_seal_and_their_meaning(job, store):
    [(_, record)], uploads = store.jobs(), store.uploads.ids(job.id)
    chosen = complete_uploads(job.sources, uploads, uploads)
    assert digest_of({name: id.as_text() for name, id in chosen.items()}) == record.sealed

    (file, start), first = store.uploads.locate(job.id, chosen)[2], np.empty(2, WORD)
    sharing.expand(file.read_bytes()[start:], first)
    second = from_bytes(bytes.fromhex(SECOND_UPLOAD_OF_S2))
    assert (first + second).view(np.int64).tolist() == [1, -1]


def test_a_result_keeps_its_meaning(job, store):
    outcome, first = store.result(job.id)

    async def fetch(*_):
        return outcome, outcome, from_bytes(first) + from_bytes(bytes.fromhex(SECOND_RESULT))

    session, file = SimpleNamespace(fetch=fetch), job._file
    result = asyncio.run(fetch_result(session, file.description, job.queries, file.vocabulary))
    assert result.labels == ["yes", "no"]
    assert (result.y.tolist(), result.theta.tolist()) == ([0.33, -1], [0.67, 0.67, 0.33])
