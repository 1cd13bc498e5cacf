"""From the names and files that an analyst gives to the certificates of a job's parties."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

from truthshare._group.membership import Membership
from truthshare._output.text import listing
from truthshare._remote.access import Access
from truthshare_protocol.errors import InputError
from truthshare_protocol.net.identity import Certificate

Sources: TypeAlias = Mapping[str, str | os.PathLike[str]] | Iterable[str]


def roster_of(sources: Sources | None, access: Access) -> dict[str, Certificate]:
    """Load the sources' certificates. Names alone are looked up among the config's sources."""
    if sources is None:
        sources = access.roster()
    elif not hasattr(sources, "items"):
        sources = certificate_files_of(_names(sources, "sources"), access)
    assert hasattr(sources, "items")
    roster = {str(name): Certificate.load(Path(path)) for name, path in sources.items()}
    for name, certificate in roster.items():
        certificate.check_current(f"the source {name!r}")
    return roster


def certificate_files_of(names: Iterable[str], access: Access) -> dict[str, Path]:
    """Return the certificate of each named source of the config, and so of its group."""
    known = access.roster() if access.sources else {}
    for name in names:
        if name not in known:
            choice = f"Its sources are {listing(list(known), 300)}" if known else "It lists none"
            raise InputError(
                f"The config has no source named {name!r}. {choice}. Give a member's name, or a "
                "certificate's file."
            )
    return {name: known[name] for name in names}


def recipients_of(
    names: Iterable[str], roster: Mapping[str, Certificate], group: Membership | None
) -> dict[str, Certificate]:
    """Find each recipient on the roster or in the group, or else load it as a certificate."""
    members = group.with_role("source", "analyst") if group else []
    known = {card.name: card.holder for card in members} | dict(roster)
    recipients = {}
    for name in _names(names, "recipients"):
        if name in known:
            recipients[name] = known[name]
        elif name.endswith(".crt"):
            recipients[Path(name).stem] = Certificate.load(Path(name))
        else:
            raise InputError(
                f"The recipient {name!r} is no source or analyst of the group. Choose from "
                f"{listing(list(known), 300)}, or give a certificate's file."
            )
    return recipients


def _names(names: object, argument: str) -> list[str]:
    if isinstance(names, str | os.PathLike) or not isinstance(names, Iterable):
        raise InputError(f"`{argument}` must be a list of names.")
    return [str(name) for name in names]
