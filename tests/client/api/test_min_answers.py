"""Jobs that withhold the queries which few sources answered, as their users meet them."""

import csv
import json
import math

import numpy as np
import pytest

import truthshare
from deployment import as_matrix, invoke
from truthshare._remote.session import Session, in_session
from truthshare_protocol import schema
from truthshare_protocol.job.description import digest_of
from truthshare_protocol.net import messages
from truthshare_server.daemons import older_clients

# The queries have 0, 1, 2, 3, 4 and 4 answers. The last is a tie.
CHOICES = np.array(
    [[0, 1, 2, 1, 2, 1], [0, 0, 2, 1, 2, 1], [0, 0, 0, 2, 2, 2], [0, 0, 0, 0, 2, 2]], np.int8
)
WITHHELD = [True] * 3 + [False] * 3


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture
def answers(tmp_path):
    rows = [f"q{j}," + ",".join(["", "yes", "no"][k] for k in x) for j, x in enumerate(CHOICES.T)]
    (tmp_path / "answers.csv").write_text("\n".join(["query,ann,bo,cy,di", *rows]))
    return tmp_path / "answers.csv"


@pytest.mark.parametrize("where", ["plain", "dense", "sparse"])
def test_run_withholds_in_every_output(running, answers, tmp_path, where):
    place = ["--plain"] if where == "plain" else ["--config", running.config, f"--{where}"]
    (tmp_path / "truth.csv").write_text("query,truth\nq1,no\nq2,no\nq3,yes\nq4,no\nq5,no")
    outputs = "--out", tmp_path, "--report", tmp_path / "r.html", "--truth", tmp_path / "truth.csv"
    shown = invoke("run", answers, "--algorithm", "majority", "--min-answers", 3, *place, *outputs)

    rows = rows_of(tmp_path / "queries.csv")
    assert list(rows[0]) == ["query", "label", "y", "delta", "withheld"]
    assert [row["withheld"] for row in rows] == ["true"] * 3 + ["false"] * 3
    assert [row["label"] for row in rows] == ["", "", "", "yes", "no", ""]
    assert [row["y"] and round(float(row["y"]), 3) for row in rows] == ["", "", "", 0.333, -1, 0]
    assert json.loads((tmp_path / "run.json").read_text())["min_answers"] == 3

    assert "(undecided) 1 16.7% (withheld) 3 50.0%" in shown
    assert "1 of 3 labels wrong (66.7% right); 2 withheld, not scored" in shown
    assert not any(word in shown for word in ("q0", "q1", "q2", "nan", "astray"))
    report = (tmp_path / "r.html").read_text()
    assert "3 queries withheld (fewer than 3 answers)" in report
    assert '["(withheld)","(withheld)","(withheld)","yes","no","(undecided)"]' in report
    assert ("Same labels" in report) == (where != "plain")
    assert "nan" not in report.split("<body>")[1].split("<footer>")[0]


def test_a_job_without_it_has_no_such_column(answers, tmp_path):
    result = truthshare.run(answers, plain=True)
    result.save(tmp_path)
    assert result.withheld is result.min_answers is None
    assert list(rows_of(tmp_path / "queries.csv")[0]) == ["query", "label", "y", "delta"]


def test_the_servers_send_only_zeros_for_a_withheld_query(running):
    job = running.create(np.vstack([CHOICES, CHOICES[:1]]), min_answers=np.int64(3))
    running.submit(job, CHOICES)  # the fifth source, with which q2 would have three, is absent
    running.client.start(job)
    result = running.client.result(job)
    assert (result.min_answers, result.withheld.tolist()) == (3, WITHHELD)
    without_k = truthshare.run(as_matrix(CHOICES), plain=True)
    for name in ("y", "delta"):
        expected = np.where(WITHHELD, np.nan, getattr(without_k, name))
        np.testing.assert_allclose(getattr(result, name), expected, atol=1e-6)
    assert result.queries_frame()["withheld"].tolist() == WITHHELD

    def fetch(session):
        return Session.fetch(session, job._file.description, lambda outcome: 4 * 6 + 2 * 4)

    _, _, words = in_session(running.client._access, fetch)
    label, y, _, delta, _, withheld = np.split(words, [6, 12, 16, 22, 26])
    assert not np.stack([label, y, delta])[:, :3].any() and delta[3:].all()
    assert (withheld != 0).tolist() == WITHHELD


@pytest.mark.parametrize("release", ["exact", "rounded", "labels"])
def test_every_query_may_be_withheld(tmp_path, release):
    lone = np.diag([1, -1] * 6)
    result = truthshare.run(lone, algorithm="cosine", release=release, min_answers=2, plain=True)
    assert result.withheld.all() and math.isnan(result.score({0: 1}))
    assert not any("astray" in warning for warning in result.warnings)
    assert len(result.unrated) == (0 if release == "labels" else 12)
    result.report(tmp_path / "r.html", truth={0: 1})
    assert "The truth covers only withheld queries." in (tmp_path / "r.html").read_text()


def test_job_create_takes_it_and_older_clients_are_told_to_upgrade(running, answers, tmp_path):
    (tmp_path / "queries.csv").write_text("query\nq0\nq1\n")
    roster = [f"--source={running.key(name).with_suffix('.crt')}" for name in ("s0", "s1", "s2")]
    options = "--config", running.config, "--queries", tmp_path / "queries.csv", *roster
    invoke("job", "create", tmp_path / "a.job", *options, "--min-answers", 2)
    job = truthshare.Job.load(tmp_path / "a.job")._file.description
    assert (job.method.min_answers, job.client_version) == (2, 4)
    with pytest.raises(truthshare.InputError, match="Upgrade truthshare"):
        older_clients.check(3, job)
    request = messages.GetStatus(job.id, -1, False)
    status, _ = in_session(running.client._access, lambda s: s.ask_both(request, messages.Status))
    listed = older_clients.status_for(3, job, status)
    assert "min_answers" in schema.fields_of(status.method)
    assert "min_answers" not in schema.fields_of(listed.method) and "Upgrade" in listed.problem


def test_the_hash_of_a_job_without_it_is_that_of_the_earlier_releases(running):
    method = running.create(CHOICES, algorithm="majority")._file.description.method
    released = {"algorithm": "majority", "iterations": 5, "tolerance": None, "release": "exact"}
    assert digest_of(method) == digest_of(released)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"min_answers": 2, "epsilon": 1}, "cannot go with --epsilon"),
        ({"min_answers": 5}, "would withhold every query"),
        ({"min_answers": 0}, "whole number from 1"),
        ({"min_answers": 2.5}, "whole number from 1"),
        ({"min_answers": "3"}, "whole number from 1"),
    ],
)
def test_a_bad_setting_is_refused(running, settings, cause):
    with pytest.raises(truthshare.InputError, match=cause):
        truthshare.run(as_matrix(CHOICES), plain=True, **settings)
    with pytest.raises(truthshare.InputError, match=cause):
        running.create(CHOICES, **settings)
