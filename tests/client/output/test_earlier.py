"""A new result takes the usual names, and the files that had them are kept."""

import errno
import json
import os
import shutil
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from deployment import invoke
from results import HOSTILE, SMALL
from scenes import CHOICES, finish
from truthshare._output.report import write_report
from truthshare._output.tables import FILES, write_tables
from truthshare_protocol.errors import TruthshareError

JANUARY = replace(SMALL, job_id="a" * 16, title="January", _is_fetched=True)
FEBRUARY = replace(JANUARY, job_id="b" * 16, title="February")
WRITTEN = datetime(2030, 1, 31, 12).timestamp()


def write(result, directory):
    """Write the tables and the report, and date them to the end of January."""
    write_tables(result, directory)
    write_report(result, directory / "report.html")
    for name in (*FILES, "report.html"):
        os.utime(directory / name, (WRITTEN, WRITTEN))


def contents(directory):
    files = filter(os.path.isfile, directory.rglob("*"))
    return {file.relative_to(directory).as_posix(): file.read_bytes() for file in files}


def as_kept(files, name):
    """Return the same contents under the names that their copies get."""
    return {
        f"report-{name}.html" if file == "report.html" else f"{name}/{file}": content
        for file, content in files.items()
    }


def test_two_months_of_one_group(running, tmp_path, caplog):
    out, report = tmp_path / "results", tmp_path / "report.html"

    def fetch(job):
        job.save(tmp_path / "job")
        options = "--config", running.config, "--out", out, "--report", report
        invoke("job", "result", tmp_path / "job", *options)

    # Their answers are the same, so only the jobs tell their results apart.
    january, february = (running.submitted(CHOICES, title=each) for each in ("Jan", "Feb"))
    for job in january, february:
        finish(running, job)
    fetch(january)
    fetch(january)
    assert "kept" not in caplog.text
    fetch(february)
    (tables,), (page,) = out.glob("earlier-*"), tmp_path.glob("report-*")
    assert tables.name.endswith(january.id)
    assert f"kept in {tables}." in caplog.text and f"kept as {page}." in caplog.text
    for job, directory, file in (january, tables, page), (february, out, report):
        run = json.loads((directory / "run.json").read_text())
        assert (run["job_id"], run["result_id"], run["title"]) == (job.id, job.id, job.title)
        assert f"<h1><bdi>{job.title}</bdi></h1>" in file.read_text()


def test_the_copies_are_whole_and_no_more_readable(tmp_path):
    write(JANUARY, tmp_path)
    (tmp_path / "queries.csv").chmod(0o640)
    kept = as_kept(contents(tmp_path), name := f"earlier-2030-01-31-{JANUARY.job_id}")
    write(FEBRUARY, tmp_path)
    assert kept.items() <= contents(tmp_path).items()
    assert contents(tmp_path).keys() == {*kept, *FILES, "report.html"}
    assert (tmp_path / name / "queries.csv").stat().st_mode & 0o777 == 0o640


def test_a_copy_is_made_once_and_never_replaced(tmp_path):
    for result in JANUARY, FEBRUARY, JANUARY, FEBRUARY, JANUARY:
        write(result, tmp_path)
    before = contents(tmp_path)
    assert len(before) == 3 * 4
    (tmp_path / "queries.csv").write_text("edited")
    os.utime(tmp_path / "queries.csv", (WRITTEN, WRITTEN))
    write(FEBRUARY, tmp_path)
    after = contents(tmp_path)
    assert after[f"earlier-2030-01-31-{JANUARY.job_id}-2/queries.csv"] == b"edited"
    assert all(after[name] == before[name] for name in before if "earlier" in name)


@pytest.mark.parametrize(
    ("changes", "is_kept"),
    [
        ({"job_id": "c" * 16, "y": SMALL.y + 1e-8}, False),
        ({"y": SMALL.y + 0.002}, True),
        ({"theta": np.array([0.7, np.nan, 0.25])}, True),
        ({"labels": ["1", "1", None]}, True),
        ({"queries": ["q1", "q2", "q4"]}, True),
        ({"iterations": 6}, True),
        ({"job_id": "c" * 16, "_is_fetched": True}, True),
    ],
)
def test_a_run_replaces_only_a_run_that_found_the_same(tmp_path, changes, is_kept):
    write(replace(SMALL, **changes), tmp_path)
    write(SMALL, tmp_path)
    assert len(contents(tmp_path)) == (8 if is_kept else 4)


@pytest.mark.parametrize(
    ("run", "page", "name"),
    [
        ('{\n  "algorithm": "cosine"\n}', "<h1>truthshare report</h1>", "earlier-2030-01-31"),
        (
            json.dumps({"job_id": "a" * 16}, indent=2),
            f"<span>Job <code>{'a' * 16}</code></span>",
            f"earlier-2030-01-31-{'a' * 16}",
        ),
        ('{"job_id": "../../../../../x"}', "\0\xff", "earlier-2030-01-31"),
        (json.dumps({"job_id": "b" * 16}), f"<span>Job <code>{'b' * 16}</code></span>", None),
    ],
    ids=["with no id", "of another job", "damaged", "of the same job"],
)
def test_files_of_earlier_releases(tmp_path, run, page, name):
    for file, text in {"queries.csv": "query\n", "run.json": run, "report.html": page}.items():
        (tmp_path / file).write_text(text, encoding="latin-1")
        os.utime(tmp_path / file, (WRITTEN, WRITTEN))
    before = contents(tmp_path)
    write(FEBRUARY, tmp_path)
    copies = {file: content for file, content in contents(tmp_path).items() if "earlier" in file}
    assert copies == (as_kept(before, name) if name else {})


def test_a_users_own_file_is_kept_and_an_empty_one_is_not(tmp_path):
    (tmp_path / "queries.csv").write_text("applicant\n")
    (tmp_path / "report.html").touch()
    write(JANUARY, tmp_path)
    (copy,) = tmp_path.glob("earlier-*/*")
    assert copy.read_text() == "applicant\n" and len(contents(tmp_path)) == 5


def test_nothing_is_replaced_if_a_copy_fails(tmp_path, monkeypatch):
    write(JANUARY, tmp_path)
    before, copy = contents(tmp_path), shutil.copyfileobj

    def fill_the_disk(original, written):
        if not original.name.endswith("queries.csv"):
            raise OSError(errno.ENOSPC, "No space left on device")
        copy(original, written)

    monkeypatch.setattr(shutil, "copyfileobj", fill_the_disk)
    with pytest.raises(TruthshareError, match=r"Cannot keep .*sources\.csv .* No space left"):
        write_tables(FEBRUARY, tmp_path)
    with pytest.raises(TruthshareError, match=r"Cannot keep .*report\.html"):
        write_report(FEBRUARY, tmp_path / "report.html")
    assert contents(tmp_path) == before and len(list(tmp_path.iterdir())) == 4


def test_a_title_stays_text_and_cannot_pass_for_an_id(tmp_path):
    forged = f'"result_id": "{"b" * 16}" <meta name="result-id" content="{"b" * 16}">'
    write(replace(JANUARY, title=forged + HOSTILE), tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["title"] == forged + HOSTILE
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("&lt;meta name=") == 2 and page.count('<meta name="result-id"') == 1
    write(FEBRUARY, tmp_path)
    assert len(contents(tmp_path)) == 8
