"""Messages that say where in an input something is."""

from dataclasses import dataclass, field

from truthshare_protocol.errors import InputError

NO_LINE = -1
"""The line of a header that is not a row, such as a frame's column names."""

_LONGEST_QUOTE = 80


@dataclass
class Origin:
    """An input's name, what its positions are called, and the notes taken while reading it."""

    name: str
    unit: str = "line"
    notes: list[str] = field(default_factory=list)

    def error(self, message: str, line: int = NO_LINE) -> InputError:
        place = self.name if line == NO_LINE else f"{self.name}, {self.unit} {line}"
        return InputError(f"{place}: {message}.")

    def note(self, message: str) -> None:
        self.notes.append(f"{self.name}: {message}.")


def quote(text: str) -> str:
    """Text from an input, made short and safe for a terminal."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")
