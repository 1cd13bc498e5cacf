"""The shares on a server's disk, kept in step with the rows that name them.

    shares/JOB/NAME        an upload
    shares/JOB.ATTEMPT     a share of the result

While a transaction adds or drops a file's row, its name ends in `.pending`. After a crash the
database decides about such files. Any other file without a row means that the database is older
than the shares, so it is set aside: see `unaccounted`.
"""

import asyncio
import contextlib
import logging
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Container, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from truthshare_server.storage.unaccounted import UnaccountedShares, mark_of

log = logging.getLogger(__name__)

_PENDING = ".pending"
_LEAST_ROOM = 1 << 20
"""A disk with fewer free bytes than this counts as full."""


def pending(file: Path) -> Path:
    return file.with_name(file.name + _PENDING)


def sync(*paths: Path) -> None:
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class ShareFiles:
    def __init__(self, data: Path, *, durable: bool) -> None:
        self.root = data / "shares"
        self.unaccounted = UnaccountedShares(data)
        self._durable = durable
        self._deleter = ThreadPoolExecutor(1)
        self.root.mkdir(mode=0o700, exist_ok=True)

    def close(self) -> None:
        self._deleter.shutdown()

    def check_room(self) -> None:
        """Write a file to see, since a quota does not show in the count of free blocks."""
        with tempfile.TemporaryFile(dir=self.root, prefix=".") as file:
            file.write(os.urandom(_LEAST_ROOM))  # zeros might be compressed away

    def new_upload(self, job: str, key: str) -> Path:
        """Choose the path for an upload from that key. The caller writes to its `pending` name."""
        (self.root / job).mkdir(exist_ok=True)
        return self.root / job / (mark_of(key) + secrets.token_hex(16))

    def result(self, job: str, attempt: str) -> Path:
        return self.root / f"{job}.{attempt}"

    def secure(self, file: Path) -> None:
        """Make a pending file, and the names that lead to it, survive a power cut."""
        if self._durable:
            sync(pending(file), *{file.parent, self.root})

    @contextlib.contextmanager
    def changing(self, added: Iterable[Path], dropped: Iterable[Path]) -> Iterator[None]:
        """Around a commit. The added files are pending already."""
        with contextlib.ExitStack() as undo:
            doomed = [file for file in dropped if file.exists()]
            for file in doomed:
                undo.callback(file.rename(pending(file)).rename, file)
            yield
            undo.pop_all()
        for file in added:
            pending(file).rename(file)
        for file in doomed:
            pending(file).unlink()

    def discard_uploads(self, job: str) -> None:
        """Delete a job's uploads on a thread, as there may be 10⁵. `discarded` waits for that."""
        directory = self.root / job
        with contextlib.suppress(OSError):
            directory = directory.rename(pending(directory))
        self._deleter.submit(shutil.rmtree, directory, ignore_errors=True)
        self._deleter.submit(self.unaccounted.delete_uploads, job)

    async def discarded(self) -> None:
        await asyncio.wrap_future(self._deleter.submit(lambda: None))

    def size(self, job: str) -> int:
        total = 0
        for file in (*self.root.glob(f"{job}.*"), *self.root.glob(f"{job}/*")):
            with contextlib.suppress(FileNotFoundError):
                total += file.stat().st_size
        return total

    def recover(self, named: Container[Path], is_spent: Callable[[str], bool]) -> None:
        """Sort out the files at the start.

        `is_spent` is given a path under `shares`, and says whether that share was to be deleted.
        """
        leftovers = strays = 0
        for file in [*self.root.glob("[!.]*"), *self.root.glob("[!.]*/[!.]*")]:
            if file in named or file.is_dir():
                continue
            name = file.relative_to(self.root)
            if file.suffix == _PENDING and file.with_suffix("") in named:
                file.rename(file.with_suffix(""))
            elif _PENDING in (file.suffix, file.parent.suffix) or is_spent(name.as_posix()):
                file.unlink()
                leftovers += 1
            else:
                self.unaccounted.set_aside(file, name)
                strays += 1
        for directory in filter(Path.is_dir, self.root.iterdir()):
            if not any(directory.iterdir()):
                directory.rmdir()
        if leftovers:
            log.info("Deleted %d file(s) that a stop left half stored or half deleted", leftovers)
        if strays:
            log.warning("Moved %d file(s) of shares to `unaccounted`, under `data`", strays)
