"""Ordinary mistakes lose nothing, and get a remedy that leads somewhere."""

import datetime
import subprocess
from pathlib import Path

import numpy as np
import pytest

import scenes
import truthshare
from deployment import BIN, invoke
from scenes import CHOICES
from truthshare import InputError
from truthshare._api import job as job_files
from truthshare_server.cli import commands

stopped = scenes.stopped_forks

ANSWERS = "query,source,answer\na,x,yes\nb,x,no\na,y,yes\n"
FEATURES = "query,income,age\nann,52000,34\nbob,41000,51\ncy,1000,20\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "models").mkdir()
    texts = {
        "sources.csv": ANSWERS,
        "queries.csv": FEATURES,
        "truth.csv": "query,truth\na,yes\n",
        "models/x.csv": "feature,weight\nage,1\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "link.html").symlink_to("sources.csv")
    yield
    assert {name: (tmp_path / name).read_text() for name in texts} == texts


@pytest.mark.parametrize(
    "command",
    [
        "sources.csv --out .",
        "sources.csv --out new/..",
        "sources.csv --report sources.csv",
        "sources.csv --report link.html",
        "sources.csv --truth truth.csv --report truth.csv",
        "queries.csv --models models --out models/..",
        "queries.csv --models models --out models",
        "queries.csv --models models --report models/Y.CSV",
    ],
)
def test_no_output_replaces_an_input(command):
    assert "which is an input" in invoke("run", "--plain", *command.split(), status=2)


def test_nor_the_job_file_or_the_key(stopped):
    stopped.start().create(CHOICES).save("job")
    for kept in "job", stopped.directory / "client.key":
        options = "--config", stopped.config, "--report", kept
        assert "which is an input" in invoke("job", "result", "job", *options, status=2)


def test_nor_standard_input_or_another_output():
    with Path("sources.csv").open() as answers:
        command = [BIN / "truthshare", "run", "-", "--plain", "--out", "."]
        done = subprocess.run(command, stdin=answers, capture_output=True, text=True)
    assert "which is an input" in done.stderr
    both = "--out", "new", "--report", "new/run.json"
    assert "--out writes" in invoke("run", "sources.csv", "--plain", *both, status=2)


def test_remedies_on_the_command_line(running):
    create = "job", "create", "job", "--config", running.config, "--queries", "truth.csv"
    daemons = running.directory / "server1.yaml"
    for arguments, remedy in [
        (("run", "queries.csv", "--plain"), "give --models"),
        (("run", "sources.csv", "--plain", "--where", "source=z"), "'z' under 'source'"),
        ((*create, "--source", "north"), "no source named 'north'. It lists none"),
        ((*create, "--source", "north.card"), "a member's name, or a .crt file"),
        (("status", "--config", daemons), "is a daemon's config"),
    ]:
        assert remedy in invoke(*arguments, status=2)
    said = scenes.invoke(commands.server, "jobs", "--config", daemons, status=2)
    assert "before any command" in said


def test_remedies_in_python(running):
    job, client, key = running.create(CHOICES), running.client, running.key("s0")
    result = truthshare.run("sources.csv", plain=True)
    for call, remedy in [
        (lambda: truthshare.submit("loans.job", {"q0": "yes"}, key=key), "Job.load"),
        (lambda: client.status("loans.job"), "Job.load"),
        (lambda: client.create_job(["a"], "north"), "must be a list of names"),
        (lambda: truthshare.run("sources.csv", file_format={"zero": "no"}), "must be a `File"),
        (lambda: result.score(np.ones(2)), "must name its queries"),
        (
            lambda: truthshare.submit(job, {"q0": "good", "q1": "bad"}, key=key),
            "say what each means with --recode",
        ),
    ]:
        with pytest.raises(InputError, match=remedy):
            call()


def test_a_date_is_a_deadline_as_its_text_is(running):
    day = datetime.date.today() + datetime.timedelta(days=2)
    first, second = (running.create(CHOICES, deadline=each) for each in (day, str(day)))
    assert first.deadline == second.deadline


def test_the_terms_count_one_pass_of_majority(running):
    assert "majority, 1 iteration\n" in running.create(CHOICES, algorithm="majority").terms


def test_a_job_whose_file_could_not_be_read_is_not_created(running, monkeypatch):
    before = {job.id for job in running.client.jobs()}
    monkeypatch.setattr(job_files, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="bytes of job file"):
        running.create(CHOICES)
    assert {job.id for job in running.client.jobs()} <= before
