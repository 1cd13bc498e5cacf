"""Users' text made safe to show, and quantities made easy to read."""

import unicodedata
from collections.abc import Sequence

from truthshare_protocol.terms.words import counted as counted

_UNPRINTABLE_CATEGORIES = {"Cc", "Cf", "Cs", "Zl", "Zp"}
# Persian, Indic scripts and emoji are spelled with these, and they move no text.
_JOINERS = "\u200c\u200d"
_ELLIPSIS = "..."


def printable(text: str) -> str:
    """Escape what could drive a terminal, break a line, hide or reorder the text around it."""
    return text if text.isprintable() else "".join(map(_escaped, text))


def shorten(text: str, columns: int) -> str:
    """`printable(text)` within `columns`. Cuts the middle, as ids tend to differ at the ends."""
    text = printable(text)
    if width(text) <= columns:
        return text
    from rich.cells import chop_cells

    room = columns - len(_ELLIPSIS)
    start, end = chop_cells(text, room - room // 2)[0], chop_cells(text[::-1], room // 2)[0]
    return start + _ELLIPSIS + end[::-1]


def width(text: str) -> int:
    """The columns that printable text takes on a terminal."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def listing(ids: Sequence[str], columns: int) -> str:
    """As many of the ids as fit, and the number of the rest."""
    text = shorten(ids[0], 24)
    for shown, name in enumerate(ids[1:], start=1):
        longer, rest = f"{text}, {shorten(name, 24)}", f" and {len(ids) - shown:,} more"
        if width(longer + rest) > columns:
            return text + rest
        text = longer
    return text


def percent(part: float, whole: int) -> str:
    """To one decimal, but 0% and 100% only where they are exact."""
    share = part / max(whole, 1)
    return f"{min(max(share, 0.001), 0.999) if 0 < share < 1 else share:.1%}"


def duration(seconds: float) -> str:
    if seconds < 0.1:
        return f"{seconds * 1000:.1f} ms"
    if seconds < 120:
        return f"{seconds:.2f} s"
    return f"{seconds / 60:.1f} min"


def size(byte_count: int) -> str:
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if byte_count >= scale:
            return f"{byte_count / scale:,.1f} {unit}"
    return f"{byte_count} B"


def _escaped(character: str) -> str:
    if unicodedata.category(character) in _UNPRINTABLE_CATEGORIES and character not in _JOINERS:
        return character.encode("unicode_escape").decode()
    return character
