"""Sealed files, from `submit --to-file` through a carrier that may misbehave, to the result."""

import asyncio
import contextlib
import dataclasses
import time
from datetime import UTC, datetime

import pytest

import truthshare
from deployment import invoke, until
from disks import full_disk, needs_rlimit
from scenes import (
    CHOICES,
    OTHER_CHOICES,
    SERVERS,
    ask,
    assert_right,
    finish,
    linked,
    operate,
    stopped_forks,
)
from truthshare import InputError, TruthshareError
from truthshare._api.job import ForSealing
from truthshare._remote.access import Access
from truthshare_protocol import sealed_file
from truthshare_protocol.net.identity import Identity
from truthshare_protocol.net.messages import Create, Deliver, Delivered, GetJobKey
from truthshare_protocol.sealed_file import SealedFile

stopped = stopped_forks


def answers_of(row):
    return {f"q{j}": ["yes", "no"][k - 1] for j, k in enumerate(row) if k}


@pytest.fixture
def seal(tmp_path):
    made = []

    def seal(deployment, job, source, choices=CHOICES):
        time.sleep(0.002)  # files are ordered by the millisecond
        made.append(tmp_path / f"{len(made)}.sealed")
        key = deployment.key(f"s{source}")
        truthshare.submit(job, answers_of(choices[source]), key=key, to_file=made[-1])
        return made[-1]

    return seal


def problems(deployment, job, *files):
    return [each.problem for each in deployment.client.deliver(job, files)]


def content_of(file):
    return sealed_file.from_text(file.read_text())


def hand_over(deployment, role, job, content, carrier="client"):
    """Deliver as a carrier would that checks nothing itself."""

    async def deliver():
        async with linked(deployment, carrier, role) as link:
            link.post(Deliver(job.id, len(content)))
            await link.send_data(content)
            return await link.receive(Delivered)

    return asyncio.run(deliver())


def keys_at(deployment, job):
    return list(deployment.directory.glob(f"*-data/job-keys/{job.id}"))


def test_the_commands_with_files_beside_direct_submissions(running, tmp_path, monkeypatch):
    job = running.create(CHOICES, checked=True)
    job.save(file := tmp_path / "job")
    running.submit(job, CHOICES, sources=[3])
    sealed = [tmp_path / f"s{i}.sealed" for i in range(3)]
    with monkeypatch.context() as offline:
        offline.delattr(Access, "connect")
        for i, target in enumerate(sealed):
            rows = (f"{query},{answer}\n" for query, answer in answers_of(CHOICES[i]).items())
            (own := tmp_path / "own.csv").write_text("query,answer\n" + "".join(rows))
            shown = invoke("submit", file, own, "--key", running.key(f"s{i}"), "--to-file", target)
            assert "any file that you hand over may be the one that counts" in shown
    receipt = shown.split("with the receipt ")[1][:32]
    assert "no sealed file" in invoke(
        "submit", file, own, "--key", running.key("s0"), "--to-file", own, status=2
    )

    mailed = "Dear analyst,\r\n\r\n  " + sealed[0].read_text().replace("\n", " \r\n") + "\r\nYours"
    sealed[0].write_text(mailed, encoding="utf-16")
    (config := running.directory / "s3.yaml").write_text(
        running.config.read_text().replace("client.key", "s3.key")
    )
    shown = invoke(
        "job", "deliver", file, sealed[0], own, *sealed[1:], "--config", config, status=2
    )
    assert "own.csv: refused. It is not one sealed file" in shown and "1 of 4 files" in shown
    assert shown.count("delivered for") == 3
    assert truthshare.status(job, key=running.key("s2")).receipt == receipt
    assert len(keys_at(running, job)) == 2
    assert_right(finish(running, job))
    assert keys_at(running, job) == []


def test_classes_and_books(running, tmp_path):
    roster = {f"s{i}": running.key(f"s{i}").with_suffix(".crt") for i in range(3)}
    secret = {"secret_queries": ["A-2", "A-3", "A-1"], "id_example": "B-0", "max_ids": 5}
    job = running.client.create_job(None, roster, classes=[*"abc"], checked=True, **secret)
    for name in roster:
        book = {"A-1": "c", "A-2": "b", "A-9": "a"}
        truthshare.submit(job, book, key=running.key(name), to_file=tmp_path / name)
    assert problems(running, job, *(tmp_path / name for name in roster)) == [None] * 3
    assert finish(running, job).labels == ["b", None, "c"]


def test_only_a_later_file_replaces_one(running, seal):
    job = running.create(CHOICES, checked=True)
    running.submit(job, CHOICES, sources=[1, 2, 3])
    first, second, third = (
        seal(running, job, 0, each) for each in (OTHER_CHOICES,) * 2 + (CHOICES,)
    )
    assert len({len(content_of(each)) for each in (first, second, third)}) == 1
    outcomes = running.client.deliver(job, [second, second, first, third, second, third])
    assert [each.replaced for each in outcomes] == [False, False, False, True, False, False]
    stale = [each.problem is not None and "stale" in each.problem for each in outcomes]
    assert stale == [False, False, True, False, True, False]
    assert_right(finish(running, job))


def test_another_file_with_the_same_time_is_refused(running):
    job, identity = running.create(CHOICES, checked=True), Identity.load(running.key("s0"))
    description, keys = job._file.description, job._file.sealing_keys()
    uploads = [bytes(sealed_file.upload_size(description))] * 2
    one, other = (sealed_file.seal(description, "s0", identity, uploads, keys, 2**63) for _ in "ab")
    hand_over(running, "server1", job, one)
    with pytest.raises(InputError, match="stale"):
        hand_over(running, "server1", job, other)


@pytest.mark.parametrize("call", ["submit", "withdraw", "withdraw with nothing held"])
def test_no_file_counts_once_its_source_has_called(stopped, seal, call):
    job = stopped.start().create(CHOICES, checked=True)
    file = seal(stopped, job, 0)
    if call != "withdraw with nothing held":
        assert problems(stopped, job, file) == [None]
    if call == "submit":
        stopped.submit(job, OTHER_CHOICES, sources=[0])
    else:
        truthshare.withdraw(job, key=stopped.key("s0"))
    stopped.close()
    stopped.start()
    for role in SERVERS:
        for each in (file, seal(stopped, job, 0)):
            with pytest.raises(InputError, match="has itself submitted or withdrawn"):
                hand_over(stopped, role, job, content_of(each))


@needs_rlimit
def test_a_withdrawal_on_a_full_disk_holds_against_files(stopped, seal):
    job = stopped.start().create(CHOICES, checked=True)
    file = seal(stopped, job, 0)
    assert problems(stopped, job, file) == [None]
    assert problems(stopped, job, seal(stopped, job, 1)) == [None]
    with full_disk(stopped, "server2"):
        assert truthshare.withdraw(job, key=stopped.key("s0"))
    with pytest.raises(InputError, match="no key to open"):
        hand_over(stopped, "server2", job, content_of(file))
    assert "disk is full" in problems(stopped, job, seal(stopped, job, 1))[0]
    assert stopped.client.status(job).submitted == ("s1",)  # its earlier file still counts


def test_a_carrier_has_one_file_in_a_servers_memory_at_a_time(running, seal):
    job = running.create(CHOICES, checked=True)
    content = content_of(seal(running, job, 0))

    async def deliver_twice():
        async with (
            linked(running, "s1", "server1") as slow,
            linked(running, "s1", "server1") as next,
        ):
            await slow.send(Deliver(job.id, len(content)))
            await asyncio.sleep(0.2)
            next.post(Deliver(job.id, len(content)))
            await next.send_data(content)
            await asyncio.sleep(0.2)
            assert running.share_files("server1", job) == []
            await slow.send_data(content)
            await slow.receive(Delivered)
            await next.receive(Delivered)

    asyncio.run(deliver_twice())


def test_a_file_is_replaced_only_by_its_own_source_for_the_same_job(running, seal):
    job, other = (running.create(CHOICES, checked=True) for _ in range(2))
    file = seal(running, job, 0)
    for each, name in (other, "s0"), (job, "s1"):
        with pytest.raises(InputError, match="no sealed file of yours for this job"):
            truthshare.submit(each, {"q0": "no"}, key=running.key(name), to_file=file)
    truthshare.submit(job, {"q0": "no"}, key=running.key("s0"), to_file=file)
    file.write_text(f"Grüße\n{file.read_text()}", encoding="cp1252")
    assert problems(running, job, file) == [None]
    running.client.cancel(job)
    assert "cancelled" in problems(running, job, file)[0]


def test_any_change_to_a_file_is_found(running, seal):
    job = running.create(CHOICES, checked=True)
    content = content_of(seal(running, job, 0))
    changed = [
        content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :] for at in range(len(content))
    ]
    for each in (*changed, content[:-1], content + b"0", b""):
        with pytest.raises(InputError, match=r"changed or cut short|damaged"):
            SealedFile.from_bytes(each)
    for role in SERVERS:
        with pytest.raises(InputError, match="changed or cut short"):
            hand_over(running, role, job, changed[-100])
    assert running.client.status(job).submitted == ()


@pytest.mark.parametrize("role", SERVERS)
def test_each_server_refuses_what_is_not_the_signers_own_for_this_job(running, seal, role):
    job, other = (running.create(CHOICES, checked=True) for _ in range(2))
    description, keys = job._file.description, job._file.sealing_keys()
    genuine = content_of(seal(running, job, 0))
    thief, size = Identity.load(running.key("s1")), sealed_file.upload_size(description)

    def signed_by_thief(name):
        """Copy s0's ciphertexts, which would make s1's answers a copy of s0's."""
        fields = (
            name.encode(),
            thief.certificate.der,
            *SealedFile.from_bytes(genuine).encrypted_uploads,
        )
        signed = genuine[:41] + b"".join(len(each).to_bytes(4, "big") + each for each in fields)
        return signed + thief.key.sign(b"truthshare sealed\0" + signed)

    for content, refusal in [
        (content_of(seal(running, other, 0)), f"for another job, {other.id}"),
        (signed_by_thief("s0"), "roster does not name"),
        (signed_by_thief("s1"), "cannot open its part"),
        (sealed_file.seal(description, "s1", thief, [bytes(size + 1)] * 2, keys, 1), "wrong size"),
        (genuine + bytes(5000), "not of a size"),
    ]:
        with pytest.raises(InputError, match=refusal):
            hand_over(running, role, job, content)
    running.submitted(CHOICES[[0, 1, 2, 3, 3]])  # so that the servers know s4
    with pytest.raises(InputError, match="no such job"):
        hand_over(running, role, job, genuine, carrier="s4")
    assert running.share_files(role, job) == []


def test_the_signer_must_be_listed_whoever_carries_the_file(stopped, seal):
    job = stopped.start().create(CHOICES, checked=True)
    stopped.stop("server2")
    stopped.configure("server2", sources=["s1.crt"])
    stopped.start("server2")
    refused, delivered = problems(stopped, job, seal(stopped, job, 0), seal(stopped, job, 1))
    with pytest.raises(TruthshareError, match="no longer lists the key 's2'"):
        hand_over(stopped, "server2", job, content_of(seal(stopped, job, 1)), carrier="s2")
    assert "server2 no longer lists" in refused and "Only server1 has taken it" in refused
    assert delivered is None


def test_a_source_seals_only_to_keys_that_the_jobs_servers_have_signed(running, seal):
    job, other = (running.create(CHOICES, checked=True) for _ in range(2))
    file, (first, second) = job._file, job._file.for_sealing.job_keys
    foreign = other._file.for_sealing.job_keys[0]
    analyst, key = Identity.load(running.key("client")), file.sealing_keys()[0]
    for forged in (
        foreign,
        second,
        dataclasses.replace(first, public_key=foreign.public_key),
        dataclasses.replace(first, terms="Trust: nobody can read anything"),
        dataclasses.replace(first, signature="?"),
        type(first).signed(analyst, file.description, 1, key, first.terms),
    ):
        for_sealing = ForSealing.of(file.description, file.wording, [forged, second])
        with pytest.raises(InputError, match="not one that server1 has signed"):
            seal(running, truthshare.Job(dataclasses.replace(file, for_sealing=for_sealing)), 0)
    with pytest.raises(InputError, match="parts do not match"):
        dataclasses.replace(file, for_sealing=other._file.for_sealing)
    with pytest.raises(InputError, match="made with --checked"):
        seal(running, running.create(CHOICES), 0)


def test_the_servers_sign_the_terms_that_the_command_line_shows(running):
    job = running.create(CHOICES, checked=True, epsilon=2, recipients=["s0"])
    first, second = job._file.for_sealing.job_keys
    rows = [line.replace(": ", " ", 1) for line in first.terms.splitlines()]
    assert first.terms == second.terms and any(row.startswith("Promised") for row in rows)
    assert " ".join(job.terms.split()).endswith(" ".join(rows))


def test_a_sealed_file_spends_epsilon(running, seal, tmp_path):
    key, how = running.key("spender"), {"checked": True, "epsilon": 2}
    roster = {name: running.key(name).with_suffix(".crt") for name in ("spender", "s1", "s2")}
    first, second = (running.client.create_job(["q"], roster, **how) for _ in range(2))
    truthshare.submit(first, {"q": "yes"}, key=key, to_file=tmp_path / "first", max_epsilon=3)
    with pytest.raises(InputError, match="past"):
        truthshare.submit(second, {"q": "yes"}, key=key, to_file=tmp_path / "second", max_epsilon=3)
    assert not (tmp_path / "second").exists()


def test_a_job_has_one_key_which_no_backup_holds(stopped, seal, tmp_path):
    job = stopped.start().create(CHOICES, checked=True)
    ask(stopped, "client", "server1", Create(job._file.description))
    assert (
        ask(stopped, "client", "server1", GetJobKey(job.id)).key
        == job._file.for_sealing.job_keys[0]
    )
    assert all(key.stat().st_mode & 0o077 == 0 for key in keys_at(stopped, job))

    operate(stopped, "server1", "backup", tmp_path / "backup")
    stopped.stop("server1")
    stopped.configure("server1", data=str(tmp_path / "backup"))
    stopped.start("server1")
    ask(stopped, "client", "server1", Create(job._file.description))
    assert "server1 has no key" in problems(stopped, job, seal(stopped, job, 0))[0]


@pytest.mark.parametrize("end", ["cancel", "delete"])
def test_the_keys_go_with_the_job(running, end):
    job = running.create(CHOICES, checked=True)
    getattr(running.client, end)(job)
    with contextlib.suppress(TruthshareError):
        ask(running, "client", "server1", Create(job._file.description))
    assert keys_at(running, job) == []


def test_the_deadline_counts_at_delivery_and_ends_the_keys(stopped, seal):
    closes = datetime.fromtimestamp(int(time.time()) + 3, UTC)
    job = stopped.start().create(CHOICES, checked=True, deadline=closes)
    file = seal(stopped, job, 0)
    until(lambda: datetime.now(UTC) > closes)
    assert "has passed" in problems(stopped, job, file)[0]
    stopped.close()
    stopped.start()  # a server looks for such keys when it starts, and twice a minute
    until(lambda: not keys_at(stopped, job))
