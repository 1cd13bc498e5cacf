"""The terminal's tables, whatever their cells and the environment hold."""

from dataclasses import replace
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from truthshare._model.status import JobStatus
from truthshare._output.grid import grid, labelled
from truthshare._output.jobs import job_list, job_status
from truthshare._output.text import printable

JOB = JobStatus(
    id="0123456789abcdef",
    state="running",
    algorithm="cosine",
    release="labels",
    created=datetime(2030, 1, 2, 3, 4).astimezone(),
    iteration=2,
    iterations=5,
    min_sources=2,
    problem=None,
    submitted=("ann", "bob"),
    absent=("cy",),
    rejected=(),
)


@pytest.mark.parametrize(
    "text", ["[bold]a[/bold]", "[/]", ":smile:", r"\[a]", "[link=b]a", "1 'a'"]
)
def test_text_is_never_markup(text):
    assert grid([(text, "x")], "<<") == [f"{text}  x"]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.text() | st.text("a長\u200d\ufe0f\u0301❤\x1b\n"), min_size=1, max_size=3))
def test_every_cell_is_shown_whole_on_its_line(cells):
    lines = grid([("|", cell, "|") for cell in cells], "<<<")
    assert all(printable(cell) in line for cell, line in zip(cells, lines, strict=True))


def test_columns_line_up_by_their_width_on_screen():
    assert grid([("東京", "1"), ("e\u0301", "22")], "<>") == ["東京   1", "e\u0301     22"]


def test_a_narrow_or_colourful_terminal_changes_nothing(monkeypatch):
    for name, value in {"COLUMNS": "20", "TERM": "dumb", "FORCE_COLOR": "1"}.items():
        monkeypatch.setenv(name, value)
    sources = tuple(f"source {number}" for number in range(100))
    assert f"100: {', '.join(sources)}\n" in job_status(replace(JOB, submitted=sources))


def test_job_list():
    assert job_list([JOB]).splitlines() == [
        "Job               State    Created           Algorithm  Sources",
        "0123456789abcdef  running  2030-01-02 03:04  cosine     2 of 3",
    ]


def test_job_status():
    assert job_status(replace(JOB, problem="[red]\x1b[2J")).splitlines() == [
        "Job            0123456789abcdef",
        "State          running",
        "Algorithm      cosine",
        "Release        labels",
        "Iterations     2 of 5",
        "Submitted      2: ann, bob",
        "Not submitted  1: cy",
        r"Problem        [red]\x1b[2J",
    ]


def test_a_text_of_several_lines_stays_in_its_column():
    rows = [("Job", "1234"), ("Your model", "one\ntwo \x1b")]
    assert labelled(rows) == "Job         1234\nYour model  one\n            two \\x1b"
