"""The earlier releases, each installed in an environment of its own, and their command lines."""

import functools
import subprocess
import sys
from unittest import mock

import yaml

import deployment as deployments
from clusters import free_ports
from datasets import ROOT, rows
from deployment import DAEMONS, ENVIRONMENT, Deployment, labels

FIRST, SECOND = RELEASES = "4a89e2f", "db009b0"
"""The released commits, oldest first."""


@functools.cache
def install(commit, parent):
    """Install a release under `parent`, and return the directory of its commands."""
    source, home = parent / f"{commit}-source", parent / commit
    source.mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
    subprocess.run([sys.executable, "-m", "venv", home], check=True)
    subprocess.run([home / "bin/pip", "install", "-q", source], check=True)
    return home / "bin"


def run(command, *arguments, home, status=0):
    """Return all that the command prints, on one line."""
    done = subprocess.run(
        [command, *map(str, arguments)],
        cwd=home,
        env=ENVIRONMENT,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return " ".join((done.stdout + done.stderr).split())


class OldDeployment(Deployment):
    """A deployment whose keys and configs an earlier release wrote. `start` runs today's code."""

    def __init__(self, old_bin, directory):
        first_port = int(free_ports(len(DAEMONS)).split(":")[1].split("-")[0])
        self.directory, self.processes, self._old_bin = directory, {}, old_bin
        self.ports = {role: first_port + i for i, role in enumerate(DAEMONS)}
        self.config = directory / "client.yaml"
        run(old_bin / "truthshare", "init", directory, "--base-port", first_port, home=None)
        for role in DAEMONS:
            settings = yaml.safe_load((directory / f"{role}.yaml").read_text())
            assert settings["listen"].startswith("127.0.0.1:")

    def start_old(self):
        with mock.patch.object(deployments, "BIN", self._old_bin):
            return self.start()


class OldClient:
    """An earlier release's `truthshare` command, run in a deployment's directory."""

    def __init__(self, old_bin, deployment):
        self._command = old_bin / "truthshare"
        self._deployment = deployment
        self.home = deployment.directory

    def __call__(self, *arguments, status=0):
        return run(self._command, *arguments, home=self.home, status=status)

    def job(self, *arguments, status=0):
        return self("job", *arguments, "--config", "client.yaml", status=status)

    def create(self, job, choices, *options):
        """Create a job with sources s0, s1, ..., and unless it has features, queries q0, q1, ..."""
        sources, queries = choices.shape
        for i in range(sources):
            options += ("--source", self._deployment.key(f"s{i}").with_suffix(".crt"))
        if "--features" not in options:
            (self.home / "queries.csv").write_text("".join(f"q{j}\n" for j in range(queries)))
            options += ("--queries", "queries.csv")
        return self.job("create", job, *options)

    def submit(self, job, source, table, *options, status=0):
        (self.home / "own.csv").write_text(table)
        return self("submit", job, "own.csv", "--key", f"s{source}.key", *options, status=status)

    def fetch(self, job):
        """Return the rows of the result's two tables."""
        self.job("result", job, "--out", f"{job}-out")
        return tables_in(self.home / f"{job}-out")


def tables_in(directory):
    return rows(directory / "queries.csv"), rows(directory / "sources.csv")


def answer_table(choices, classes=0):
    """Return one source's choices as the text of a file."""
    lines = [f"q{j},{labels(classes)[k - 1]}\n" for j, k in enumerate(choices) if k]
    return "query,answer\n" + "".join(lines)
