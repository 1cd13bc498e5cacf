"""Which sources a job computes on, and with which of their uploads."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class UploadId(NamedTuple):
    """What the two halves of one upload have in common. It counts only if all of this agrees."""

    token: str
    """The sender draws this at random. Messages and the job store call it `attempt`."""
    length: int = 0
    """The number of entries in a list, or 0 for an upload whose size the job fixes."""

    def as_text(self) -> str:
        """Return the form in which the servers send it to each other, and hash it."""
        return f"{self.token}/{self.length}" if self.length else self.token

    @staticmethod
    def from_text(text: str) -> "UploadId":
        """Read the other server's text. One that is malformed matches no upload of ours."""
        token, _, digits = text.partition("/")
        if digits.isascii() and digits.isdecimal() and len(digits) < 20:
            return UploadId(token, int(digits))
        return UploadId(text)


UploadIds = Mapping[str, Sequence[UploadId]]
"""For each source, the uploads of which one server holds its half, oldest first."""


def ids_as_text(uploads: UploadIds) -> dict[str, tuple[str, ...]]:
    return {source: tuple(id.as_text() for id in ids) for source, ids in uploads.items()}


def ids_from_text(uploads: Mapping[str, Sequence[str]]) -> UploadIds:
    return {source: tuple(map(UploadId.from_text, texts)) for source, texts in uploads.items()}


def complete_uploads(
    roster: Sequence[str], first: Mapping[str, Sequence[T]], second: Mapping[str, Sequence[T]]
) -> dict[str, T]:
    """Return each source's latest upload of which both servers hold a half, in roster order."""
    return {
        source: upload
        for source in roster
        for upload in second.get(source, ())
        if upload in first.get(source, ())
    }
