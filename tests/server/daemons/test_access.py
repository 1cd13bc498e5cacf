"""Who may ask a daemon for what, and what each operator permits."""

import asyncio
import dataclasses
import secrets
import shutil

import pytest

import truthshare
from deployment import as_matrix, until
from scenes import CHOICES, SERVERS, ask, assert_right, attempts, finish, linked, stopped_forks
from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.net import messages
from truthshare_protocol.net.blocking import BlockingLink
from truthshare_protocol.net.messages import Data, Order, Seed, Submit

stopped = stopped_forks


def requests(job):
    description = job._file.description
    return {
        "create": messages.Create(description),
        "start": messages.Start(job.id),
        "cancel": messages.Cancel(job.id),
        "status": messages.GetStatus(job.id, -1, True),
        "result": messages.GetResult(job.id),
        "submit": Submit(job.id, description.digest, ("s1",), secrets.token_hex(16), 32),
        "propose": messages.Propose(job.id, description.digest, secrets.token_hex(16), {}),
        "retry": messages.Retry(job.id),
        "order": Order("attempt", description.shape, description.method),
    }


def test_nobody_but_its_analyst_controls_a_job(stopped):
    analysts = stopped.directory / "analysts"
    analysts.mkdir()
    for role in SERVERS:
        stopped.configure(role, analysts=["client.crt", "analysts"])
    stopped.start()
    waiting, done = stopped.submitted(CHOICES), stopped.submitted(CHOICES)
    finish(stopped, done)
    shutil.copy(stopped.key("rival").with_suffix(".crt"), analysts)

    for role, peer in (SERVERS, SERVERS[::-1]):
        refusals = {
            "rival": "is another analyst's|name the analyst who|on its roster|takes no",
            "s0": "among its analysts|roster does not name",
            peer: "among its analysts|on its roster",
            "dealer": f"{role} does not know 'dealer'",
            "stranger": f"{role} does not know 'stranger'",
        }
        for caller, refusal in refusals.items():
            for name, request in [*requests(waiting).items(), ("", requests(done)["result"])]:
                if (caller, name) != ("server1", "propose"):
                    with pytest.raises(TruthshareError, match=refusal):
                        ask(stopped, caller, role, request)
        assert ask(stopped, "rival", role, messages.ListJobs()).ids == ()
        with pytest.raises(TruthshareError, match="on its roster"):
            ask(stopped, "client", role, requests(waiting)["submit"], Data(bytes(32)))
    with pytest.raises(TruthshareError, match="server2 has not been told to start"):
        ask(stopped, "server1", "server2", requests(waiting)["propose"])

    (analysts / "rival.crt").unlink()
    with pytest.raises(TruthshareError, match="does not know 'rival'"):
        ask(stopped, "rival", "server1", messages.ListJobs())
    with pytest.raises(TruthshareError, match="takes no Retry"):
        ask(stopped, "client", "server1", messages.Retry(waiting.id))
    assert stopped.client.status(waiting).state == "open"
    assert_right(finish(stopped, waiting))


def test_the_dealer_supplies_only_the_servers(running):
    order = requests(running.create(CHOICES))["order"]
    for caller in ("client", "s0", "stranger"):
        with pytest.raises(TruthshareError, match=f"dealer does not know '{caller}'"):
            ask(running, caller, "dealer", order)
    with pytest.raises(TruthshareError, match="dealer takes no Order"):
        ask(running, "dealer", "dealer", order)


def test_the_dealer_gives_each_server_its_own_fresh_seed(running):
    order = requests(running.create(CHOICES))["order"]

    async def place():
        async with (
            linked(running, "server1", "dealer") as first,
            linked(running, "server2", "dealer") as second,
        ):
            seeds = await asyncio.gather(first.ask(order, Seed), second.ask(order, Seed))
            assert len(await asyncio.to_thread(BlockingLink(second).receive_words, None))
            await first.ask(messages.GetHealth(), messages.Health)  # nothing came in between
            return [each.seed for each in seeds]

    assert len({*asyncio.run(place()), *asyncio.run(place())}) == 4


def test_one_server_cannot_pose_as_both_to_the_dealer(running):
    order = requests(running.create(CHOICES))["order"]

    async def place():
        async with (
            linked(running, "server1", "dealer") as one,
            linked(running, "server1", "dealer") as other,
            asyncio.TaskGroup() as group,
        ):
            for link in (one, other):
                group.create_task(link.ask(order, Seed))

    with pytest.raises(ExceptionGroup) as caught:
        asyncio.run(place())
    assert caught.group_contains(TruthshareError, match="from this server already")


@pytest.mark.parametrize("strict", SERVERS)
def test_each_server_enforces_its_own_policy(stopped, strict):
    known = [stopped.key(f"s{i}").with_suffix(".crt") for i in range(4)]
    for role in SERVERS:
        stopped.configure(role, min_sources=1)
    stopped.configure(
        strict,
        releases=["labels"],
        min_sources=3,
        analysts_may_submit=False,
        sources=[each.name for each in known],
        memory_mb=100,
        permit_tolerance=False,
    )
    client = stopped.start().client

    def refused(objection):
        return pytest.raises(InputError, match=f"{strict} refuses the job: .*{objection}")

    def create(certificates, queries=1):
        roster = {f"s{i}": each for i, each in enumerate(certificates)}
        return client.create_job([f"q{j}" for j in range(queries)], roster, release="labels")

    for release in ("exact", "rounded"):
        with refused(f"does not permit the release '{release}'"):
            stopped.create(CHOICES, release=release)
    with refused("does not permit a tolerance"):
        stopped.create(CHOICES, release="labels", tolerance=0.01)
    with refused("analysts_may_submit"):
        truthshare.run(as_matrix(CHOICES), config=stopped.config, release="labels")
    with refused("'s2' is not among the sources"):
        create([*known[:2], stopped.key("puppet").with_suffix(".crt")])
    with refused("memory_mb is 100"):
        create(known, queries=100_000)
    for extra in (known[0], stopped.directory / "client.crt"):
        with pytest.raises(InputError, match="a key of its own"):
            create([*known[:2], extra])
    with pytest.raises(InputError, match="no fewer than 3 sources"):
        create(known[:2])
    assert client.jobs() == []

    job = stopped.create(CHOICES, release="labels")
    for changes, objection in [
        ({"min_sources": 2}, "no fewer than 3 sources"),
        ({"servers": job._file.description.servers[::-1]}, "another pair of servers"),
    ]:
        altered = dataclasses.replace(job._file.description, **changes)
        with refused(objection):
            ask(stopped, "client", strict, messages.Create(altered))
    stopped.submit(job, CHOICES, sources=[0, 1])
    with pytest.raises(TruthshareError, match=r"needs 3 sources, and 2 .* stays open"):
        ask(stopped, "client", strict, messages.Start(job.id))

    # A job that was accepted before the operator tightened the policy does not run either.
    stopped.submit(job, CHOICES, sources=[2])
    stopped.stop(strict)
    stopped.configure(strict, min_sources=4)
    stopped.start(strict).client.start(job)
    assert f"{strict} refuses the job" in until(lambda: client.status(job).problem)
    assert attempts(stopped, strict, job) == []


def test_server2_does_not_let_server1_narrow_a_job_to_a_few_sources(running):
    job = running.submitted(CHOICES)
    uploads = ask(running, "client", "server2", requests(job)["status"]).uploads
    ask(running, "client", "server2", messages.Start(job.id))
    proposal = dataclasses.replace(requests(job)["propose"], uploads={"s0": uploads["s0"]})
    ask(running, "server1", "server2", proposal)
    assert "needs 3 valid sources, and has 1" in until(lambda: running.client.status(job).problem)
    assert running.client.status(job).state == "failed"
    assert running.share_files("server2", job) == []


def test_server2_holds_to_the_sources_of_the_first_attempt(running):
    job = running.submitted(CHOICES)
    uploads = ask(running, "client", "server2", requests(job)["status"]).uploads
    ask(running, "client", "server2", messages.Start(job.id))
    for offered in (uploads, {name: uploads[name] for name in ("s0", "s1", "s2")}):
        proposal = dataclasses.replace(requests(job)["propose"], uploads=offered)
        ask(running, "server1", "server2", proposal)
    until(lambda: running.client.status(job).state == "failed")
    assert "uploads that the job began with" in running.client.status(job).problem


def test_a_job_yields_one_result(running):
    job = running.submitted(CHOICES)
    first = finish(running, job)
    for role in SERVERS:
        ask(running, "client", role, requests(job)["create"])
    assert ask(running, "server1", "server2", requests(job)["propose"]).finished
    with pytest.raises(TruthshareError, match="is done, and takes no more submissions"):
        running.submit(job, CHOICES, sources=[0])
    with pytest.raises(TruthshareError, match="nothing to cancel"):
        running.client.cancel(job)
    assert finish(running, job).y.tobytes() == first.y.tobytes()
    assert [len(attempts(running, role, job)) for role in SERVERS] == [1, 1]

    # Other parameters make another job, which starts with no submissions.
    description = job._file.description
    method = dataclasses.replace(description.method, iterations=1)
    other = dataclasses.replace(description, method=method)
    for role in SERVERS:
        ask(running, "client", role, messages.Create(other))
    assert running.client.status(other.id).submitted == ()
