"""Uploads that take longer than a link may be idle."""

import contextlib
import dataclasses
import time

import numpy as np
import pytest

import truthshare
from datasets import crowd
from proxy import Proxy
from scenes import CHOICES, stopped_forks
from truthshare._remote import session
from truthshare_protocol.net.connection import BEAT_SECONDS

stopped = stopped_forks


@contextlib.contextmanager
def rerouted(deployment, job, server):
    with contextlib.closing(Proxy(deployment.ports[f"server{server + 1}"])) as proxy:
        addresses = list(job._file.addresses)
        addresses[server] = proxy.address
        yield truthshare.Job(dataclasses.replace(job._file, addresses=tuple(addresses))), proxy


def test_the_link_to_server1_may_die_during_the_upload_to_server2(running):
    with rerouted(running, running.create(CHOICES), server=0) as (job, proxy):

        def dawdle(stage, done, total):
            if not done:
                proxy.cut()
                proxy.mend()
                time.sleep(BEAT_SECONDS)

        receipt = truthshare.submit(job, {"q0": "yes"}, key=running.key("s0"), progress=dawdle)
        assert truthshare.status(job, key=running.key("s0")).receipt == receipt.id


def test_a_moving_upload_outlasts_the_servers_patience(stopped, monkeypatch):
    """The client keeps its link to server 1 here, as released clients do."""
    monkeypatch.setattr(session, "BEAT_SECONDS", float("inf"))
    stopped.start(fault=("lose_patience", "start"))
    choices = crowd(0, queries=200_000, sources=3)
    with rerouted(stopped, stopped.create(choices), server=1) as (job, proxy):
        proxy.bytes_a_second = 8 * 200_000 / 5  # 5 seconds, where each piece may take 3
        truthshare.submit(job, {"q0": "yes"}, key=stopped.key("s0"))
    assert stopped.client.status(job).submitted == ("s0",)


@pytest.mark.soak
def test_400_000_queries_at_40_kb_a_second(running):
    with rerouted(running, running.create(np.ones((3, 400_000))), server=1) as (job, proxy):
        proxy.bytes_a_second = 40_000
        truthshare.submit(job, {"q0": "yes"}, key=running.key("s0"))
    assert running.client.status(job).submitted == ("s0",)
