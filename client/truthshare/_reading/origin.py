"""Messages that say where in an input something is."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from truthshare._reading.stored_numbers import StoredNumbers
from truthshare_protocol.errors import InputError

NO_LINE = -1
"""The line of a header that is not a row, such as a frame's column names."""

_LONGEST_QUOTE = 80
_MOST_LISTED = 12


@dataclass
class Origin:
    """An input's name, what its positions are called, and the notes taken while reading it."""

    name: str
    unit: str = "line"
    notes: list[str] = field(default_factory=list)
    numbers: StoredNumbers = field(default_factory=StoredNumbers)

    @classmethod
    def of_path(cls, path: Path) -> "Origin":
        return cls(str(path) if str(path).isprintable() else quote(str(path)))

    def error(self, message: str, line: int = NO_LINE) -> InputError:
        place = self.name if line == NO_LINE else f"{self.name}, {self.unit} {line}"
        return InputError(f"{place}: {message}.")

    @property
    def units(self) -> str:
        return "entries" if self.unit == "entry" else f"{self.unit}s"

    def note(self, message: str) -> None:
        self.notes.append(f"{self.name}: {message}.")


def quote(text: str) -> str:
    """Text from an input, made short and safe for a terminal."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def listed(names: Sequence[str]) -> str:
    """The first few names, quoted. Empty ones are left out."""
    names = [name for name in names if name]
    parts = [quote(name) for name in names[:_MOST_LISTED]]
    if len(names) > _MOST_LISTED:
        parts.append(f"{len(names) - _MOST_LISTED:,} more")
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def option(flag: str, value: str) -> str:
    """An option as it would be typed."""
    is_safe = value.isprintable() and len(value) <= _LONGEST_QUOTE
    return (
        flag + ("=" if value.startswith("-") else " ") + (shlex.quote if is_safe else quote)(value)
    )
