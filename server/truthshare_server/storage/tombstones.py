"""Deletions that the database could not record, because the disk was full.

A full disk still takes an empty file. So the deletion is noted as a file's name, the shares go at
once, and their rows follow when there is room.

    deleted/JOB          the whole job is deleted
    deleted/JOB.NAME     the upload shares/JOB/NAME is deleted
"""

from pathlib import Path

from truthshare_protocol.job.description import ID_LENGTH
from truthshare_server.storage.files import sync

DIRECTORY = "deleted"


class Tombstones:
    def __init__(self, data: Path) -> None:
        self._directory = data / DIRECTORY
        self._names = {file.name for file in self._directory.glob("[!.]*")}

    def make_directory(self) -> None:
        """Call this while there is room, since a directory takes a block of the disk."""
        self._directory.mkdir(mode=0o700, exist_ok=True)

    def all(self) -> list[tuple[str, str]]:
        """Return each one's job, and its upload's file name, which is empty for a whole job."""
        return [(name[:ID_LENGTH], name[ID_LENGTH + 1 :]) for name in sorted(self._names)]

    def has(self, job: str, file: str = "") -> bool:
        return _name(job, file) in self._names

    def cover(self, share: str) -> bool:
        """Say whether a share, given as its path under `shares`, counts as deleted."""
        job, file = share[:ID_LENGTH], share[ID_LENGTH + 1 :]
        return self.has(job) or self.has(job, file)

    def add(self, job: str, file: str = "") -> None:
        (self._directory / _name(job, file)).touch()
        sync(self._directory)
        self._names.add(_name(job, file))

    def discard(self, job: str, file: str = "") -> None:
        (self._directory / _name(job, file)).unlink(missing_ok=True)
        self._names.discard(_name(job, file))


def _name(job: str, file: str) -> str:
    return f"{job}.{file}" if file else job
