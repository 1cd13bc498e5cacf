"""The user's options for reading a file."""

from dataclasses import dataclass
from typing import Literal

from truthshare._reading.spelling import declare
from truthshare_protocol.errors import InputError

_CHOICES = {
    "layout": ("long", "wide", "transposed"),
    "zero": ("no", "skip"),
    "duplicates": ("first", "last"),
}
_NAMES = ("query_column", "source_column", "answer_column", "encoding", "sheet")


@dataclass(frozen=True, kw_only=True)
class FileFormat:
    """How to read a table of answers. What is left as None is detected, or else is an error."""

    query_column: str | None = None
    source_column: str | None = None
    answer_column: str | None = None
    layout: Literal["long", "wide", "transposed"] | None = None
    """What a row holds: one answer, one query's answers, or one source's answers."""
    zero: Literal["no", "skip"] | None = None
    """Whether 0 is the answer "no", or no answer."""
    duplicates: Literal["first", "last"] | None = None
    """The answer to keep where a source contradicts itself."""
    classes: tuple[str, ...] | None = None
    """The possible answers."""
    encoding: str | None = None
    """The encoding of a text file that has no byte-order mark."""
    sheet: str | None = None
    """The name of a workbook's sheet."""

    def __post_init__(self) -> None:
        for field, choices in _CHOICES.items():
            value = getattr(self, field)
            if value is not None and value not in choices:
                raise InputError(f"--{field} must be {' or '.join(choices)}, not {value!r}.")
        for field in _NAMES:
            value = getattr(self, field)
            if value is not None and not (isinstance(value, str) and value.strip()):
                raise InputError(f"--{field.replace('_', '-')} must be a name, not {value!r}.")
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.classes is not None:
            declare(self.classes)
            object.__setattr__(self, "classes", tuple(self.classes))


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding, "replace")
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {encoding!r} is not a text encoding; use a name such as utf-8 or cp1251."
        ) from None
