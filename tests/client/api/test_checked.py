"""Checked jobs, as their analysts, sources and operators meet them."""

import dataclasses
import json

import numpy as np
import pytest

import truthshare
from datasets import ROOT, crowd, frame_of
from deployment import as_matrix, cli, invoke
from scenes import (
    CHOICES,
    OTHER_CHOICES,
    SERVERS,
    ask,
    assert_right,
    finish,
    refusal,
    stopped_forks,
)
from truthshare._remote import uploads
from truthshare_protocol.errors import InputError, UnavailableError
from truthshare_protocol.net import handshake
from truthshare_protocol.net.messages import Data, GetStatus, Order, Submit
from truthshare_protocol.shape import Shape

stopped = stopped_forks

LOANS = ROOT / "examples" / "loans" / "answers.csv"
VOTE = {"algorithm": "majority", "checked": True}


def test_a_local_run_names_its_mode(tmp_path):
    outputs = "--out", tmp_path, "--report", tmp_path / "report.html"
    shown = cli("run", LOANS, "--checked", "--algorithm", "3-estimates-fast", *outputs).stdout
    assert "exact release, checked" in shown
    assert json.loads((tmp_path / "run.json").read_text())["checked"] is True
    page = (tmp_path / "report.html").read_text()
    assert "The job was checked" in page and "Same labels" in page


def test_a_passive_result_says_that_it_is_not_checked(running, tmp_path):
    result = truthshare.run(as_matrix(CHOICES), algorithm="majority", config=running.config)
    result.save(tmp_path)
    result.report(tmp_path / "report.html")
    assert json.loads((tmp_path / "run.json").read_text())["checked"] is False
    assert "The job was passive" in (tmp_path / "report.html").read_text()


@pytest.mark.audit
def test_a_tolerance_stops_a_job_whose_material_comes_in_many_frames(running):
    answers = as_matrix(crowd(0, 2000, 9))
    settings = {"algorithm": "dawid-skene", "iterations": 30, "tolerance": 0.2}
    checked = truthshare.run(answers, **settings, checked=True, config=running.config)
    plain = truthshare.run(answers, **settings, plain=True)
    assert checked.checked and checked.iterations == plain.iterations < 30
    assert checked.labels == plain.labels and abs(checked.y - plain.y).max() < 1e-4


@pytest.mark.parametrize("protect", ["answer", "source"])
@pytest.mark.audit
def test_a_private_job_is_checked(running, protect):
    answers = np.tile([[1], [-1]], 40)
    result = truthshare.run(
        answers, epsilon=8, protect=protect, checked=True, config=running.config
    )
    assert result.checked and result.labels == ["1", "-1"]


@pytest.mark.audit
def test_an_aggregator_is_checked(running):
    frame = frame_of(crowd(0, 10, 5, 3), ["a", "b", "c"])
    checked = truthshare.Aggregator("majority", checked=True, config=running.config).fit(frame)
    plain = truthshare.Aggregator("majority", plain=True).fit(frame)
    assert checked.result_.checked and abs(checked.probas_ - plain.probas_).max().max() < 1e-6


def test_sources_submit_and_a_recipient_verifies_the_result(running, tmp_path):
    job = running.submitted(OTHER_CHOICES, **VOTE, min_answers=1, recipients=["s1"])
    running.submit(job, CHOICES)
    assert [len(running.share_files(role, job)) for role in SERVERS] == [len(CHOICES)] * 2
    assert_right(finish(running, job))
    config = running.directory / "checked-recipient.yaml"
    config.write_text(running.config.read_text().replace("client.key", "s1.key"))
    assert_right(truthshare.Client(config).result(job))


def test_a_replacement_that_is_cut_short_leaves_its_source_out_and_says_so(running, monkeypatch):
    job, halves = running.submitted(CHOICES, **VOTE), uploads.MaskedUpload.halves

    def cut_short():
        raise UnavailableError("The line is bad.")
        yield

    monkeypatch.setattr(
        uploads.MaskedUpload, "halves", lambda upload: halves(upload)._replace(second=cut_short())
    )
    with pytest.raises(UnavailableError, match=r"still count, or you are now left out.*withdraw"):
        running.submit(job, OTHER_CHOICES, sources=[0])
    assert not truthshare.status(job, key=running.key("s0")).submitted
    assert truthshare.withdraw(job, key=running.key("s0"))
    assert finish(running, job).absent == ("s0",)


def test_a_source_is_warned_before_it_spends_the_same_epsilon_again(running, caplog):
    job = running.create(CHOICES, epsilon=1, checked=True)
    for warned in (False, True):
        running.submit(job, CHOICES, sources=[0])
        assert ("would spend your ε twice" in caplog.text) == warned


def test_a_source_can_require_a_checked_job(running, tmp_path):
    (answers := tmp_path / "answers.csv").write_text("query,answer\nq0,yes\n")
    for checked, status, said in (False, 2, "is not checked"), (True, 0, "at least one of the two"):
        job = running.create(CHOICES, checked=checked)
        job.save(file := tmp_path / f"{checked}.job")
        key = "--key", running.key("s0")
        assert said in invoke("submit", file, answers, *key, "--require-checked", status=status)
        assert running.client.status(job).submitted == (("s0",) if checked else ())
    with pytest.raises(InputError, match="is not checked"):
        truthshare.submit(running.create(CHOICES), answers, key=key[1], require_checked=True)


def test_an_operator_can_require_checked_jobs(stopped, tmp_path):
    earlier = stopped.start().create(CHOICES)
    stopped.stop("server2")
    stopped.configure("server2", require_checked=True)
    stopped.start("server2")
    for refused in (lambda: stopped.create(CHOICES), lambda: stopped.submit(earlier, CHOICES)):
        with pytest.raises(InputError, match=r"server2 refuses.*Give --checked"):
            refused()
    (tmp_path / "queries.csv").write_text("query\nq0\n")
    roster = [f"--source={stopped.key(f's{i}').with_suffix('.crt')}" for i in range(3)]
    files = tmp_path / "a.job", "--config", stopped.config, "--queries", tmp_path / "queries.csv"
    assert "Mode checked" in invoke("job", "create", *files, *roster, "--checked")


def test_the_terms_say_what_still_leaks(running):
    def terms(**settings):
        return " ".join(running.create(CHOICES, **settings).terms.split())

    exact, private = terms(checked=True, tolerance=0.1), terms(checked=True, epsilon=1)
    for text in (exact, private):
        assert "if the dealer works with either" in text and "leave sources out" in text
        assert "yes/no questions" not in text
    assert "converges" in exact and "last digits" in exact and "noise" not in exact
    assert "It cannot remove the noise" in private and "last digits" not in private
    assert "Mode passive" in terms()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sparse": True}, "cannot go with --sparse"),
        ({"models": {}}, "cannot go with models"),
        ({"plain": True}, "Drop --plain or --checked"),
    ],
)
def test_run_refuses_what_cannot_be_checked(settings, message):
    with pytest.raises(InputError, match=message):
        truthshare.run(as_matrix(CHOICES), checked=True, **settings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sparse": True}, "--sparse"),
        ({"features": 2}, "models"),
        ({"queries": 2 * 10**6}, "blocks"),
    ],
)
def test_a_description_and_the_dealer_refuse_what_cannot_be_checked(running, changes, message):
    description = running.create(CHOICES, checked=True)._file.description
    with pytest.raises(InputError, match=message):
        dataclasses.replace(description, **changes)
    shape = dataclasses.replace(Shape(3, 1, 0), **changes)
    order = Order("a" * 32, shape, description.method)
    assert message in refusal(running, "server1", "dealer", order, Data(bytes(32)))


def test_the_dealer_refuses_blocks(running):
    method = running.create(CHOICES, checked=True)._file.description.method
    order = Order("a" * 32, Shape(3, 1, 0), method, blocks=2)
    reason = refusal(running, "server1", "dealer", order, Data(bytes(32)))
    assert reason == "This job cannot be computed in 2 blocks."


def test_a_passive_upload_is_refused(running):
    job = running.create(CHOICES, checked=True)._file.description
    for role, size in zip(SERVERS, (32, 8 * job.queries), strict=True):
        reason = refusal(running, "s0", role, Submit(job.id, job.digest, ("s0",), "a" * 32, size))
        assert f"bytes long, not {size}" in reason


def test_a_released_client_is_told_to_upgrade(running, monkeypatch):
    job = running.create(CHOICES, checked=True)
    assert job._file.format == 3
    monkeypatch.setattr(handshake, "CLIENT_VERSION", 3)
    with pytest.raises(InputError, match="Upgrade truthshare"):
        running.submit(job, CHOICES)
    status = ask(running, "client", "server1", GetStatus(job.id, -1, False))
    assert "Upgrade truthshare" in status.problem and not status.method.checked
