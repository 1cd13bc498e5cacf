"""A source's receipt, view and withdrawal, and what shuts it out."""

import dataclasses
import json
import secrets
import shutil
import time

import pytest

import truthshare
from scenes import CHOICES, SERVERS, ask, finish, invoke, stopped_forks
from truthshare._cli import main
from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.net.messages import Create, Data, GetStanding, Start, Submit, Withdraw

stopped = stopped_forks


def send_half(deployment, job, role, source="s0"):
    size = 32 if role == "server1" else 8 * CHOICES.shape[1]
    request = Submit(job.id, job.digest, (source,), secrets.token_hex(16), size)
    ask(deployment, source, role, request, Data(bytes(size)))


def test_receipts_and_the_view_follow_the_latest_submission(running):
    job, key = running.create(CHOICES), running.key("s0")
    assert not truthshare.status(job, key=key).submitted
    first, second = (truthshare.submit(job, {"q0": "yes"}, key=key) for _ in range(2))
    assert (first.replaced, second.replaced, second.source) == (False, True, "s0")
    view = truthshare.status(job, key=key)
    assert (view.state, view.submitted, view.receipt) == ("open", True, second.id)
    send_half(running, job._file.description, "server1")
    view = truthshare.status(job, key=key)
    assert (view.submitted, view.receipt) == (False, second.id) and "cut short" in view.problem


def test_no_reply_to_a_source_depends_on_the_others(running):
    def replies():
        requests = GetStanding(job.id), Withdraw(job.id)
        return [ask(running, "s0", role, each) for role in SERVERS for each in requests]

    job = running.create(CHOICES)
    before = replies()
    running.submit(job, CHOICES, sources=[1, 2, 3, 1])
    truthshare.withdraw(job, key=running.key("s2"))
    assert replies() == before


def test_a_source_that_withdraws_has_no_shares_and_does_not_count(running):
    job = running.create(CHOICES, epsilon=1)
    running.submit(job, CHOICES, sources=[0, 1, 2])
    ledger = running.key("s2").with_suffix(".ledger").read_bytes()
    assert [truthshare.withdraw(job, key=running.key("s2")) for _ in range(2)] == [True, False]
    assert [len(running.share_files(role, job)) for role in SERVERS] == [2, 2]
    assert running.key("s2").with_suffix(".ledger").read_bytes() == ledger
    for role in SERVERS:
        with pytest.raises(TruthshareError, match="2 have submitted"):
            ask(running, "client", role, Start(job.id))
    running.submit(job, CHOICES, sources=[3])
    assert finish(running, job).absent == ("s2",)


def test_a_removed_key_cannot_submit_does_not_count_and_blocks_nothing(stopped):
    for role in SERVERS:
        (stopped.directory / role).mkdir()
        for i in range(5):
            shutil.copy(stopped.key(f"s{i}").with_suffix(".crt"), stopped.directory / role)
        stopped.configure(role, sources=[role])
    choices = CHOICES[[0, 1, 2, 3, 3]]
    job, other = stopped.start().create(choices), stopped.submitted(choices)
    stopped.submit(job, choices, sources=range(4))
    for role, source in zip(SERVERS, (3, 4), strict=True):
        (stopped.directory / role / f"s{source}.crt").unlink()
        with pytest.raises(TruthshareError, match=f"{role} no longer lists"):
            stopped.submit(job, choices, sources=[source])
    assert stopped.client.status(job).absent == ("s3", "s4")
    barred = truthshare.status(job, key=stopped.key("s3"))
    assert not barred.submitted and "counts if your key is listed again" in barred.problem
    assert truthshare.withdraw(other, key=stopped.key("s3"))
    assert finish(stopped, job).absent == ("s3", "s4")


def test_each_server_keeps_the_deadline(running):
    past = dataclasses.replace(running.create(CHOICES)._file.description, deadline=int(time.time()))
    for role in SERVERS:
        ask(running, "client", role, Create(past))
        with pytest.raises(TruthshareError, match=r"deadline .* has passed"):
            send_half(running, past, role)


def test_a_sources_commands(running, tmp_path):
    job, file, key = running.create(CHOICES), tmp_path / "job", running.key("s0")
    job.save(file)
    (own := tmp_path / "own.csv").write_text("query,answer\nq0,yes\n")
    config = running.directory / "s0.yaml"
    config.write_text(running.config.read_text().replace("client.key", "s0.key"))
    outputs = [invoke(main, "submit", file, own, "--key", key) for _ in range(2)]
    assert [("Receipt" in each, "replaced" in each) for each in outputs] == [(1, 0), (1, 1)]
    for way in (file, "--key", key), (file, "--config", config), (job.id, "--config", config):
        view = json.loads(invoke(main, "job", "status", *way, "--json"))
        assert (view["id"], view["state"], view["submitted"]) == (job.id, "open", True)
    assert "Give the job file" in invoke(main, "withdraw", job.id, "--key", key, status=2)
    assert "You have withdrawn" in invoke(main, "withdraw", file, "--key", key)
    assert "Submitted  no" in invoke(main, "job", "status", file, "--key", key)
