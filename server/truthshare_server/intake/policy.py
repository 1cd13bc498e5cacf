"""What one operator permits. Each server enforces its own, whatever the other does."""

import asyncio
import dataclasses
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeVar

from truthshare_protocol import privacy
from truthshare_protocol.circuit import memory
from truthshare_protocol.circuit.kinds_on_shares import kind_on_shares
from truthshare_protocol.circuit.modes import whole_job
from truthshare_protocol.errors import InputError
from truthshare_protocol.job.description import Description
from truthshare_protocol.job.roster import UploadId, UploadIds
from truthshare_protocol.shape import Method, Shape
from truthshare_server.config import ServerConfig
from truthshare_server.intake.key_list import KeyList

A = TypeVar("A")
T = TypeVar("T")


def largest_shape(job: Description, uploads: UploadIds) -> Shape:
    """Return the job's shape with the whole roster, and each source's longest upload."""
    lengths = (longest_of(uploads.get(source, ())) for source in job.sources)
    return job.shape_of(lengths)


def longest_of(ids: Sequence[UploadId]) -> int:
    return max((id.length for id in ids), default=1)


class Policy:
    def __init__(self, config: ServerConfig, path: Path, servers: tuple[str, str]) -> None:
        self._config, self._servers = config, servers
        self._analysts = KeyList(path, config.analysts)
        self._sources = None if config.sources == "any" else KeyList(path, config.sources)
        # A long list of sources must hold up neither the event loop nor its shared threads.
        self._thread = ThreadPoolExecutor(1)

    @property
    def min_sources(self) -> int:
        return self._config.min_sources

    @property
    def has_cluster(self) -> bool:
        return self._config.cluster is not None

    def megabytes(self, shape: Shape, method: Method, blocks: int) -> int:
        """Return what counts against `memory_mb`. Raises if the uploads are past a limit."""
        if blocks == 1 or not (cluster := self._config.cluster):
            return whole_job(shape, method).megabytes()
        largest = dataclasses.replace(shape, queries=-(-shape.queries // blocks))
        on_one_machine = 1 if cluster.scheduler else blocks
        return on_one_machine * kind_on_shares(largest).megabytes(method) + memory.of_result(
            shape, method
        )

    def fits(self, shape: Shape, method: Method, blocks: int) -> bool:
        return self.megabytes(shape, method, blocks) <= self._config.memory_mb

    def is_analyst(self, fingerprint: str) -> bool:
        return fingerprint in self._analysts

    async def is_listed_source(self, key: str) -> bool:
        """Say whether the operator lists a key that is on no roster. `sources: any` lists none."""
        return self._sources is not None and await self._aside(self._sources.has_stranger, key)

    async def lists(self, key: str, job: Description) -> bool:
        """Whether a key on the job's roster may still submit."""
        if key == job.analyst:
            return self.is_analyst(key)
        return self._sources is None or await self._aside(self._sources.__contains__, key)

    async def lists_recipient(self, key: str, job: Description) -> bool:
        """Say whether the operator knows a recipient's key, as an analyst's or as a source's."""
        if self.is_analyst(key):
            return True
        if self._sources is None:
            return key in job.source_keys
        return await self._aside(self._sources.__contains__, key)

    async def check_recipients(self, job: Description) -> None:
        for name, key in zip(job.recipients, job.recipient_keys, strict=True):
            if not await self.lists_recipient(key, job):
                problem = f"its operator lists the recipient {name!r} as no analyst and no source"
                raise InputError(self._refusal(problem))

    async def unlisted(self, job: Description) -> set[str]:
        """The sources on the roster whose keys the operator does not list."""
        if self._sources is None:
            return set()
        listed = await self._aside(KeyList.fingerprints, self._sources) | {job.analyst}
        roster = zip(job.sources, job.source_keys, strict=True)
        return {source for source, key in roster if key not in listed}

    async def check(
        self, job: Description, uploads: UploadIds | None = None, blocks: int = 1
    ) -> None:
        """Raise unless the job is permitted.

        Given the `uploads` that the server holds, only their sources need to be listed, and the
        job must fit in memory with them.
        """
        problem = await self._aside(partial(self._objection, job, blocks), uploads or {})
        sources = job.sources if uploads is None else uploads
        if not problem and (unlisted := (await self.unlisted(job)).intersection(sources)):
            problem = (
                f"the key of {min(unlisted)!r} is not among the sources that its operator lists"
            )
        if problem:
            raise InputError(self._refusal(problem))

    def objection_to_terms(self, job: Description) -> str:
        """Make the part of `check` that is quick enough for each submission."""
        return self._refusal(problem) if (problem := self._objection_to_terms(job)) else ""

    def _refusal(self, problem: str) -> str:
        return f"{self._config.role} refuses the job: {problem}."

    async def _aside(self, work: Callable[[A], T], argument: A) -> T:
        return await asyncio.wrap_future(self._thread.submit(work, argument))

    def _objection(self, job: Description, blocks: int, uploads: UploadIds) -> str | None:
        config = self._config
        needed = self.megabytes(largest_shape(job, uploads), job.method, blocks)
        if job.servers != self._servers:
            return "it names another pair of servers. Check the certificates in the client's config"
        if problem := self._objection_to_terms(job):
            return problem
        if job.method.epsilon is not None:
            try:
                privacy.mechanism(job.shape, job.method)
            except InputError as error:
                return str(error).removesuffix(".")
        if needed > config.memory_mb:
            return (
                f"it needs about {needed:,} MB, and memory_mb is {config.memory_mb:,}. Make the "
                "job smaller, or ask the operator for more"
            )
        return self._objection_to_roster(job)

    def _objection_to_terms(self, job: Description) -> str | None:
        config = self._config
        if config.require_checked and not job.method.checked:
            return "its operator permits only checked jobs (require_checked). Give --checked"
        if job.method.release not in config.releases:
            return (
                f"its operator does not permit the release {job.method.release!r}. Choose one of: "
                f"{', '.join(config.releases) or 'none'}"
            )
        if problem := self._objection_to_epsilon(job):
            return problem
        if job.method.tolerance is not None and not config.permit_tolerance:
            return "its operator does not permit a tolerance. Give a number of iterations alone"
        permission = job.kind.permission
        if permission is not None and not getattr(config, permission.key):
            return permission.objection
        if job.min_sources < config.min_sources:
            return f"its operator computes on no fewer than {config.min_sources} sources"
        # A private job cannot withhold: its noise hides a lone answer, as far as its ε says.
        is_private = job.method.release == "private"
        if not is_private and (job.method.min_answers or 1) < (config.min_answers or 1):
            return (
                f"its operator releases no query with fewer than {config.min_answers} answers. "
                f"Give --min-answers {config.min_answers}"
            )
        return None

    def _objection_to_epsilon(self, job: Description) -> str | None:
        epsilon, limit = job.method.epsilon, self._config.max_epsilon
        if epsilon is None:
            return None
        if limit is not None and epsilon > limit:
            return f"its operator permits an ε of at most {limit:g} (max_epsilon)"
        relies_on_epsilon = limit is not None or set(self._config.releases) == {"private"}
        if relies_on_epsilon and not job.has_epsilon_that_holds:
            return (
                "its operator demands an ε that holds, and one for a single answer does not where "
                "the analyst can repeat a secret query. Give --protect source"
            )
        return None

    def _objection_to_roster(self, job: Description) -> str | None:
        keys = set(job.source_keys)
        if keys == {job.analyst}:
            if self._config.analysts_may_submit:
                return None
            return "its operator does not let analysts submit for sources (analysts_may_submit)"
        # Whoever holds several places on a roster could subtract them from the result.
        if job.analyst in keys or len(keys) < len(job.sources):
            return "each source needs a key of its own, which is not the analyst's"
        return None
