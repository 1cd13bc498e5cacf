"""Commands that turn the parties' cards into their configs."""

import shlex
import sys
from pathlib import Path

import click

from truthshare._api.group import Group
from truthshare._cli import options, terminal
from truthshare._group import joining, listing
from truthshare._group.card import DAEMONS
from truthshare._group.membership import Membership
from truthshare._output.text import printable


@click.group(
    epilog="""\b
Example:
  truthshare keygen north --role source                (each party)
  truthshare group create lenders.group *.card         (anyone)
  truthshare group join lenders.group --key north.key --fingerprint HEX"""
)
def group() -> None:
    """Set up separate parties, who compare one fingerprint."""


@group.command(epilog="\b\nExample:\n  truthshare group create lenders.group cards/*.card")
@click.argument("file", type=options.FILE, metavar="GROUP")
@click.argument("cards", type=options.FILE, nargs=-1, required=True, metavar="CARD...")
def create(file: Path, cards: list[Path]) -> None:
    """Gather all parties' cards into one public file."""
    membership = Group.create(file, cards)._membership
    click.echo(listing.members(membership))
    click.echo(f"\nHand {printable(str(file))} to each party.")
    click.echo(f"Its fingerprint is {membership.fingerprint}")


@group.command(
    epilog="\b\nExample:\n  truthshare group join lenders.group --key north.key --fingerprint HEX"
)
@click.argument("file", type=options.FILE, metavar="GROUP")
@click.option("--key", type=options.FILE, required=True, metavar="NAME.key", help="Your key.")
@click.option(
    "--fingerprint",
    required=True,
    metavar="HEX",
    help="The group's, as all parties agreed on it over another channel.",
)
@click.option("--yes", is_flag=True, help="Do not ask. Nor does it ask outside a terminal.")
def join(file: Path, key: Path, fingerprint: str, yes: bool) -> None:
    """Check the group, and write NAME.yaml beside your key.

    Join again with each new group file. Your own settings are kept. At a server, it asks first
    if a submission would no longer count.
    """

    def warn(warnings: list[str]) -> None:
        terminal.warn(warnings)
        if not yes and sys.stdin.isatty():
            click.confirm("Join now?", abort=True, err=True)

    membership = Membership.load(file)
    joined = joining.join(membership, key, fingerprint, warn)
    click.echo(listing.members(membership))
    if joined.earlier is not None:
        click.echo(f"\n{listing.changes(membership, joined.earlier)}")
    own, config = joined.own, printable(shlex.quote(str(joined.config)))
    click.echo(f"\nYou are {own.name} ({own.role}), and your config is {config}.")
    click.echo("Anyone can make a card in any name: have each new party confirm this fingerprint.")
    if own.role in DAEMONS and joined.earlier is None:
        click.echo(f"Then run: truthshare-server --config {config}")
    terminal.warn(joined.notes)
