"""A server's health: whether it reaches the other two daemons, and whether it can store."""

import asyncio
import contextlib
from dataclasses import dataclass

from truthshare_protocol import __version__
from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.net.messages import Claim, GetHealth, Health, Ok
from truthshare_server.attempts.dialer import Dialer
from truthshare_server.cluster.base import Cluster
from truthshare_server.storage.store import Store


@dataclass(frozen=True)
class HealthCheck:
    dialer: Dialer
    store: Store
    cluster: Cluster

    async def run(self, *, with_shares: bool) -> Health:
        """Check now. A source is not told of missing shares, which speak of other sources."""
        of_peer, of_dealer = await asyncio.gather(self._ask_peer(), self._ask_dealer())
        problems = [*of_peer, *of_dealer.problems]
        problems += await asyncio.to_thread(self.store.disk_problems)
        if with_shares:
            problems += self.store.problems()
        problems += await self.cluster.problems()
        return Health(tuple(problems), __version__, dealer_version=of_dealer.version)

    async def _ask_peer(self) -> list[str]:
        try:
            with contextlib.closing(await self.dialer.reach(self.dialer.peer)) as link:
                await link.ask(Claim(self.dialer.role), Ok)
        except TruthshareError as error:
            return [str(error)]
        return []

    async def _ask_dealer(self) -> Health:
        try:
            with contextlib.closing(await self.dialer.reach(self.dialer.dealer)) as link:
                return await link.ask(GetHealth(), Health)
        except TruthshareError as error:
            return Health((str(error),))
