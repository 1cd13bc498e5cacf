"""Jobs on three local Dask clusters of 3, 4 and 3 workers."""

import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import copies
import reference
import truthshare
from clusters import (
    all_workers,
    has_ended,
    is_computing,
    long_job,
    wait_until_idle,
    with_clusters,
    workers_of,
)
from datasets import crowd
from deployment import DAEMONS, as_matrix, invoke, until
from truthshare_protocol.ring import sharing

pytestmark = pytest.mark.cluster


@pytest.fixture(scope="module")
def clusters(tmp_path_factory):
    deployment = with_clusters(tmp_path_factory.mktemp("clusters"), (3, 4, 3))
    try:
        assert deployment.start().client.problems() == []
        yield deployment
    finally:
        deployment.close()


def result_of(deployment, job):
    deployment.client.start(job)
    return deployment.client.result(job)


@pytest.mark.parametrize("name", reference.NAMES)
@pytest.mark.parametrize(("queries", "blocks"), [(23, 1), (37, 2), (101, 3)])
def test_every_algorithm_in_uneven_blocks(clusters, name, queries, blocks):
    choices = crowd(1, queries, 7)
    result = truthshare.run(as_matrix(choices), algorithm=name, config=clusters.config)
    assert result.blocks == blocks
    expected = reference.solve(name, choices)
    assert reference.distance(result, expected) <= reference.allowance(name, choices)


@pytest.mark.parametrize(("sources", "own_options"), [(400, False), (7, True)])
def test_copy_aware_adds_up_its_pairs_over_the_blocks(clusters, sources, own_options):
    choices, _ = copies.with_copiers(1, 101, sources, classes=3)
    settings = {"algorithm": copies.NAME, "iterations": 2, "own_options": own_options}
    result = truthshare.run(choices.T, **settings, config=clusters.config)
    assert result.blocks == 3
    assert copies.distance(result, copies.solve(choices, 3, own_options, iterations=2)) < 1e-4


@pytest.mark.parametrize("name", ["3-estimates", "dawid-skene"])
def test_classes_an_absent_source_and_a_tolerance(clusters, name):
    choices = crowd(2, 41, 6, classes=3)
    job = clusters.create(choices, 3, algorithm=name, iterations=60, tolerance=0.02)
    clusters.submit(job, choices, 3, sources=range(5))
    result = result_of(clusters, job)
    expected = reference.solve(name, choices[:5], 3, iterations=60, tolerance=0.02)
    assert (result.blocks, result.absent) == (3, ("s5",))
    assert result.iterations == expected.iterations < 60
    assert abs(result.y - expected.y).max() < 1e-5 > abs(result.theta[:5] - expected.theta).max()


@pytest.mark.parametrize(
    "terms",
    [
        {"release": "rounded"},
        {"release": "labels"},
        {"epsilon": 16},
        {"epsilon": 16, "protect": "source"},
    ],
    ids=str,
)
def test_the_other_releases(clusters, terms):
    truth = np.random.default_rng(0).choice([1, -1], 11)
    result = truthshare.run(np.tile(truth[:, None], 60), config=clusters.config, **terms)
    assert result.blocks == 3
    assert result.labels == list(map(str, truth))


@pytest.mark.parametrize("classes", [1, 3])
def test_a_job_of_models(clusters, tmp_path, classes):
    rng, header = np.random.default_rng(0), "feature," + ("weight", "", "a,b,c")[classes - 1]
    rows = [f"q{j},{x},{y}" for j, (x, y) in enumerate(rng.normal(size=(101, 2)))]
    (features := tmp_path / "features.csv").write_text("\n".join(["query,x,y", *rows]))
    (models := tmp_path / "models").mkdir()
    for source in range(5):
        rows = [
            ",".join([x, *map(str, rng.normal(size=classes))]) for x in ("x", "y", "(intercept)")
        ]
        (models / f"s{source}.csv").write_text("\n".join([header, *rows]))
    secure = truthshare.run(features, models=models, config=clusters.config)
    plain = truthshare.run(features, models=models, plain=True)
    assert secure.blocks == 3
    assert secure.labels == plain.labels
    assert abs(secure.y - plain.y).max() < 1e-6 > abs(secure.theta - plain.theta).max()


def test_a_sparse_job_stays_in_one_block(clusters):
    choices = crowd(1, 101, 7)
    result = truthshare.run(as_matrix(choices), sparse=True, config=clusters.config)
    assert result.blocks == 1
    assert reference.distance(result, reference.solve("3-estimates-fast", choices)) < 1e-5


@pytest.mark.parametrize("cheats", [1, 2])
def test_a_bad_cell_in_the_last_block_leaves_its_source_out(clusters, monkeypatch, cheats):
    choices, to_cells = crowd(6, 101, 4), sharing.to_cells
    job = clusters.submitted(choices)
    monkeypatch.setattr(sharing, "to_cells", lambda *x: to_cells(*x) + 3 * (np.arange(101) == 100))
    clusters.submit(job, choices, sources=range(cheats))
    if cheats == 2:
        with pytest.raises(truthshare.TruthshareError, match="needs 3 valid sources, and has 2"):
            result_of(clusters, job)
        assert "valid sources" not in clusters.log("dealer")
        return
    result = result_of(clusters, job)
    assert (result.rejected, result.blocks) == (("s0",), 3)
    assert abs(result.y - reference.solve("3-estimates-fast", choices[1:]).y).max() < 1e-5


def test_jobs_at_once_take_turns(clusters):
    def run(seed):
        choices = crowd(seed, 101, 7)
        result = truthshare.run(as_matrix(choices), algorithm="majority", config=clusters.config)
        return result.blocks, reference.distance(result, reference.solve("majority", choices))

    with ThreadPoolExecutor(4) as pool:
        assert all(blocks == 3 and error < 1e-6 for blocks, error in pool.map(run, range(4)))


def test_all_of_dask_is_on_loopback(clusters):
    daemons = [psutil.Process(each.pid) for each in clusters.processes.values()]
    sockets = [x for each in daemons + all_workers(clusters) for x in each.net_connections()]
    assert len(all_workers(clusters)) == 10
    assert {end.ip for x in sockets for end in (x.laddr, x.raddr) if end} == {"127.0.0.1"}


def test_a_job_past_the_limits_of_one_block_is_taken_if_it_fits_in_memory(clusters):
    roster = {f"s{i}": clusters.key(f"s{i}").with_suffix(".crt") for i in range(3)}
    queries = list(map(str, range(10**6 + 1)))
    clusters.client.cancel(clusters.client.create_job(queries, roster))
    with pytest.raises(truthshare.InputError, match="memory_mb"):
        clusters.client.create_job(queries, roster, classes=list(map("c{}".format, range(100))))


def test_the_command_line_reads_more_for_servers_with_clusters(clusters, tmp_path, monkeypatch):
    for module in ("truthshare_protocol.limits", "truthshare._reading.limits"):
        monkeypatch.setattr(f"{module}.MAX_QUERIES", 100)
    (answers := tmp_path / "answers.csv").write_text(
        "query,a,b,c\n" + "".join(f"q{j},yes,no,yes\n" for j in range(101))
    )
    assert "limit of 100" in invoke("run", answers, "--plain", status=2)
    invoke("run", answers, "--config", clusters.config, "--out", tmp_path / "out")
    assert json.loads((tmp_path / "out" / "run.json").read_text())["blocks"] == 3


def test_cancelling_leaves_no_worker_computing(clusters):
    job = long_job(clusters, crowd(3, 300, 4))
    assert sum(map(is_computing, workers_of(clusters, "server2"))) == 3
    clusters.client.cancel(job)
    wait_until_idle(all_workers(clusters))


@pytest.mark.parametrize(
    ("role", "how"), [*((role, signal.SIGKILL) for role in DAEMONS), ("server1", signal.SIGSTOP)]
)
def test_a_worker_that_dies_is_named_and_the_job_runs_again(clusters, role, how):
    choices = crowd(4, 101, 4)
    job = long_job(clusters, choices, iterations=60)
    victim, started = next(filter(is_computing, workers_of(clusters, role))), time.monotonic()
    victim.send_signal(how)

    def blame(server):
        lines = clusters.log(server).splitlines()
        return next((x for x in lines if job.id in x and "interrupted" in x), None)

    for server in DAEMONS[:2]:
        assert f"{role}'s worker" in until(lambda server=server: blame(server))
    assert time.monotonic() - started < 30
    if how == signal.SIGSTOP:
        victim.send_signal(signal.SIGCONT)
    until(lambda: clusters.client.status(job).state == "done", 120)
    result, expected = clusters.client.result(job), reference.solve("3-estimates", choices, 0, 60)
    assert result.blocks == 3
    assert reference.distance(result, expected) <= reference.allowance(
        "3-estimates", choices, 0, 60
    )
    assert f"job {job.id}: 1 earlier attempt(s) checked the sources" in clusters.log("server2")


@pytest.mark.parametrize(("role", "how"), [("server2", signal.SIGTERM), ("dealer", signal.SIGKILL)])
def test_a_daemon_that_ends_leaves_no_worker_computing(clusters, role, how):
    job, own = long_job(clusters, crowd(5, 300, 4)), workers_of(clusters, role)
    assert clusters.stop(role, how) == (0 if how == signal.SIGTERM else -how)
    until(lambda: all(map(has_ended, own)), 10)
    wait_until_idle(all_workers(clusters))
    clusters.start(role).client.cancel(job)
    assert "Traceback" not in clusters.log(role)
