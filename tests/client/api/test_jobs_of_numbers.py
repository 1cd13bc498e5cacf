"""Numbers as users meet them: in `run`, `compare` and a deployment, and in their terms."""

import dataclasses
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import number_reference as reference
import truthshare
from datasets import DATA, needs_data, rows
from deployment import invoke
from groups import shared_group
from number_reference import STEPS
from truthshare import InputError

group = shared_group

RANGE = 1000, 1_000_000
NAN = np.nan


def incomes(queries=24, sources=4):
    rng = np.random.default_rng(0)
    truth = np.exp(rng.uniform(9, 12, queries)).round()
    noise = rng.normal(size=(queries, sources)) * np.linspace(0.02, 0.3, sources)
    answers = (truth[:, None] * np.exp(noise)).round()
    answers[0], answers[1, 1:], answers[2, 2:] = NAN, NAN, NAN
    return answers, dict(enumerate(truth))


ANSWERS, TRUTH = incomes()


def assert_right(y, answers, algorithm, bounds, log=False, within=1e-6):
    steps = reference.to_steps(answers, *bounds, log)
    is_median = algorithm == "median"
    expected = reference.median(steps) if is_median else reference.weighted_mean(steps)[0]
    found = reference.to_steps(np.asarray(y), *bounds, log)
    np.testing.assert_allclose(found, expected, rtol=0, atol=within * STEPS)


def create(running, **settings):
    return running.create(ANSWERS.T, **{"range": RANGE} | settings)


@pytest.mark.parametrize(
    ("algorithm", "log", "checked"),
    [("weighted-mean", True, False), ("weighted-mean", False, True), ("median", True, False)],
)
def test_run(running, algorithm, log, checked):
    options = {"algorithm": algorithm, "log_scale": log, "checked": checked}
    result = truthshare.run(ANSWERS, range=RANGE, config=running.config, **options)
    assert_right(result.queries_frame()["y"], ANSWERS, algorithm, RANGE, log)
    assert result.labels == [None] * len(ANSWERS)
    assert result.withheld is None
    assert (result.trust is None) == (algorithm == "median")
    assert result.score(TRUTH) == pytest.approx(np.nanmean(abs(result.y - [*TRUTH.values()])))


def test_the_command_writes_estimates_and_their_errors(tmp_path):
    answers, truth, out = tmp_path / "answers.csv", tmp_path / "truth.csv", tmp_path / "out"
    pd.DataFrame(ANSWERS, columns=[*"abcd"]).to_csv(answers, index_label="query")
    pd.Series(TRUTH, name="truth").to_csv(truth, index_label="query")
    outputs = "--truth", truth, "--out", out, "--report", tmp_path / "report.html"
    shown = invoke("run", answers, "--range=1000:1e6", "--plain", *outputs)
    queries = rows(out / "queries.csv")
    y = np.array([float(row["y"] or NAN) for row in queries])
    assert_right(y, ANSWERS, "weighted-mean", RANGE)
    assert queries[1] == {"query": "1", "label": "", "y": f"{ANSWERS[1, 0]:.0f}", "delta": ""}
    assert json.loads((out / "run.json").read_text())["range"] == [*RANGE]
    error = f"{np.nanmean(abs(y - [*TRUTH.values()])):.0f}"
    assert "weighted-mean, 10 iterations" in shown
    assert f"Mean absolute error {error}, over 23 queries; 1 with no y" in shown
    assert "dawid-skene" not in shown
    page = (tmp_path / "report.html").read_text()
    assert f"<b>{error}</b>" in page
    assert "Furthest from the truth" in page
    assert "undecided" not in page.split("</style>")[1]


@pytest.mark.parametrize("algorithm", ["weighted-mean", "median"])
@pytest.mark.parametrize("release", ["exact", "labels"])
def test_a_result_in_which_no_query_has_a_y_can_be_shown(tmp_path, algorithm, release):
    options = {"algorithm": algorithm, "release": release, "min_answers": 3}
    result = truthshare.run(ANSWERS[:3], range=RANGE, plain=True, **options)
    result.save(tmp_path)
    result.report(tmp_path / "report.html", truth=TRUTH)
    assert {(row["y"], row["withheld"]) for row in rows(tmp_path / "queries.csv")} == {("", "true")}
    assert "No y for 3 queries with fewer than 3 answers" in (tmp_path / "report.html").read_text()
    assert np.isnan(result.score(TRUTH))


def test_compare_sets_the_algorithms_beside_the_plain_mean_and_median():
    found = truthshare.compare(ANSWERS, range=RANGE, truth=TRUTH).mean_error
    truth = np.array([*TRUTH.values()])[1:]
    for name, average in (("plain mean", np.nanmean), ("plain median", np.nanmedian)):
        assert found[name] == pytest.approx(abs(average(ANSWERS[1:], axis=1) - truth).mean(), 1e-4)
    assert found["weighted-mean"] == truthshare.run(ANSWERS, range=RANGE, plain=True).score(TRUTH)
    assert "geometric mean" in str(truthshare.compare(ANSWERS, range=RANGE, log_scale=True))


@pytest.mark.parametrize(("checked", "algorithm"), [(False, "weighted-mean"), (True, "median")])
def test_a_deployment_from_the_command_line(running, tmp_path, checked, algorithm):
    path, listed = tmp_path / "incomes.job", tmp_path / "queries.csv"
    listed.write_text("query\n" + "".join(f"q{j}\n" for j in range(len(ANSWERS))))
    roster = [f"--source=s{i}={running.key(f's{i}').with_suffix('.crt')}" for i in range(5)]
    options = [
        "--range=1000:1e6",
        "--log-scale",
        "--algorithm",
        algorithm,
        *["--checked"] * checked,
    ]
    config = "--config", running.config
    terms = invoke("job", "create", path, *config, "--queries", listed, *roster, *options)
    assert "numbers from 1000 to 1000000, on a log scale" in terms
    job = truthshare.Job.load(path)
    assert job.range == RANGE

    invoke("template", path, sheet := tmp_path / "sheet.xlsx")
    book = openpyxl.load_workbook(sheet)
    for row, value in enumerate(ANSWERS[:, 0], start=2):
        book["Answers"].cell(row, 2, None if np.isnan(value) else value)
    book.save(sheet)
    truthshare.submit(job, sheet, key=running.key("s0"))
    for i in (1, 2, 3):
        given = {f"q{j}": f"${x:,.2f}" for j, x in enumerate(ANSWERS[:, i]) if not np.isnan(x)}
        truthshare.submit(job, given, key=running.key(f"s{i}"))
    preview = truthshare.submit(job, given, key=running.key("s3"), dry_run=True)
    assert (preview.answers, preview.unanswered) == ({"numbers": 21}, 3)
    assert f"highest {np.nanmax(ANSWERS[:, 3]):.0f}" in " ".join(str(preview).split())

    invoke("job", "start", path, *config)
    shown = invoke("job", "result", path, *config, "--out", tmp_path / "out")
    assert "No y for 3 queries with fewer than 3 answers" in shown
    y = np.array([float(row["y"] or NAN) for row in rows(tmp_path / "out" / "queries.csv")])
    assert np.isnan(y[:3]).all()
    whole = truthshare.run(ANSWERS, range=RANGE, log_scale=True, algorithm=algorithm, plain=True)
    assert abs(np.log(y / whole.y)[3:]).max() <= 0.000501 * np.log(1000)


def test_a_recipient_gets_the_result_of_sealed_files(group, tmp_path):
    job = create(group, checked=True, recipients=["s1"], min_answers=2, iterations=1)
    for i, column in enumerate(ANSWERS.T):
        given = {f"q{j}": x for j, x in enumerate(column)}
        truthshare.submit(job, given, key=group.key(f"s{i}"), to_file=tmp_path / f"s{i}.sealed")
    group.client.deliver(job, sorted(tmp_path.glob("*.sealed")))
    group.client.start(job)
    result = truthshare.Client(group.config_of("s1")).result(job)
    expected = truthshare.run(ANSWERS, range=RANGE, min_answers=2, iterations=1, plain=True)
    np.testing.assert_allclose(result.y, expected.y, rtol=0, atol=0.1)
    assert np.flatnonzero(result.withheld).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"epsilon": 1}, "--range cannot go with --epsilon"),
        ({"sparse": True}, "--sparse cannot go with --range"),
        ({"own_options": True}, "--range cannot go with --own-options"),
        ({"secret_queries": ["a"]}, "--range cannot go with --secret-queries"),
        ({"algorithm": "majority"}, "--range takes median or weighted-mean"),
        ({"range": None, "algorithm": "median"}, "Give their range"),
        ({"range": None, "log_scale": True}, "--log-scale goes with --range"),
        ({"range": (0, 9), "log_scale": True}, "a range above 0"),
        ({"range": (5, 5)}, "LOW below HIGH"),
        ({"range": (0, np.inf)}, "LOW below HIGH"),
        ({"range": (1e12, 1e12 + 1)}, "too near"),
        ({"range": "0:9"}, "the lowest and the highest"),
    ],
)
def test_what_is_refused_before_a_job_exists(running, options, error):
    before = running.count_jobs()
    with pytest.raises(InputError, match=error):
        truthshare.run(ANSWERS, config=running.config, **{"range": RANGE} | options)
    with pytest.raises(InputError, match=error):
        create(running, **options)
    assert running.count_jobs() == before


def test_a_description_that_the_servers_would_load_is_refused_too(running):
    job = create(running)._file.description
    assert job.client_version == 4
    private = {"algorithm": "private-vote", "release": "private", "epsilon": 1.0}
    for changes in ({"algorithm": "majority"}, {"every_class": True}, private):
        with pytest.raises(InputError):
            dataclasses.replace(job, method=dataclasses.replace(job.method, **changes))
    for changes in ({"sparse": True}, {"classes": 3}, {"features": 2}, {"numbers": False}):
        with pytest.raises(InputError):
            dataclasses.replace(job, **changes)


def test_a_job_file_whose_range_was_changed_is_refused(running, tmp_path):
    create(running).save(path := tmp_path / "job")
    path.write_text(path.read_text().replace('"low": 1000.0', '"low": 0.0'))
    with pytest.raises(InputError, match="do not match"):
        truthshare.Job.load(path)


def released(answers, **options):
    return truthshare.run(answers, range=(0, 1), plain=True, **options).y


def smallest_job():
    rng = np.random.default_rng(0)
    return (rng.uniform(0.2, 0.8, (100, 1)) + rng.normal(0, 0.05, (100, 3))).clip(0, 1)


@pytest.mark.parametrize(("release", "within"), [("exact", 1e-4), ("labels", 2e-3)])
def test_as_the_terms_say_the_other_answers_show_a_sources_own(running, release, within):
    answers = smallest_job()
    y = released(answers, release=release) * STEPS
    known, guess = np.rint(answers[:, :2] * STEPS), y
    for _ in range(100):
        guess = guess + 1.5 * (y - reference.weighted_mean(np.column_stack([known, guess]))[0])
    assert np.median(abs(guess / STEPS - answers[:, 2])) < within
    assert "can work out yours" in " ".join(create(running, release=release).terms.split())


def test_as_the_terms_say_two_accomplices_make_the_median_a_sources_answer(running):
    answers = smallest_job()
    answers[:, :2] = 0, 1
    y = released(answers, algorithm="median", release="labels")
    assert abs(y - answers[:, 2]).max() <= 0.000501
    assert "two ends of the range" in " ".join(create(running, algorithm="median").terms.split())


def test_as_the_terms_say_an_answer_to_a_withheld_query_moves_the_others(running):
    answers, found = smallest_job(), []
    for secret in (0, 0.5):
        answers[0] = 0, NAN, secret
        found.append(released(answers, release="labels"))
    assert np.isnan(found[0][0])
    assert (found[0] != found[1]).sum() > 50
    assert "still moves" in " ".join(create(running, release="labels").terms.split())


@needs_data
@pytest.mark.parametrize(
    ("name", "bounds", "errors"),
    [
        ("temperature", (-100, 200), [4.7841, 4.9878, 4.7863]),
        pytest.param("population", (0, 1e8), [1.619e6, 10379, 2883], marks=pytest.mark.soak),
    ],
)
def test_the_public_data(running, name, bounds, errors):
    path, truth = DATA / name / "answers.csv", DATA / name / "truth.csv"
    found = truthshare.compare(path, range=bounds, truth=truth).mean_error
    methods = "plain mean", "median", "weighted-mean"
    assert [found[each] for each in methods] == pytest.approx(errors, rel=1e-3)
    table = pd.read_csv(path, dtype={"query": str}).pivot(index="query", columns="source")
    for algorithm in methods[1:]:
        result = truthshare.run(path, range=bounds, algorithm=algorithm, config=running.config)
        answers = table.loc[result.queries].to_numpy(float)
        assert_right(result.y, answers, algorithm, bounds, within=1e-5)
