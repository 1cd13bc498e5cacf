"""Follows docs/deployment.md, with a directory for each party and an address for each daemon."""

import contextlib
import os
import re
import shlex
import shutil
import socket
import subprocess
from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path

import pytest
from click.testing import CliRunner
from prometheus_client import CollectorRegistry, generate_latest

from datasets import ROOT
from deployment import BIN, ENVIRONMENT, free_port, until
from http_proxies import SmallProxy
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
                parties, name = heading.removeprefix("# ").split(": ")
                for party in parties.split(", "):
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

    def _note_new_files(self, party):
        """A file is handed over by whoever wrote it last, and not by one who has an older copy."""
        for path in self.home(party).iterdir():
            known = self._made.get(path.name)
            if not (known and known.exists() and known.stat().st_mtime > path.stat().st_mtime):
                self._made[path.name] = path

    def _hand_over(self, table):
        for parties, names in re.findall(r"\| (.*) \| (.*) \|", table):
            for party in parties.split(", "):
                for name in re.findall("`(.*?)`", names):
                    target = self.home(party) / name
                    target.parent.mkdir(exist_ok=True)
                    shutil.copy2(self._made[Path(name).name], target)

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
                self._note_new_files(party)
        until(self._listening)

    def do(self, party, line, status=0):
        """The client runs in this process, since its start would be most of the test's time."""
        if "HEX" in line:
            gatherer = "creditor" if "creditor" in self.printed else "analyst"
            line = line.replace("HEX", self.output(gatherer, "truthshare group create").split()[-1])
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


@pytest.fixture
def proxy():
    with contextlib.closing(SmallProxy({}, "south:PASSWORD")) as proxy:
        yield proxy


def on_loopback(text, proxy):
    text = text.replace("proxy.example.org:3128", proxy.address)
    for role, host in HOSTS.items():
        try:
            socket.create_server((host, 0)).close()
        except OSError:
            pytest.skip(f"{host} is not a loopback address here")
        (port,) = set(re.findall(rf"{role}\.example\.org:(\d+)", text))
        free = free_port()
        text = text.replace(f"{role}.example.org:{port}", f"{host}:{free}")
        proxy.routes[f"{host}:{free}"] = free
    # Whatever the page comes to say, nothing may listen on or call any other address.
    assert set(re.findall(r"([\w.-]+):\d", text)) | {"127.0.0.1"} == {"127.0.0.1", *HOSTS.values()}
    return text


def day_of_january(day):
    """The guide's January begins today."""
    return str(date.today() + timedelta(days=day - 1))


def follow_this_month(reader, title):
    text = section(title)
    assert not re.search(r"[\w.-]+:\d", text), "a month names no address"
    reader.follow(re.sub(r"2031-01-(\d\d)", lambda day: day_of_january(int(day[1])), text))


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


def test_a_group_through_two_months(reader, proxy):
    def labels_of(party):
        return (reader.home(party) / "results" / "queries.csv").read_text()

    reader.follow(on_loopback(section("Separate operators"), proxy))
    fingerprint = reader.output("analyst", "truthshare group create").split()[-1]
    assert reader.output("operator1", "truthshare fingerprint").split()[0] == fingerprint
    assert [len(list(reader.home(party).rglob("*.key"))) for party in reader.printed] == [1] * 7
    assert "```yaml" not in PAGE

    tunnels = proxy.requests
    follow_this_month(reader, "January: the first job")
    (january,) = reader.shown
    assert labels_of("analyst") == labels_of("south") == january
    assert proxy.requests > tunnels > 0
    assert "2: north, south" in reader.output("analyst", "truthshare job status")
    first, extended, seen_by_west = (
        re.search(r"Deadline +(.*)", reader.output(party, f"truthshare job {command}"))[1]
        for party, command in (("analyst", "status"), ("analyst", "extend"), ("west", "status"))
    )
    assert first < extended == seen_by_west
    server2 = reader.output("operator2", "truthshare keygen").split()[-1]
    assert server2 in reader.output("north", "truthshare submit")

    # The group keeps a key of the analyst's making off a roster.
    create = "truthshare job create 2.job --queries applicants.csv --source analyst-group/sources"
    reader.do("analyst", "truthshare keygen extra")
    refusal = reader.do("analyst", f"{create} --source extra.crt", status=2)
    assert "'extra' is not among the sources" in refusal

    follow_this_month(reader, "February: a lost key and a new lender")
    assert labels_of("analyst") == labels_of("north") == reader.shown[1]
    (kept,) = reader.home("analyst").glob("results/earlier-*/queries.csv")
    assert kept.read_text() == january
    joined = reader.output("operator1", "truthshare group join")
    assert "New since you last joined: east (source), north (source)" in joined
    assert "Gone since you last joined: north (source), west (source)" in joined
    refusal = reader.do("analyst", f"{create} --source ../west/west.crt", status=2)
    assert "'west' is not among the sources" in refusal
    old_result = "truthshare job result january.job --config north.yaml"
    assert "not among its recipients" in reader.do("north", old_result, status=2)


@pytest.mark.audit
def test_the_analyst_runs_a_server(reader, proxy):
    reader.follow(on_loopback(section("The analyst runs a server"), proxy))
    results = reader.home("creditor") / "results"
    assert "A-001,yes" in (results / "queries.csv").read_text()
    assert '"checked": true' in (results / "run.json").read_text()
    passive = "truthshare job create passive.job --config analyst.yaml --queries applicants.csv"
    assert "server2 refuses" in reader.do("creditor", passive, status=2)


def test_the_page_names_every_metric():
    registry = CollectorRegistry()
    Metrics().register(registry)
    served = re.findall(r"# TYPE (\w+)", generate_latest(registry).decode())
    assert set(re.findall(r"`(truthshare_\w+)`", (ROOT / "docs/operation.md").read_text())) == set(
        served
    )
