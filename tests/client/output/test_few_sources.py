"""The warning of few sources follows the measurements on the security page."""

import re

import numpy as np
import pytest

import truthshare
from datasets import ROOT
from scenes import CHOICES
from truthshare._api.method import method_of
from truthshare_protocol import algorithms
from truthshare_protocol.terms.few_sources import few_sources_warning

PAGE = (ROOT / "docs/security.md").read_text()
MEASURED = 3, 4, 5, 7, 10, 15, 20, 30


def figures(*headings):
    """Return a row of the page for each number of sources, rounded down to one of its columns."""
    start = re.escape(f"| {' | '.join(headings)} |")
    (row,) = re.findall(rf"^{start}((?: \d+% \|){{8}})$", PAGE, re.MULTILINE)
    percents = dict(zip(MEASURED, map(int, re.findall(r"\d+", row)), strict=True))
    return {n: percents[max(m for m in MEASURED if m <= n)] for n in range(3, 40)}


@pytest.mark.parametrize("name", algorithms.taking("yes/no"))
@pytest.mark.parametrize(
    ("iterations", "tolerance", "row"), [(5, None, "5"), (3, None, "Other"), (5, 0.01, "Other")]
)
def test_it_warns_just_where_the_page_says(name, iterations, tolerance, row):
    whole_files = figures(f"`{name}`", "1" if name == "majority" else row)
    known_half = figures(f"`{name}`")
    for release in ("exact", "rounded", "labels"):
        method = method_of(name, iterations, tolerance, release)
        for sources in whole_files:
            warning = few_sources_warning(method, sources)
            if whole_files[sources] >= 10:
                assert "one source's answers to every query" in warning
            elif release == "rounded" and known_half[sources] >= 95:
                assert "nearly all of a source's answers" in warning
            else:
                assert warning is None


@pytest.mark.parametrize("sources", [1, 2])
def test_below_three_sources_only_a_private_job_goes_unwarned(sources):
    assert "most or all" in few_sources_warning(method_of("majority", release="labels"), sources)
    assert few_sources_warning(method_of(epsilon=1), sources) is None


def test_the_labels_of_cosine_are_a_whole_file_in_most_jobs_of_three():
    rng, copied = np.random.default_rng(0), 0
    for _ in range(20):
        truth = rng.choice([1, -1], (120, 1))
        answers = np.where(rng.random((120, 3)) < rng.uniform(0.65, 0.9, 3), truth, -truth)
        result = truthshare.run(answers, algorithm="cosine", release="labels", plain=True)
        copied += result.labels in answers.T.astype(str).tolist()
    assert copied > 10


def test_the_analyst_and_the_sources_are_told(running, caplog):
    """The roster has four sources, but the job can run with three."""
    warning = (
        "This job can run with only 3 sources, and then the labels of cosine-fast can be one "
        "source's answers to every query."
    )
    job = running.create(CHOICES, algorithm="cosine-fast", release="labels")
    assert f"Warning {warning}" in " ".join(job.terms.split())
    assert f"{warning} --algorithm dawid-skene with --release labels" in caplog.text

    caplog.clear()
    for settings in {"algorithm": "dawid-skene", "release": "labels"}, {"release": "rounded"}:
        assert "Warning" not in running.create(CHOICES, **settings).terms
    assert not caplog.text
