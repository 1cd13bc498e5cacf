"""Submissions that are repeated, replaced, cut short or late, and the life of a job's shares."""

import asyncio
import contextlib
import dataclasses
import json
import secrets

import numpy as np
import pytest

import truthshare
from datasets import crowd
from deployment import until
from proxy import Proxy
from scenes import CHOICES, OTHER_CHOICES, SERVERS, ask, assert_right, finish, linked
from truthshare._output.jobs import source_status
from truthshare_protocol.errors import InputError, TruthshareError, UnavailableError
from truthshare_protocol.net.messages import Data, Ok, Start, Submit

SIZES = {"server1": 32, "server2": 8 * CHOICES.shape[1]}


def announcement(job, role, source="s0"):
    digest = job._file.description.digest
    return Submit(job.id, digest, (source,), secrets.token_hex(16), SIZES[role])


def submit_half(deployment, job, role, source):
    half = Data(secrets.token_bytes(SIZES[role]))
    assert ask(deployment, source, role, announcement(job, role, source), half) == Ok()


def test_the_last_whole_submission_counts(running):
    job = running.submitted(OTHER_CHOICES)
    submit_half(running, job, "server1", "s0")
    running.submit(job, CHOICES)
    running.submit(job, CHOICES, sources=[1])
    submit_half(running, job, "server1", "s2")
    assert len(running.share_files("server2", job)) == len(CHOICES)
    assert_right(finish(running, job))
    assert [running.share_files(role, job) for role in SERVERS] == [[], []]


@pytest.mark.parametrize("halves", [(), ("server1",), ("server2",), SERVERS])
def test_a_source_without_two_halves_of_one_attempt_is_absent(running, halves):
    job = running.create(CHOICES)
    running.submit(job, CHOICES, sources=[0, 1, 2])
    for role in halves:
        submit_half(running, job, role, "s3")
    status = running.client.start(job)
    assert (status.submitted, status.absent) == (("s0", "s1", "s2"), ("s3",))
    result = running.client.result(job)
    assert (result.absent, result.rejected) == (("s3",), ())
    assert np.isnan(result.theta[3])
    assert_right(dataclasses.replace(result, theta=result.theta[:3]), CHOICES[:3])


def test_a_job_left_with_too_few_sources_fails_and_loses_its_shares(running):
    job = running.create(CHOICES)
    running.submit(job, CHOICES, sources=[0, 1])
    for role in SERVERS:
        submit_half(running, job, role, "s2")
        ask(running, "client", role, Start(job.id))  # the client would refuse to
    with pytest.raises(TruthshareError, match=r"failed\. The job needs 3 valid sources, and has 2"):
        running.client.result(job)
    until(lambda: not any(running.share_files(role, job) for role in SERVERS))


def test_a_source_that_vanishes_mid_upload_keeps_its_earlier_answers(running):
    job = running.submitted(CHOICES)

    async def vanish():
        async with linked(running, "s0", "server2") as link:
            await link.send(announcement(job, "server2"))
            await link.send(Data(bytes(8)))
            until(lambda: len(running.share_files("server2", job)) == len(CHOICES) + 1)

    asyncio.run(vanish())
    until(lambda: len(running.share_files("server2", job)) == len(CHOICES))
    assert_right(finish(running, job))


def test_a_submission_whose_link_is_cut_can_be_repeated(running, tmp_path):
    choices = crowd(3, queries=5000, sources=3)
    job = running.create(choices, algorithm="majority")
    with contextlib.closing(Proxy(running.ports["server2"])) as proxy:
        addresses = job._file.addresses[0], proxy.address
        rerouted = truthshare.Job(dataclasses.replace(job._file, addresses=addresses))
        proxy.cut_after(20_000)
        with pytest.raises(UnavailableError, match=r"server2 at .* safe to submit again"):
            running.submit(rerouted, choices)
    assert len(running.share_files("server1", job)) == 1
    assert running.client.status(job).submitted == ()
    running.submit(job, choices)

    with contextlib.closing(Proxy(running.ports["server2"])) as proxy:
        addresses = job._file.addresses[0], proxy.address
        rerouted = truthshare.Job(dataclasses.replace(job._file, addresses=addresses))
        proxy.cut_after(20_000)
        with pytest.raises(UnavailableError, match="an earlier submission of yours may still"):
            running.submit(rerouted, choices[::-1])
    shown = source_status(truthshare.status(job, key=running.key("s0")))
    assert "Submitted  not your latest submission, but an earlier one, which counts" in shown
    assert_right(finish(running, job), choices)


def test_an_upload_that_the_start_overtakes_is_refused(running):
    job = running.submitted(CHOICES)

    async def dawdle():
        async with linked(running, "s0", "server2") as link:
            await link.send(announcement(job, "server2"))
            until(lambda: len(running.share_files("server2", job)) == len(CHOICES) + 1)
            await asyncio.to_thread(ask, running, "client", "server2", Start(job.id))
            await link.ask(Data(bytes(SIZES["server2"])), Ok)

    with pytest.raises(TruthshareError, match="takes no more submissions"):
        asyncio.run(dawdle())
    # Only server 2 has been told to start, so this one still reaches server 1.
    with pytest.raises(TruthshareError, match="takes no more submissions"):
        running.submit(job, OTHER_CHOICES)
    assert_right(finish(running, job))


@pytest.mark.parametrize("role", SERVERS)
def test_malformed_submissions_store_nothing(running, role):
    job, size = running.create(CHOICES), SIZES[role]
    for changes, sent, refusal in [
        ({"digest": "0" * 64}, size, "differs from the job on the server"),
        ({"sources": ("s1",)}, size, "roster does not name 's0'"),
        ({"sources": ("s0", "s0")}, size, "each of its sources once"),
        ({"sources": ()}, size, "each of its sources once"),
        ({"attempt": "../x"}, size, "32 hexadecimal digits"),
        ({"size": size + 8}, size + 8, "bytes long"),
        ({}, size + 8, "wrong length"),
        ({}, 0, "wrong length"),
    ]:
        request = dataclasses.replace(announcement(job, role), **changes)
        with pytest.raises(TruthshareError, match=refusal):
            ask(running, "s0", role, request, Data(bytes(sent)))
    assert running.share_files(role, job) == []


def test_cancelling_deletes_the_shares(running):
    job = running.submitted(CHOICES)
    assert all(running.share_files(role, job) for role in SERVERS)
    for _ in range(2):
        running.client.cancel(job)
    assert not any(running.share_files(role, job) for role in SERVERS)
    assert {each.id: each.state for each in running.client.jobs()}[job.id] == "cancelled"
    for step in (running.client.start, running.client.result):
        with pytest.raises(TruthshareError, match="cancelled"):
            step(job)
    with pytest.raises(TruthshareError, match="cancelled"):
        running.submit(job, CHOICES)


@pytest.mark.parametrize(
    ("place", "value", "refusal"),
    [
        (("wording", "queries", 0), "another", "parts do not match"),
        (("wording", "labels"), ["no", "yes"], "parts do not match"),
        (("wording", "salt"), "0" * 64, "parts do not match"),
        (("description", "queries"), 11, "parts do not match"),
        (("description", "method", "release"), "labels", "job file"),
        (("description", "min_sources"), 4, "job file"),
        (("description", "sources", 1), "another", "job file"),
        (("description", "method", "iterations"), "5", "must be a whole number"),
        (("addresses", 0), "nowhere", "HOST:PORT"),
        (("format",), 4, "Upgrade truthshare"),
        (("format",), 0, "not a valid job file"),
        (("addresses", 0), "any\u2800text[::1]:7401", "HOST:PORT"),
    ],
)
def test_a_tampered_job_file_gets_no_share(running, tmp_path, place, value, refusal):
    job, path = running.create(CHOICES), tmp_path / "tampered.job"
    job.save(path)
    part = content = json.loads(path.read_text())
    for key in place[:-1]:
        part = part[key]
    part[place[-1]] = value
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=refusal):
        running.submit(truthshare.Job.load(path), CHOICES)
    assert not any(running.share_files(role, job) for role in SERVERS)


def test_half_a_submission_cannot_close_a_job_that_could_not_run(running):
    job = running.create(CHOICES)
    running.submit(job, CHOICES, sources=[0, 1])
    submit_half(running, job, "server2", "s3")
    with pytest.raises(TruthshareError, match="2 have submitted"):
        running.client.start(job)
    running.submit(job, CHOICES, sources=[2])
    assert finish(running, job).absent == ("s3",)


def test_a_source_has_only_so_many_connections(running):
    running.create(CHOICES[:, :1].repeat(3, axis=0))  # puts s11 on a roster

    async def crowd_in():
        async with contextlib.AsyncExitStack() as links:
            for _ in range(25):
                await links.enter_async_context(linked(running, "s11", "server2"))

    with pytest.raises(UnavailableError, match="too many connections"):
        asyncio.run(crowd_in())
