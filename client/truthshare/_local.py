"""Three daemons on loopback that last as long as a `with` block, and no longer than its process."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from truthshare._config import Access
from truthshare._deployment import DAEMONS, write_deployment
from truthshare_protocol.errors import TruthshareError

_STOP_SECONDS = 2


@contextlib.contextmanager
def local_daemons() -> Iterator[Access]:
    with contextlib.ExitStack() as stack:
        temporary = tempfile.TemporaryDirectory(prefix="truthshare-", ignore_cleanup_errors=True)
        directory = Path(stack.enter_context(temporary))
        daemons: dict[str, subprocess.Popen[bytes]] = {}
        stack.callback(_stop, daemons)
        # The daemons inherit their sockets, so no other process can take a port in between.
        with contextlib.ExitStack() as sockets:
            listeners = [
                sockets.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in DAEMONS
            ]
            write_deployment(
                directory, [each.getsockname()[1] for each in listeners], min_sources=1
            )
            for role, listener in zip(DAEMONS, listeners, strict=True):
                daemons[role] = _start(directory / f"{role}.yaml", listener.fileno())
        for role, daemon in daemons.items():
            if not (daemon.stdout and daemon.stdout.readline()):
                raise TruthshareError(f"The local {role} did not start. Reinstall truthshare.")
        yield Access.load(directory / "client.yaml")


def _start(config: Path, listener: int) -> subprocess.Popen[bytes]:
    # -P: a file in the working directory must not stand in for a module.
    command = [sys.executable, "-P", "-m", "truthshare_server", "--config", str(config)]
    return subprocess.Popen(
        [*command, "--attached", str(listener)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        pass_fds=[listener],
        start_new_session=True,  # Ctrl-C is this process's to handle
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # unused, and slow to start
    )


def _stop(daemons: dict[str, subprocess.Popen[bytes]]) -> None:
    for daemon in daemons.values():
        daemon.terminate()
    for daemon in daemons.values():
        with daemon:
            try:
                daemon.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                daemon.kill()
