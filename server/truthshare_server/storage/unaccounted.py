"""Shares that the database did not name when the server started.

They mean that the database is older than the files, so they are set aside for the operator to look
into. They still go when their owner withdraws, or when their job ends or is deleted.
"""

import contextlib
import re
import shutil
from pathlib import Path

from truthshare_protocol.job.description import ID_LENGTH

_KEY_DIGITS = 32


def mark_of(key: str) -> str:
    """Return the start of the names of a key's uploads, which tells their owner without a row."""
    return f"{key[:_KEY_DIGITS]}-"


class UnaccountedShares:
    def __init__(self, data: Path) -> None:
        self._root = data / "unaccounted"

    def exist(self) -> bool:
        return self._root.exists()

    def set_aside(self, file: Path, name: Path) -> None:
        """Move a file here. `name` is the path that it had under `shares`."""
        place = self._root / name
        place.parent.mkdir(parents=True, exist_ok=True)
        file.rename(place)

    def has_job(self, job: str) -> bool:
        is_id = re.fullmatch(f"[0-9a-f]{{{ID_LENGTH}}}", job)  # a caller's text must be no pattern
        return bool(is_id) and any(self._root.glob(f"{job}*"))

    def has_uploads_of_unknown_owners(self, job: str) -> bool:
        """Say whether any was stored by a release that did not mark the owner in its name."""
        return any("-" not in file.name for file in self._root.glob(f"{job}/*"))

    def delete_uploads_of(self, job: str, key: str) -> bool:
        """Delete one key's uploads to a job, and say whether there were any."""
        files = list(self._root.glob(f"{job}/{mark_of(key)}*"))
        for file in files:
            file.unlink()
        self._remove_empty_directories(job)
        return bool(files)

    def delete_uploads(self, job: str) -> None:
        if (self._root / job).exists():
            shutil.rmtree(self._root / job)
            self._remove_empty_directories(job)

    def delete_results(self, job: str) -> None:
        for file in self._root.glob(f"{job}.*"):
            file.unlink()
            self._remove_empty_directories(job)

    def _remove_empty_directories(self, job: str) -> None:
        for directory in (self._root / job, self._root):
            with contextlib.suppress(OSError):
                directory.rmdir()
