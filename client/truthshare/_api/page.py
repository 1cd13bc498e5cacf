"""The page with which a source seals its answers in a browser."""

import hashlib
import os
from pathlib import Path

from truthshare._output.atomic import check_writable, write_atomically
from truthshare._page import page_bytes
from truthshare_protocol.errors import InputError


def page(path: str | os.PathLike[str]) -> str:
    """Write the page as one HTML file, and return its SHA-256.

    It holds no job, and is the same bytes for everyone on a release. A source must get it from its
    own IT, or have them check that hash: a changed page can give the answers away.
    """
    file, content = Path(path), page_bytes()
    if file.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A browser would not open {file} as a page. End its name in .html.")
    check_writable(file, directory=False)
    write_atomically(file, content)
    return hashlib.sha256(content).hexdigest()
