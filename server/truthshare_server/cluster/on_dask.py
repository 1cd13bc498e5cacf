"""A daemon's cluster, where its config names one."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from pathlib import Path

from truthshare_protocol.errors import TruthshareError, UnavailableError
from truthshare_protocol.kinds import kind_of
from truthshare_protocol.limits import MAX_BLOCKS
from truthshare_protocol.net.address import Endpoint
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Order, Role
from truthshare_protocol.ring.words import Words
from truthshare_protocol.shape import Shape
from truthshare_server.cluster.base import AttemptHooks, Cluster
from truthshare_server.cluster.coordinator import Coordinator
from truthshare_server.cluster.pool import LocalPool, Pool
from truthshare_server.config import ClusterConfig
from truthshare_server.serving.daemon import Daemon
from truthshare_server.serving.meter import ServerCosts


class DaskCluster(Cluster):
    _LACK = "only one worker, or one address in server2_workers"

    def __init__(self, daemon: Daemon, config: ClusterConfig, address: str, path: Path) -> None:
        """`address` is where the workers call the daemon."""
        role = daemon.role
        super().__init__(role)
        self._config = config
        self._expected_callers = daemon.expected_callers
        self._turn = asyncio.Lock()
        self._daemon = Endpoint(role, address, daemon.identity.certificate.fingerprint)
        if config.scheduler:
            self._pool = Pool.of_scheduler(role, config.scheduler, path)
        else:
            self._pool = LocalPool(role, config.workers or 1)

    def running(self) -> AbstractAsyncContextManager[None]:
        return self._pool.running()

    def turn(self, blocks: int) -> AbstractAsyncContextManager[None]:
        return self._turn if blocks > 1 else super().turn(blocks)

    async def problems(self) -> list[str]:
        try:
            await self._count_workers()
        except TruthshareError as error:
            return [str(error)]
        return []

    async def offers(self, shape: Shape) -> range:
        least = 2 if shape.excess_over_one_block() else 1
        worthwhile = max(least, shape.sources * shape.width // self._config.block_cells)
        if (most := min(worthwhile, self._most(shape))) > 1:
            most = min(most, await self._count_workers())
        self.check(shape, most)
        return range(most, least - 1, -1)

    async def compute(
        self,
        order: Order,
        seeds: Sequence[bytes],
        neighbours: Mapping[Role, Link],
        hooks: AttemptHooks,
    ) -> tuple[ServerCosts, Words]:
        workers, addresses = await self._pool.workers(), self._config.addresses
        coordinator = Coordinator(
            workers, self._daemon, self._expected_callers, addresses, order, neighbours
        )
        return await coordinator.compute(seeds, hooks)

    def _most(self, shape: Shape) -> int:
        if not kind_of(shape).splits:
            return 1
        return min(shape.queries, len(self._config.addresses), MAX_BLOCKS)

    async def _count_workers(self) -> int:
        if not (count := len(await self._pool.workers())):
            raise UnavailableError(f"{self._role} has no Dask worker. Its operator must start one.")
        return count
