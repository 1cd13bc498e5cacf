"""What a server loses when its operator joins a group file that lacks a source's key."""

import contextlib

from truthshare._group.card import Card
from truthshare._group.membership import Membership
from truthshare._remote.loop import complete
from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.net.address import Endpoint, on_this_machine
from truthshare_protocol.net.handshake import connect
from truthshare_protocol.net.identity import Identity
from truthshare_protocol.net.messages import FindSubmissions, Role, Submissions

_CONSEQUENCE = (
    "After this join, an open job starts without that submission, and a started one waits. To "
    "keep it, join once the job is done."
)


def warnings_for_server(
    role: Role, listen: str, identity: Identity, group: Membership, earlier: Membership
) -> list[str]:
    """Ask the operator's own server which submissions come from keys that are about to go."""
    staying = {card.holder.fingerprint for card in group.with_role("source")}
    leaving = [c for c in earlier.with_role("source") if c.holder.fingerprint not in staying]
    if not leaving:
        return []
    server = Endpoint(role, on_this_machine(listen), identity.certificate.fingerprint)
    try:
        jobs_by_key = complete(_find_submissions(server, identity, leaving))
    except TruthshareError:
        names = ", ".join(card.name for card in leaving)
        return [
            f"{role} does not answer, so it may hold a submission from a key that the new group "
            f"lacks: {names}. {_CONSEQUENCE}"
        ]
    return [
        f"{card.name} has submitted to job {', '.join(jobs)} with a key that the new group lacks. "
        f"{_CONSEQUENCE}"
        for card in leaving
        if (jobs := jobs_by_key.get(card.holder.fingerprint))
    ]


async def _find_submissions(
    server: Endpoint, identity: Identity, cards: list[Card]
) -> dict[str, tuple[str, ...]]:
    request = FindSubmissions(tuple(card.holder.fingerprint for card in cards))
    with contextlib.closing(await connect(server, identity)) as link:
        return (await link.ask(request, Submissions)).jobs_by_key
