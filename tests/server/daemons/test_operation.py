"""Logs, health checks and metrics."""

import base64
import http.client
from importlib.metadata import version

import numpy as np
import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

import truthshare
from deployment import cli, free_port, until
from scenes import (
    CHOICES,
    SERVERS,
    assert_right,
    finish,
    invoke,
    operate,
    run_daemon,
    start_with_fault,
    stopped_forks,
)
from truthshare_server.cli import commands

stopped = stopped_forks


def spellings(secret):
    """How the start of some bytes could turn up in a log."""
    words = [np.frombuffer(secret, kind, 1)[0] for kind in ("<u8", "<i8")]
    start = secret[:9]
    return [start.hex(), base64.b64encode(start).decode(), repr(start)[2:-1], *map(str, words)]


def test_servers_log_job_ids_and_no_secret_and_store_no_text(running):
    queries, classes = ["Ada Quilliam", "Bo Yarrowby"], ["solvent", "doubtful", "bankrupt"]
    keys = {name: running.key(name) for name in ("s0", "s1", "s2")}
    roster = {name: key.with_suffix(".crt") for name, key in keys.items()}
    job = running.client.create_job(queries, roster, classes=classes)
    for key in keys.values():
        truthshare.submit(job, dict(zip(queries, classes, strict=False)), key=key)
    shares = [file.read_bytes() for role in SERVERS for file in running.share_files(role, job)]
    assert len(shares) == 6
    assert finish(running, job).labels == classes[:2]

    texts = [*queries, *classes, job._file.wording.salt]
    logs = "".join(map(running.log, running.ports))
    for secret in [*texts, *(each for share in shares for each in spellings(share))]:
        assert secret not in logs
    for role in SERVERS:
        for event in ("created", "stored", "queued", "attempt", "done"):
            assert f"job {job.id}: {event}" in running.log(role)
        files = (running.directory / f"{role}-data").glob("jobs.sqlite*")
        stored = b"".join(file.read_bytes() for file in files)
        assert job.id.encode() in stored
        assert not any(secret in stored for secret in [*map(str.encode, texts), *shares])


def test_the_text_of_an_unforeseen_error_goes_nowhere(stopped):
    start_with_fault(stopped, "server2", "blurt", "iteration-1")
    job = stopped.submitted(CHOICES)
    stopped.client.start(job)
    problem = until(lambda: stopped.client.status(job).problem)
    assert problem == "server2 hit an unexpected ValueError. See its log."
    assert "in blurt" in stopped.log("server2")
    assert not any("a-secret-share" in stopped.log(role) for role in stopped.ports)


def test_status_and_the_health_check(stopped):
    def check(role, status):
        return run_daemon("--config", stopped.directory / f"{role}.yaml", "--check", status=status)

    stopped.start(*SERVERS)
    complaints = cli("status", "--config", stopped.config, status=1).stderr
    assert all(f"{role} reports: Cannot reach dealer" in complaints for role in SERVERS)
    for role in ("server1", "dealer"):
        assert "Cannot reach dealer" in check(role, 1).stderr

    stopped.start("dealer")
    shown = cli("status", "--config", stopped.config).stdout
    assert "Both servers answer" in shown
    assert all(
        f"{role} runs truthshare {version('truthshare')}." in shown for role in stopped.ports
    )
    for role in ("server2", "dealer"):
        assert check(role, 0).stdout == f"{role} is healthy.\n"

    stopped.stop("server2")
    problems = [problem.partition(" at ")[0] for problem in stopped.client.problems()]
    assert problems == ["server1 reports: Cannot reach server2", "Cannot reach server2"]


def test_metrics_are_served_only_where_configured(stopped):
    port = free_port()
    stopped.configure("server1", metrics=f"127.0.0.1:{port}")
    assert_right(finish(stopped.start(), stopped.submitted(CHOICES)))
    for role, process in stopped.processes.items():
        sockets = psutil.Process(process.pid).net_connections()
        listening = {each.laddr.port for each in sockets if each.status == psutil.CONN_LISTEN}
        assert listening - {stopped.ports[role]} == ({port} if role == "server1" else set())

    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request("GET", "/metrics")
    families = text_string_to_metric_families(connection.getresponse().read().decode())
    values = {(s.name, s.labels.get("state")): s.value for each in families for s in each.samples}
    assert values["truthshare_submissions_total", None] == len(CHOICES)
    assert values["truthshare_attempts_total", None] == 1
    assert (values["truthshare_jobs", "done"], values["truthshare_jobs", "open"]) == (1, 0)


def test_a_port_in_use_is_named(running, stopped):
    address = f"127.0.0.1:{running.ports['dealer']}"
    stopped.configure("dealer", listen=address)
    done = run_daemon("--config", stopped.directory / "dealer.yaml", status=1)
    assert f"Cannot listen on {address}" in done.stderr


def test_a_server_that_takes_any_source_warns(stopped):
    stopped.configure("server1", sources=[str(stopped.key("s0").with_suffix(".crt"))])
    stopped.start()
    for role, warns in (("server1", False), ("server2", True)):
        for text in (stopped.log(role), operate(stopped, role, "--check")):
            assert ("`sources` is `any`" in text) == warns


def test_a_listed_source_tests_its_connection_before_there_is_a_job(stopped):
    for role in SERVERS:
        stopped.configure(role, sources=[str(stopped.key("s0").with_suffix(".crt"))])
    (stopped.directory / "server1-data/unaccounted").mkdir(parents=True)

    def problems_of(name):
        config = stopped.key(name).with_suffix(".yaml")
        config.write_text(stopped.config.read_text().replace("client.key", f"{name}.key"))
        return truthshare.Client(config).problems()

    stopped.start()
    assert problems_of("s0") == [] != stopped.client.problems()
    assert ["does not know" in problem for problem in problems_of("stranger")] == [True, True]
    stopped.stop("dealer")
    assert ["Cannot reach dealer" in problem for problem in problems_of("s0")] == [True, True]


@pytest.mark.parametrize("command", commands.server.commands)
def test_each_command_has_help_without_a_config(command):
    assert f"{command} [OPTIONS]" in invoke(commands.server, command, "--help")
