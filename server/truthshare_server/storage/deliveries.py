"""What a server remembers of each source's sealed files, so that no earlier one can come back."""

from typing import NamedTuple

from truthshare_server.storage.database import Database


class Latest(NamedTuple):
    time: int = -1
    """The time in the source's latest sealed file, or −1 if none has been delivered."""
    token: str = ""
    has_called: bool = False
    """Whether the source has itself submitted or withdrawn."""


class DeliveryTable:
    def __init__(self, database: Database) -> None:
        self._database = database

    def latest(self, job: str, source: str) -> Latest:
        query = "SELECT time, token, has_called FROM deliveries WHERE job = ? AND source = ?"
        row = self._database.execute(query, job, source).fetchone()
        if row is None:
            return Latest()
        time, token, has_called = row
        if time is None:
            return Latest(has_called=bool(has_called))
        return Latest(int.from_bytes(time, "big"), token, bool(has_called))

    def note_file(self, job: str, source: str, time: int, token: str) -> None:
        # A file's time may be past SQLite's signed integers.
        with self._database.transaction():
            self._database.execute(
                "INSERT INTO deliveries (job, source, time, token) VALUES (?, ?, ?, ?) "
                "ON CONFLICT (job, source) "
                "DO UPDATE SET time = excluded.time, token = excluded.token",
                job,
                source,
                time.to_bytes(8, "big"),
                token,
            )

    def note_call(self, job: str, source: str) -> None:
        with self._database.transaction():
            self._database.execute(
                "INSERT INTO deliveries (job, source, has_called) VALUES (?, ?, 1) "
                "ON CONFLICT (job, source) DO UPDATE SET has_called = 1",
                job,
                source,
            )
