"""How the ids of a job with secret queries are written.

An id that is written differently matches nothing, and nobody can see that. So everybody compares
their ids with one invented example before anything is shared.
"""

import itertools
import string
from collections import Counter
from collections.abc import Iterable, Sequence

from truthshare_protocol.errors import InputError

_ASCII_CLASSES = str.maketrans(
    dict.fromkeys(string.ascii_uppercase, "A")
    | dict.fromkeys(string.ascii_lowercase, "a")
    | dict.fromkeys(string.digits, "0")
)
_SWITCHES_OF_A_HASH = 4
"""An example that switches so often between letters and digits is like a hash or a UUID."""


class IdPattern:
    """What the ids that are written like an example have in common."""

    def __init__(self, example: str) -> None:
        self.example = example
        classes = _classes_of(example)
        switches = sum(
            "0" in pair and bool({"A", "a"} & {*pair}) for pair in itertools.pairwise(classes)
        )
        # In a hash, a letter may stand wherever a digit may, in the case that the example uses.
        alike = {"A", "a"} & {*classes} if switches >= _SWITCHES_OF_A_HASH else set()
        self._as_digits = str.maketrans(dict.fromkeys(alike, "0"))
        self._wanted = classes.translate(self._as_digits)

    def fits(self, id: str) -> bool:
        classes = _classes_of(id)
        return (classes.translate(self._as_digits) if self._as_digits else classes) == self._wanted

    def check(self, ids: Sequence[str], whose: str) -> str | None:
        """Return a note on the ids that do not fit, if there are any. Raises if most do not."""
        misfits = list(itertools.filterfalse(self.fits, ids))
        finding = self._finding(misfits, len(ids), whose)
        if 2 * len(misfits) > len(ids):
            raise InputError(f"{finding} Nothing was sent.")
        return finding

    def note(self, ids: Sequence[str], whose: str) -> str | None:
        """Return the same note as `check`, however many ids it concerns."""
        return self._finding(list(itertools.filterfalse(self.fits, ids)), len(ids), whose)

    def _finding(self, misfits: Sequence[str], total: int, whose: str) -> str | None:
        if not misfits:
            return None
        first, example = misfits[0], self.example
        if first.isdecimal() and example.isdecimal() and len(first) < len(example):
            remedy = "A spreadsheet may have dropped their leading zeros: export the ids as text."
        else:
            remedy = "Check the column, and the ids' length, capitals and punctuation."
        return (
            f"Of {whose} {total:,} ids, {len(misfits):,} are not written like the job's example "
            f"{example!r}. The first is {first[:80]!r}. An id matches only one that is written in "
            f"the very same way. {remedy}"
        )


def commonest_pattern(ids: Iterable[str]) -> IdPattern:
    """Return the pattern that most ids have, with a made-up example."""
    ((classes, _),) = Counter(map(_classes_of, ids)).most_common(1)
    return IdPattern(classes)


def _classes_of(id: str) -> str:
    """Write an ASCII capital as A, a small letter as a, a digit as 0, and other letters as Ä or ä.

    So a Cyrillic letter does not pass for the Latin one that it looks like.
    """
    classes = id.translate(_ASCII_CLASSES)
    if classes.isascii():
        return classes
    return "".join(map(_class_beyond_ascii, classes))


def _class_beyond_ascii(character: str) -> str:
    if character.isascii() or not character.isalpha():
        return character
    return "Ä" if character.isupper() else "ä"
