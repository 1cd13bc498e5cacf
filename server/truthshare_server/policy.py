"""What one operator permits. Each server enforces its own, whatever the other does."""

import logging
from pathlib import Path

from truthshare_protocol import memory
from truthshare_protocol.errors import InputError
from truthshare_protocol.job import Description
from truthshare_protocol.net.identity import Certificate
from truthshare_server.config import ServerConfig, certificate_files, fingerprints

log = logging.getLogger(__name__)


class Policy:
    """Certificates are read when they are needed, so adding or removing one takes no restart."""

    def __init__(self, config: ServerConfig, path: Path, servers: tuple[str, str]) -> None:
        self._config, self._path, self._servers = config, path, servers
        # A mistake in either list should stop the start, not the first job.
        fingerprints(path, config.analysts)
        self._permitted_sources()

    def is_analyst(self, fingerprint: str) -> bool:
        for file in certificate_files(self._path, self._config.analysts):
            try:
                if Certificate.load(file).fingerprint == fingerprint:
                    return True
            except InputError as error:
                log.warning("An analyst is ignored: %s", error)
        return False

    def check(self, job: Description) -> None:
        if problem := self._objection(job):
            raise InputError(f"{self._config.role} refuses the job: {problem}.")

    def _objection(self, job: Description) -> str | None:
        config, needed = self._config, memory.megabytes(job.shape, job.method)
        if job.servers != self._servers:
            return "it names another pair of servers. Check the certificates in the client's config"
        if job.method.release not in config.releases:
            return (
                f"its operator does not permit the release {job.method.release!r}. Choose one of: "
                f"{', '.join(config.releases) or 'none'}"
            )
        if job.min_sources < config.min_sources:
            return f"its operator computes on no fewer than {config.min_sources} sources"
        if needed > config.memory_mb:
            return (
                f"it needs about {needed:,} MB, and memory_mb is {config.memory_mb:,}. Make the "
                "job smaller, or ask the operator for more"
            )
        return self._objection_to_roster(job)

    def _objection_to_roster(self, job: Description) -> str | None:
        keys = set(job.source_keys)
        if keys == {job.analyst}:
            if self._config.analysts_may_submit:
                return None
            return "its operator does not let analysts submit for sources (analysts_may_submit)"
        # Whoever holds several places on a roster could subtract them from the result.
        if job.analyst in keys or len(keys) < len(job.sources):
            return "each source needs a key of its own, which is not the analyst's"
        permitted = self._permitted_sources()
        for source, key in zip(job.sources, job.source_keys, strict=True):
            if permitted is not None and key not in permitted:
                return f"the key of {source!r} is not among the sources that its operator lists"
        return None

    def _permitted_sources(self) -> set[str] | None:
        names = self._config.sources
        return None if names == "any" else fingerprints(self._path, names)
