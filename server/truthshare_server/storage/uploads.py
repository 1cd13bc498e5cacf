"""The rows that say whose share lies where in which file."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from truthshare_protocol.job.roster import UploadId, UploadIds
from truthshare_server.storage.database import CannotWriteError, Change, Database
from truthshare_server.storage.files import ShareFiles
from truthshare_server.storage.share_stream import StoredUpload
from truthshare_server.storage.tombstones import Tombstones


class _Row(NamedTuple):
    source: str
    token: str
    length: int
    file: str
    start: int

    @property
    def id(self) -> UploadId:
        return UploadId(self.token, self.length)


class UploadTable:
    """One file holds one upload, which has a row for each source that its sender stands for."""

    def __init__(self, database: Database, files: ShareFiles, tombstones: Tombstones) -> None:
        self._database = database
        self._files = files
        self._tombstones = tombstones

    def ids(self, job: str, sources: Sequence[str] | None = None) -> dict[str, list[UploadId]]:
        """Return the uploads of all sources, or of some, with each source's oldest first."""
        ids: dict[str, list[UploadId]] = {}
        for row in self._rows(job, sources):
            ids.setdefault(row.source, []).append(row.id)
        return ids

    def tokens(self, job: str, sources: Sequence[str] | None = None) -> dict[str, tuple[str, ...]]:
        """Return the same uploads as `ids` does, in the form in which clients know them."""
        uploads = self.ids(job, sources)
        return {source: tuple(id.token for id in ids) for source, ids in uploads.items()}

    def locate(self, job: str, chosen: Mapping[str, UploadId]) -> list[StoredUpload]:
        """Return the file and offset of each chosen upload, in the order of `chosen`."""
        rows = {(row.source, row.id): row for row in self._rows(job)}
        found = [rows[source, id] for source, id in chosen.items()]
        paths = {name: self._files.root / job / name for name in {row.file for row in found}}
        return [StoredUpload(paths[row.file], row.start) for row in found]

    def add(
        self, file: Path, ids: Mapping[str, UploadId], sizes: Sequence[int], *, replace: bool
    ) -> bool:
        """Record a pending file, which has the sources' shares end to end.

        Returns whether that has replaced an earlier upload.
        """
        job = file.parent.name
        starts = itertools.accumulate(sizes, initial=0)
        rows = [
            (job, source, id.token, file.name, start, id.length)
            for (source, id), start in zip(ids.items(), starts, strict=False)
        ]
        earlier = list(self._rows(job, list(ids))) if replace else []
        with self._database.transaction() as change:
            change.added.append(file)
            self._delete_rows(job, earlier, change)
            self._database.connection.executemany(
                "INSERT INTO uploads VALUES (?, ?, ?, ?, ?, ?)", rows
            )
        return bool(earlier)

    def drop(self, job: str, uploads: UploadIds) -> None:
        """Delete these uploads. A full disk does not prevent that, if whole files can go."""
        rows = [row for row in self._rows(job, list(uploads)) if row.id in uploads[row.source]]
        try:
            with self._database.transaction() as change:
                self._delete_rows(job, rows, change)
        except CannotWriteError:
            files = {row.file for row in rows}
            others = set(self._rows(job)) - set(rows)
            if any(row.file in files for row in others):
                raise
            with self._database.writing():
                for file in files:
                    self._tombstones.add(job, file)
                    (self._files.root / job / file).unlink(missing_ok=True)

    def drop_file(self, job: str, file: str) -> None:
        """Delete one file's rows, and the file if it is still there."""
        with self._database.transaction() as change:
            self._database.execute("DELETE FROM uploads WHERE job = ? AND file = ?", job, file)
            change.dropped.append(self._files.root / job / file)

    def _rows(self, job: str, sources: Sequence[str] | None = None) -> Iterator[_Row]:
        query = "SELECT source, attempt, length, file, start FROM uploads WHERE job = ?"
        if sources is not None and len(sources) == 1:  # a source must not wait for a whole roster
            rows = self._database.execute(f"{query} AND source = ? ORDER BY rowid", job, *sources)
        else:
            rows = self._database.execute(f"{query} ORDER BY rowid", job)
        wanted = None if sources is None else set(sources)
        for row in map(_Row._make, rows):
            is_wanted = wanted is None or row.source in wanted
            if is_wanted and not self._tombstones.has(job, row.file):
                yield row

    def _delete_rows(self, job: str, rows: Sequence[_Row], change: Change) -> None:
        self._database.connection.executemany(
            "DELETE FROM uploads WHERE job = ? AND source = ? AND attempt = ?",
            [(job, row.source, row.token) for row in rows],
        )
        for file in {row.file for row in rows}:
            if not self._database.execute("SELECT 1 FROM uploads WHERE file = ?", file).fetchone():
                change.dropped.append(self._files.root / job / file)
