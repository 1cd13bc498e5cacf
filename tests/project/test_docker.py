"""docker-compose.yml on a real engine: `make docker-test`.

COMPOSE names the command, where that is not the first of `docker-compose` and `docker compose`.
"""

import csv
import json
import os
import re
import secrets
import shlex
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import reference
from datasets import ROOT, crowd
from deployment import DAEMONS, until

pytestmark = pytest.mark.docker

COMPOSE = shlex.split(
    os.environ.get("COMPOSE")
    or ("docker-compose" if shutil.which("docker-compose") else "docker compose")
)
# Root stands in for an ordinary user, whose id is not the image's.
USER = (os.getuid(), os.getgid()) if os.getuid() else (1234, 1234)
CHOICES = crowd(1, queries=60, sources=8)


def call(*command, status=0):
    done = subprocess.run(
        list(map(str, command)),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )
    assert done.returncode == status, done.stdout
    return done.stdout


class Stack:
    """A project of its own name, so that a deployment from the same checkout is left alone."""

    def __init__(self):
        self.name = f"truthshare-test-{secrets.token_hex(4)}"

    def compose(self, *arguments, **options):
        file = ROOT / "docker-compose.yml"
        return call(*COMPOSE, "-f", file, "-p", self.name, *arguments, **options)

    def _list(self, *command):
        label = f"label=com.docker.compose.project={self.name}"
        return call("docker", *command, "-q", "--filter", label).split()

    def containers(self):
        ids = self._list("ps", "-a")
        found = json.loads(call("docker", "inspect", *ids)) if ids else []
        return {each["Config"]["Labels"]["com.docker.compose.service"]: each for each in found}

    def volumes(self):
        return self._list("volume", "ls")

    def up(self):
        self.compose("up", "-d")
        until(self.healthy, 120)

    def healthy(self):
        states = [each["State"] for each in self.containers().values()]
        return all(state["Running"] and state["Health"]["Status"] == "healthy" for state in states)

    def id(self, role):
        return self.containers()[role]["Id"]

    def log(self, role):
        return call("docker", "logs", self.id(role))

    def shell(self, role, script):
        if role == "client":
            run = "run", "--rm", "-T", "--no-deps", "--entrypoint", "sh", "client"
            # Compose prints lines of its own.
            return self.compose(*run, "-c", f"echo '<<'; {script}; echo '>>'").split("<<")[1]
        return call("docker", "exec", self.id(role), "sh", "-c", f"{script}; echo '>>'")

    def words(self, role, script):
        return self.shell(role, script).split(">>")[0].split()

    def client(self, directory, *arguments, **options):
        """The command that docs/docker.md gives for one's own file."""
        own = "-u", "{}:{}".format(*USER), "-v", f"{directory}:/work"
        return self.compose("run", "--rm", *own, "client", *arguments, **options)

    def remove(self):
        self.compose("--profile", "client", "down", "--volumes", "--rmi", "local")


@pytest.fixture(scope="module")
def stack():
    stack = Stack()
    try:
        stack.compose("--profile", "client", "build")
        stack.up()
        yield stack
    finally:
        stack.remove()


@pytest.fixture
def own(tmp_path):
    """A directory with an answer file, which only its owner can enter."""
    rows = [
        f"q{query},s{source},{(0, 1, -1)[choice]}\n"
        for (query, source), choice in np.ndenumerate(CHOICES.T)
    ]
    (tmp_path / "answers.csv").write_text("query,source,answer\n" + "".join(rows))
    for path in (tmp_path, tmp_path / "answers.csv"):
        os.chown(path, *USER)
    tmp_path.chmod(0o700)
    return tmp_path


def check_result(directory, algorithm, iterations):
    expected = reference.solve(algorithm, CHOICES, iterations=iterations)
    allowance = reference.allowance(algorithm, CHOICES, iterations=iterations)
    queries, sources = (
        list(csv.DictReader((directory / name).read_text().splitlines()))
        for name in ("queries.csv", "sources.csv")
    )
    assert [row["label"] for row in queries] == [("", "1", "-1")[k] for k in expected.label]
    assert [float(row["y"]) for row in queries] == pytest.approx(expected.y, abs=allowance)
    assert [float(row["theta"]) for row in sources] == pytest.approx(expected.theta, abs=allowance)


def test_up_starts_the_daemons_and_not_the_client(stack):
    assert set(stack.containers()) == set(DAEMONS)
    assert "Both servers answer" in stack.compose("run", "--rm", "client", "status")


@pytest.mark.parametrize("role", DAEMONS)
def test_the_daemons_have_the_kernel_and_no_compiler(stack, role):
    assert "Computing with the compiled kernel" in stack.log(role)
    programs = (
        "for each in python cc gcc clang; do command -v $each > /dev/null && echo $each; done"
    )
    assert stack.words(role, programs) == ["python"]


def test_the_client_runs_the_example_on_the_daemons(stack):
    before = stack.log("server2").count(": done.")
    assert re.search(r"\d+ of 200 labels wrong", stack.compose("run", "--rm", "client"))
    assert stack.log("server2").count(": done.") == before + 1


def test_a_checked_job(stack, own):
    stack.client(own, "run", "answers.csv", "--algorithm=3-estimates", "--checked", "--out=results")
    check_result(own / "results", "3-estimates", 5)
    assert '"checked": true' in (own / "results" / "run.json").read_text()


def test_ones_own_file_gives_outputs_of_ones_own(stack, own):
    outputs = "--out", "results", "--report", "report.html"
    stack.client(own, "run", "answers.csv", "--algorithm", "3-estimates", *outputs)
    check_result(own / "results", "3-estimates", 5)
    for path in (own / "results" / "run.json", own / "report.html"):
        assert (path.stat().st_uid, path.stat().st_gid) == USER
    assert "missing.csv" in stack.client(own, "run", "missing.csv", status=2)


@pytest.mark.parametrize(
    ("role", "restart"),
    [
        pytest.param("server1", "restart --time 0 {}", id="killed"),
        pytest.param("server2", "exec -d {} sh -c 'kill 1'", id="back by the restart policy"),
    ],
)
def test_a_server_restarted_in_the_middle_of_a_job(stack, own, role, restart):
    def attempts():
        return re.findall(r"job (\w+): attempt (\w+) begins", stack.log(role))

    container, before = stack.id(role), len(attempts())
    # Enough iterations to outlast the calls that notice the attempt and end it.
    method = "--algorithm", "dawid-skene", "--iterations", 300
    with ThreadPoolExecutor() as pool:
        client = pool.submit(stack.client, own, "run", "answers.csv", *method, "--out", "results")
        until(lambda: client.done() or len(attempts()) > before, 120)
        call("docker", *shlex.split(restart.format(container)))
        assert "Waiting for the job to run again" in client.result()
    (job, first), *_, (same_job, last) = attempts()[before:]
    assert job == same_job and first != last
    check_result(own / "results", "dawid-skene", 300)


@pytest.mark.parametrize("role", [*DAEMONS, "client"])
def test_each_role_is_confined_and_sees_only_its_own_key(stack, role):
    stack.compose("run", "--rm", "client", "status")  # makes the client's key
    status = " ".join(stack.words(role, "cat /proc/self/status"))
    assert "Uid: 10001 10001 10001 10001" in status
    assert f"CapBnd: {0:016}" in status and "NoNewPrivs: 1" in status

    private = "/home/client" if role == "client" else "/private"
    key = f"{private}/10001/client.key" if role == "client" else f"{private}/{role}.key"
    keys = stack.words(role, "grep -rls 'PRIVATE KEY' /private /home /public /etc/truthshare")
    assert keys == [key]
    assert stack.words(role, f"stat -c %a {key}") == ["600"]

    places = "/ /etc/truthshare /private /home/client /public/*"
    writable = stack.words(role, f"for each in {places}; do test -w $each && echo $each; done")
    assert writable == [private, f"/public/{role}"]


def test_no_daemon_mounts_anothers_private_volume(stack):
    for role, container in stack.containers().items():
        private = [each["Name"] for each in container["Mounts"] if "public" not in each["Name"]]
        assert private == [f"{stack.name}_{role}-private"]


def test_the_image_holds_no_key(stack):
    bare = "docker", "run", "--rm", "--network", "none", "-u", "0", "--entrypoint", "find"
    places = "/private", "/public", "/home", "/etc/truthshare", "/examples", "/work"
    files = call(*bare, stack.containers()["dealer"]["Image"], *places, "-type", "f").split()
    assert {file.rsplit(".", 1)[-1] for file in files} == {"sh", "yaml", "csv"}


def test_a_clean_stop_and_keys_and_jobs_that_survive_it(stack):
    def state():
        certificates = stack.words("server1", "sha256sum /public/*/*.crt")
        return certificates, re.findall(r"(\w{16}) +done", stack.compose(*jobs))

    jobs = "run", "--rm", "client", "job", "list"
    stack.compose("run", "--rm", "client")
    before = state()
    assert all(before)
    stack.compose("stop")
    for role in DAEMONS:
        assert stack.containers()[role]["State"]["ExitCode"] == 0
        assert stack.log(role).endswith("Stopped\n")
    stack.compose("down")
    assert not stack.containers()
    stack.up()
    assert state() == before


def test_the_client_alone_starts_a_deployment_with_new_keys(stack):
    other = Stack()
    try:
        assert "labels wrong" in other.compose("run", "--rm", "client")
        first, second = (
            each.words("dealer", "cat /public/*/*.crt | grep -v CERTIFICATE | sha256sum")
            for each in (stack, other)
        )
        assert first != second
    finally:
        other.remove()
    assert not other.containers() and not other.volumes()
