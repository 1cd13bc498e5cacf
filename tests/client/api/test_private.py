"""Private jobs as analysts, sources and operators meet them."""

import dataclasses
import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import truthshare
from datasets import ROOT, crowd, rows
from deployment import as_matrix, invoke
from scenes import CHOICES, SERVERS, ask, attempts, finish, stopped_forks
from truthshare_protocol.errors import InputError
from truthshare_protocol.net import identity, messages
from truthshare_protocol.terms.guarantee import promise

stopped = stopped_forks

ANSWERS, TRUTH = ROOT / "examples/loans/answers.csv", ROOT / "examples/loans/truth.csv"


@pytest.fixture
def lenders(running, tmp_path):
    """Makes jobs for three keys whose ledgers are new."""
    keys = {name: identity.generate(tmp_path / name, days=1).path for name in "abc"}
    roster = {name: key.with_suffix(".crt") for name, key in keys.items()}
    return lambda **settings: running.client.create_job(["q0", "q1"], roster, **settings)


@pytest.mark.parametrize(("protect", "name"), [("answer", "private-vote"), ("source", "pate")])
@pytest.mark.parametrize("where", ["plain", "shares"])
def test_the_outputs_state_the_guarantee(running, tmp_path, protect, name, where):
    place = ["--plain"] if where == "plain" else ["--config", running.config]
    outputs = "--out", tmp_path, "--report", tmp_path / "report.html"
    shown = invoke("run", ANSWERS, "--epsilon", 1, "--protect", protect, *place, *outputs)
    report = (tmp_path / "report.html").read_text()
    assert all("at most 2.72 times as likely" in text for text in (shown, report))
    condition = "saw the answers and the noise" if where == "plain" else "removed the noise"
    assert condition in shown and condition in report
    assert "Secure error" not in report
    assert ("drown the votes" in shown) == (protect == "source")
    run = json.loads((tmp_path / "run.json").read_text())
    assert [run[key] for key in ("algorithm", "release", "epsilon", "protect")] == [
        name,
        "private",
        1,
        protect,
    ]
    assert run["privacy_delta"] == 1e-5 if protect == "source" else 0 < run["privacy_delta"] < 1e-13
    assert {row["label"] for row in rows(tmp_path / "queries.csv")} == {"yes", "no"}
    assert {row["theta"] + row["trust"] for row in rows(tmp_path / "sources.csv")} == {""}


def test_nothing_but_the_noisy_values_follows_from_the_answers():
    answers = as_matrix(crowd(0, 40, 12))
    answers[:, 3] = answers[5] = 0
    result = truthshare.run(answers, epsilon=4, plain=True)
    assert result.unrated == result.warnings == () and None not in result.labels
    assert result.y is result.theta is result.delta is None and not np.isnan(result.trust).any()


@pytest.mark.parametrize(("protect", "classes"), [("answer", 0), ("answer", 3), ("source", 3)])
def test_sources_submit_and_the_noise_is_drawn_once(running, protect, classes):
    choices = crowd(1, 30, 4, classes)
    job = running.create(choices, classes, epsilon=4, protect=protect)
    running.submit(job, choices, classes, sources=range(3))
    first, again = finish(running, job), finish(running, job)
    assert first.labels == again.labels and None not in first.labels
    assert [len(attempts(running, role, job)) for role in SERVERS] == [1, 1]
    assert (first.epsilon, first.protect, first.absent) == (4, protect, ("s3",))
    if protect == "answer":
        assert np.isnan(first.trust).tolist() == [False] * 3 + [True]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *[(["--epsilon", bad], "from 0.01 to 16") for bad in (0, -1, 17, "nan", "inf")],
        *[
            (["--epsilon", 1, "--protect", "source", "--privacy-delta", bad], "above 0")
            for bad in (0, 1, "nan")
        ],
        (["--epsilon", 1, "--protect", "source", "--privacy-delta", 1e-30], "exactly enough"),
        (["--epsilon", 1, "--protect", "source", "--privacy-delta", 1e-11], "exactly enough"),
        (["--epsilon", 1, "--privacy-delta", 1e-5], "is for --protect source"),
        (["--epsilon", 1, "--algorithm", "3-estimates-fast"], "--algorithm cannot go with"),
        (["--epsilon", 1, "--iterations", 5], "covers one pass"),
        (["--epsilon", 1, "--tolerance", 0], "when a job stops"),
        (["--epsilon", 1, "--release", "exact"], "--release cannot go with"),
        (["--release", "private"], "Give --epsilon"),
        (["--protect", "source"], "needs --epsilon"),
        (["--privacy-delta", 1e-5], "Give --epsilon"),
    ],
)
def test_what_would_void_the_proof_is_refused_with_the_reason(options, cause):
    assert cause in invoke("run", ANSWERS, "--plain", *options, status=2)


@pytest.mark.parametrize("settings", [{"iterations": 5}, {"release": "exact"}, {"protect": "all"}])
def test_python_refuses_the_same(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        truthshare.run(ANSWERS, epsilon=1, plain=True, **settings)


@pytest.mark.parametrize("strict", SERVERS)
def test_each_server_checks_the_promise_for_itself(stopped, strict):
    stopped.configure(strict, releases=["private"], max_epsilon=2)
    stopped.start(*SERVERS)
    for settings, objection in (
        ({"release": "labels"}, "not permit"),
        ({"epsilon": 2.5}, "at most 2"),
    ):
        with pytest.raises(InputError, match=f"{strict} refuses the job: .*{objection}"):
            stopped.create(CHOICES, **settings)
    description = stopped.create(CHOICES, epsilon=2, protect="source")._file.description
    for changes in ({"privacy_delta": 1e-20}, {"privacy_delta": None}, {"tolerance": 0.1}):
        method = dataclasses.replace(description.method, **changes)
        with pytest.raises(InputError, match=f"{strict} refuses the job"):
            ask(
                stopped,
                "client",
                strict,
                messages.Create(dataclasses.replace(description, method=method)),
            )
    with pytest.raises(InputError, match="No proof of privacy covers"):
        dataclasses.replace(
            description, method=dataclasses.replace(description.method, algorithm="cosine")
        )


def test_creating_a_job_warns_where_the_noise_will_drown_the_votes(lenders, caplog):
    lenders(epsilon=4)
    assert not caplog.text
    lenders(epsilon=1, protect="source")
    assert "drown the votes" in caplog.text


class TestLedger:
    @pytest.fixture
    def submit(self, tmp_path):
        (tmp_path / "own.csv").write_text("query,answer\nq0,yes\n")

        def submit(job, *options, **expected):
            job.save(tmp_path / "job")
            return invoke(
                "submit",
                tmp_path / "job",
                tmp_path / "own.csv",
                "--key",
                tmp_path / "a.key",
                *options,
                **expected,
            )

        return submit

    def test_jobs_add_up_and_submitting_again_is_free(self, running, lenders, submit):
        jobs = [lenders(epsilon=0.1) for _ in range(4)]
        assert "at most 1.11 times as likely under one answer" in submit(jobs[0])
        assert "spent ε = 0.2 " in submit(jobs[1])
        assert "spent ε = 0.3 " in submit(jobs[2], "--max-epsilon", 0.3)
        assert "counted already, and you have spent ε = 0.3 " in submit(
            jobs[0], "--max-epsilon", 0.3
        )
        assert "your total to 0.4, past" in submit(jobs[3], "--max-epsilon", 0.3, status=2)
        assert not any(running.share_files(role, jobs[3]) for role in SERVERS)

    def test_a_limit_refuses_a_job_that_is_not_private(self, lenders, submit, tmp_path):
        job = lenders()
        assert "has no ε" in submit(job, "--max-epsilon", 100, status=2)
        assert "above 0" in submit(lenders(epsilon=1), "--max-epsilon", "nan", status=2)
        submit(job)
        assert "not cover what you gave to 1 other job with no ε" in submit(lenders(epsilon=1))

    def test_a_limit_also_bounds_the_total_delta(self, lenders, submit):
        jobs = [lenders(epsilon=0.01, protect="source", privacy_delta=0.01) for _ in range(2)]
        submit(jobs[0], "--max-epsilon", 1)
        assert "total δ to 0.02" in submit(jobs[1], "--max-epsilon", 1, status=2)

    def test_the_total_covers_a_whole_source_only_if_every_job_does(self, lenders, submit):
        assert "for all your answers together" in submit(lenders(epsilon=1, protect="source"))
        assert "2 private jobs, for any one answer" in submit(lenders(epsilon=1))

    def test_a_job_that_takes_no_answer_costs_nothing(self, running, lenders, submit):
        running.client.cancel(closed := lenders(epsilon=1))
        submit(closed, status=1)
        assert "spent ε = 2 " in submit(lenders(epsilon=2))

    def test_a_damaged_ledger_is_not_taken_for_an_empty_one(self, lenders, submit, tmp_path):
        shutil.copy(ANSWERS, tmp_path / "a.ledger")
        assert "Cannot keep the privacy ledger" in submit(lenders(epsilon=1), status=2)

    def test_submissions_at_once_share_one_budget(self, lenders, tmp_path):
        def submit(job):
            truthshare.submit(job, {"q0": "yes"}, key=tmp_path / "a.key", max_epsilon=2)

        with ThreadPoolExecutor(4) as pool:
            tries = [pool.submit(submit, job) for job in [lenders(epsilon=1) for _ in range(4)]]
        assert (
            sorted(str(each.exception())[:10] for each in tries)
            == ["None"] * 2 + ["This job's"] * 2
        )


def test_only_a_job_with_something_new_needs_a_newer_client(lenders, tmp_path):
    for settings, version in ({}, 1), ({"epsilon": 1}, 2):
        (job := lenders(**settings)).save(tmp_path / "job")
        text = (tmp_path / "job").read_text()
        assert json.loads(text)["format"] == version and ("epsilon" in text) == (version == 2)
        assert truthshare.Job.load(tmp_path / "job").terms == job.terms


def test_compare_shows_the_accuracy_at_several_epsilons():
    words = invoke("compare", ANSWERS, "--truth", TRUTH).split("--protect answer")[1].split()
    *private, vote = (float(word.removesuffix("%")) for word in words[:6])
    assert vote == 87.8 and np.allclose(private, [73, 81, 86, 92, 94], atol=5)


def test_noise_that_would_take_the_servers_hours_is_refused():
    with pytest.raises(InputError, match="more than the servers draw"):
        truthshare.run(np.ones((160_000, 1)), epsilon=0.01, protect="source", privacy_delta=1e-4)


@pytest.mark.parametrize("role", SERVERS)
def test_a_job_that_a_server_no_longer_permits_spends_nothing(stopped, role):
    job = stopped.start().create(CHOICES, epsilon=4)
    stopped.stop(role)
    stopped.configure(role, max_epsilon=2)
    with pytest.raises(InputError, match="at most 2"):
        stopped.start(role).submit(job, CHOICES)
    size = 32 if role == "server1" else 8 * CHOICES.shape[1]
    with pytest.raises(InputError, match="at most 2"):  # also for a client that does not ask first
        request = messages.Submit(job.id, job._file.description.digest, ("s0",), "0" * 32, size)
        ask(stopped, "s0", role, request)
    within = stopped.create(CHOICES, epsilon=1)
    assert truthshare.submit(within, {"q0": "yes"}, key=stopped.key("s0"), max_epsilon=1)


def test_the_promise_never_rounds_a_bound_down():
    text = promise(4.7, 1.01e-6, "answer")  # e^4.7 is 109.9
    assert "at most 110 times" in text and "chance of 1.1e-06" in text
    assert "at most 7.39 times" in promise(2, 1e-6, "answer")
    assert "at most 149 times" in promise(5, 1e-6, "answer")  # 148.4
