"""Which sources a job computes on."""

from collections.abc import Mapping, Sequence

from truthshare_protocol.kinds import ANALYST as ANALYST

Uploads = Mapping[str, Sequence[str]]
"""The attempts at submitting that one server holds for each source."""


def complete_uploads(roster: Sequence[str], first: Uploads, second: Uploads) -> dict[str, str]:
    """For each source, in roster order, the attempt of which both servers hold a half."""
    return {
        source: attempt
        for source in roster
        for attempt in second.get(source, ())
        if attempt in first.get(source, ())
    }


def offer(attempt: str, length: int) -> str:
    """An attempt as the servers compare it. A list counts only if both were told one length."""
    return f"{attempt}/{length}" if length else attempt


def length_of(offer: str) -> int:
    return int(offer.partition("/")[2] or 0)
