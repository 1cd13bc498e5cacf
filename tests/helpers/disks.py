"""A daemon whose disk is full."""

import contextlib

import psutil
import pytest

needs_rlimit = pytest.mark.skipif(not psutil.LINUX, reason="limits another process's files")


@contextlib.contextmanager
def full_disk(deployment, role, room=0):
    """Let no file of the daemon's grow past `room` bytes."""
    process = psutil.Process(deployment.processes[role].pid)
    before = process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (room, before[1]))
    yield
    process.rlimit(psutil.RLIMIT_FSIZE, before)
