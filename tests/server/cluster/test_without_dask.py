"""What can be shown of clusters with no Dask process."""

import asyncio
import contextlib
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

import truthshare
from datasets import crowd
from deployment import DAEMONS, as_matrix
from simulation import method
from truthshare._cli import main
from truthshare._kinds import cells as dense
from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.mpc.blocks.block import Block
from truthshare_protocol.net import identity
from truthshare_protocol.net.address import Endpoint
from truthshare_protocol.net.handshake import connect
from truthshare_protocol.net.messages import Order, Vouch
from truthshare_protocol.ring import sharing
from truthshare_protocol.ring.words import fresh_seed
from truthshare_protocol.shape import Shape
from truthshare_server import config, process
from truthshare_server.cluster import shares, task
from truthshare_server.cluster.coordinator import Coordinator
from truthshare_server.serving.listener import listen

LOCAL = {"workers": 2, "server2_workers": ["127.0.0.1:7404-7405"]}
SCHEDULER = {"address": "tls://127.0.0.1:8786", "authority": "a", "certificate": "b", "key": "c"}


def test_init_gives_each_daemon_a_cluster(tmp_path):
    assert CliRunner().invoke(main, ["init", str(tmp_path), "--workers", "3"]).exit_code == 0
    for role in DAEMONS:
        cluster = config.load(tmp_path / f"{role}.yaml").cluster
        assert cluster.workers == 3
        assert cluster.addresses == ("127.0.0.1:7404", "127.0.0.1:7405", "127.0.0.1:7406")


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"workers": None}, "cluster must have either workers or scheduler"),
        ({"scheduler": SCHEDULER}, "cluster must have either workers or scheduler"),
        ({"workers": 0}, "cluster.workers must be from 1 to 256"),
        ({"block_cells": 0}, "cluster.block_cells must be above 0"),
        ({"server2_workers": []}, "must name an address"),
        ({"server2_workers": ["127.0.0.1"]}, "must list HOST:PORT or HOST:FIRST-LAST"),
        ({"server2_workers": ["127.0.0.1:9-8"]}, "must list HOST:PORT or HOST:FIRST-LAST"),
        ({"server2_workers": ["127.0.0.1:1-65535"]}, "up to 256 ports"),
        ({"server2_workers": ["a b:7404"]}, "cluster.server2_workers must be HOST:PORT"),
        ({"workers": None, "scheduler": SCHEDULER | {"address": "tcp://127.0.0.1:1"}}, "tls://"),
        ({"workers": None, "scheduler": SCHEDULER}, "cluster.daemon must say where"),
    ],
)
def test_a_bad_cluster_is_refused_in_words(stopped, changes, complaint):
    stopped.configure("dealer", listen="0.0.0.0:7403", cluster=LOCAL | changes)
    with pytest.raises(InputError, match=complaint):
        config.load(stopped.directory / "dealer.yaml")


def test_a_cluster_without_the_extra_names_it(stopped, monkeypatch):
    monkeypatch.setitem(sys.modules, "truthshare_server.cluster.on_dask", None)
    stopped.configure("dealer", cluster=LOCAL)
    path = stopped.directory / "dealer.yaml"
    with pytest.raises(InputError, match=r"pip install '\.\[cluster\]'"):
        process.DealerDaemon(config.load(path), path)


def test_a_daemon_without_a_cluster_imports_no_dask(stopped):
    script = (
        "import sys, pathlib; from truthshare_server import cli, config, process; "
        "path = pathlib.Path(sys.argv[1]); process.prepare(config.load(path), path); "
        "sys.exit(any('dask' in name or '.blocks' in name for name in sys.modules))"
    )
    subprocess.run([sys.executable, "-c", script, stopped.directory / "server1.yaml"], check=True)


def test_without_clusters_a_job_is_one_block_and_a_larger_one_is_refused(running):
    assert truthshare.run(as_matrix(crowd(0, 5, 3)), config=running.config).blocks == 1
    roster = {f"s{i}": running.key(f"s{i}").with_suffix(".crt") for i in range(11)}
    classes = list(map("c{}".format, range(100)))
    with pytest.raises(InputError, match="server1 has no cluster, and 110,000,000 cells"):
        running.client.create_job(list(map(str, range(10**5))), roster, classes=classes)
    with pytest.raises(InputError, match="limit of 100,000,000"):  # before it is read
        truthshare.run(np.broadcast_to(np.int8(1), (10**6, 10**4)), config=running.config)


@pytest.mark.parametrize("classes", [0, 3])
def test_any_block_gets_its_own_cells_from_the_uploads(tmp_path, classes, monkeypatch):
    monkeypatch.setattr(shares, "_PIECE_BYTES", 40)
    monkeypatch.setattr(dense, "_MOST_BYTES_AT_ONCE", 0)
    shape, seeds, choices = (
        Shape(11, 3, classes),
        [fresh_seed() for _ in "abc"],
        crowd(0, 11, 3, classes),
    )
    (upload,) = dense.CellInputs(SimpleNamespace(choices=choices)).uploads("abc", shape)
    (tmp_path / "server1").write_bytes(b"".join(seeds))
    (tmp_path / "server2").write_bytes(b"".join(x for _, x in upload.second_shares(seeds)))

    def received(role, size, block):
        pieces = shares.pieces(role, [(tmp_path / role, i * size) for i in range(3)], block)
        shares.reader(role, block, pieces.__next__)(cells := np.empty(block.shape.cells, "u8"))
        assert not list(pieces)
        return cells

    for block in (Block(shape, i, count) for count in (1, 2, 4) for i in range(count)):
        words = received("server1", 32, block) + received("server2", upload.size, block)
        expected = sharing.to_cells(choices, classes)[..., block.queries]
        np.testing.assert_array_equal(words.view(np.int64), expected)
    with pytest.raises(TruthshareError, match="server2 cannot read a stored share"):
        received("server2", upload.size + 8, block)


def test_a_workers_key_is_let_in_once_for_each_link_and_only_during_its_attempt(stopped):
    path = stopped.directory / "dealer.yaml"
    daemon = process.DealerDaemon(settings := config.load(path), path)
    worker = identity.generate(stopped.directory / "worker", 1)
    to = Endpoint("dealer", settings.listen, daemon.identity.certificate.fingerprint)

    async def refused():
        with pytest.raises(TruthshareError, match="does not know 'worker'"):
            await connect(to, worker)

    async def scene():
        (listener := listen(settings.listen)).setblocking(False)
        serving = asyncio.create_task(daemon.serve(listener))
        with contextlib.ExitStack() as attempt:
            arrival = daemon.expected_callers.expect(worker.certificate.fingerprint, "it", attempt)
            with contextlib.closing(await connect(to, worker)):
                assert arrival.done()
                await refused()
            daemon.expected_callers.expect(worker.certificate.fingerprint, "it", attempt)
        await refused()
        serving.cancel()

    asyncio.run(scene())


def test_a_tasks_second_run_calls_nobody(stopped):
    nobody = Endpoint("dealer", f"127.0.0.1:{stopped.ports['dealer']}", "0" * 64)
    key = task.make_key("dealer")
    assert "Cannot reach dealer" in task.work(key, 0, nobody, ())
    assert "has no key for this attempt" in task.work(key, 0, nobody, ())
    assert task.make_key("dealer") != key


@pytest.mark.parametrize(
    ("keys", "places", "complaint"),
    [
        (["0" * 64] * 2, [0, 2], "config does not name"),
        (["0" * 64] * 2, [0, -1], "config does not name"),
        (["0" * 64], [0], "one key for each block"),
        (["0" * 64, "no key"], [0, 1], "one key for each block"),
    ],
)
def test_no_worker_is_sent_to_an_address_that_the_config_lacks(keys, places, complaint):
    order, daemon = Order("", Shape(9, 3, 0), method("majority"), 2), Endpoint("server1", "", "")
    coordinator = Coordinator(None, daemon, None, ("127.0.0.1:7404", "127.0.0.1:7405"), order, {})
    link = SimpleNamespace(connection=SimpleNamespace(blame=TruthshareError))
    with pytest.raises(TruthshareError, match=complaint):
        coordinator._validated(Vouch(keys, places), link)
