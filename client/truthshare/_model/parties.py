"""The parties that a member knows from its group file, against which it checks a job's names."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class KnownParty(NamedTuple):
    name: str
    role: str


@dataclass(frozen=True)
class KnownParties:
    by_key: Mapping[str, KnownParty]
    """Every member of the group, by the fingerprint of its certificate."""

    @property
    def dealer(self) -> str:
        """The fingerprint of the group's dealer."""
        return next(key for key, party in self.by_key.items() if party.role == "dealer")

    def unconfirmed(self, named: Mapping[str, str], roles: tuple[str, ...]) -> list[str]:
        """Describe each of a job's names that is not that of its key, in one of these roles."""
        descriptions = []
        for name, key in named.items():
            party = self.by_key.get(key)
            if party is None:
                descriptions.append(f"{name!a}")
            elif party.name != name or party.role not in roles:
                descriptions.append(f"{name!a} (the key of your group's {party.role} {party.name})")
        return descriptions
