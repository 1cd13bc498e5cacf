"""Keys, cards and the group that they make."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from truthshare._group import document
from truthshare._group.card import ROLES, Card, MemberRole, check_claims
from truthshare._group.joining import join
from truthshare._group.membership import Membership
from truthshare._local.deployment import KEY_DAYS
from truthshare._output.atomic import check_writable, write_atomically
from truthshare_protocol.errors import InputError
from truthshare_protocol.files import read_small_file
from truthshare_protocol.net import identity

log = logging.getLogger("truthshare")


def keygen(
    name: str | os.PathLike[str],
    *,
    role: MemberRole | None = None,
    address: str | None = None,
    days: int | None = None,
) -> str:
    """Write NAME.key, NAME.crt and, with a role, NAME.card. Gives the certificate's fingerprint.

    A daemon's card needs the `address` that the others call. With a role, a key that exists
    already is kept and gets the card. A new one lasts for `days`, or for ten years.
    """
    stem, key, card = Path(name), Path(f"{name}.key"), Path(f"{name}.card")
    if role is not None:
        check_claims(stem.name, role, address)
        check_writable(card, directory=False)
        if card.exists():
            raise InputError(f"{card} exists already. To make another, move it away.")
    elif address is not None:
        raise InputError("An address goes on a card, which needs a role. Give --role too.")

    if role is None or not key.exists():
        made = identity.generate(stem, KEY_DAYS if days is None else days)
    elif days is None:
        made = identity.Identity.load(key)
    else:
        raise InputError(f"{key} exists already, and keeps its expiry. Drop --days.")
    if role is not None:
        write_atomically(card, document.text_of("card", Card.sign(made, stem.name, role, address)))
    return made.certificate.fingerprint


def fingerprint(path: str | os.PathLike[str]) -> str:
    """Of a group file, of a certificate, or of the certificate on a card."""
    file = Path(path)
    match document.kind_of(file):
        case "group":
            return Membership.load(file).fingerprint
        case "card":
            return Card.load(file).holder.fingerprint
    if "-----BEGIN" not in read_small_file(file, document.LARGEST_FILE):
        raise InputError(f"{file} is not a whole group file, card or certificate. Get it again.")
    return identity.Certificate.load(file).fingerprint


class Member(NamedTuple):
    name: str
    role: MemberRole
    address: str | None


class Group:
    """All parties of a deployment. Get one from `Group.create` or `Group.load`.

    >>> Group.create("lenders.group", Path("cards").glob("*.card")).fingerprint
    >>> Group.load("lenders.group").join(key="north.key", fingerprint=agreed)
    """

    def __init__(self, membership: Membership) -> None:
        self._membership = membership

    def __repr__(self) -> str:
        return f"<Group {self.fingerprint}>"

    @property
    def fingerprint(self) -> str:
        """Binds every member's name, role, address and certificate."""
        return self._membership.fingerprint

    @property
    def members(self) -> tuple[Member, ...]:
        """Each with its `name`, `role` and `address`."""
        cards = self._membership.with_role(*ROLES)
        return tuple(Member(card.name, card.role, card.address) for card in cards)

    @staticmethod
    def create(path: str | os.PathLike[str], cards: Iterable[str | os.PathLike[str]]) -> "Group":
        """Gather the cards into the file `path`, which may replace an earlier group file."""
        file = Path(path)
        if isinstance(cards, str | os.PathLike):
            raise InputError("`cards` must list the cards' files.")
        check_writable(file, directory=False)
        if file.exists() and document.kind_of(file) != "group":
            raise InputError(f"{file} exists, and is no group file. Name the file to write first.")
        membership = Membership(tuple(Card.load(Path(card)) for card in cards))
        membership.check_current()
        write_atomically(file, document.text_of("group", membership))
        return Group(membership)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Group":
        return Group(Membership.load(Path(path)))

    def join(self, key: str | os.PathLike[str], fingerprint: str) -> Path:
        """Write NAME.yaml beside NAME.key, or bring it up to date, and give its path.

        `fingerprint` is the one that the members agreed on. Taken from the file, it proves nothing.
        """
        joined = join(self._membership, Path(key), fingerprint, _log)
        _log(joined.notes)
        return joined.config


def _log(notes: Iterable[str]) -> None:
    for note in notes:
        log.warning("%s", note)
