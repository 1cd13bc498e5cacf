"""The SQLite file of a job store: its formats, and transactions that keep the files in step."""

import contextlib
import json
import logging
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from truthshare_protocol import schema
from truthshare_protocol.errors import InputError, UnavailableError
from truthshare_server.storage.files import ShareFiles, pending

log = logging.getLogger(__name__)

FORMAT = 3
DATABASE = "jobs.sqlite"

_LOCK_SECONDS = 0.05
"""Another program's lock holds up the event loop for at most this long."""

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
    # Descriptions and records also gain fields that have defaults.
    2: """
CREATE TABLE deliveries (
    job TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE,
    source TEXT NOT NULL, time BLOB, token TEXT, has_called INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (job, source)
);
""",
}
"""Each script leads from its format to the next. An empty database has format 0."""


class CannotWriteError(UnavailableError):
    """The server's disk is full, or fails."""


@dataclass(frozen=True)
class Change:
    """The files that come and go with one transaction."""

    added: list[Path]
    dropped: list[Path]


class Database:
    def __init__(self, path: Path, owner: str, files: ShareFiles, *, durable: bool) -> None:
        self._owner = owner
        self._files = files
        path.touch(mode=0o600)
        self.connection = _connect(path)
        version = self._readable_format(path)
        self.connection.executescript(
            f"PRAGMA synchronous = {'FULL' if durable else 'OFF'};"
            "PRAGMA journal_mode = WAL; PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON;"
        )
        for old in range(version, FORMAT):
            self.connection.executescript(
                f"BEGIN; {_MIGRATIONS[old]} PRAGMA user_version = {old + 1}; COMMIT;"
            )

    def _readable_format(self, path: Path) -> int:
        version: int = self.execute("PRAGMA user_version").fetchone()[0]
        is_new = version == 0 and not self.execute("SELECT 1 FROM sqlite_master").fetchone()
        if not is_new and not 1 <= version <= FORMAT:
            raise InputError(
                f"{path} has format {version}, and this release reads 1 to {FORMAT}. Upgrade "
                "truthshare, or point `data` at another directory."
            )
        return version

    def stop_waiting_for_readers(self) -> None:
        """Call this once the start is over, since the event loop must not wait for a lock."""
        self.execute(f"PRAGMA busy_timeout = {1000 * _LOCK_SECONDS:.0f}")

    def execute(self, statement: str, *values: Any) -> sqlite3.Cursor:
        return self.connection.execute(statement, values)

    @contextlib.contextmanager
    def transaction(self) -> Iterator[Change]:
        """Commit the block's rows together with the files that it lists, or else neither."""
        change = Change(added=[], dropped=[])
        with self.writing(), self.connection, contextlib.ExitStack() as undo:
            undo.callback(_delete_pending, change.added)
            yield change
            with self._files.changing(change.added, set(change.dropped) - set(change.added)):
                self.connection.commit()
                undo.pop_all()

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Turn a failure of the disk into an error that may be sent to a caller."""
        try:
            yield
        except TimeoutError:  # an OSError, but a caller's slowness and not the disk's
            raise
        except (OSError, sqlite3.OperationalError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise CannotWriteError(
                f"{self._owner} cannot write to its disk: {cause}. Its operator must make room."
            ) from None

    def check_writable(self) -> None:
        with self.writing():
            self.execute(f"PRAGMA user_version = {FORMAT}")

    def empty_log(self) -> None:
        """Clear deleted rows from the write-ahead log, unless a reader or a full disk bars it."""
        with contextlib.suppress(sqlite3.OperationalError):
            self.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def _connect(path: Path) -> sqlite3.Connection:
    """Open the database, even on a disk that has no room for the index that readers share."""
    connection = sqlite3.connect(path)
    try:
        connection.execute("PRAGMA user_version")
    except sqlite3.OperationalError as error:
        if not error.sqlite_errorname.startswith(("SQLITE_IOERR", "SQLITE_FULL")):
            raise
        connection.close()
        connection = sqlite3.connect(path)
        # SQLite then keeps that index in memory, and lets no other program read.
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        log.warning("The disk seems to be full. Once it has room, `backup` needs a restart.")
    return connection


def to_json(record: object) -> str:
    return json.dumps(record, default=schema.fields_of)


def from_json(cls: type[schema.T], text: str) -> schema.T:
    return schema.load(cls, json.loads(text))


def _delete_pending(files: Iterable[Path]) -> None:
    for file in files:
        pending(file).unlink(missing_ok=True)
