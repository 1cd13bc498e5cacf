"""The paper's experiments and six crowd data sets, against their published results."""

import json

import numpy as np
import pytest

import reference
import truthshare
from datasets import DATA, load, needs_data, rows
from deployment import cli
from sampling import soak_all_but
from truthshare._output.tables import write_tables

pytestmark = needs_data

# Wrong labels after 5 iterations, in the order of reference.NAMES. Starred: ill-conditioned.
WRONG = {
    "hubdub": "269 266 278 326* 327* 264 317 266",
    "mnist": "16 13 10* 12 12 13 13 12",
    "duck": "44 26 19 12 19 26 26 12",
    "rte": "106 63 67* 337* 287* 59 115 57",
    "zencrowd": "363 331 331* 390 413 326 423 416",
    "product": "818 860 860* 1566* 1570* 585 860 570",
    "weather": "46 34 34* 39 34 34 46 39",
    "dog": "186 137 136 136 136 136 168 127",
}
PAPER = [
    ("hubdub", "3-estimates", "3-estimates-fast", (269, 266), 5),
    ("mnist", "cosine", "cosine-fast", (12, 12), 2),
]


def error_against_expected(directory, data, algorithm):
    """The largest difference from expected/, where ids and labels must be the same."""
    worst = 0
    for file, texts, numbers in (
        ("queries.csv", ("query", "label"), ("y", "delta")),
        ("sources.csv", ("source",), ("theta",)),
    ):
        expected = rows(DATA / data / "expected" / algorithm / file)
        for got, wanted in zip(rows(directory / file), expected, strict=True):
            assert [got[key] for key in texts] == [wanted[key] for key in texts]
            assert [bool(got[key]) for key in numbers] == [bool(wanted[key]) for key in numbers]
            worst = max(worst, *(abs(float(got[k] or 0) - float(wanted[k] or 0)) for k in numbers))
    return worst


def check_the_papers_table(out, data, slow, fast, wrong, differing, *mode):
    labels = []
    for algorithm, count in zip((slow, fast), wrong, strict=True):
        files = DATA / data / "answers.csv", "--truth", DATA / data / "truth.csv"
        shown = cli("run", *files, "--algorithm", algorithm, "--out", out, *mode).stdout
        assert f"\n{count} of " in shown
        assert error_against_expected(out, data, algorithm) < 1e-6
        labels.append([row["label"] for row in rows(out / "queries.csv")])
    assert sum(a != b for a, b in zip(*labels, strict=True)) == differing


@pytest.mark.parametrize("experiment", PAPER, ids=lambda each: each[0])
def test_the_papers_table(tmp_path, experiment):
    check_the_papers_table(tmp_path, *experiment)


@pytest.mark.audit
@pytest.mark.parametrize("experiment", PAPER, ids=lambda each: each[0])
def test_the_papers_table_in_checked_jobs(tmp_path, experiment):
    check_the_papers_table(tmp_path, *experiment, "--checked")


@pytest.mark.soak
@pytest.mark.parametrize("experiment", PAPER, ids=lambda each: each[0])
def test_the_papers_table_50_times_out_of_50(tmp_path, experiment):
    for _ in range(50):
        check_the_papers_table(tmp_path, *experiment)


@pytest.mark.parametrize("checked", [False, pytest.param(True, marks=pytest.mark.audit)])
@pytest.mark.parametrize("data", soak_all_but(WRONG, "duck", "dog"))
def test_every_cell_of_the_table(running, data, checked):
    choices, classes, _ = load(data)
    answers = DATA / data / "answers.csv"
    truth = {row["query"]: row["truth"] for row in rows(DATA / data / "truth.csv")}
    for algorithm, cell in zip(reference.NAMES, WRONG[data].split(), strict=True):
        plain = truthshare.run(answers, algorithm=algorithm, plain=True)
        secure = truthshare.run(
            answers, algorithm=algorithm, checked=checked, config=running.config
        )
        wrong = sum(
            truth[query] != label for query, label in zip(plain.queries, plain.labels, strict=True)
        )
        assert wrong == int(cell.rstrip("*")), algorithm
        exact = reference.solve(algorithm, choices, classes)
        if cell.endswith("*"):
            allowed = reference.allowance(algorithm, choices, classes)
            clear = exact.lead > 2 * allowed
        else:
            allowed, clear = 1e-4 if algorithm == "dawid-skene" else 1e-5, ...
        assert reference.distance(secure, exact) <= allowed, algorithm
        assert (np.array(secure.labels) == np.array(plain.labels))[clear].all(), algorithm


@pytest.mark.parametrize("data", ["hubdub", "mnist", "duck", "weather"])
def test_float64_gives_the_expected_files(tmp_path, data):
    for algorithm in reference.NAMES:
        write_tables(
            truthshare.run(DATA / data / "answers.csv", algorithm=algorithm, plain=True), tmp_path
        )
        assert error_against_expected(tmp_path, data, algorithm) < 1e-8, algorithm
        assert json.loads((tmp_path / "run.json").read_text())["algorithm"] == algorithm


@pytest.mark.parametrize(
    ("data", "algorithm", "warns"),
    [("rte", "cosine", True), ("duck", "3-estimates", True), ("duck", "dawid-skene", False)],
)
def test_a_run_that_goes_astray_says_so(data, algorithm, warns):
    said = cli("run", DATA / data / "answers.csv", "--algorithm", algorithm, "--plain").stderr
    assert ("gone astray. Try dawid-skene" in said) == warns
