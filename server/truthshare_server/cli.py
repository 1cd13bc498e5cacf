"""The `truthshare-server` command."""

import asyncio
import contextlib
import logging
import os
import shutil
import signal
import socket
import sys
from pathlib import Path

import click
import numpy as np

from truthshare_protocol import algorithms
from truthshare_protocol.config import beside
from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.net.address import Endpoint, host_and_port
from truthshare_protocol.net.handshake import connect
from truthshare_protocol.net.identity import Identity
from truthshare_protocol.net.messages import GetHealth, Health
from truthshare_server import config as configs
from truthshare_server.config import DaemonConfig, ServerConfig
from truthshare_server.daemon import Daemon
from truthshare_server.dealer import DealerDaemon
from truthshare_server.server import ServerDaemon

log = logging.getLogger(__name__)


@click.command(epilog="\b\nExample:\n  truthshare-server --config server1.yaml")
@click.option("--config", "path", required=True, type=Path, metavar="FILE", help="Names the role.")
@click.option(
    "--check",
    is_flag=True,
    help="Start nothing; exit 0 only if this daemon is up and reaches the parties it needs.",
)
# Internal: `truthshare run` passes a listening socket to a daemon that lives only as long as it.
@click.option("--attached", type=int, hidden=True)
@click.version_option(package_name="truthshare")
def main(path: Path, check: bool, attached: int | None) -> None:
    """Run one truthshare daemon, a server or the dealer, until SIGTERM or Ctrl-C."""
    try:
        config = configs.load(path)
        if check:
            return asyncio.run(_check(config, path))
        logging.basicConfig(
            level=logging.INFO if attached is None else logging.ERROR,
            format=f"%(asctime)s {config.role} %(levelname)s %(message)s",
        )
        algorithms.available()
        _keep_freed_memory()
        if isinstance(config, ServerConfig):
            daemon: Daemon = ServerDaemon(config, path, durable=attached is None)
        else:
            daemon = DealerDaemon(config, path)
        listener = _listen(config.listen) if attached is None else socket.socket(fileno=attached)
        if config.metrics is not None:
            daemon.metrics.serve(config.metrics)
        asyncio.run(_serve(daemon, listener, attached=attached is not None))
        if attached is not None:
            shutil.rmtree(path.parent, ignore_errors=True)  # `run` may have been killed
    except TruthshareError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _keep_freed_memory() -> None:
    """glibc unmaps freed blocks that are larger than any it has freed before, up to 32 MiB.

    So free one of that size. Otherwise every temporary of a large job is paged in afresh.
    """
    np.empty(31 << 20, np.uint8)


def _listen(address: str) -> socket.socket:
    host, port = host_and_port(address)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        raise TruthshareError(f"Cannot listen on {address}: {error.strerror}.") from None


async def _serve(daemon: Daemon, listener: socket.socket, *, attached: bool) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)
    listener.setblocking(False)
    host, port, *_ = listener.getsockname()
    log.info("Listening on %s:%d as %s", host, port, daemon.identity.certificate)
    if attached:
        loop.add_reader(sys.stdin, stop.set)  # the pipe closes however the parent ends
        with contextlib.suppress(BrokenPipeError):
            os.write(sys.stdout.fileno(), b"ready\n")
    async with asyncio.TaskGroup() as group:
        serving = group.create_task(daemon.serve(listener))
        await stop.wait()
        serving.cancel()
    log.info("Stopped")


async def _check(config: DaemonConfig, path: Path) -> None:
    identity = Identity.load(beside(path, config.key))
    address = config.listen
    for everywhere, loopback in (("0.0.0.0:", "127.0.0.1:"), ("[::]:", "[::1]:")):
        if address.startswith(everywhere):
            address = loopback + address.removeprefix(everywhere)
    link = await connect(Endpoint(config.role, address, identity.certificate.fingerprint), identity)
    with contextlib.closing(link):
        if problems := (await link.ask(GetHealth(), Health)).problems:
            raise TruthshareError(" ".join(problems))
    click.echo(f"{config.role} is healthy.")
