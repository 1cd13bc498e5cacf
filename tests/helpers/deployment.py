"""Real daemons on loopback, and the command line as a user runs it."""

import os
import random
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import yaml
from click.testing import CliRunner

import truthshare
from truthshare._cli import main
from truthshare._local.deployment import write_deployment
from truthshare._local.launcher import DAEMONS
from truthshare_protocol.net import identity

BIN = Path(sys.executable).parent
ENVIRONMENT = os.environ | {"OPENBLAS_NUM_THREADS": "1"}


def cli(*arguments, status=0, **options):
    done = subprocess.run(
        [BIN / "truthshare", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=120,
        env=ENVIRONMENT,
        stdin=subprocess.DEVNULL,
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def invoke(*arguments, status=0):
    """The command line in this process: all that it prints, on one line."""
    done = CliRunner().invoke(main, list(map(str, arguments)))
    assert done.exit_code == status, done.output
    return " ".join(done.output.split())


def _ports():
    """A range for each test worker, below the ports that the system hands out by itself."""
    start = 10000 + 2000 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 20000
    offset = random.SystemRandom().randrange(2000)
    while True:
        offset = (offset + 1) % 2000
        yield start + offset


_PORTS = _ports()


def free_port():
    for port in _PORTS:
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        return port
    raise AssertionError


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


class Deployment:
    """What `truthshare init` writes, with the daemons as processes that a test can kill."""

    environment = ENVIRONMENT

    def __init__(self, directory):
        self.directory, self.processes = Path(directory), {}
        self.ports = {role: free_port() for role in DAEMONS}
        write_deployment(self.directory, list(self.ports.values()))
        self.config = self.directory / "client.yaml"

    @property
    def client(self):
        return truthshare.Client(self.config)

    def configure(self, role, **changes):
        path = self.directory / f"{role}.yaml"
        path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | changes))

    def start(self, *roles):
        for role in roles or DAEMONS:
            with (self.directory / f"{role}.log").open("a") as log:
                command = [BIN / "truthshare-server", "--config", self.directory / f"{role}.yaml"]
                self.processes[role] = subprocess.Popen(command, stderr=log, env=self.environment)
        for role in roles or DAEMONS:
            until(lambda role=role: self._listens(role))
        return self

    def _listens(self, role):
        assert self.processes[role].poll() is None, self.log(role)
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.ports[role])) == 0

    def stop(self, role, how=signal.SIGKILL):
        self.processes[role].send_signal(how)
        return self.processes.pop(role).wait(30)

    def close(self):
        for role in list(self.processes):
            self.stop(role)

    def log(self, role):
        return (self.directory / f"{role}.log").read_text()

    def count_jobs(self):
        """How many the two servers have created. Listing them takes a call for each."""
        return sum(self.log(role).count(": created. ") for role in ("server1", "server2"))

    def share_files(self, role, job):
        return list((self.directory / f"{role}-data" / "shares" / job.id).glob("*"))

    def key(self, name):
        """The key file of a source or a stranger, made at first use."""
        if not (self.directory / f"{name}.key").exists():
            identity.generate(self.directory / name, days=1)
        return self.directory / f"{name}.key"

    def create(self, choices, classes=0, **settings):
        """A job for `choices` [source, query], with sources s0, s1, ... and queries q0, q1, ..."""
        roster = {f"s{i}": self.key(f"s{i}").with_suffix(".crt") for i in range(len(choices))}
        queries = [f"q{j}" for j in range(choices.shape[1])]
        settings = {"classes": labels(classes)} | settings
        if settings.get("own_options"):
            queries = dict.fromkeys(queries, settings.pop("classes"))
        if "epsilon" not in settings:
            settings.setdefault("release", "exact")
        return self.client.create_job(queries, roster, **settings)

    def submit(self, job, choices, classes=0, sources=None):
        for i in range(len(choices)) if sources is None else sources:
            spelled = job.range or labels(classes)
            answers = {f"q{j}": spelled[k - 1] for j, k in enumerate(choices[i]) if k}
            truthshare.submit(job, answers or {"q0": None}, key=self.key(f"s{i}"))

    def submitted(self, choices, classes=0, **settings):
        job = self.create(choices, classes, **settings)
        self.submit(job, choices, classes)
        return job


def labels(classes):
    return [f"class{k}" for k in range(classes)] or ["yes", "no"]


def as_matrix(choices):
    """Yes/no choices as `truthshare.run` takes them."""
    return np.array([0, 1, -1], np.int8)[choices.T]
