"""Deployments whose daemons have Dask clusters, all on loopback."""

import contextlib
import os
import signal
import socket
from pathlib import Path

import psutil

from deployment import DAEMONS, ENVIRONMENT, Deployment, free_port, until


def importing_first(directory, environment):
    paths = filter(None, [str(directory), environment.get("PYTHONPATH")])
    return environment | {"PYTHONPATH": os.pathsep.join(paths)}


def free_ports(count):
    """Consecutive ones."""
    while True:
        ports = [free_port() for _ in range(count)]
        if ports == list(range(ports[0], ports[0] + count)):
            return f"127.0.0.1:{ports[0]}-{ports[-1]}"


class Clustered(Deployment):
    environment = importing_first(Path(__file__).parent / "in_workers", ENVIRONMENT)

    def close(self):
        """Gently, so that the daemons remove Dask's directories."""
        for role in list(self.processes):
            self.stop(role, signal.SIGTERM)


def with_clusters(directory, workers, block_cells=100):
    """Not yet started. `workers` has a number for each daemon, and 0 gives it no cluster."""
    deployment, addresses = Clustered(directory), [free_ports(max(workers))]
    deployment.cluster = {"server2_workers": addresses, "block_cells": block_cells}
    for role, count in zip(DAEMONS, workers, strict=True):
        if count:
            deployment.configure(role, cluster=deployment.cluster | {"workers": count})
    return deployment


def workers_of(deployment, role):
    """The processes of a local cluster."""
    found = []
    for child in psutil.Process(deployment.processes[role].pid).children():
        with contextlib.suppress(psutil.Error):
            found += [child] * ("spawn_main" in " ".join(child.cmdline()))
    return found


def all_workers(deployment):
    return [worker for role in deployment.processes for worker in workers_of(deployment, role)]


def is_computing(worker):
    """Ask a worker whether it is in a task of ours. in_workers/sitecustomize.py answers."""

    def ask():
        with socket.socket(socket.AF_UNIX) as sock, contextlib.suppress(ConnectionError):
            sock.settimeout(60)
            sock.connect(f"\0truthshare-test-worker-{worker.pid}")
            return sock.recv(3)
        return has_ended(worker) and b"no"  # or else it has only just started

    return until(ask) == b"yes"


def wait_until_idle(workers):
    assert workers
    until(lambda: not any(map(is_computing, workers)), 5)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def long_job(deployment, choices, iterations=1000):
    """One that has begun to iterate."""
    job = deployment.submitted(choices, algorithm="3-estimates", iterations=iterations)
    deployment.client.start(job)
    until(lambda: deployment.client.status(job).iteration > 0)
    return job
