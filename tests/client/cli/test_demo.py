"""`truthshare demo`, and what the README shows of it."""

import re

import pytest
from click.testing import CliRunner

from datasets import ROOT, rows
from truthshare._cli import main

ANSWERS = ROOT / "examples/loans/answers.csv"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("demo")


@pytest.fixture(scope="module")
def printed(out):
    done = CliRunner().invoke(main, ["demo", "--out", str(out)])
    assert done.exit_code == 0, done.output
    return done.stdout


def test_the_readme_shows_what_it_prints(printed, out):
    shown = re.search(r"```text\n(.*?)\.\.\.\n```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    varying = re.compile(r"(?<=varies\)) +[\d.]+%")
    assert varying.sub("", printed).startswith(varying.sub("", shown))
    assert "Same labels" in (out / "report.html").read_text()


def test_the_plain_vote_gets_half_of_its_ties_right(printed):
    truth = dict(row.values() for row in rows(ANSWERS.with_name("truth.csv")))
    lead_of_truth = dict.fromkeys(truth, 0)
    for row in rows(ANSWERS):
        lead_of_truth[row["query"]] += 1 if row["answer"] == truth[row["query"]] else -1
    won = sum(lead > 0 for lead in lead_of_truth.values())
    tied = sum(lead == 0 for lead in lead_of_truth.values())
    assert (won, tied) == (166, 19)
    assert (
        re.search(r"A plain vote, in the clear +(\S+)", printed)[1]
        == f"{(won + tied / 2) / 200:.1%}"
    )


def test_its_data_is_the_example():
    packaged = ROOT / "client/truthshare/_cli/demo"
    wide = {
        (row["query"], *cell)
        for row in rows(packaged / "answers.csv")
        for cell in [*row.items()][1:]
        if cell[1]
    }
    assert wide == {tuple(row.values()) for row in rows(ANSWERS)}
    assert rows(packaged / "truth.csv") == rows(ANSWERS.with_name("truth.csv"))


def test_a_better_algorithm_is_named_only_if_nobody_chose_one():
    def last_line(*options):
        return (
            CliRunner()
            .invoke(main, ["run", str(ANSWERS), "--plain", *options])
            .stdout.splitlines()[-1]
        )

    assert "--algorithm dawid-skene" in last_line()
    assert "Time" in last_line("--algorithm", "3-estimates-fast") and "Time" in last_line(
        "--epsilon", "1"
    )
