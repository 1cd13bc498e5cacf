"""Checking the names in a job against the group that a member has joined.

A job's names are only its analyst's word. Members that the analyst controls could otherwise pass
for independent lenders, and cancel each other out so that the result is one source's answers.
"""

from pathlib import Path

from truthshare._group.membership import Membership
from truthshare._group.names import outline
from truthshare._group.settings import Home
from truthshare._model.parties import KnownParties, KnownParty
from truthshare_protocol.errors import InputError
from truthshare_protocol.job.description import Description


def joined_group(servers: tuple[str, ...], *own_files: Path) -> Membership | None:
    """Return the group on these servers that was joined beside a key or a config, if any."""
    for file in own_files:
        if Home(file).joined.exists():
            group = Membership.load(Home(file).joined)
            cards = group.with_role("server1", "server2")
            if tuple(card.holder.fingerprint for card in cards) == servers:
                return group
    return None


def has_joined_a_group(key: Path) -> bool:
    return Home(key).joined.exists()


def parties_of(group: Membership) -> KnownParties:
    return KnownParties(
        {card.holder.fingerprint: KnownParty(card.name, card.role) for card in group.cards}
    )


def check_names(job: Description, group: Membership) -> None:
    """Raise if the job gives a member's name, or one that looks like it, to another key."""
    by_outline = {outline(card.name): card for card in group.cards}
    by_letters = {card.name.lower(): card for card in group.cards}
    names, keys = job.sources + job.recipients, job.source_keys + job.recipient_keys
    for name, key in zip(names, keys, strict=True):
        card = by_letters.get(name.lower()) or by_outline.get(outline(name))
        if card is not None and card.holder.fingerprint != key:
            raise InputError(
                f"The job's {name!r} has another key than {card.name!r} has in the group that you "
                "joined, so it may be someone else. Nothing was sent. If that member has a new "
                f"key, confirm the new group file with {card.name!r} itself, and join it."
            )
