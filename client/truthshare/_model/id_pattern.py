"""How the ids of a job with secret queries are written.

An id that is written differently matches nothing, and nobody can see that. So everybody compares
their ids with one invented example before anything is shared.
"""

import string
from collections import Counter
from collections.abc import Iterable, Sequence

from truthshare_protocol.errors import InputError

_PATTERN = str.maketrans(
    dict.fromkeys(string.ascii_uppercase, "A")
    | dict.fromkeys(string.ascii_lowercase, "a")
    | dict.fromkeys(string.digits, "0")
)


def pattern_of(id: str) -> str:
    """Write each ASCII capital as A, each small letter as a and each digit as 0. Keep the rest."""
    return id.translate(_PATTERN)


def commonest_pattern(ids: Iterable[str]) -> str:
    ((pattern, _),) = Counter(map(pattern_of, ids)).most_common(1)
    return pattern


def check_pattern(ids: Sequence[str], example: str, whose: str) -> str | None:
    """Return a note on the ids that are not written like the example. Raises if most are not."""
    misfits = _misfits(ids, example)
    if not misfits:
        return None
    finding = _finding(misfits, len(ids), example, whose)
    if 2 * len(misfits) > len(ids):
        raise InputError(f"{finding} Nothing was sent.")
    return finding


def note_on_pattern(ids: Sequence[str], example: str, whose: str) -> str | None:
    """Return the same note as `check_pattern`, however many ids it concerns."""
    misfits = _misfits(ids, example)
    return _finding(misfits, len(ids), example, whose) if misfits else None


def _misfits(ids: Sequence[str], example: str) -> list[str]:
    wanted = pattern_of(example)
    return [id for id in ids if id.translate(_PATTERN) != wanted]


def _finding(misfits: Sequence[str], total: int, example: str, whose: str) -> str:
    first = misfits[0]
    if first.isdecimal() and example.isdecimal() and len(first) < len(example):
        remedy = "A spreadsheet may have dropped their leading zeros: export the ids as text."
    else:
        remedy = "Check the column, and the ids' length, capitals and punctuation."
    return (
        f"Of {whose} {total:,} ids, {len(misfits):,} are not written like the job's example "
        f"{example!r}. The first is {first[:80]!r}. An id matches only one that is written in the "
        f"very same way. {remedy}"
    )
