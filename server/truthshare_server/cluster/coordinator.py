"""A daemon's workers during one attempt.

1. Each worker makes a key, and calls its daemon with it.
2. The daemons vouch for those keys to each other.
3. Each worker is given its seed, and the keys of the workers that have the same block.
4. The daemons tell each other when their blocks have finished, and let the workers go.
"""

import asyncio
import contextlib
import re
from collections.abc import Awaitable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar

from truthshare_protocol.errors import TruthshareError, UnavailableError
from truthshare_protocol.mpc.blocks.block import Block
from truthshare_protocol.net.address import Endpoint
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Ok, Order, Role, Vouch
from truthshare_protocol.ring.words import Words
from truthshare_server.cluster import task
from truthshare_server.cluster.base import AttemptHooks
from truthshare_server.cluster.messages import Assignment, Join
from truthshare_server.cluster.relay import relay_for_blocks
from truthshare_server.serving.daemon import explain
from truthshare_server.serving.expected_callers import ExpectedCallers
from truthshare_server.serving.meter import ServerCosts
from truthshare_server.serving.threads import on_thread
from truthshare_server.serving.watching import watched

if TYPE_CHECKING:
    from truthshare_server.cluster.pool import Workers

T = TypeVar("T")

_START_SECONDS = 20


class Coordinator:
    def __init__(
        self,
        workers: "Workers",
        daemon: Endpoint,
        expected_callers: ExpectedCallers,
        addresses: Sequence[str],
        order: Order,
        neighbours: Mapping[Role, Link],
    ) -> None:
        self._workers, self._daemon, self._expected_callers = workers, daemon, expected_callers
        self._addresses, self._order, self._neighbours = addresses, order, neighbours
        self._blocks = [Block(order.shape, index, order.blocks) for index in range(order.blocks)]
        self._links = contextlib.ExitStack()

    async def compute(
        self, seeds: Sequence[bytes], hooks: AttemptHooks
    ) -> tuple[ServerCosts, Words]:
        with self._links:
            try:
                return await self._compute(seeds, hooks)
            except Exception as error:
                failure = explain(error, self._daemon.role)
                await self._tell_servers(failure)
                raise failure from None

    async def _compute(
        self, seeds: Sequence[bytes], hooks: AttemptHooks
    ) -> tuple[ServerCosts, Words]:
        role, workers = self._daemon.role, self._workers
        if len(workers) < len(self._blocks):
            raise UnavailableError(
                f"{role} has lost a worker since it offered {len(self._blocks)}."
            )
        deadline = asyncio.get_running_loop().time() + _START_SECONDS
        keys = await self._from_each(
            [workers.run(block.index, task.make_key, role) for block in self._blocks], deadline
        )
        lifelines, links = (
            [
                self._expected_callers.expect(key, task.name(role, i), self._links)
                for i, key in enumerate(keys)
            ]
            for _ in range(2)
        )

        async def attend() -> tuple[ServerCosts, Words]:
            arrived = await self._from_each(links, deadline)
            held = [each.result() for each in lifelines]
            await self._assign(held, keys, seeds)
            others = [asyncio.create_task(x.receive(Ok)) for x in self._neighbours.values()]
            alive = [each.receive(Ok) for each in held]  # a worker only ever refuses
            result = await watched(self._finish(arrived, hooks, others), *others, *alive)
            for lifeline in held:
                lifeline.post(Ok())
            return result

        return await watched(attend(), *map(self._work, self._blocks, keys))

    async def _work(self, block: Block, key: str) -> None:
        arguments = key, block.index, self._daemon, self._addresses
        if problem := await self._workers.run(block.index, task.work, *arguments):
            raise UnavailableError(problem)

    async def _from_each(self, steps: Sequence[Awaitable[T]], deadline: float) -> list[T]:
        waits = list(map(asyncio.ensure_future, steps))
        try:
            async with asyncio.timeout_at(deadline):
                return await watched(asyncio.gather(*waits), *waits)
        except TimeoutError:
            late = next((i for i, wait in enumerate(waits) if wait.cancelled()), 0)
            raise UnavailableError(
                f"{task.name(self._daemon.role, late)} did not start in {_START_SECONDS} seconds. "
                "Its operator must check that it runs, and is not busy with other tasks."
            ) from None

    async def _assign(
        self, lifelines: Sequence[Link], keys: Sequence[str], seeds: Sequence[bytes]
    ) -> None:
        places = [(await lifeline.receive(Join)).place for lifeline in lifelines]
        own, theirs = Vouch(tuple(keys), tuple(places)), dict[Role, Vouch]()
        # Server 2 vouches last. Its workers take no call until both others have, and a caller
        # that waited on them would blame server 2 for the third party's delay.
        if to_server2 := self._neighbours.get("server2"):
            to_server2.post(own)
        for role, link in self._neighbours.items():
            theirs[role] = self._checked(await link.receive(Vouch), link)
        for link in () if to_server2 else self._neighbours.values():
            link.post(own)
        for i, (lifeline, block) in enumerate(zip(lifelines, self._blocks, strict=True)):
            others: dict[str, str] = {role: each.keys[i] for role, each in theirs.items()}
            place = theirs.get("server2", own).places[i]
            lifeline.post(Assignment(self._order, i, tuple(map(block.seed, seeds)), others, place))

    def _checked(self, vouch: Vouch, link: Link) -> Vouch:
        if not len(vouch.keys) == len(vouch.places) == len(self._blocks) or not all(
            re.fullmatch("[0-9a-f]{64}", key) for key in vouch.keys
        ):
            raise link.connection.blame("did not vouch for one key for each block")
        if not all(0 <= place < len(self._addresses) for place in vouch.places):
            raise TruthshareError(
                f"server2 has a worker at an address that {self._daemon.role}'s config does not "
                "name. All three operators must list the same server2_workers."
            )
        return vouch

    async def _finish(
        self, links: Sequence[Link], hooks: AttemptHooks, others: Sequence[asyncio.Task[Ok]]
    ) -> tuple[ServerCosts, Words]:
        result = await on_thread(
            lambda: relay_for_blocks(self._daemon.role, links, self._blocks, hooks), *links
        )
        for link in self._neighbours.values():
            link.post(Ok())
        await asyncio.wait(others)
        return result

    async def _tell_servers(self, failure: TruthshareError) -> None:
        """Before the workers leave, or they would be blamed. A dealer is told no cause."""
        servers = [link for role, link in self._neighbours.items() if role != "dealer"]
        await asyncio.gather(*[link.refuse(failure) for link in servers])
