"""A server's durable state: jobs in SQLite, and shares in files beside it.

Shares are files so that a large one streams to disk, and so that deleting one is final: a reader
of the database can keep old rows in its log. A file counts only once a committed row names it.
"""

import asyncio
import contextlib
import fcntl
import itertools
import json
import logging
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from truthshare_protocol import schema
from truthshare_protocol.errors import InputError, UnavailableError
from truthshare_protocol.job.description import ID_LENGTH, Description
from truthshare_protocol.job.roster import offer
from truthshare_protocol.job.states import ENDED, State
from truthshare_protocol.net.messages import Outcome
from truthshare_server.storage.files import ShareFiles, pending

log = logging.getLogger(__name__)

FORMAT = 3
DATABASE = "jobs.sqlite"

_LOCK_SECONDS = 0.05
"""The longest that another program's lock holds up the event loop."""
_ROWS_AT_ONCE = 2000

_MIGRATIONS = {
    0: """
CREATE TABLE jobs (id TEXT PRIMARY KEY, description TEXT NOT NULL, record TEXT NOT NULL);
CREATE TABLE uploads (
    job TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE,
    source TEXT NOT NULL, attempt TEXT NOT NULL, file TEXT, start INTEGER NOT NULL,
    PRIMARY KEY (job, source, attempt)
);
CREATE INDEX uploads_by_file ON uploads (file);
CREATE TABLE results (
    job TEXT PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,
    outcome TEXT NOT NULL, share BLOB NOT NULL
);
CREATE TABLE expired (id TEXT PRIMARY KEY);
""",
    # Records also gain fields that have defaults, and results' shares move to files.
    1: "ALTER TABLE uploads ADD COLUMN length INTEGER NOT NULL DEFAULT 0;",
    # Descriptions and records gain fields that have defaults, which format 2's readers refuse.
    2: "",
}
"""From each format to the next. An empty database has format 0."""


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
    """Attempts that reached the verdicts on the sources, since the operator last allowed more."""


@dataclass(frozen=True)
class _Change:
    """The files that come and go with a transaction."""

    added: list[Path]
    dropped: list[Path]


class Store:
    def __init__(self, directory: Path, owner: str, *, durable: bool) -> None:
        self._owner, self._durable, self._directory = owner, durable, directory
        try:
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.files = ShareFiles(directory, durable=durable)
            self._lock = os.open(self.files.root, os.O_RDONLY)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._open_database(directory / DATABASE)
            self._recover()
            self._db.execute(f"PRAGMA busy_timeout = {1000 * _LOCK_SECONDS:.0f}")
        except BlockingIOError:
            raise InputError(f"Another daemon uses {directory}. Give each its own.") from None
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"Cannot open the job store in {directory}: {error}.") from None

    def _open_database(self, path: Path) -> None:
        path.touch(mode=0o600)
        self._db = sqlite3.connect(path)
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        empty = not self._db.execute("SELECT 1 FROM sqlite_master").fetchone()
        if not (1 <= version <= FORMAT or (empty and version == 0)):
            raise InputError(
                f"{path} has format {version}, and this release reads 1 to {FORMAT}. Upgrade "
                "truthshare, or point `data` at another directory."
            )
        self._db.executescript(
            f"PRAGMA synchronous = {'FULL' if self._durable else 'OFF'};"
            "PRAGMA journal_mode = WAL; PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON;"
        )
        for old in range(version, FORMAT):
            self._db.executescript(
                f"BEGIN; {_MIGRATIONS[old]} PRAGMA user_version = {old + 1}; COMMIT;"
            )

    def _recover(self) -> None:
        """Finish what a stop or an upgrade has cut short, and say what does not add up."""
        states = {description.id: record.state for description, record in self.jobs()}
        removed = {job for job in states if self.has_removed(job)}
        ended = removed | {job for job, state in states.items() if state in ENDED}
        with self._db:
            self._db.executemany("DELETE FROM jobs WHERE id = ?", [(job,) for job in removed])
        self.files.recover({self.files.root / name for name in named_files(self._db)}, ended)
        for (job,) in self._db.execute("SELECT job FROM results WHERE share != x''").fetchall():
            row = self._db.execute("SELECT outcome, share FROM results WHERE job = ?", (job,))
            outcome, share = row.fetchone()
            with self._transaction() as change:
                self._put_result(job, _load(Outcome, outcome), share, change)
        self._lost = {name for name in named_files(self._db) if self._lacks(name)}
        for job in sorted({name[:ID_LENGTH] for name in self._lost}):
            log.warning("job %s: a file of its shares is missing", job)
        for problem in self.problems():
            log.warning("%s", problem)

    def problems(self) -> list[str]:
        """What was found amiss at the start, for as long as it is so."""
        problems = []
        if self.files.unaccounted.exists():
            problems.append(
                f"{self._owner} found shares that its database does not account for, as after "
                "copying a running server's files. It keeps them in `unaccounted`, under its "
                "`data`. Its operator must restore what `backup` wrote, or delete that directory."
            )
        if self._lost:
            self._lost = set(filter(self._lacks, self._lost & named_files(self._db)))
        if self._lost:
            problems.append(
                f"{self._owner} lacks {len(self._lost):,} share(s) that its database names. Its "
                "operator must restore what `backup` wrote, or delete the jobs that its log names."
            )
        return problems

    def _lacks(self, name: str) -> bool:
        return not (self.files.root / name).exists()

    def close(self) -> None:
        self.files.close()
        self._db.close()
        os.close(self._lock)

    def jobs(self) -> list[tuple[Description, Record]]:
        try:
            rows = self._db.execute("SELECT description, record FROM jobs ORDER BY rowid")
            return [(_load(Description, first), _load(Record, second)) for first, second in rows]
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
        with self._transaction():
            self._db.execute(
                "INSERT INTO jobs VALUES (?, ?, ?)", (job.id, _dump(job), _dump(record))
            )
        return record

    def update(
        self, job: str, record: Record, result: tuple[Outcome, memoryview] | None = None
    ) -> None:
        """Save a record, and a result with it. An ended job keeps only its uploads' rows."""
        with self._transaction() as change:
            self._db.execute("UPDATE jobs SET record = ? WHERE id = ?", (_dump(record), job))
            if result is not None:
                self._put_result(job, *result, change)
            if record.state in ("failed", "cancelled"):
                self._drop_result(job, change)
        if record.state in ENDED:
            self.files.discard_uploads(job)

    async def remove(self, job: str) -> None:
        """For good. Once `has_removed`, the next start completes what an error cuts short."""
        self.files.discard_uploads(job)  # first, since that can make room on a full disk
        await self.files.discarded()
        with self._transaction() as change:
            self._db.execute("INSERT OR IGNORE INTO expired VALUES (?)", (job,))
            self._drop_result(job, change)
        some = (
            "DELETE FROM uploads WHERE rowid IN (SELECT rowid FROM uploads WHERE job = ? LIMIT ?)"
        )
        while True:
            with self._transaction():
                if not self._db.execute(some, (job, _ROWS_AT_ONCE)).rowcount:
                    self._db.execute("DELETE FROM jobs WHERE id = ?", (job,))
                    break
            await asyncio.sleep(0)
        self.empty_log()

    def check_writable(self) -> None:
        with self.writing():
            self._db.execute(f"PRAGMA user_version = {FORMAT}")

    def has_removed(self, job: str) -> bool:
        return bool(self._db.execute("SELECT 1 FROM expired WHERE id = ?", (job,)).fetchone())

    def empty_log(self) -> None:
        """Of deleted rows. A reader or a full disk puts that off until the next call."""
        with contextlib.suppress(sqlite3.OperationalError):
            self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def outcome(self, job: str) -> Outcome | None:
        row = self._db.execute("SELECT outcome FROM results WHERE job = ?", (job,)).fetchone()
        return _load(Outcome, row[0]) if row else None

    def result(self, job: str) -> tuple[Outcome, bytes] | None:
        with contextlib.suppress(FileNotFoundError):
            if outcome := self.outcome(job):
                return outcome, self.files.result(job, outcome.attempt).read_bytes()
        return None

    def _put_result(
        self, job: str, outcome: Outcome, share: bytes | memoryview, change: _Change
    ) -> None:
        self._drop_result(job, change)
        change.added.append(file := self.files.result(job, outcome.attempt))
        pending(file).write_bytes(share)
        self.files.secure(file)
        self._db.execute("INSERT INTO results VALUES (?, ?, x'')", (job, _dump(outcome)))

    def _drop_result(self, job: str, change: _Change) -> None:
        if outcome := self.outcome(job):
            change.dropped.append(self.files.result(job, outcome.attempt))
            self._db.execute("DELETE FROM results WHERE job = ?", (job,))

    def add_uploads(
        self,
        file: Path,
        sources: tuple[str, ...],
        attempt: str,
        sizes: Sequence[int],
        lengths: Sequence[int] = (),
        *,
        replace: bool,
    ) -> bool:
        """`file` is pending, and has the sources' shares end to end. Whether any was replaced."""
        job, name = file.parent.name, file.name
        starts = itertools.accumulate(sizes, initial=0)
        rows = zip(sources, starts, lengths or itertools.repeat(0), strict=False)
        earlier = self.uploads(job, sources) if replace else {}
        with self._transaction() as change:
            change.added.append(file)
            self._drop_uploads(job, earlier, change)
            self._db.executemany(
                "INSERT INTO uploads VALUES (?, ?, ?, ?, ?, ?)",
                [(job, source, attempt, name, start, length) for source, start, length in rows],
            )
        return bool(earlier)

    def drop_uploads(self, job: str, uploads: Mapping[str, Sequence[str]]) -> None:
        with self._transaction() as change:
            self._drop_uploads(job, uploads, change)

    def _drop_uploads(
        self, job: str, uploads: Mapping[str, Sequence[str]], change: _Change
    ) -> None:
        rows, names = "FROM uploads WHERE job = ? AND source = ? AND attempt = ?", set[tuple[str]]()
        for source, attempts in uploads.items():
            for attempt in attempts:
                names.update(self._db.execute(f"SELECT file {rows}", (job, source, attempt)))
                self._db.execute(f"DELETE {rows}", (job, source, attempt))
        for (name,) in names:
            if not self._db.execute("SELECT 1 FROM uploads WHERE file = ?", (name,)).fetchone():
                change.dropped.append(self.files.root / job / name)

    def uploads(self, job: str, of: tuple[str, ...] | None = None) -> dict[str, tuple[str, ...]]:
        """The attempts held for each source, or for each of some, oldest first."""
        query = "SELECT source, attempt FROM uploads WHERE job = ?"
        rows = (
            self._db.execute(f"{query} AND source = ? ORDER BY rowid", (job, *of))
            if of and len(of) == 1
            else self._db.execute(f"{query} ORDER BY rowid", (job,))
        )
        held: dict[str, tuple[str, ...]] = {}
        for name, attempt in rows:
            held[name] = (*held.get(name, ()), attempt)
        return held if of is None else {name: held[name] for name in of if name in held}

    def offers(self, job: str) -> dict[str, tuple[str, ...]]:
        """The same, as the two servers compare them."""
        held: dict[str, tuple[str, ...]] = {}
        query = "SELECT source, attempt, length FROM uploads WHERE job = ? ORDER BY rowid"
        for name, attempt, length in self._db.execute(query, (job,)):
            held[name] = (*held.get(name, ()), offer(attempt, length))
        return held

    def locate(self, job: str, chosen: Mapping[str, str]) -> list[tuple[Path, int]]:
        """The file and offset of each chosen offer."""
        rows = self._db.execute(
            "SELECT source, attempt, length, file, start FROM uploads WHERE job = ?", (job,)
        )
        places = {(source, offer(id, n)): (name, start) for source, id, n, name, start in rows}
        files = {name: self.files.root / job / name for name in {n for n, _ in places.values()}}
        return [(files[name], start) for name, start in map(places.__getitem__, chosen.items())]

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError:  # an OSError, but a caller's slowness and not the disk's
            raise
        except (OSError, sqlite3.OperationalError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise UnavailableError(
                f"{self._owner} cannot write to its disk: {cause}. Its operator must make room."
            ) from None

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[_Change]:
        change = _Change([], [])
        with self.writing(), self._db, contextlib.ExitStack() as undo:
            undo.callback(_delete_pending, change.added)
            yield change
            with self.files.changing(change.added, set(change.dropped) - set(change.added)):
                self._db.commit()
                undo.pop_all()


def named_files(database: sqlite3.Connection) -> set[str]:
    """The shares that a store of any format needs, as paths under `shares`."""
    names = set[str]()
    kept = "SELECT id, record FROM jobs WHERE id NOT IN (SELECT id FROM expired)"
    for job, record in database.execute(kept):
        if _load(Record, record).state not in ENDED:
            uploads = database.execute("SELECT file FROM uploads WHERE job = ?", (job,))
            names.update(f"{job}/{name}" for (name,) in uploads)
    for job, outcome in database.execute("SELECT job, outcome FROM results WHERE share = x''"):
        names.add(f"{job}.{_load(Outcome, outcome).attempt}")
    return names


def _delete_pending(files: Iterable[Path]) -> None:
    for file in files:
        pending(file).unlink(missing_ok=True)


def _dump(record: object) -> str:
    return json.dumps(record, default=schema.fields_of)


def _load(cls: type[schema.T], text: str) -> schema.T:
    return schema.load(cls, json.loads(text))
