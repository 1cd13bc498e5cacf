"""Who may fetch a job's result, besides its analyst."""

import dataclasses
import json

import numpy as np
import pytest

import truthshare
from deployment import invoke
from groups import own_group, shared_group
from scenes import CHOICES, SERVERS, ask, assert_right, finish, operate
from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.net.messages import (
    Cancel,
    Create,
    Delete,
    Extend,
    GetResult,
    GetStatus,
    Start,
)

group, stopped = shared_group, own_group


def test_each_recipient_fetches_the_very_result_of_the_analyst(group, tmp_path):
    job = group.submitted(CHOICES, recipients=["s1", "audit"])
    assert "Recipients s1, audit may fetch" in " ".join(job.terms.split())
    assert job.recipients == ("s1", "audit") and job._file.format == 3
    group.client.start(job)
    results = [group.client_of(name).result(job) for name in ("s1", "audit", "client")]
    assert_right(results[0])
    assert len({each.y.tobytes() + each.theta.tobytes() for each in results}) == 1

    job.save(file := tmp_path / "job")
    invoke("job", "result", file, "--config", group.config_of("s1"), "--out", tmp_path / "out")
    assert json.loads((tmp_path / "out/run.json").read_text())["queries"] == CHOICES.shape[1]
    assert "Submitted yes" in invoke("job", "status", job.id, "--config", group.config_of("s1"))


def test_nobody_else_gets_a_share_and_each_is_told_why(group):
    finish(group, job := group.submitted(CHOICES, recipients=["s1"]))
    for name, told in (("s0", "names you as a recipient"), ("audit", "another analyst's")):
        with pytest.raises(InputError, match="not among its recipients"):
            group.client_of(name).result(job)
        for role in SERVERS:
            for request in GetResult(job.id), GetStatus(job.id, -1, False):
                with pytest.raises(InputError, match=told):
                    ask(group, name, role, request)


def test_a_recipient_controls_nothing_and_sees_no_source_before_the_result(group):
    def replies():
        requests = ("s1", GetStatus(job.id, -1, False)), ("audit", GetStatus(job.id, -1, True))
        return [ask(group, name, role, request) for name, request in requests for role in SERVERS]

    job = group.create(CHOICES, recipients=["s1", "audit"], deadline="2099-01-01")
    before = replies()
    group.submit(job, CHOICES)
    assert replies() == before
    for name in ("s1", "audit"):
        for request in Start(job.id), Cancel(job.id), Delete(job.id), Extend(job.id, 2**32):
            with pytest.raises(TruthshareError, match="analyst"):
                ask(group, name, "server2", request)
    assert replies() == before


def test_a_recipient_must_be_known_to_each_server(group):
    stranger = group.key("stranger").with_suffix(".crt")
    with pytest.raises(InputError, match="lists the recipient 'stranger' as no analyst"):
        group.create(CHOICES, recipients=[str(stranger)])
    with pytest.raises(InputError, match="'dealer' is no source or analyst of the group"):
        group.create(CHOICES, recipients=["dealer"])
    with pytest.raises(InputError, match="A server cannot be a recipient"):
        group.create(CHOICES, recipients=[str(group.directory / "server1.crt")])
    with pytest.raises(InputError, match="cannot go with secret queries"):
        group.client.create_job(features=np.eye(2), recipients=["s0"])


def test_a_source_refuses_a_recipient_under_a_members_name(group):
    honest = group.create(CHOICES, recipients=["s1"])._file
    description = dataclasses.replace(honest.description, recipients=("audit",))
    for role in SERVERS:
        ask(group, "client", role, Create(description))
    job = truthshare.Job(dataclasses.replace(honest, description=description))
    with pytest.raises(InputError, match="has another key than 'audit'"):
        group.submit(job, CHOICES)


def test_a_recipient_that_has_left_the_group_gets_nothing(stopped):
    finish(stopped.start(), job := stopped.submitted(CHOICES, recipients=["s1"]))
    (stopped.directory / "s1.card").unlink()
    stopped.join("server2")
    with pytest.raises(TruthshareError, match="server2 no longer lists your key"):
        stopped.client_of("s1").result(job)


def test_another_analyst_is_never_told_that_it_has_deleted_or_may_start_a_job(group):
    job = group.submitted(CHOICES, recipients=["audit"])
    with pytest.raises(InputError, match="another analyst's"):
        group.client_of("audit").start(job.id)
    operate(group, "server2", "delete", job.id)
    with pytest.raises(TruthshareError, match="another analyst's, so server1 keeps it"):
        group.client_of("audit").delete(job.id)
