"""`copy-aware` as users meet it: in `run`, `compare` and a deployment, and in what they read."""

import numpy as np
import pandas as pd
import pytest

import copies
import truthshare
from copies import NAME, with_copiers
from datasets import DATA, frame_of, load, needs_data, rows
from deployment import as_matrix, invoke
from truthshare import InputError

CHOICES, TRUTH = with_copiers(0, 120, sources=6)


def test_the_command_shows_independence_beside_trust(tmp_path):
    answers, out, report = tmp_path / "answers.csv", tmp_path / "out", tmp_path / "report.html"
    frame_of(CHOICES, ["yes", "no"]).to_csv(answers, index=False)
    shown = invoke("run", answers, "--algorithm", NAME, "--plain", "--out", out, "--report", report)
    expected, sources = copies.solve(CHOICES), rows(out / "sources.csv")
    assert list(sources[0]) == ["source", "theta", "trust", "independence"]
    written = np.array([float(row["independence"]) for row in sources])
    assert abs(written - expected.independence).max() < 1e-9
    trust, independence = f"{expected.theta[0]:.3f}", f"{expected.independence[0]:.3f}"
    assert f"source trust independence w0 {trust} {independence}" in shown
    page = "".join(report.read_text().split())
    assert f"<td>{trust}</td><td>{independence}</td>" in page
    assert '"heading":"independence"' in page


@pytest.mark.parametrize("checked", [False, pytest.param(True, marks=pytest.mark.soak)])
def test_a_deployment_with_a_source_that_never_submits(running, checked):
    job = running.create(CHOICES, algorithm=NAME, iterations=2, checked=checked)
    running.submit(job, CHOICES, sources=range(5))
    running.client.start(job)
    result, expected = running.client.result(job), copies.solve(CHOICES[:5], iterations=2)
    assert abs(result.y - expected.y).max() < 1e-4
    assert abs(result.independence[:5] - expected.independence).max() < 1e-4
    assert np.isnan(result.sources_frame()["independence"]["s5"])


@pytest.mark.parametrize("release", ["exact", "rounded", "labels"])
def test_the_terms_speak_of_independence_just_where_it_is_released(running, release):
    job = running.create(CHOICES, algorithm=NAME, release=release)
    result = truthshare.run(as_matrix(CHOICES), algorithm=NAME, release=release, plain=True)
    assert ("independence" in job.terms) == (result.independence is not None)
    assert (result.independence is None) == (release == "labels")
    assert job._file.description.client_version == 4


@pytest.mark.parametrize("secret", [1, -1])
def test_as_the_terms_say_an_accomplice_shows_an_answer_to_a_withheld_query(secret):
    honest = as_matrix(with_copiers(1, 41, sources=10, copiers=1)[0])
    honest[-1] = [secret] + [0] * 9
    answers = np.column_stack([honest[:, 0], honest[:, 0], honest])
    answers[19::20, :2] *= -1
    answers[-1, :2] = 1, -1
    result = truthshare.run(answers, algorithm=NAME, release="rounded", min_answers=5, plain=True)
    assert result.withheld[-1]
    assert np.sign(result.independence[1] - result.independence[0]) == secret


def test_as_the_docs_say_five_queries_show_no_copy():
    answers = np.array([[1, 1, -1, -1, 1, -1]] * 5) * np.array([[1], [-1], [1], [-1], [1]])
    assert (truthshare.run(answers, algorithm=NAME, plain=True).independence == 1).all()


def test_few_answers_in_many_cells_are_not_made_sparse():
    choices, _ = with_copiers(2, 1500, sources=60, density=0.03)
    frame = frame_of(choices, ["yes", "no"])
    result = truthshare.run(frame, algorithm=NAME, plain=True)
    theta = dict(zip(result.sources, result.theta, strict=True))
    assert abs([theta[f"w{i}"] for i in range(60)] - copies.solve(choices).theta).max() < 1e-9


def test_what_it_cannot_take_is_refused_before_anything_is_shared(running):
    jobs = running.count_jobs()
    with pytest.raises(InputError, match="--sparse cannot go with copy-aware"):
        running.create(CHOICES, algorithm=NAME, sparse=True)
    with pytest.raises(InputError, match="--sparse cannot go with copy-aware"):
        truthshare.run(as_matrix(CHOICES), algorithm=NAME, sparse=True, config=running.config)
    many = np.ones((2, 1001), int)
    with pytest.raises(InputError, match="at most 1,000, and this job has 1,001"):
        truthshare.run(many, algorithm=NAME, config=running.config)
    assert running.count_jobs() == jobs


@pytest.mark.soak
def test_compare_leaves_it_out_where_there_are_too_many_sources(caplog):
    assert NAME not in truthshare.compare(np.ones((2, 1001), int), truth={0: 1}).right
    assert "copy-aware is left out" in caplog.text


def test_models_that_are_one_model_are_copies(running):
    rng = np.random.default_rng(0)
    features, weights = rng.normal(size=(200, 6)), 1 + rng.normal(size=(6, 6))
    weights[1] = weights[0]
    tables = [pd.DataFrame({"feature": range(6), "weight": each}) for each in weights]
    models = dict(enumerate(tables))
    result = truthshare.run(
        features, models=models, algorithm=NAME, iterations=2, config=running.config
    )
    expected = copies.solve(np.where(weights @ features.T > 0, 1, 2), iterations=2)
    assert copies.distance(result, expected) < 1e-4
    assert result.independence[0] < 0.7


@pytest.mark.parametrize("checked", [False, True])
def test_secret_queries_give_the_result_of_open_ones(running, checked):
    """The matrix of such a job has more silent rows than queries."""
    books = frame_of(CHOICES, ["yes", "no"])
    asked = [*range(100, 160), 999]
    settings = {"algorithm": NAME, "iterations": 2, "checked": checked, "config": running.config}
    result = truthshare.run(books, secret_queries=asked, **settings)
    expected = copies.solve(np.pad(CHOICES[:, :60], ((0, 0), (0, 1))), iterations=2)
    assert copies.distance(result, expected) < 1e-4
    assert result.independence[0] < 0.5


WRONG = {"hubdub": 257, "mnist": 12, "duck": 15, "rte": 56, "zencrowd": 357, "product": 514}
WRONG |= {"weather": 36, "dog": 134}


@needs_data
@pytest.mark.soak
@pytest.mark.parametrize("data", WRONG)
@pytest.mark.parametrize("checked", [False, True])
def test_the_public_data(running, data, checked):
    choices, classes, _ = load(data)
    answers = DATA / data / "answers.csv"
    result = truthshare.run(answers, algorithm=NAME, checked=checked, config=running.config)
    assert round((1 - result.score(DATA / data / "truth.csv")) * len(result.y)) == WRONG[data]
    assert copies.distance(result, copies.solve(choices, classes)) < 1e-4
