"""Commands that set up and check a deployment."""

import importlib.util
import json
import shlex
import sys
from pathlib import Path

import click

from truthshare._api import group
from truthshare._cli import options
from truthshare._group import document, listing
from truthshare._group.card import ROLES, MemberRole
from truthshare._group.membership import Membership
from truthshare._local.deployment import KEY_DAYS, write_deployment
from truthshare._local.launcher import DAEMONS
from truthshare._output.text import printable
from truthshare._remote.access import Access
from truthshare._remote.health import health_of
from truthshare._remote.loop import complete
from truthshare_protocol.errors import InputError
from truthshare_protocol.limits import MAX_BLOCKS


@click.command(epilog="\b\nExample:\n  truthshare init deployment --base-port 7401")
@click.argument("directory", type=options.FILE, metavar="DIR")
@click.option(
    "--base-port", type=click.IntRange(1, 65533), default=7401, help="The first of three."
)
@click.option(
    "--workers",
    type=click.IntRange(1, MAX_BLOCKS),
    metavar="N",
    help="Give each daemon a local Dask cluster. Takes the next N ports too.",
)
def init(directory: Path, base_port: int, workers: int | None) -> None:
    """Write keys and configs for a deployment on 127.0.0.1.

    One host protects nothing from that host's owner.
    """
    ports = range(base_port, base_port + len(DAEMONS) + (workers or 0))
    if ports[-1] > 65535:
        raise InputError(
            f"{len(ports)} ports are needed, and 65535 is the last. Lower --base-port."
        )
    if workers and not importlib.util.find_spec("distributed"):
        raise InputError("--workers needs Dask: pip install '.[cluster]'.")
    write_deployment(directory, ports[: len(DAEMONS)], worker_ports=ports[len(DAEMONS) :])

    def config(name: str) -> str:
        return f"--config {shlex.quote(str(directory / name))}.yaml"

    click.echo("Start the daemons, and then check them:")
    for role in DAEMONS:
        click.echo(f"  truthshare-server {config(role)} &")
    click.echo(f"  truthshare status {config('client')}")


@click.command(
    epilog="""\b
Examples:
  truthshare keygen north --role source      north.key, north.crt and north.card
  truthshare keygen acme --role server1 --address acme.example.org:7401
  truthshare keygen north                    no card"""
)
@click.argument("name", type=options.FILE, default="identity")
@click.option("--role", type=click.Choice(ROLES), help="Also write NAME.card, for a group.")
@click.option("--address", metavar="HOST:PORT", help="Where the others call this daemon.")
@click.option("--days", type=click.IntRange(1, 36500), help=f"Until it expires; or {KEY_DAYS}.")
def keygen(name: Path, role: MemberRole | None, address: str | None, days: int | None) -> None:
    """Make an identity for an operator, an analyst or a source.

    With --role, a key that you have already is kept, and gets a card.
    """
    had_key = Path(f"{name}.key").exists()
    made = group.keygen(name, role=role, address=address, days=days)
    if had_key:
        click.echo(printable(f"{name}.key exists already, so the card is for that key."))
    public = f"{name}.card" if role else f"{name}.crt"
    click.echo(printable(f"Keep {name}.key to yourself, and hand out {public}."))
    click.echo(f"Its fingerprint is {made}")


@click.command(epilog="\b\nExample:\n  truthshare fingerprint lenders.group")
@click.argument("files", type=options.FILE, nargs=-1, required=True)
def fingerprint(files: list[Path]) -> None:
    """Show the fingerprints of group files, cards or certificates.

    A group's members are listed too, on standard error.
    """
    for path in files:
        click.echo(printable(f"{group.fingerprint(path)}  {path}"))
        if document.kind_of(path) == "group":
            click.echo(listing.members(Membership.load(path)), err=True)


@click.command(epilog="\b\nExample:\n  truthshare status --config deployment/client.yaml")
@options.config
@options.proxy
@options.as_json
def status(config: Path, proxy: str | None, as_json: bool) -> None:
    """Check that the servers reach each other and the dealer.

    An analyst or a source can run it. It also shows the release that each daemon runs.
    """
    problems, versions = complete(health_of(Access.load(config).through(proxy)))
    if as_json:
        click.echo(
            json.dumps({"healthy": not problems, "problems": problems, "versions": versions})
        )
    else:
        if not problems:
            click.echo("Both servers answer, and reach each other and the dealer.")
        for role, version in versions.items():
            click.echo(printable(f"{role} runs truthshare {version}."))
        for problem in problems:
            click.echo(f"Error: {printable(problem)}", err=True)
    if problems:
        sys.exit(1)
