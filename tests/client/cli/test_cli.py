"""`truthshare run` and `compare`, as a user runs them."""

import contextlib
import json
import os
import pty
import re
import signal
import subprocess
import termios

import psutil
import pytest
from click.testing import CliRunner

from datasets import ROOT, rows
from deployment import BIN, cli, until
from truthshare._cli import main

ANSWERS, TRUTH = ROOT / "examples/loans/answers.csv", ROOT / "examples/loans/truth.csv"
COSTS = "seconds rounds server_bytes setup_rounds setup_server_bytes dealer_bytes upload_bytes"


def test_the_example_from_file_to_outputs(tmp_path):
    secure, plain, report = tmp_path / "secure", tmp_path / "plain", tmp_path / "report.html"
    done = cli("run", ANSWERS, "--truth", TRUTH, "--out", secure, "--report", report)
    assert "16 of 200 labels wrong" in done.stdout
    assert done.stderr == ""  # no progress bars in a pipe
    assert "float64" in report.read_text()

    cli("run", ANSWERS, "--plain", "--out", plain)
    assert list(rows(secure / "queries.csv")[0]) == ["query", "label", "y", "delta"]
    assert list(rows(secure / "sources.csv")[0]) == ["source", "theta", "trust"]
    for got, wanted in zip(rows(secure / "queries.csv"), rows(plain / "queries.csv"), strict=True):
        assert (got["query"], got["label"]) == (wanted["query"], wanted["label"])
        assert abs(float(got["y"]) - float(wanted["y"])) < 1e-6
    facts = json.loads((secure / "run.json").read_text())
    assert [facts[key] for key in ("algorithm", "iterations", "queries", "sources", "release")] == [
        "3-estimates-fast", 5, 200, 12, "exact",
    ]  # fmt: skip
    assert all(facts[key] > 0 for key in COSTS.split())
    assert f"<code>{facts['job_id']}</code>" in report.read_text()
    assert f'datetime="{facts["date"]}"' in report.read_text()


def test_a_tolerance_and_a_release_on_a_deployment(running, tmp_path):
    options = "--tolerance", 0.001, "--iterations", 100, "--release", "labels", "--out", tmp_path
    cli("run", ANSWERS, "--plain", *options)
    expected = json.loads((tmp_path / "run.json").read_text())["iterations"]
    cli("run", ANSWERS, "--config", running.config, *options)
    assert 1 < json.loads((tmp_path / "run.json").read_text())["iterations"] == expected < 100
    assert {row["y"] + row["delta"] for row in rows(tmp_path / "queries.csv")} == {""}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.csv"], "missing.csv"),
        ([ANSWERS, "--iterations", 1001], "1001"),
        ([ANSWERS, "--tolerance", "nan"], "tolerance"),
        ([ANSWERS, "--tolerance", -1], "tolerance"),
        ([ANSWERS, "--algorithm", "best"], "dawid-skene"),
        ([ANSWERS, "--config", "missing.yaml"], "missing.yaml"),
        ([ANSWERS, "--plain", "--config", "client.yaml"], "plain"),
        ([ANSWERS, "--out", ANSWERS], "Cannot write"),
        ([ANSWERS, "--truth", "missing.csv"], "missing.csv"),
    ],
)
def test_bad_usage_exits_2_and_names_the_cause(arguments, cause):
    done = CliRunner().invoke(main, ["run", *map(str, arguments)])
    assert done.exit_code == 2
    assert cause in done.stderr


@pytest.fixture
def long_run(tmp_path):
    """A `run` in the middle of its job, and the processes that it started."""
    command = [
        BIN / "truthshare",
        "run",
        ANSWERS,
        "--algorithm",
        "3-estimates",
        "--iterations",
        "1000",
    ]
    with psutil.Popen(
        command, stderr=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(tmp_path)}
    ) as process:
        try:
            until(lambda: list(tmp_path.glob("*/server2-data/shares/*/*")))
            (launcher,) = process.children()
            daemons = launcher.children()
            assert len(daemons) == 3
            yield process, [*daemons, launcher]
        finally:
            if process.poll() is None:
                process.kill()


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_leaves_no_process_and_no_file(long_run, tmp_path, how):
    process, daemons = long_run
    process.send_signal(how)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode != 0
    until(lambda: all(map(gone, daemons)))
    assert not list(tmp_path.iterdir())


def test_a_local_daemon_that_dies_is_named(long_run):
    process, daemons = long_run
    (dealer,) = (each for each in daemons[:3] if "sqlite" not in str(each.open_files()))
    dealer.kill()
    assert "dealer" in process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert all(map(gone, daemons))


def test_a_terminal_gets_progress_bars_that_fit(running):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 60))
    command = [BIN / "truthshare", "run", ANSWERS, "--config", running.config]
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": terminal}
    with subprocess.Popen(command, env={"TERM": "xterm", "LANG": "C.UTF-8"}, **streams) as process:
        os.close(terminal)
        drawn = b""
        with contextlib.suppress(OSError):  # How Linux says that the other end has closed.
            while more := os.read(screen, 1 << 16):
                drawn += more
        os.close(screen)
        assert b"Hardest queries" in process.stdout.read()
    assert process.returncode == 0
    shown = re.sub(r"\x1b\[[?;\d]*\w", "", drawn.decode())
    assert all(text in shown for text in ("Upload", "12/12", "Iterations", "5/5"))
    assert max(map(len, shown.splitlines())) <= 60


def test_compare():
    scored = cli("compare", ANSWERS, "--truth", TRUTH).stdout.splitlines()
    assert [line.split()[:2] for line in scored[1:3]] == [["copy-aware", "6"], ["dawid-skene", "6"]]
    assert scored[9].split()[:3] == ["majority", "34", "19"]
    lines = cli("compare", ANSWERS).stdout.splitlines()
    assert max(map(len, lines)) <= 80
    common = [line.split()[2:] for line in lines[1:10]]
    assert [row[i] for i, row in enumerate(common)] == ["100%"] * 9
    assert common[1][8] == common[8][1] == "90.5%"  # the default differs from the vote in its ties


def test_help_and_version():
    assert "Examples:" in cli("run", "--help").stdout
    assert cli("--version").stdout.startswith("truthshare, version ")
