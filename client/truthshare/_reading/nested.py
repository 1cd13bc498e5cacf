"""JSON's lists and objects as the text of a cell."""

import ast
import json
import re
from collections.abc import Callable
from contextlib import suppress

from truthshare._reading.limits import MAX_CELL_CHARACTERS
from truthshare._reading.spelling import cell_text, clean


def decoder(fraction_as_text: Callable[[str], str] = str) -> json.JSONDecoder:
    """Return a decoder whose numbers stay as they are written, since they may be ids."""
    return json.JSONDecoder(parse_int=str, parse_float=fraction_as_text, parse_constant=str)


DECODER = decoder()

_NESTED = re.compile(r"""\[\s*["'{\[].*\]|\{\s*["'].*\}""", re.DOTALL)
_SHORT_LIST = re.compile(r"""\[\s*(?:'([^'\\]*)'|"([^"\\]*)")?\s*\]""")


def value_text(value: object) -> str:
    """A list of one is its element, and an empty list or object is an empty cell."""
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        texts = [value_text(each) if not isinstance(each, list | dict) else each for each in value]
        return _dump(texts) if len(value) > 1 else value_text(value[0] if value else "")
    if isinstance(value, bool | dict):
        return "" if value == {} else _dump(value)
    return cell_text(value)


def is_nested(text: str) -> bool:
    """Whether a cell is a list or an object, as JSON or Python writes it."""
    return _NESTED.fullmatch(text) is not None


def elements(cell: str) -> list[str]:
    """Split a list, as JSON or Python writes it, into cells. Any other cell is a list of one."""
    if cell.startswith("[") and len(cell) <= MAX_CELL_CHARACTERS:
        for parse in (DECODER.decode, ast.literal_eval):
            with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                texts = [value_text(each) for each in parse(cell)]
                "".join(texts).encode()  # An escape can spell half a character.
                return texts or [""]
    return [cell]


def unlisted(cell: str) -> str:
    """An answer, also if it is a list of one or of none that was saved as text: `['cat']`."""
    text = clean(cell)
    found = _SHORT_LIST.fullmatch(text)
    return clean(found[1] or found[2] or "") if found else text


def unwrapped(cell: str) -> str:
    """The one value that a tool has wrapped in JSON, as in `[{"kind": {"label": "cat"}}]`."""
    text = unlisted(cell)
    if not is_nested(text):
        return text
    try:
        sole = value_text(_sole_value(DECODER.decode(text)))
        sole.encode()  # An escape can spell half a character.
    except (ValueError, RecursionError):
        return text
    return clean(sole)


def _sole_value(value: object) -> object:
    if isinstance(value, dict):
        if len(value) > 1 and all(isinstance(each, bool) for each in value.values()):
            return [button for button, is_on in value.items() if is_on]
        if len(value) == 1:
            return _sole_value(*value.values())
    return _sole_value(*value) if isinstance(value, list) and len(value) == 1 else value


def _dump(value: object) -> str:
    return json.dumps(value, default=str)
