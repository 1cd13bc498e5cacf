"""Dask: the operator's own scheduler, or a local one that the daemon starts and stops.

Only this file imports it.
"""

import asyncio
import contextlib
import logging
import ssl
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Nanny, Scheduler, Security
from distributed.versions import get_versions

from truthshare_protocol.config.loading import beside
from truthshare_protocol.errors import InputError, UnavailableError
from truthshare_protocol.net import identity
from truthshare_protocol.net.messages import Role
from truthshare_server.cluster import task
from truthshare_server.config import SchedulerConfig

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 4
_ANSWER_SECONDS = 8
_VERSION_SECONDS = 2
_RESTART_SECONDS = 10
_END_SECONDS = 2

_MUST_MATCH = ["truthshare", "distributed", "dask"]
"""The packages of which a daemon, its scheduler and its workers need the same version."""

_LOCAL_KEY_DAYS = 36_500
"""A local cluster's key ends with its daemon, so its certificate must never end sooner."""

_LOCAL_SETTINGS = {
    "distributed.scheduler.allowed-failures": 0,
    "distributed.comm.tls.min-version": 1.3,
    # Dask opens HTTP ports even with no dashboard. These leave nothing behind them.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Dask's own default has glibc give back every temporary array, to be paged in afresh.
    "distributed.nanny.pre-spawn-environ": {"OPENBLAS_NUM_THREADS": 1, "PYTHONSAFEPATH": 1},
    # Nobody reads what it measures, and that takes a good part of a core.
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.client.scheduler-info-interval": "1 minute",
    "distributed.diagnostics.nvml": False,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1 minute",
    "distributed.admin.tick.cycle": "1 minute",
    "distributed.admin.tick.limit": "1 hour",
    "distributed.admin.system-monitor.interval": "1 minute",
    "distributed.admin.system-monitor.gil.enabled": False,
}

# Dask would log every connection, and a traceback for each fault that the daemon explains itself.
logging.getLogger("distributed").handlers = [logging.NullHandler()]
logging.getLogger("distributed").propagate = False


@dataclass(frozen=True)
class Workers:
    client: Any
    role: Role
    addresses: list[str]

    def __len__(self) -> int:
        return len(self.addresses)

    async def run(self, index: int, function: Callable[..., Any], *arguments: object) -> Any:
        """On that very worker. The scheduler sees the arguments and the result, and keeps both."""
        future = self.client.submit(
            function, *arguments, workers=[self.addresses[index]], pure=False, retries=0
        )
        try:
            return await future
        except Exception as error:
            if future.cancelled() or isinstance(error, OSError):
                raise UnavailableError(f"{self.role} has lost its Dask scheduler.") from None
            raise UnavailableError(
                f"Dask reports a {type(error).__name__} for {task.name(self.role, index)}. Its "
                "operator must check that it runs, with the daemon's release of truthshare."
            ) from None
        finally:
            future.release()


class Pool:
    def __init__(self, role: Role, address: str, security: Security) -> None:
        self._role = role
        self._address = address
        self._security = security
        # Read now, since an upgrade on disk does not change the code that this process runs.
        self._versions = get_versions(_MUST_MATCH)["packages"]
        self._client: Any = None
        self._connecting = asyncio.Lock()

    @staticmethod
    def of_scheduler(role: Role, config: SchedulerConfig, path: Path) -> "Pool":
        files = [str(beside(path, x)) for x in (config.authority, config.certificate, config.key)]
        security = Security(
            require_encryption=True,
            tls_min_version=ssl.TLSVersion.TLSv1_3,
            **dict(zip(("tls_ca_file", "tls_client_cert", "tls_client_key"), files, strict=True)),
        )
        try:
            security.get_connection_args("client")
        except OSError as error:
            raise InputError(
                f"TLS cannot use {', '.join(files)}: {error.strerror}. They must be PEM files: the "
                "cluster's authority, a certificate that it signed, and that one's key."
            ) from None
        return Pool(role, f"tls://{config.address.removeprefix('tls://')}", security)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        try:
            yield
        finally:
            await self._disconnect()

    async def workers(self) -> Workers:
        """Return the workers that are there now, unless one has other versions than the daemon."""
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                client = await self._connected()
                addresses = sorted(await client.nthreads())
                of_scheduler = await client.scheduler.versions(packages=_MUST_MATCH)
        except Exception:  # a scheduler of another version may fail in any way
            raise UnavailableError(
                f"{self._role} cannot reach its Dask scheduler. Its operator must check that it "
                "runs, and its address, certificates and release."
            ) from None
        self._check_versions(f"{self._role}'s Dask scheduler", self._address, of_scheduler)
        of_workers = await asyncio.gather(*[_versions_at(client, each) for each in addresses])
        for index, versions in enumerate(of_workers):
            if versions is not None:
                self._check_versions(task.name(self._role, index), addresses[index], versions)
        return Workers(client, self._role, addresses)

    def _check_versions(self, member: str, address: str, versions: dict[str, Any]) -> None:
        """Refuse a member whose versions differ. Dask only warns, and may fail obscurely later."""
        for package in _MUST_MATCH:
            own, theirs = self._versions[package], versions["packages"].get(package)
            if theirs != own:
                log.warning("%s is at %s", member, address)  # for its own operator alone
                found = f"{package} {theirs}" if theirs else f"no {package}"
                raise UnavailableError(
                    f"{member} has {found}, and its daemon has {own}. Its operator must install "
                    "the same version for the daemon, the scheduler and the workers, and restart "
                    "them."
                )

    async def _connected(self) -> Any:
        async with self._connecting:
            if self._client is None or self._client.status != "running":
                await self._disconnect()
                self._client = Client(
                    self._address,
                    security=self._security,
                    timeout=_CONNECT_SECONDS,
                    asynchronous=True,
                    set_as_default=False,
                    direct_to_workers=False,
                )
                await self._client
            return self._client

    async def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with contextlib.suppress(OSError):
                await asyncio.wait_for(client.close(), _END_SECONDS)


async def _versions_at(client: Any, worker: str) -> dict[str, Any] | None:
    """Ask a worker for its versions. A silent one gives None, and the attempt will name it."""
    question = {"op": "versions", "packages": _MUST_MATCH}
    try:
        async with asyncio.timeout(_VERSION_SECONDS):
            replies = await client.scheduler.broadcast(
                msg=question, workers=[worker], on_error="ignore"
            )
    except OSError:
        return None
    versions: dict[str, Any] | None = replies.get(worker)
    return versions


def _local_security() -> Security:
    """Make one key for all of a local cluster. Dask's own `temporary` would expire in a year."""
    with tempfile.TemporaryDirectory() as directory:
        key_file = identity.generate(Path(directory) / "cluster", _LOCAL_KEY_DAYS).path
        # Dask gets the text and not the paths, since systems delete old temporary files.
        key = key_file.read_text()
        certificate = key_file.with_suffix(".crt").read_text()
    return Security(
        require_encryption=True,
        tls_ca_file=certificate,
        tls_client_cert=certificate,
        tls_client_key=key,
        tls_scheduler_cert=certificate,
        tls_scheduler_key=key,
        tls_worker_cert=certificate,
        tls_worker_key=key,
    )


class LocalPool(Pool):
    """The scheduler is in the daemon. Workers are its children, and end with it however it ends."""

    def __init__(self, role: Role, workers: int) -> None:
        dask.config.set(_LOCAL_SETTINGS)
        super().__init__(role, "", _local_security())
        self._workers = workers

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """The workers start meanwhile, so that the daemon answers at once."""
        # Without a host, Dask would find its own by connecting a socket to a public address.
        local = {"host": "127.0.0.1", "protocol": "tls", "security": self._security}
        hidden = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        with tempfile.TemporaryDirectory(prefix="truthshare-dask-") as scratch:
            dask.config.set({"temporary-directory": scratch})
            async with Scheduler(port=0, **local, **hidden) as scheduler:
                self._address = scheduler.address
                nannies = [
                    Nanny(
                        scheduler.address,
                        nthreads=1,
                        memory_limit=0,  # or Dask would pause or kill a worker as it saw fit
                        preload=[task.__name__],
                        silence_logs=logging.CRITICAL,
                        **local,
                        **hidden,
                    )
                    for _ in range(self._workers)
                ]
                self._starting = asyncio.create_task(self._start(nannies))
                try:
                    async with super().running():
                        yield
                finally:
                    await asyncio.wait([self._starting])
                    await asyncio.gather(*[each.close(timeout=_END_SECONDS) for each in nannies])

    async def _start(self, nannies: list[Nanny]) -> None:
        started = await asyncio.gather(*nannies, return_exceptions=True)
        for error in (each for each in started if isinstance(each, BaseException)):
            log.error("A worker did not start: %s", error)
        log.info("%d workers are up", sum(isinstance(each, Nanny) for each in started))

    async def workers(self) -> Workers:
        """One that has died is soon back."""
        await asyncio.wait([self._starting])
        deadline = time.monotonic() + _RESTART_SECONDS
        while len(found := await super().workers()) < self._workers and time.monotonic() < deadline:
            await asyncio.sleep(0.1)
        return found
