"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from truthshare_protocol.errors import InputError, TruthshareError


def write_atomically(path: Path, text: str | bytes, *, encoding: str = "utf-8") -> None:
    """Replace `path` with `text`, making its directory if need be."""
    write_together({path: text}, encoding=encoding)


def write_together(
    texts: Mapping[Path, str | bytes],
    *,
    encoding: str = "utf-8",
    before_replacing: Callable[[], None] = lambda: None,
) -> None:
    """Replace several files, but none until all are on disk, so a full disk mixes no two runs.

    If `before_replacing` raises, no file is replaced.
    """
    moves: dict[Path, tuple[Path, Path]] = {}
    try:
        with ExitStack() as cleanup:
            for path, text in texts.items():
                if obstacle := _obstacle(path, directory=False):
                    raise TruthshareError(_refusal(path, obstacle))
                target = path.resolve()  # Through a link, not over it.
                target.parent.mkdir(parents=True, exist_ok=True)
                draft = target.with_name(f".truthshare-{secrets.token_hex(8)}.tmp")
                with _create_to_replace(target, draft) as file:
                    cleanup.callback(draft.unlink, missing_ok=True)
                    if isinstance(text, str):
                        # JSON input can put a lone surrogate in an id, which no encoding takes.
                        text = text.encode(encoding, "backslashreplace")
                    file.write(text)
                    file.flush()
                    os.fsync(file.fileno())
                moves[path] = draft, target
            before_replacing()
            for path in texts:
                draft, target = moves[path]
                draft.replace(target)
    except OSError as error:
        raise TruthshareError(_refusal(path, error.strerror or str(error))) from error


def _create_to_replace(target: Path, draft: Path) -> BinaryIO:
    """Create `draft`, readable by nobody who cannot read `target`, which may hold a password."""
    mode = target.stat().st_mode & 0o666 if target.exists() else 0o666
    return open(draft, "xb", opener=lambda path, flags: os.open(path, flags, mode))


def check_writable(path: Path, *, directory: bool) -> None:
    """Refuse, before any work is spent, a place where output cannot go. Creates nothing."""
    if obstacle := _obstacle(path, directory=directory):
        raise InputError(_refusal(path, obstacle))


def _obstacle(path: Path, *, directory: bool) -> str | None:
    try:
        if not directory and _exists(path) and not path.is_file():
            # A rename would replace a device or a pipe rather than write to it.
            return "it is a directory" if path.is_dir() else "it is not a regular file"
        target = Path(os.path.realpath(path))
        home = target if directory else target.parent
        nearest = next(filter(_exists, (home, *home.parents)), home)
    except OSError as error:
        return error.strerror or str(error)
    if not nearest.is_dir():
        return f"{nearest} is not a directory"
    if not os.access(nearest, os.W_OK | os.X_OK):
        return f"{nearest} is not writable"
    return None


def _exists(path: Path) -> bool:
    """Unlike `Path.exists`, raises for a loop of links or a name that is too long."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def _refusal(path: Path, cause: str) -> str:
    return f"Cannot write {path}: {cause}. Put that right, or choose another path."
