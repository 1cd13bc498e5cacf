"""A copy of a job store, taken from outside, whether or not its server runs.

A share's file never changes, but may be deleted at any time. So the database is copied, then the
files that the copy names, and both again until none of those has gone in between.
"""

import contextlib
import dataclasses
import shutil
import sqlite3
from pathlib import Path

from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.job.description import Description
from truthshare_protocol.job.states import ENDED
from truthshare_server.storage import tombstones
from truthshare_server.storage.database import DATABASE, from_json, to_json
from truthshare_server.storage.files import pending, sync
from truthshare_server.storage.store import Record, named_files
from truthshare_server.storage.tombstones import Tombstones


def back_up(data: Path, target: Path) -> int:
    """Returns the number of shares that the store itself has lost."""
    try:
        _check_target(data, target)
        target.mkdir(parents=True, exist_ok=True)
        target.chmod(0o700)
        with contextlib.ExitStack() as undo:
            undo.callback(pending(target / DATABASE).unlink, missing_ok=True)
            undo.callback(shutil.rmtree, target / "shares", ignore_errors=True)
            undo.callback(shutil.rmtree, target / tombstones.DIRECTORY, ignore_errors=True)
            lost = _copy(data, target)
            undo.pop_all()
    except (OSError, ValueError, sqlite3.Error) as error:
        if isinstance(error, InputError):
            raise
        raise TruthshareError(
            f"Cannot back up {data} to {target}: {error}. There is no backup: put that right, and "
            "repeat."
        ) from None
    return lost


def _check_target(data: Path, target: Path) -> None:
    if target.resolve().is_relative_to(data.resolve()):
        raise InputError(f"{target} is inside the server's data. Choose a directory elsewhere.")
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} is not an empty directory. Choose a new one for each backup.")


def _copy(data: Path, target: Path) -> int:
    shares, draft = target / "shares", pending(target / DATABASE)
    shares.mkdir(mode=0o700)
    draft.touch(mode=0o600)
    copied, lost = set[str](), set[str]()
    while wanted := (named := _snapshot(data, draft)) - copied - lost:
        found = {name for name in wanted if _copy_share(data / "shares" / name, shares / name)}
        copied, lost = copied | found, lost | wanted - found
        if found == wanted and not named & lost:
            break
    for name in copied - named:
        (shares / name).unlink()
    sync(*(shares / name for name in named - lost), *filter(Path.is_dir, shares.iterdir()), shares)
    sync(draft.rename(target / DATABASE), target, target.parent)
    return len(named & lost)


def _snapshot(data: Path, copy: Path) -> set[str]:
    """Copy the database and the tombstones, and return the shares that the copy needs."""
    # These come first, since a tombstone goes only once the database has recorded its deletion.
    copied_tombstones = Tombstones(copy.parent)
    for job, file in Tombstones(data).all():
        copied_tombstones.make_directory()
        copied_tombstones.add(job, file)
    read_only = f"{(data / DATABASE).resolve().as_uri()}?mode=ro"
    with (
        contextlib.closing(sqlite3.connect(read_only, uri=True)) as original,
        contextlib.closing(sqlite3.connect(copy)) as snapshot,
    ):
        original.backup(snapshot)
        _hold_checked_jobs(snapshot)
        return named_files(snapshot, copied_tombstones)


def _hold_checked_jobs(snapshot: sqlite3.Connection) -> None:
    """Mark each checked job that has not ended as restored, and leave out its stored result.

    The job may end after this copy. A cheating server deletes nothing, so with the copy restored
    it could get a second result, and so a second draw of a private job's noise.
    """
    query = "SELECT id, description, record FROM jobs"
    with snapshot:
        for job, description, stored in snapshot.execute(query).fetchall():
            record = from_json(Record, stored)
            if record.state not in ENDED and from_json(Description, description).method.checked:
                held = to_json(dataclasses.replace(record, restored=True))
                snapshot.execute("UPDATE jobs SET record = ? WHERE id = ?", (held, job))
                snapshot.execute("DELETE FROM results WHERE job = ?", (job,))


def _copy_share(file: Path, copy: Path) -> bool:
    copy.parent.mkdir(exist_ok=True)
    for name in (file, pending(file), file):  # it may be renamed either way meanwhile
        with contextlib.suppress(FileNotFoundError):
            shutil.copyfile(name, copy)
            return True
    return False
