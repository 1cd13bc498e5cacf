"""The jobs that a server knows, as they go through the moves of `states`."""

import asyncio
import collections
import contextlib
import dataclasses
import logging
import time
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from truthshare_protocol.errors import (
    CheckFailedError,
    InputError,
    TruthshareError,
    UnavailableError,
)
from truthshare_protocol.job.description import LAST_TIME, Description
from truthshare_protocol.job.states import ENDED, MOVES, Move, State, after
from truthshare_protocol.net.messages import Outcome, UnreachableError
from truthshare_server.storage.database import CannotWriteError
from truthshare_server.storage.store import Record, Store

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_SWEEPS = 30

MOST_PROBES = 5
"""In each attempt that reaches the verdicts, a cheating server can learn a bit of each source.

In a checked job it learns nothing, but each attempt gives it one more guess at a key.
"""


class Job:
    def __init__(self, store: Store, description: Description, record: Record) -> None:
        self._store, self.description, self.record = store, description, record
        self.id, self.rejected = description.id, record.rejected
        self.task: asyncio.Task[Any] | None = None
        self.running, self.iteration, self.interruption = False, record.iterations, ""
        self.percent_read = 0
        self.revision, self._changed, self._last_logged = 0, asyncio.Event(), ""

    @property
    def state(self) -> State:
        stored = self.record.state
        return MOVES[stored].get("attempt", stored) if self.running else stored

    @cached_property
    def keys(self) -> dict[str, str]:
        """The key that may make each upload, by the uploader's name."""
        job = self.description
        keys = dict(zip(job.sources, job.source_keys, strict=True))
        return keys | dict.fromkeys(job.kind.other_uploaders, job.analyst)

    @cached_property
    def submitters(self) -> dict[str, tuple[str, ...]]:
        """The sources that each key submits for."""
        sources = collections.defaultdict[str, list[str]](list)
        for source, key in self.keys.items():
            sources[key].append(source)
        return {key: tuple(names) for key, names in sources.items()}

    @property
    def deadline(self) -> int | None:
        return self.record.extended_deadline or self.description.deadline

    @property
    def takes_submissions(self) -> bool:
        return self.can("submit") and (self.deadline is None or time.time() < self.deadline)

    def extend(self, deadline: int) -> None:
        """Move the deadline later. A source must be able to rely on the time that it was given."""
        self.move("extend")
        if self.deadline is None:
            raise InputError(f"Job {self.id} has no deadline: it is open until you start it.")
        if not self.deadline <= deadline < LAST_TIME:
            raise InputError(
                "A deadline can only be moved later. `job status` shows the current one, and "
                "`job start` closes the job now."
            )
        if deadline > self.deadline:
            self.save(extended_deadline=deadline)
            log.info("job %s: its deadline is extended", self.id)
            self._announce()

    def can(self, move: Move) -> bool:
        return move in MOVES[self.state]

    def move(
        self, move: Move, result: tuple[Outcome, memoryview] | None = None, **changes: Any
    ) -> bool:
        """Whether the state changed. Raises if the job's state has no such move."""
        if moved := (state := after(move, self.state, self.id)) != self.record.state:
            self.save(result, state=state, changed=time.time(), **changes)
            self._store.job_keys.delete(self.id)
            log.info("job %s: %s. %s", self.id, state, self.record.reason)
            self.interruption = ""
            self._announce()
        return moved

    def save(self, result: tuple[Outcome, memoryview] | None = None, **changes: Any) -> None:
        record = dataclasses.replace(
            self.record, rejected=self.rejected, iterations=self.iteration, **changes
        )
        self._store.update(self.id, record, result)
        self.record = record

    def drop(self, sources: tuple[str, ...], why: str) -> None:
        """Delete all that these sources have submitted."""
        if sources:
            self._store.uploads.drop(self.id, self._store.uploads.ids(self.id, sources))
            log.info("job %s: deleted the shares of %r, %s", self.id, sources[:20], why)

    @property
    def is_held(self) -> bool:
        """Whether the job makes no attempt until its operator allows more."""
        return self.record.probes >= MOST_PROBES or self.is_suspended

    @property
    def is_suspended(self) -> bool:
        """Whether the job is held, and cannot even finish on a result that it has stored."""
        return self.record.check_failed or self.record.restored

    def hold_after(self, failure: CheckFailedError) -> None:
        hearsay = f"{failure._told_by} says: " if failure._told_by else ""
        log.error("job %s: %s%s", self.id, hearsay, failure)
        # In memory first, since a full disk must not let the job run again.
        self.record = dataclasses.replace(self.record, check_failed=True)
        self._announce()
        with contextlib.suppress(CannotWriteError):
            self.save()

    def allow_more_attempts(self) -> None:
        self.save(probes=0, check_failed=False, restored=False)
        log.info("job %s: the operator allows %d more attempts", self.id, MOST_PROBES)
        self.interruption = ""
        self._announce()

    def reject(self, sources: tuple[str, ...]) -> None:
        """Any thread may call this, since the names are stored with the next change of state."""
        self.rejected = sources
        if sources:
            log.warning("job %s: left out, for invalid shares: %r", self.id, sources[:20])

    def interrupt(self, cause: TruthshareError) -> None:
        """A party out of reach is not this job's own trouble: see `Runner.obstacle`."""
        self.interruption = "" if isinstance(cause, UnreachableError) else str(cause)
        if str(cause) != self._last_logged:
            hearsay = f"{cause._told_by} says: " if cause._told_by else ""
            log.warning("job %s: interrupted, and will run again. %s%s", self.id, hearsay, cause)
            self._last_logged = str(cause)
            self._announce()

    @contextlib.contextmanager
    def attempt(self) -> Iterator[None]:
        self.running, self.iteration, self.percent_read = True, 0, 0
        self.interruption = self._last_logged = ""
        try:
            yield
        finally:
            self.running = False

    async def stop(self) -> None:
        """End the work on it, and wait until that has let go of its memory and files."""
        while (task := self.task) is not None and not task.done():
            task.cancel()
            await asyncio.wait([task])

    async def wait_for_change(self, seen: int, seconds: float) -> None:
        if seen == self.revision and self.state not in ENDED:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), seconds)

    def _announce(self) -> None:
        self.revision += 1
        self._changed.set()
        self._changed = asyncio.Event()


class Jobs(dict[str, Job]):
    def __init__(self, store: Store, keep_days: float) -> None:
        super().__init__({each.id: Job(store, each, record) for each, record in store.jobs()})
        self._store, self._lifetime = store, keep_days * 86400

    def add(self, description: Description) -> None:
        if description.id not in self:
            self[description.id] = Job(self._store, description, self._store.add(description))
            shape, algorithm = description.shape, description.method.algorithm
            log.info("job %s: created. %s on %s", description.id, algorithm, shape)

    def expiry(self, job: Job) -> float:
        """When it will have been in one state for too long."""
        return min(job.record.changed + self._lifetime, LAST_TIME)

    async def remove(self, job: Job, why: str) -> None:
        await job.stop()
        # In memory alone, which a full disk allows: an upload or a proposal may be under way.
        job.record = dataclasses.replace(job.record, state="cancelled")
        try:
            await self._store.remove(job.id)
        finally:
            if self._store.has_removed(job.id) and job.id in self:
                del self[job.id]
                log.info("job %s: %s", job.id, why)

    async def remove_unaccounted(self, id: str, why: str) -> bool:
        """Delete the shares of a job that the database lacks, and say whether there were any."""
        if id in self or not self._store.files.unaccounted.has_job(id):
            return False
        await self._store.remove(id)
        log.info("job %s: its unaccounted shares were %s", id, why)
        return True

    async def expire_forever(self) -> None:
        while True:
            for job in list(self.values()):
                if not job.running and time.time() > self.expiry(job):
                    try:
                        await self.remove(job, "expired")
                    except UnavailableError as error:
                        log.warning("job %s: %s", job.id, error)
            with contextlib.suppress(OSError):
                self._store.job_keys.keep_only({id for id in self if self[id].takes_submissions})
            self._store.record_deletions()
            self._store.database.empty_log()
            await asyncio.sleep(min(_SECONDS_BETWEEN_SWEEPS, self._lifetime / 4))
