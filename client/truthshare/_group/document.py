"""Cards and group files as JSON, which may have come through mail or an editor."""

import json
from pathlib import Path
from typing import Any, Literal, TypeVar

from truthshare_protocol import schema
from truthshare_protocol.errors import InputError
from truthshare_protocol.files import read_small_file

T = TypeVar("T")
Kind = Literal["card", "group"]

FORMAT = 1
LARGEST_FILE = 1 << 27
_MOST_VALUES = 1_500_000
"""A card counts as six, so the largest file has room for fewer. Parsed, each takes 100 bytes."""

_MAKERS: dict[Kind, str] = {"card": "keygen --role", "group": "group create"}


def text_of(kind: Kind, record: object) -> str:
    content = {"truthshare": kind, "format": FORMAT, **schema.fields_of(record)}
    return json.dumps(content, default=schema.fields_of, indent=1) + "\n"


def kind_of(path: Path) -> Kind | None:
    found = _content(path).get("truthshare")
    return next((kind for kind in _MAKERS if kind == found), None)


def load(path: Path, kind: Kind, cls: type[T]) -> T:
    content = _content(path)
    found, version = content.pop("truthshare", None), content.pop("format", None)
    if found != kind or type(version) is not int:
        raise InputError(
            f"{path} is not a {kind} file, or not all of one. "
            f"Name the file that `truthshare {_MAKERS[kind]}` wrote."
        )
    if version != FORMAT:
        raise InputError(f"{path} has format {version}. Upgrade truthshare to read it.")
    try:
        return schema.load(cls, content)
    except InputError as error:
        raise InputError(f"{path} is not a valid {kind}: {error}") from None


def _content(path: Path) -> dict[str, Any]:
    """Empty unless the file holds a JSON object."""
    text = read_small_file(path, LARGEST_FILE)
    if sum(map(text.count, ",[{")) > _MOST_VALUES:
        raise InputError(
            f"{path} has more values than the limit of {_MOST_VALUES:,}, so it is no card or "
            "group file. Get it again."
        )
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A person would read the first of two values, and JSON keeps the last."""
    content = dict(pairs)
    if len(content) < len(pairs):
        raise ValueError
    return content
