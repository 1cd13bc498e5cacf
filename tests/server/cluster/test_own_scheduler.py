"""Follows docs/clusters.md: server 2 has a scheduler and workers that Dask's commands started."""

import re
import signal
import socket
import ssl
from importlib.metadata import distribution, version

import pytest

import reference
import truthshare
from clusters import all_workers, is_computing, long_job, wait_until_idle
from datasets import crowd
from deployment import as_matrix, until
from truthshare_protocol.net.address import host_and_port

pytestmark = pytest.mark.cluster


@pytest.fixture(scope="module")
def guide(tmp_path_factory):
    from own_scheduler import Guide  # only these tests need Dask in their own process

    deployment = Guide(tmp_path_factory.mktemp("guide"))
    try:
        assert deployment.start_dask().start().client.problems() == []
        yield deployment
    finally:
        deployment.close()


def tasks_held(client):
    """What the scheduler has of each task of a running attempt: its function and arguments."""

    def specs(dask_scheduler):
        return [
            (each.run_spec, *each.worker_restrictions) for each in dask_scheduler.tasks.values()
        ]

    return client.run_on_scheduler(specs)


def test_a_job_runs_in_four_blocks(guide):
    choices = crowd(1, 103, 7)
    result = truthshare.run(as_matrix(choices), config=guide.config)
    assert result.blocks == 4
    assert reference.distance(result, reference.solve("3-estimates-fast", choices)) < 1e-5
    assert not any("MALLOC_TRIM_THRESHOLD_" in each.environ() for each in guide.own_workers())


def test_the_scheduler_lets_in_nobody_without_the_key(guide):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    address = host_and_port(guide.scheduler.removeprefix("tls://"))
    with (
        pytest.raises(ssl.SSLError, match=r"CERTIFICATE_REQUIRED|EOF"),
        context.wrap_socket(socket.create_connection(address, 10), suppress_ragged_eofs=False) as x,
    ):
        x.recv(1)


def test_a_task_that_runs_again_gets_no_seed_and_dask_holds_nothing_secret(guide):
    job = long_job(guide, crowd(2, 300, 4))
    with guide.dask_client() as client:
        held = tasks_held(client)
        guide.client.cancel(job)
        works = [(spec, worker) for spec, worker in held if spec.func.__name__ == "work"]
        assert len(works) == 4
        for spec, worker in works:
            key, index, daemon, addresses = arguments = [
                x() if callable(x) else x for x in spec.args
            ]
            assert (len(key), index in range(4), len(addresses)) == (64, True, 4)
            assert daemon.address == f"127.0.0.1:{guide.ports['server2']}"
            again = client.submit(spec.func, *arguments, workers=[worker], pure=False).result()
            assert "has no key for this attempt" in again


def test_a_worker_that_dies_is_named_and_its_task_is_not_resumed(guide):
    """This scheduler keeps Dask's default, which runs a task again up to three times."""
    choices = crowd(3, 101, 4)
    workers, job = guide.own_workers(), long_job(guide, choices, iterations=40)
    workers[0].kill()
    until(lambda: "server2's worker" in guide.log("server1").partition(job.id)[2], 30)
    until(lambda: guide.client.status(job).state == "done", 120)
    expected = reference.solve("3-estimates", choices, 0, 40)
    assert reference.distance(guide.client.result(job), expected) < 1e-5
    assert guide.log("server2").count(f"job {job.id}: attempt") == 2
    guide.wait_for_workers()


def test_sigterm_leaves_no_worker_computing(guide):
    workers, job = guide.own_workers(), long_job(guide, crowd(4, 300, 4))
    assert all(map(is_computing, workers))
    assert guide.stop("server2", signal.SIGTERM) == 0
    wait_until_idle(workers + all_workers(guide))
    guide.start("server2").client.cancel(job)


@pytest.mark.parametrize("package", ["truthshare", "distributed"])
def test_a_worker_of_another_version_is_named_and_the_job_waits(guide, tmp_path, package):
    (record := tmp_path / f"{package}-0.0.1.dist-info").mkdir()
    (record / "entry_points.txt").write_text(distribution(package).read_text("entry_points.txt"))
    (record / "METADATA").write_text(f"Name: {package}\nVersion: 0.0.1\n")
    mismatch = rf"server2's worker \d has {package} 0.0.1, and its daemon has {version(package)}\."
    job = guide.submitted(crowd(6, 101, 4))
    with guide.another_worker(first_on_path=tmp_path):
        assert re.search(mismatch, " ".join(guide.client.problems()))
        guide.client.start(job)
        assert re.search(mismatch, until(lambda: guide.client.status(job).problem))
    until(lambda: guide.client.status(job).state == "done", 120)
    assert guide.client.result(job).blocks == 4


def test_a_scheduler_that_dies_is_named_and_the_job_waits_for_it(guide):
    choices = crowd(5, 101, 4)
    job = long_job(guide, choices, iterations=40)
    guide.dask[0].kill()
    until(lambda: "server2" in (guide.client.status(job).problem or ""), 30)
    until(lambda: "Dask scheduler" in (guide.client.status(job).problem or ""), 30)
    assert ["Dask scheduler" in each for each in guide.client.problems()] == [True]
    small = truthshare.run(as_matrix(choices[:, :9]), config=guide.config)
    assert small.blocks == 1
    guide.stop_dask()
    guide.start_dask()
    until(lambda: guide.client.status(job).state == "done", 120)
    expected = reference.solve("3-estimates", choices, 0, 40)
    assert reference.distance(guide.client.result(job), expected) < 1e-5
