"""The client on simulated Windows and macOS, and as a script's background job."""

import json
import os
import signal
import socket
import subprocess
import sys
from importlib.metadata import version

import pytest
from click.testing import CliRunner

import truthshare
from datasets import ROOT
from deployment import BIN, ENVIRONMENT
from truthshare._cli import main

ANSWERS = ROOT / "examples/loans/answers.csv"

# Libraries are imported first: they would look for the real Windows.
WINDOWS = """
import asyncio, json, os, select, selectors, signal, socket, sys
import click, cryptography.x509, jinja2, numpy, rich.console, yaml

class Proactor(asyncio.SelectorEventLoop):
    def add_reader(self, *_):
        raise NotImplementedError

asyncio.new_event_loop = asyncio.events.new_event_loop = Proactor
selectors.DefaultSelector = selectors.SelectSelector
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pty", "pwd", "resource", "termios"]))
for module, names in [
    (os, "fork killpg sysconf getuid geteuid fchmod O_DIRECTORY O_NONBLOCK"),
    (select, "poll epoll"),
    (signal, "SIGKILL SIGHUP SIGPIPE SIGALRM pthread_sigmask"),
    (socket, "TCP_CORK MSG_DONTWAIT"),
]:
    for name in names.split():
        vars(module).pop(name, None)

from truthshare._cli import main

sys.platform = "win32"
for status, line in json.load(sys.stdin):
    if "HEX" in line:
        line = line.replace("HEX", sys.modules["truthshare"].fingerprint("g"))
    try:
        main(line.split(), "truthshare")
    except SystemExit as end:
        assert end.code == status, line
"""

MACOS = """
import os, sys
import truthshare_server.process

del os.fork
sys.platform = "darwin"
"""


def test_every_client_command_on_windows(running, tmp_path):
    (tmp_path / "q.csv").write_text("query\n東京\n")
    (tmp_path / "a.csv").write_text("query,answer\n東京,yes\n")
    (tmp_path / "all.csv").symlink_to(ANSWERS)
    lines = [
        *(f"{name} --help" for name in main.commands),
        "init here",
        *(f"keygen {name} --role source" for name in "abc"),
        "keygen analyst --role analyst",
        *(
            f"keygen {role} --role {role} --address 127.0.0.1:{port}"
            for role, port in running.ports.items()
        ),
        "group create g a.card analyst.card server1.card server2.card dealer.card",
        "fingerprint g",
        "group join g --key a.key --fingerprint HEX",
        "status",
        "job create j --queries q.csv --source a.crt --source b.crt --source c.crt",
        *(f"submit j a.csv --key {name}.key" for name in "abc"),
        *(f"job {step}" for step in ("status j", "start j", "result j --out out --report r.html")),
        "job list",
        "compare all.csv",
        "run all.csv --plain",
        f"run all.csv --config {running.config}",
    ]
    done = subprocess.run(
        [sys.executable, "-c", WINDOWS],
        input=json.dumps([*((0, line) for line in lines), (2, "run all.csv")]),
        capture_output=True,
        encoding="cp1252",
        cwd=tmp_path,
        env=ENVIRONMENT | {"PYTHONIOENCODING": "cp1252", "TRUTHSHARE_CONFIG": str(running.config)},
    )
    assert done.returncode == 0, done.stderr
    assert "y, theta and delta to 0.01" in done.stdout
    assert r"\u6771\u4eac" in done.stdout
    assert "東京,yes" in (tmp_path / "out/queries.csv").read_text()
    assert "The daemons do not run on Windows. Use --config" in done.stderr


def test_a_local_run_on_macos_does_not_fork(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        MACOS + f"open({str(tmp_path)!r} + f'/{{os.getpid()}}.pid', 'w')"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert truthshare.run(ANSWERS).labels == truthshare.run(ANSWERS, plain=True).labels
    interpreters = [int(file.stem) for file in tmp_path.glob("*.pid")]
    assert len(interpreters) == 4
    for each in interpreters:
        with pytest.raises(ProcessLookupError):
            os.kill(each, 0)


def test_a_background_job_stops_at_sigterm_and_still_ignores_sigint(stopped):
    with socket.create_server(("127.0.0.1", stopped.ports["server1"])) as silent:
        silent.settimeout(60)
        script = f"trap '' INT; exec {BIN / 'truthshare'} status --config {stopped.config}"
        client = subprocess.Popen(["sh", "-c", script], stderr=subprocess.PIPE, text=True)
        with client, silent.accept()[0]:
            client.send_signal(signal.SIGINT)
            with pytest.raises(subprocess.TimeoutExpired):
                client.wait(0.2)
            client.terminate()
            assert (client.communicate(timeout=60)[1].strip(), client.returncode) == ("Aborted!", 1)


def test_status_as_json_with_the_config_from_the_environment(running, stopped):
    def status(*options):
        environment = {"TRUTHSHARE_CONFIG": str(running.config)}
        done = CliRunner().invoke(main, ["status", "--json", *options], env=environment)
        return done.exit_code, json.loads(done.stdout)

    versions = dict.fromkeys(["server1", "server2", "dealer"], truthshare.__version__)
    assert status() == (0, {"healthy": True, "problems": [], "versions": versions})
    code, shown = status("--config", str(stopped.config))
    assert (code, shown["healthy"], len(shown["problems"])) == (1, False, 2)


def test_the_module_is_the_command_and_knows_its_version():
    shown = subprocess.check_output([sys.executable, "-m", "truthshare", "--version"], text=True)
    assert shown.split()[-1] == truthshare.__version__ == version("truthshare")
    assert not hasattr(truthshare, "version")


def test_shell_completion():
    asked = {
        "_TRUTHSHARE_COMPLETE": "bash_complete",
        "COMP_WORDS": "truthshare group j",
        "COMP_CWORD": "2",
    }
    assert CliRunner().invoke(main, prog_name="truthshare", env=asked).stdout.split() == [
        "plain,join"
    ]
