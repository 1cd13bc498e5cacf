"""Reading configs, keys and job files."""

import codecs
from pathlib import Path

from truthshare_protocol.errors import InputError


def read_small_file(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, in UTF-8 or as its byte-order mark says."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(content) > limit:
        raise InputError(f"{path} is too large to be the right file: over {limit:,} bytes.")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save it so.") from None
