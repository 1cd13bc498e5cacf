"""When two cells say the same thing, and which of them mean yes or no."""

import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal

import numpy as np

from truthshare._model.table import Vocabulary
from truthshare._reading.origin import quote
from truthshare_protocol.errors import InputError
from truthshare_protocol.limits import MAX_CLASSES

_NO_OF_YES = {"1": "-1", "yes": "no", "y": "n", "true": "false"}
_OPPOSITE = _NO_OF_YES | {no: yes for yes, no in _NO_OF_YES.items()} | {"0": "1"}

YES = frozenset(_NO_OF_YES)
NO = frozenset(_NO_OF_YES.values())
ZERO = "0"
YES_NO = YES | NO | {ZERO}
MISSING = frozenset(
    {"na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "none", "\\n"}
    | {"-", "--", "---", "–", "—", "?", "??", "???", ".", "*", "{}"}
)
SPREADSHEET_ERRORS = frozenset(
    {"#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!", "#ERROR!"}
    | {"#FIELD!", "#BLOCKED!", "#CONNECT!", "#BUSY!", "#UNKNOWN!", "#GETTING_DATA"}
)

_NUMBER = re.compile(r"[+-]?(\d{1,20}\.?\d{0,20}|\.\d{1,20})(e[+-]?\d{1,2})?")
_INVISIBLE = "\0\ufeff\u200b"
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B))), " ")
    | dict.fromkeys("\xad\u200b\u200e\u200f\u2060\ufeff", "")
)
_LARGEST_EXACT_FLOAT = 2**53
_MIDNIGHT = " 00:00:00"
_DAY = re.compile(r"\d{4}-\d\d-\d\d" + _MIDNIGHT)


def cell_text(value: object) -> str:
    """A typed cell as text. Whole floats lose their point: one gap turns a column into floats."""
    if isinstance(value, float | np.floating):
        if value.is_integer():
            is_exact = abs(float(value)) <= _LARGEST_EXACT_FLOAT
            return str(int(value)) if is_exact else np.format_float_scientific(value, trim="-")
        return "" if np.isnan(value) else str(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)


def object_text(value: object) -> str:
    """Return the text of any Python value. A missing one of pandas' is an empty cell."""
    pandas = sys.modules.get("pandas")
    return "" if pandas and value is pandas.NA else cell_text(value)


def day_text(moment: datetime) -> str:
    """Spreadsheets and frames keep a day as its midnight."""
    return str(moment).removesuffix(_MIDNIGHT)


def clean(cell: str) -> str:
    """A cell without its padding, and with accents stored in one way."""
    return unicodedata.normalize("NFC", cell.strip().strip(_INVISIBLE).strip())


def identity(text: str) -> str:
    """What the spellings of one id share: those with other kinds of space, or a day's midnight."""
    if not text.isascii():
        return text.translate(_LOOKALIKES).strip()
    return text.removesuffix(_MIDNIGHT) if _DAY.fullmatch(text) else text


def meaning(answer: str) -> str:
    """What the spellings of one answer share: "Yes" and "YES", or "1", "+1" and "1.0"."""
    folded = unicodedata.normalize("NFKC", answer).casefold().replace("−", "-")
    if is_number(folded):
        return format(Decimal(folded).normalize() + 0, "f")  # Adding 0 turns -0 into 0.
    return folded


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def opposite(answer: str) -> str:
    """The no of a yes or the yes of a no, in the same letter case."""
    other = _OPPOSITE[meaning(answer)]
    if answer.isupper():
        return other.upper()
    return other.title() if answer.istitle() else other


def in_order(meanings: Iterable[str]) -> list[str]:
    """Sorted by value if all are numbers, and as text otherwise."""
    ordered = sorted(meanings)
    return sorted(ordered, key=Decimal) if all(map(is_number, ordered)) else ordered


def declare(labels: Sequence[str]) -> Vocabulary:
    """The vocabulary of a yes/no pair in either order, or of classes in the order given."""
    if isinstance(labels, str) or not hasattr(labels, "__len__"):
        raise InputError("The classes must be a sequence of names, such as ('cat', 'dog').")
    if not 2 <= len(labels) <= MAX_CLASSES:
        raise InputError(
            f"--classes takes 2 to {MAX_CLASSES} names with commas between, not {len(labels):,}."
        )
    spelled: dict[str, str] = {}
    for label in map(clean, map(cell_text, labels)):
        if not label:
            raise InputError("--classes has an empty name; name every class.")
        if meaning(label) in spelled:
            raise InputError(f"--classes has {quote(label)} twice; name each class once.")
        spelled[meaning(label)] = label
    if len(spelled) == 2 and spelled.keys() <= YES_NO:
        yes, no = sorted(spelled, key=lambda key: key not in YES)
        if yes in YES and no not in YES:
            return Vocabulary((spelled[yes], spelled[no]), yes_no=True)
    return Vocabulary(tuple(spelled.values()), yes_no=False)
