"""A server's durable state: jobs in SQLite, and shares in files beside it.

Shares are files so that a large one streams to disk, and so that deleting one is final: a reader
of the database can keep old rows in its log. A file counts only once a committed row names it.
"""

import asyncio
import contextlib
import fcntl
import logging
import os
import sqlite3
import time
from dataclasses import dataclass
from pathlib import Path

from truthshare_protocol.errors import InputError
from truthshare_protocol.job.description import ID_LENGTH, Description
from truthshare_protocol.job.states import ENDED, State
from truthshare_protocol.net.messages import Outcome
from truthshare_server.storage.database import (
    DATABASE,
    CannotWriteError,
    Change,
    Database,
    from_json,
    to_json,
)
from truthshare_server.storage.deliveries import DeliveryTable
from truthshare_server.storage.files import ShareFiles, pending
from truthshare_server.storage.job_keys import JobKeys
from truthshare_server.storage.tombstones import Tombstones
from truthshare_server.storage.uploads import UploadTable

log = logging.getLogger(__name__)

_ROWS_AT_ONCE = 2000


@dataclass(frozen=True, kw_only=True)
class Record:
    """What changes about a job and must survive a crash."""

    state: State
    created: float
    changed: float
    reason: str = ""
    sealed: str | None = None
    """A hash of the uploads agreed on at the first attempt. No later one may use others."""
    rejected: tuple[str, ...] = ()
    iterations: int = 0
    probes: int = 0
    """Attempts that reached the verdicts or a checked job's first check, since the last `retry`."""
    extended_deadline: int | None = None
    """This replaces the deadline of the job's description, whose hash must stay."""
    check_failed: bool = False
    restored: bool = False
    """Set in a backup's copy of a checked job that had not ended. It may have ended since."""


class Store:
    def __init__(self, directory: Path, owner: str, *, durable: bool) -> None:
        self._owner = owner
        self._directory = directory
        try:
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.files = ShareFiles(directory, durable=durable)
            self._lock = os.open(self.files.root, os.O_RDONLY)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._tombstones = Tombstones(directory)
            self._tombstones.make_directory()
            self.database = Database(directory / DATABASE, owner, self.files, durable=durable)
            self.uploads = UploadTable(self.database, self.files, self._tombstones)
            self.deliveries = DeliveryTable(self.database)
            self.job_keys = JobKeys(directory)
            self._recover()
            self.database.stop_waiting_for_readers()
        except BlockingIOError:
            raise InputError(f"Another daemon uses {directory}. Give each its own.") from None
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"Cannot open the job store in {directory}: {error}.") from None

    def close(self) -> None:
        self.files.close()
        self.database.connection.close()
        os.close(self._lock)

    def _recover(self) -> None:
        """Finish what a stop or an upgrade has cut short, and say what does not add up."""
        ended = {description.id for description, record in self.jobs() if record.state in ENDED}
        stored = [job for (job,) in self.database.execute("SELECT id FROM jobs")]
        removed = set(filter(self.has_removed, stored))
        with contextlib.suppress(CannotWriteError), self.database.transaction():
            for job in removed:
                self.database.execute("DELETE FROM jobs WHERE id = ?", job)
        self.record_deletions()

        def is_spent(share: str) -> bool:
            job, is_upload = share[:ID_LENGTH], "/" in share
            return job in removed or (is_upload and job in ended) or self._tombstones.cover(share)

        self.files.recover({self.files.root / name for name in self._named()}, is_spent)
        self._move_results_to_files()
        self._lost = set(filter(self._lacks, self._named()))
        for job in sorted({name[:ID_LENGTH] for name in self._lost}):
            log.warning("job %s: a file of its shares is missing", job)
        for problem in self.problems():
            log.warning("%s", problem)

    def _move_results_to_files(self) -> None:
        """Convert the results of format 1, which kept their shares in the database."""
        for (job,) in self.database.execute(
            "SELECT job FROM results WHERE share != x''"
        ).fetchall():
            row = self.database.execute("SELECT outcome, share FROM results WHERE job = ?", job)
            outcome, share = row.fetchone()
            with self.database.transaction() as change:
                self._put_result(job, from_json(Outcome, outcome), share, change)

    def problems(self) -> list[str]:
        """Say what was found amiss at the start, for as long as it is so."""
        problems = []
        if self.files.unaccounted.exist():
            problems.append(
                f"{self._owner} found shares that its database does not account for, as after "
                "copying a running server's files. It keeps them in `unaccounted`, under its "
                "`data`. Its operator must restore what `backup` wrote, or delete that directory."
            )
        if self._lost:
            self._lost = set(filter(self._lacks, self._lost & self._named()))
        if self._lost:
            problems.append(
                f"{self._owner} lacks {len(self._lost):,} share(s) that its database names. Its "
                "operator must restore what `backup` wrote, or delete the jobs that its log names."
            )
        return problems

    def disk_problems(self) -> list[str]:
        """Try a write, and say so if a submission could not be stored now."""
        try:
            with self.database.writing():
                self.files.check_room()
        except CannotWriteError as error:
            return [str(error)]
        return []

    def _named(self) -> set[str]:
        return named_files(self.database.connection, self._tombstones)

    def _lacks(self, name: str) -> bool:
        return not (self.files.root / name).exists()

    def jobs(self) -> list[tuple[Description, Record]]:
        try:
            rows = self.database.execute("SELECT id, description, record FROM jobs ORDER BY rowid")
            return [
                (from_json(Description, description), from_json(Record, record))
                for job, description, record in rows.fetchall()
                if not self.has_removed(job)
            ]
        except (ValueError, sqlite3.Error) as error:
            raise InputError(
                f"The job store in {self._directory} is damaged: {str(error).rstrip('.')}. "
                "Restore it, or point `data` at another directory."
            ) from None

    def add(self, job: Description) -> Record:
        # Or its job file could gather the same answers again, for a second result.
        if self.has_removed(job.id):
            raise InputError(
                f"Job {job.id} has expired or was deleted, and cannot be created again."
            )
        record = Record(state="open", created=time.time(), changed=time.time())
        with self.database.transaction():
            self.database.execute(
                "INSERT INTO jobs VALUES (?, ?, ?)", job.id, to_json(job), to_json(record)
            )
        return record

    def update(
        self, job: str, record: Record, result: tuple[Outcome, memoryview] | None = None
    ) -> None:
        """Save a record, and a result with it. An ended job keeps only its uploads' rows."""
        with self.database.transaction() as change:
            self.database.execute("UPDATE jobs SET record = ? WHERE id = ?", to_json(record), job)
            if result is not None:
                self._put_result(job, *result, change)
            if record.state in ("failed", "cancelled"):
                self._drop_result(job, change)
                self.files.unaccounted.delete_results(job)
        if record.state in ENDED:
            self.files.discard_uploads(job)

    async def remove(self, job: str) -> None:
        """Delete a job for good, even on a full disk. The next start completes it if need be."""
        self.files.discard_uploads(job)  # first, since that can make room
        await self.files.discarded()
        with self.database.writing():
            self.files.unaccounted.delete_uploads(job)  # again, as the thread's errors go unseen
            self.files.unaccounted.delete_results(job)
            self.job_keys.delete(job)
        try:
            self._record_removal(job)
            while self._delete_some_rows(job):
                await asyncio.sleep(0)
        except CannotWriteError:
            with self.database.writing():
                self._tombstones.add(job)
                if outcome := self.outcome(job):
                    self.files.result(job, outcome.attempt).unlink(missing_ok=True)
        self.database.empty_log()

    def has_removed(self, job: str) -> bool:
        is_recorded = self.database.execute("SELECT 1 FROM expired WHERE id = ?", job).fetchone()
        return bool(is_recorded) or self._tombstones.has(job)

    def record_deletions(self) -> None:
        """Bring the database up to date with what was deleted on a full disk, if there is room."""
        with contextlib.suppress(CannotWriteError):
            for job, file in self._tombstones.all():
                if file:
                    self.uploads.drop_file(job, file)
                else:
                    self._record_removal(job)
                    with self.database.transaction():
                        self.database.execute("DELETE FROM jobs WHERE id = ?", job)
                with self.database.writing():
                    self._tombstones.discard(job, file)

    def _record_removal(self, job: str) -> None:
        with self.database.transaction() as change:
            self.database.execute("INSERT OR IGNORE INTO expired VALUES (?)", job)
            self._drop_result(job, change)

    def _delete_some_rows(self, job: str) -> bool:
        """Take a short step in deleting a job's rows, and say whether more are left."""
        some = "SELECT rowid FROM uploads WHERE job = ? LIMIT ?"
        with self.database.transaction():
            deleted = self.database.execute(
                f"DELETE FROM uploads WHERE rowid IN ({some})", job, _ROWS_AT_ONCE
            )
            if not deleted.rowcount:
                self.database.execute("DELETE FROM jobs WHERE id = ?", job)
        return bool(deleted.rowcount)

    def outcome(self, job: str) -> Outcome | None:
        row = self.database.execute("SELECT outcome FROM results WHERE job = ?", job).fetchone()
        return from_json(Outcome, row[0]) if row else None

    def result(self, job: str) -> tuple[Outcome, bytes] | None:
        with contextlib.suppress(FileNotFoundError):
            if outcome := self.outcome(job):
                return outcome, self.files.result(job, outcome.attempt).read_bytes()
        return None

    def _put_result(
        self, job: str, outcome: Outcome, share: bytes | memoryview, change: Change
    ) -> None:
        self._drop_result(job, change)
        file = self.files.result(job, outcome.attempt)
        change.added.append(file)
        pending(file).write_bytes(share)
        self.files.secure(file)
        self.database.execute("INSERT INTO results VALUES (?, ?, x'')", job, to_json(outcome))

    def _drop_result(self, job: str, change: Change) -> None:
        if outcome := self.outcome(job):
            change.dropped.append(self.files.result(job, outcome.attempt))
            self.database.execute("DELETE FROM results WHERE job = ?", job)


def named_files(database: sqlite3.Connection, tombstones: Tombstones) -> set[str]:
    """Return the shares that a store of any format needs, as paths under `shares`."""
    names = set[str]()
    kept = "SELECT id, record FROM jobs WHERE id NOT IN (SELECT id FROM expired)"
    for job, record in database.execute(kept):
        if from_json(Record, record).state not in ENDED:
            uploads = database.execute("SELECT file FROM uploads WHERE job = ?", (job,))
            names.update(f"{job}/{name}" for (name,) in uploads)
    for job, outcome in database.execute("SELECT job, outcome FROM results WHERE share = x''"):
        names.add(f"{job}.{from_json(Outcome, outcome).attempt}")
    return {name for name in names if not tombstones.cover(name)}
