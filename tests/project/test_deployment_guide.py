"""Follows docs/deployment.md, with a directory for each party and an address for each daemon."""

import contextlib
import os
import re
import shlex
import shutil
import socket
import subprocess
from collections import defaultdict
from pathlib import Path

import pytest
from click.testing import CliRunner
from prometheus_client import CollectorRegistry, generate_latest

from datasets import ROOT
from deployment import BIN, ENVIRONMENT, free_port, until
from truthshare._cli import main
from truthshare_server.serving.metrics import Metrics

PAGE = (ROOT / "docs" / "deployment.md").read_text()
HOSTS = {"server1": "127.0.0.2", "server2": "127.0.0.3", "dealer": "127.0.0.4"}
STEP = re.compile(
    r"^```(?P<language>\w+)\n(?P<block>.*?)^```"
    r"|^\| Party \| Receives[^\n]*\n[^\n]*\n(?P<handover>.*?)\n\n",
    re.MULTILINE | re.DOTALL,
)


def section(title):
    return PAGE.split(f"\n## {title}\n")[1].split("\n## ")[0]


def expanded(word):
    return sorted(map(str, Path().glob(word))) if "*" in word else [word]


class Reader:
    """Does what the page says, in its order. A `# party` line says whose directory to work in."""

    def __init__(self, root):
        self.root, self.daemons, self.printed, self.shown = root, {}, defaultdict(list), []
        self._made, self._exported = {}, defaultdict(dict)

    def follow(self, text):
        for step in STEP.finditer(text):
            if step["handover"]:
                self._hand_over(step["handover"])
            elif step["language"] == "sh":
                self._run(step["block"])
            elif step["language"] == "text":
                self.shown.append(step["block"])
            else:
                heading, content = step["block"].split("\n", 1)
                party, name = heading.removeprefix("# ").split(": ")
                (self.home(party) / name).write_text(content)

    def home(self, party):
        (self.root / party).mkdir(exist_ok=True)
        return self.root / party

    def output(self, party, start):
        return [text for command, text in self.printed[party] if command.startswith(start)][-1]

    def close(self):
        for daemon in self.daemons.values():
            daemon.kill()
            daemon.wait()

    def _hand_over(self, table):
        for parties, names in re.findall(r"\| (.*) \| (.*) \|", table):
            for party in parties.split(", "):
                for name in re.findall("`(.*?)`", names):
                    target = self.home(party) / name
                    target.parent.mkdir(exist_ok=True)
                    shutil.copy(self._made[Path(name).name], target)

    def _run(self, block):
        for line in block.replace("\\\n", "").splitlines():
            if line.startswith("# "):
                party = line.removeprefix("# ")
            elif line.endswith(" &"):
                self._start(party, line.removesuffix(" &"))
            elif line.startswith("export "):
                self._exported[party].update([line.removeprefix("export ").split("=")])
            else:
                self.printed[party].append((line, self.do(party, line)))
                self._made |= {path.name: path for path in self.home(party).iterdir()}
        until(self._listening)

    def do(self, party, line, status=0):
        """The client runs in this process, since its start would be most of the test's time."""
        if "HEX" in line:
            line = line.replace(
                "HEX", self.output("analyst", "truthshare group create").split()[-1]
            )
        if line.startswith("truthshare "):
            with contextlib.chdir(self.home(party)):
                words = [each for word in shlex.split(line)[1:] for each in expanded(word)]
                done = CliRunner().invoke(main, words, env=self._exported[party])
            code = done.exit_code
        else:
            options = {"input": "", "capture_output": True, "timeout": 120}
            done = subprocess.run(line, shell=True, **options, **self._place(party))
            code = done.returncode
        assert code == status, f"{party}: {line}\n{done.stderr}"
        return done.stderr if status else done.stdout

    def _start(self, party, line):
        config = self.home(party) / line.split()[-1]
        assert re.search(r"(?m)^listen: \W?127\.", config.read_text())
        log = self.root / f"daemon{len(self.daemons)}.log"
        with log.open("w") as file:
            command = ["sh", "-c", f"exec {line}"]
            self.daemons[log] = subprocess.Popen(command, stderr=file, **self._place(party))

    def _place(self, party):
        path = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
        environment = ENVIRONMENT | path | self._exported[party]
        return {"cwd": self.home(party), "env": environment, "text": True}

    def _listening(self):
        for log, daemon in self.daemons.items():
            assert daemon.poll() is None, log.read_text()
        return all("Listening" in log.read_text() for log in self.daemons)


@pytest.fixture
def reader(tmp_path):
    reader = Reader(tmp_path)
    yield reader
    reader.close()


def on_loopback(text):
    for role, host in HOSTS.items():
        try:
            socket.create_server((host, 0)).close()
        except OSError:
            pytest.skip(f"{host} is not a loopback address here")
        (port,) = set(re.findall(rf"{role}\.example\.org:(\d+)", text))
        text = text.replace(f"{role}.example.org:{port}", f"{host}:{free_port()}")
    # Whatever the page comes to say, nothing may listen on or call any other address.
    assert set(re.findall(r"([\w.-]+):\d", text)) == set(HOSTS.values())
    return text


def test_one_host(reader):
    ports = []
    while len(ports) < 3 or ports[-1] != ports[-3] + 2:
        ports.append(free_port())
    text, found = re.subn(r"--base-port \d+", f"--base-port {ports[-3]}", section("One host"))
    assert found == 1
    (reader.home("host") / "examples").symlink_to(ROOT / "examples")
    reader.follow(text)
    assert len((reader.home("host") / "results" / "queries.csv").read_text().splitlines()) == 201
    assert sum(": done." in log.read_text() for log in reader.daemons) == 2


def test_separate_operators_and_a_change_of_lenders(reader):
    reader.follow(on_loopback(section("Separate operators")))
    analyst = reader.home("analyst")
    assert [(analyst / "results" / "queries.csv").read_text()] == reader.shown
    assert "3: north, south" in reader.output("analyst", "truthshare job status")

    fingerprint = reader.output("analyst", "truthshare group create").split()[-1]
    assert reader.output("operator1", "truthshare fingerprint").split()[0] == fingerprint
    server2 = reader.output("operator2", "truthshare keygen").split()[-1]
    assert server2 in reader.output("north", "truthshare submit")
    assert [len(list(reader.home(party).rglob("*.key"))) for party in reader.printed] == [1] * 7
    assert "```yaml" not in PAGE

    # The group keeps a key of the analyst's making off a roster.
    create = "truthshare job create 2.job --queries applicants.csv"
    reader.do("analyst", "truthshare keygen extra")
    refusal = reader.do(
        "analyst", f"{create} --source analyst-group/sources --source extra.crt", status=2
    )
    assert "'extra' is not among the sources" in refusal

    reader.follow(section("When a lender joins or leaves"))
    joined = reader.output("operator1", "truthshare group join")
    assert "New since you last joined: east (source)" in joined
    assert "Gone since you last joined: west (source)" in joined
    refusal = reader.do(
        "analyst", f"{create} --source analyst-group/sources --source ../west/west.crt", status=2
    )
    assert "'west' is not among the sources" in refusal
    assert "3: east, north, south" in reader.do("analyst", create)


def test_the_page_names_every_metric():
    registry = CollectorRegistry()
    Metrics().register(registry)
    served = re.findall(r"# TYPE (\w+)", generate_latest(registry).decode())
    assert set(re.findall(r"`(truthshare_\w+)`", (ROOT / "docs/operation.md").read_text())) == set(
        served
    )
