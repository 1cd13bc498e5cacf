"""Reading configs, keys and job files."""

import codecs
import os
from pathlib import Path

from truthshare_protocol.errors import InputError

TEMPORARY_MARKER = "temporary"
"""A file that marks the directory of `truthshare run`'s own daemons as theirs to delete."""

_MOST_FROM_A_PIPE = 1 << 28  # it is refused only once that much is in memory
_PIECE_BYTES = 1 << 16


def read_small_file(path: Path, limit: int, *, errors: str = "strict") -> str:
    """The text of a file of at most `limit` bytes, in UTF-8 or as its byte-order mark says."""
    content = bytearray()
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if not size:
                limit = min(limit, _MOST_FROM_A_PIPE)
            # In pieces, as one read would reserve all of the limit. A pipe has no size.
            while size <= limit and (piece := file.read(_PIECE_BYTES)):
                content += piece
                size = max(size, len(content))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if size > limit:
        raise InputError(
            f"{path} is too large to be the right file: over the limit of {limit:,} bytes."
        )
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig", errors)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save it so.") from None
