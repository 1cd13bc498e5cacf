"""A daemon as a process: from its config to a clean stop."""

import asyncio
import contextlib
import logging
import resource
import signal
import socket
from pathlib import Path

from truthshare_protocol import kernel
from truthshare_server.config import DealerConfig, ServerConfig
from truthshare_server.daemons.dealer import DealerDaemon
from truthshare_server.daemons.server import ServerDaemon
from truthshare_server.machine import keep_freed_memory
from truthshare_server.serving.daemon import Daemon

log = logging.getLogger(__name__)


def prepare(config: DealerConfig | ServerConfig, path: Path, *, temporary: bool = False) -> Daemon:
    """A temporary daemon logs only errors, and does not wait for its disk."""
    logging.basicConfig(
        level=logging.ERROR if temporary else logging.INFO,
        format=f"%(asctime)s {config.role} %(levelname)s %(message)s",
    )
    for warning in config.warnings():
        log.warning("%s", warning)
    keep_freed_memory()
    _allow_many_connections()
    if isinstance(config, ServerConfig):
        return ServerDaemon(config, path, durable=not temporary)
    return DealerDaemon(config, path)


async def serve(daemon: Daemon, listener: socket.socket, lifeline: int | None = None) -> None:
    """Until SIGTERM or Ctrl-C, or until the other end of the pipe `lifeline` closes."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)
    if lifeline is not None:
        loop.add_reader(lifeline, stop.set)
    listener.setblocking(False)
    host, port, *_ = listener.getsockname()
    log.info("Listening on %s:%d as %s", host, port, daemon.identity.certificate)
    log.info("Computing with %s", "the compiled kernel" if kernel.COMPILED else "numpy alone")
    async with asyncio.TaskGroup() as group:
        serving = group.create_task(daemon.serve(listener))
        await stop.wait()
        serving.cancel()
    log.info("Stopped")


def _allow_many_connections() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 1 << 16)), hard))
