"""Running a daemon, and its operator's commands."""

import asyncio
import contextlib
import sys
from pathlib import Path
from typing import Any, cast

import click

from truthshare_protocol import __version__
from truthshare_protocol.config.loading import beside
from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.net.address import Endpoint
from truthshare_protocol.net.handshake import connect
from truthshare_protocol.net.identity import Identity
from truthshare_protocol.net.messages import (
    Delete,
    GetHealth,
    GetInventory,
    Health,
    Inventory,
    M,
    Message,
    Ok,
    Retry,
    UnreachableError,
)
from truthshare_server import config as configs
from truthshare_server import process
from truthshare_server.cli import inventory
from truthshare_server.daemons.operators import OperatorHandler
from truthshare_server.serving.listener import listen
from truthshare_server.storage.backup import back_up
from truthshare_server.storage.database import DATABASE
from truthshare_server.storage.jobs import Jobs
from truthshare_server.storage.store import Store


class _Command(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.NoSuchOption as error:
            if error.option_name == "--config":
                raise click.UsageError("The option '--config' goes before any command.") from None
            raise
        except TruthshareError as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)


@click.group(
    cls=_Command,
    invoke_without_command=True,
    subcommand_metavar="[COMMAND]",
    epilog="\b\nExample:\n  truthshare-server --config server1.yaml",
)
@click.option("--config", "path", type=Path, metavar="FILE", help="Names the role. Required.")
@click.option(
    "--check",
    is_flag=True,
    help="Start nothing; exit 0 only if this daemon is up and reaches the parties it needs.",
)
@click.version_option(__version__)
@click.pass_context
def server(context: click.Context, path: Path | None, check: bool) -> None:
    """Run one truthshare daemon, a server or the dealer, until SIGTERM or Ctrl-C.

    With a command, start nothing, and act on the server of this config.
    """
    # A command reads the config itself, so that its --help needs none.
    if check:
        _check_health(_config_path(context))
    elif context.invoked_subcommand is None:
        _run_daemon(_config_path(context))


def _config_path(context: click.Context) -> Path:
    path: Path | None = context.find_root().params["path"]
    if path is None:
        raise click.UsageError("Missing option '--config', which goes before any command.")
    return path


def _check_health(path: Path) -> None:
    config = configs.load(path)
    for warning in config.warnings():
        click.echo(f"Warning: {warning}", err=True)
    if problems := _ask(path, GetHealth(), Health).problems:
        raise TruthshareError(" ".join(problems))
    click.echo(f"{config.role} is healthy.")


def _run_daemon(path: Path) -> None:
    config = configs.load(path)
    daemon = process.prepare(config, path)
    listener = listen(config.listen)
    if config.metrics is not None:
        daemon.metrics.serve(config.metrics)
    asyncio.run(process.serve(daemon, listener))


@server.command()
@click.argument("job")
@click.pass_context
def retry(context: click.Context, job: str) -> None:
    """Allow five more attempts at a job that is held. JOB is its id.

    Each can tell a cheating server one more bit of every source's answers, unless the job is
    checked. A checked job from a backup may have given its result already: delete that, unless
    your own log shows that it has not ended, and that no source has withdrawn or submitted again.
    """
    _ask(_config_path(context), Retry(job), Ok)
    click.echo(
        "The job will be attempted again. If the other server holds it too, ask its operator."
    )


@server.command()
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for a program.")
@click.pass_context
def jobs(context: click.Context, as_json: bool) -> None:
    """List the jobs, with their state at both servers, disk use and expiry."""
    stored = _ask_or_open(_config_path(context), GetInventory(), Inventory)
    click.echo(inventory.as_json(stored) if as_json else inventory.as_table(stored))


@server.command()
@click.argument("job")
@click.pass_context
def delete(context: click.Context, job: str) -> None:
    """Delete a job at this server for good, with its shares and result. JOB is its id."""
    _ask_or_open(_config_path(context), Delete(job), Ok)
    click.echo("The job is deleted here. The other server keeps its half until told, or expiry.")


@server.command()
@click.argument("directory", type=Path, metavar="DIR")
@click.pass_context
def backup(context: click.Context, directory: Path) -> None:
    """Copy the job store to a new directory, even while jobs run.

    To restore it, make DIR the server's `data`.
    """
    _, data = _store_of(_config_path(context))
    if lost := back_up(data, directory):
        raise TruthshareError(
            f"The server has lost {lost:,} share(s). {directory} has the rest. Keep older copies."
        )
    click.echo(f"{directory} is a whole backup. Keep it from the other server's operator.")


def _store_of(path: Path) -> tuple[configs.ServerConfig, Path]:
    config = configs.load(path)
    if not isinstance(config, configs.ServerConfig):
        raise InputError("The dealer stores nothing. Give a server's config.")
    if not ((data := beside(path, config.data)) / DATABASE).exists():
        raise InputError(f"{data} has no job store. Check `data`, or start the server once.")
    return config, data


def _ask_or_open(path: Path, request: Message, reply: type[M]) -> M:
    """Ask the server, or if it is stopped, do the same on its store."""
    config, data = _store_of(path)
    with contextlib.suppress(UnreachableError):
        return _ask(path, request, reply)
    with contextlib.closing(Store(data, config.role, durable=True)) as store:
        handler = OperatorHandler(config.role, Jobs(store, config.keep_days), store, dialer=None)
        return cast(M, asyncio.run(handler.reply(request)))


def _ask(path: Path, request: Message, reply: type[M]) -> M:
    """A daemon knows its operator by its own key."""
    config = configs.load(path)
    identity = Identity.load(beside(path, config.key))

    async def ask() -> M:
        own = Endpoint(config.role, config.own_address, identity.certificate.fingerprint)
        with contextlib.closing(await connect(own, identity)) as link:
            return await link.ask(request, reply)

    return asyncio.run(ask())
