"""A card: one party's name, role, address and certificate, signed with its key."""

import base64
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args

from truthshare._group import document
from truthshare._group.names import check_name
from truthshare_protocol.errors import InputError
from truthshare_protocol.net.address import check_address, ip_of
from truthshare_protocol.net.identity import Certificate, Identity

MemberRole = Literal["server1", "server2", "dealer", "analyst", "source"]

ROLES: tuple[MemberRole, ...] = get_args(MemberRole)
DAEMONS = ROLES[:3]


@dataclass(frozen=True)
class Card:
    """Cannot be made with a signature that does not hold."""

    name: str
    role: MemberRole
    address: str | None
    certificate: str
    signature: str

    def __post_init__(self) -> None:
        check_claims(self.name, self.role, self.address)
        try:
            signed = self.holder.has_signed(self.statement, _decode(self.signature))
        except ValueError:
            signed = False
        if not signed:
            raise InputError(
                f"The card of {self.name!r} was changed after it was signed. "
                "Get it again from its owner."
            )

    @cached_property
    def holder(self) -> Certificate:
        return Certificate(_decode(self.certificate))

    @property
    def statement(self) -> bytes:
        return _statement(self.name, self.role, self.address, self.holder)

    @staticmethod
    def sign(identity: Identity, name: str, role: MemberRole, address: str | None) -> "Card":
        signature = identity.key.sign(_statement(name, role, address, identity.certificate))
        return Card(name, role, address, _encode(identity.certificate.der), _encode(signature))

    @staticmethod
    def load(path: Path) -> "Card":
        return document.load(path, "card", Card)


def check_claims(name: str, role: MemberRole, address: str | None) -> None:
    check_name(name)
    if role not in ROLES:
        raise InputError(f"The role must be one of {', '.join(ROLES)}.")
    if address is None:
        if role in DAEMONS:
            raise InputError(f"The others must know where to call {role}. Give its --address.")
    elif role not in DAEMONS:
        raise InputError("Only the servers and the dealer are called. Drop the --address.")
    else:
        check_address(address, "address")
        if (ip := ip_of(address)) and ip.is_unspecified:
            raise InputError(f"Nobody can call {address}. Give the address that the others use.")


def _statement(name: str, role: MemberRole, address: str | None, holder: Certificate) -> bytes:
    """Its start sets it apart from all else that a party's key signs."""
    return b"truthshare card\0" + json.dumps([name, role, address, holder.fingerprint]).encode()


def _encode(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _decode(text: str) -> bytes:
    return base64.b64decode(text, validate=True)
