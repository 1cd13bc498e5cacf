"""A server that cheats in a checked job, between real daemons."""

import http.client
import shutil
from unittest.mock import patch

import pytest

import reference
import truthshare
from deployment import free_port, invoke, until
from scenes import (
    CHOICES,
    OTHER_CHOICES,
    SERVERS,
    ask,
    assert_right,
    attempts,
    finish,
    operate,
    refusal,
    start_with_fault,
    stopped_forks,
)
from truthshare_protocol.errors import CheckFailedError, InputError, TruthshareError
from truthshare_protocol.net.messages import GetResult, Propose, Start
from truthshare_protocol.ring.masked_choices import Upload

stopped = stopped_forks

either_server = pytest.mark.parametrize(
    "cheat", [pytest.param("server1", marks=pytest.mark.audit), "server2"]
)
VOTE = {"algorithm": "majority", "checked": True}


def other(role):
    return SERVERS[1 - SERVERS.index(role)]


def start_cheating(deployment, cheat, action):
    flag = deployment.directory / f"{cheat}.cheat"
    flag.touch()
    start_with_fault(deployment, cheat, action, "start")
    return flag


def problem(deployment, job):
    return deployment.client.status(job).problem or ""


def metrics(port):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request("GET", "/metrics")
    return connection.getresponse().read().decode()


def restore(deployment, role, directory):
    deployment.stop(role)
    deployment.configure(role, data=str(directory))
    deployment.start(role)


@either_server
def test_a_caught_lie_holds_the_job_and_everyone_is_told(stopped, cheat):
    honest, port = other(cheat), free_port()
    stopped.configure(honest, metrics=f"127.0.0.1:{port}")
    flag = start_cheating(stopped, cheat, "lie_in_an_opening")
    job = stopped.submitted(CHOICES, **VOTE)
    with pytest.raises(
        CheckFailedError, match=f"check failed, as reported by {honest}.*cannot tell which"
    ):
        finish(stopped, job)
    assert f"job {job.id}: A check failed" in stopped.log(honest)
    until(lambda: f"retry {job.id}" in stopped.log(honest))
    assert "truthshare_failed_checks_total 1.0" in metrics(port)
    assert "it has no result" in refusal(stopped, "client", honest, GetResult(job.id))

    flag.unlink()
    stopped.stop(honest)
    stopped.start(honest)
    for source in range(len(CHOICES)):
        seen = truthshare.status(job, key=stopped.key(f"s{source}"))
        assert seen.check_failed and "A check failed" in seen.problem
    assert "A check failed" in invoke("job", "status", job.id, "--config", stopped.config)
    until(lambda: "holds the job" in stopped.log(honest).rpartition("Listening")[2])
    assert len(attempts(stopped, honest, job)) == 1

    stopped.stop(cheat)
    with pytest.raises(
        CheckFailedError, match=f"check failed, as reported by {honest}.*reach {cheat}"
    ):
        truthshare.status(job, key=stopped.key("s0"))
    with pytest.raises(
        CheckFailedError, match=f"check failed, as reported by {honest}.*reach {cheat}"
    ):
        stopped.client.status(job)
    with patch("truthshare._api.client.PATIENCE", 0), pytest.raises(CheckFailedError):
        stopped.client.result(job)

    operate(stopped.start(cheat), honest, "retry", job.id)
    assert_right(stopped.client.result(job))
    assert not truthshare.status(job, key=stopped.key("s0")).check_failed


@pytest.mark.audit
@pytest.mark.parametrize("cheat", SERVERS)
def test_a_cheat_that_feigns_crashes_gets_no_sixth_attempt(stopped, cheat):
    flag = start_cheating(stopped, cheat, "feign_a_crash")
    job = stopped.submitted(CHOICES, **VOTE)
    stopped.client.start(job)
    held = f"{other(cheat)} holds the job after 5 attempts"
    until(lambda: held in stopped.log(other(cheat)))
    flag.unlink()
    stopped.stop(other(cheat))
    stopped.start(other(cheat))
    until(lambda: held in stopped.log(other(cheat)).rpartition("Listening")[2])
    assert stopped.log(other(cheat)).count("broke off after a check had begun") == 5
    assert "pass a check by luck" in problem(stopped, job)
    assert len(attempts(stopped, other(cheat), job)) == 5


@either_server
@pytest.mark.audit
def test_the_dealer_catches_a_changed_seed(stopped, cheat):
    start_cheating(stopped, cheat, "change_a_seed")
    job = stopped.submitted(CHOICES, **VOTE)
    with pytest.raises(CheckFailedError):
        finish(stopped, job)
    assert "says: A check failed: the dealer was sent" in stopped.log(other(cheat))
    assert "A check failed" in stopped.log("dealer") and "dealing" not in stopped.log("dealer")


@either_server
def test_the_analyst_catches_a_changed_reply(stopped, cheat):
    flag = start_cheating(stopped, cheat, "change_the_result")
    job = stopped.submitted(CHOICES, **VOTE)
    flag.write_text("seconds")
    with pytest.raises(TruthshareError, match="impossible costs"):
        finish(stopped, job)
    for change in ("word", "sources", "rejected", "iterations", "lists_unrated", "blocks"):
        flag.write_text(change)
        with pytest.raises(CheckFailedError, match="A check failed"):
            finish(stopped, job)
    flag.unlink()
    assert_right(stopped.client.result(job))


@either_server
def test_an_upload_that_is_changed_or_old_on_one_disk_leaves_its_source_out(running, cheat):
    job = running.create(CHOICES, **VOTE)
    running.submit(job, OTHER_CHOICES, sources=[0])
    (older,) = (file.read_bytes() for file in running.share_files(cheat, job))
    running.submit(job, CHOICES, sources=[0])
    (file,) = running.share_files(cheat, job)
    file.write_bytes(older)
    running.submit(job, CHOICES, sources=[1, 2, 3])
    result = finish(running, job)
    assert result.absent == ("s0",)
    assert abs(result.y - reference.solve("majority", CHOICES[1:]).y).max() < 1e-6
    assert f"job {job.id}: left out, as the other server offers" in running.log(other(cheat))
    seen = [truthshare.status(job, key=running.key(name)) for name in ("s0", "s1")]
    assert [each.submitted for each in seen] == [False, True]
    assert "ran without your submission" in seen[0].problem


def test_a_cheat_cannot_change_the_sources_after_the_first_attempt(running):
    job = running.submitted(CHOICES, **VOTE)
    ask(running, "client", "server2", Start(job.id))

    def propose(uploads):
        proposal = Propose(job.id, job._file.description.digest, "a" * 32, uploads)
        return ask(running, "server1", "server2", proposal).uploads

    stored = {file.read_bytes() for file in running.share_files("server1", job)}
    uploads = [Upload.from_bytes(content) for content in stored]
    digest = bytes.fromhex(job._file.description.digest)
    identities = {
        f"s{place}": tuple(each.identity(digest, place, first=True).hex() for each in uploads)
        for place in range(len(CHOICES))
    }
    offered = propose(identities)
    propose({name: offered[name] for name in ("s0", "s1", "s2")})
    assert "uploads that the job began with" in until(
        lambda: running.client.status(job).state == "failed" and problem(running, job)
    )


@pytest.mark.audit
@pytest.mark.parametrize("cheat", SERVERS)
def test_a_server_that_refuses_the_connection_cannot_block_a_withdrawal(stopped, cheat):
    job = stopped.start().submitted(CHOICES, **VOTE)
    stopped.stop(cheat)
    with pytest.raises(TruthshareError, match=f"{other(cheat)} has deleted its half"):
        truthshare.withdraw(job, key=stopped.key("s0"))
    assert finish(stopped.start(cheat), job).absent == ("s0",)


@pytest.mark.audit
@pytest.mark.parametrize("cheat", SERVERS)
def test_a_server_that_says_it_is_too_late_cannot_block_a_withdrawal(running, cheat):
    job = running.submitted(CHOICES, **VOTE)
    ask(running, "client", cheat, Start(job.id))
    with pytest.raises(TruthshareError, match=f"{other(cheat)} has deleted its half.*too late"):
        truthshare.withdraw(job, key=running.key("s0"))
    assert len(running.share_files(other(cheat), job)) == len(CHOICES) - 1
    running.client.cancel(job)


@pytest.mark.audit
def test_server2_refuses_a_proposal_with_blocks(stopped):
    start_cheating(stopped, "server1", "propose_blocks")
    job = stopped.submitted(CHOICES, **VOTE)
    stopped.client.start(job)
    until(lambda: "This job cannot be computed in 2 blocks" in stopped.log("server2"))
    assert attempts(stopped, "server2", job) == []


@pytest.mark.audit
def test_a_cheat_that_fails_the_job_at_a_check_is_quoted_and_not_believed(stopped):
    flag = start_cheating(stopped, "server2", "feign_a_crash")
    flag.write_text("failed")
    job = stopped.submitted(CHOICES, **VOTE)
    with pytest.raises(TruthshareError, match=r"server2.* says: The line is bad"):
        finish(stopped, job)
    assert "broke off after a check had begun" in stopped.log("server1")


@pytest.mark.audit
def test_a_claim_that_a_check_failed_does_not_hold_a_passive_job(stopped):
    flag = start_cheating(stopped, "server2", "claim_a_failed_check")
    job = stopped.submitted(CHOICES)
    stopped.client.start(job)
    until(lambda: " says: A check failed" in stopped.log("server1"))
    flag.unlink()
    assert_right(stopped.client.result(job))


def test_a_restored_server1_gives_out_no_earlier_result(stopped, tmp_path):
    flag = start_cheating(stopped, "server2", "claim_an_earlier_result")
    job = stopped.submitted(CHOICES, epsilon=1, checked=True)
    stopped.client.start(job)
    until(flag.with_suffix(".first").exists)
    assert "it has no result" in refusal(stopped, "client", "server1", GetResult(job.id))
    operate(stopped, "server1", "backup", tmp_path / "backup")
    assert list((stopped.directory / "server1-data/shares").glob(f"{job.id}.*"))
    assert not list((tmp_path / "backup/shares").glob(f"{job.id}.*"))
    flag.unlink()
    stopped.client.result(job)

    shutil.copy(flag.with_suffix(".first"), flag.with_suffix(".finished"))
    restore(stopped, "server1", tmp_path / "backup")
    until(lambda: "may have given its result already" in stopped.log("server1"))
    assert "is queued" in refusal(stopped, "client", "server1", GetResult(job.id))
    operate(stopped, "server1", "retry", job.id)
    until(lambda: "server1 has lost its share of the result" in stopped.log("server1"))
    assert "has failed" in refusal(stopped, "client", "server1", GetResult(job.id))


@either_server
@pytest.mark.audit
def test_a_restored_open_job_waits_for_its_operator(stopped, tmp_path, cheat):
    restored = other(cheat)
    job, passive = stopped.start().submitted(CHOICES, **VOTE), stopped.submitted(CHOICES)
    operate(stopped, restored, "backup", tmp_path / "backup")
    restore(stopped, restored, tmp_path / "backup")
    assert problem(stopped, passive) == ""
    with pytest.raises(InputError, match=f"{restored} holds the job, since it was restored"):
        stopped.client.start(job)
    operate(stopped, restored, "retry", job.id)
    assert_right(finish(stopped, job))


@pytest.mark.audit
@pytest.mark.parametrize("restored", SERVERS)
def test_a_restored_job_makes_no_attempt_even_if_it_is_started(stopped, tmp_path, restored):
    job = stopped.start().submitted(CHOICES, **VOTE)
    operate(stopped, restored, "backup", tmp_path / "backup")
    restore(stopped, restored, tmp_path / "backup")
    for role in reversed(SERVERS):
        ask(stopped, "client", role, Start(job.id))
    with pytest.raises(TruthshareError, match="restored from a backup"):
        stopped.client.result(job)
    assert attempts(stopped, restored, job) == []
