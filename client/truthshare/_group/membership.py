"""A group file: the cards of all parties, under one fingerprint."""

import hashlib
import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path

from truthshare._group import document
from truthshare._group.card import DAEMONS, ROLES, Card, MemberRole
from truthshare._group.names import outline
from truthshare_protocol.errors import InputError
from truthshare_protocol.net.address import host_and_port

_DIGITS = 64


@dataclass(frozen=True)
class Membership:
    """Cannot be made of cards that are no group, whoever gathered them."""

    cards: tuple[Card, ...]

    def __post_init__(self) -> None:
        # By key and not by certificate, since one key can have any number of those.
        _check_apart(
            self.cards,
            lambda card: card.holder.key.public_bytes_raw(),
            "have one key. Give each party one card, with a key of its own",
        )
        alike = "have names that look alike. One of them needs a card with another name"
        _check_apart(self.cards, lambda card: card.name.lower(), alike)
        _check_apart(self.cards, lambda card: outline(card.name), alike)
        daemons = [card for card in self.cards if card.role in DAEMONS]
        _check_apart(daemons, lambda card: card.role, "have one role. Leave one of them out")
        _check_apart(
            daemons,
            lambda card: host_and_port(str(card.address).lower()),
            "have one address. One of them needs a card with another",
        )
        if missing := [role for role in ROLES if not self.with_role(role)]:
            raise InputError(f"The group has no {' and no '.join(missing)}. Add the missing cards.")

    @staticmethod
    def load(path: Path) -> "Membership":
        return document.load(path, "group", Membership)

    @property
    def fingerprint(self) -> str:
        """Of all that the cards say, however the file is ordered or saved."""
        digests = sorted(hashlib.sha256(card.statement).digest() for card in self.cards)
        return hashlib.sha256(b"truthshare group\0" + b"".join(digests)).hexdigest()

    def with_role(self, *roles: MemberRole) -> list[Card]:
        """In the order of `roles`, and then by name."""
        by_name = sorted(self.cards, key=lambda card: card.name.lower())
        return [card for role in roles for card in by_name if card.role == role]

    def check_current(self) -> None:
        for card in self.cards:
            card.holder.check_current(f"the {card.role} {card.name!r}")

    def check_fingerprint(self, agreed: str) -> None:
        """The errors do not give the file's own, which would invite pasting it."""
        digits = re.sub(r"[\s:]", "", agreed).lower()
        if not re.fullmatch(f"[0-9a-f]{{{_DIGITS}}}", digits):
            raise InputError(
                f"A fingerprint is {_DIGITS} hexadecimal digits. Give all of them, since a part "
                "can be forged."
            )
        if digits != self.fingerprint:
            raise InputError(
                "The group file does not have that fingerprint, so nothing was written. Check the "
                "digits with the others. If they are right, get the file that they have."
            )


def _check_apart(cards: Iterable[Card], trait: Callable[[Card], Hashable], problem: str) -> None:
    seen: dict[Hashable, Card] = {}
    for card in cards:
        if other := seen.get(value := trait(card)):
            raise InputError(
                f"The {other.role} {other.name!r} and the {card.role} {card.name!r} {problem}."
            )
        seen[value] = card
