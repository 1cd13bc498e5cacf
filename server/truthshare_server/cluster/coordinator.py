"""A daemon's workers during one attempt.

1. Each worker makes a key, and calls its daemon twice with it: for a control and a data link.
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
    """Takes one daemon's workers through one attempt."""

    def __init__(
        self,
        workers: "Workers",
        daemon: Endpoint,
        expected_callers: ExpectedCallers,
        addresses: Sequence[str],
        order: Order,
        neighbours: Mapping[Role, Link],
    ) -> None:
        """`addresses` are those at which server 2's workers may listen."""
        self._workers = workers
        self._daemon = daemon
        self._expected_callers = expected_callers
        self._addresses = addresses
        self._order = order
        self._neighbours = neighbours
        self._blocks = [Block(order.shape, index, order.blocks) for index in range(order.blocks)]
        self._links = contextlib.ExitStack()

    async def compute(
        self, seeds: Sequence[bytes], hooks: AttemptHooks
    ) -> tuple[ServerCosts, Words]:
        """Return the costs and this daemon's share of the result, which is empty at the dealer."""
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
        making_keys = [workers.run(block.index, task.make_key, role) for block in self._blocks]
        keys = await self._from_each(making_keys, deadline)
        control_calls = self._expect_a_call_from_each(keys)
        data_calls = self._expect_a_call_from_each(keys)

        async def attend() -> tuple[ServerCosts, Words]:
            data_links = await self._from_each(data_calls, deadline)
            control_links = [call.result() for call in control_calls]  # each worker's first call
            await self._assign(control_links, keys, seeds)
            neighbours_done = [
                asyncio.create_task(link.receive(Ok)) for link in self._neighbours.values()
            ]
            # A worker sends nothing more on its control link, unless it refuses to go on.
            refusals = [link.receive(Ok) for link in control_links]
            finishing = self._finish(data_links, hooks, neighbours_done)
            result = await watched(finishing, *neighbours_done, *refusals)
            for link in control_links:
                link.post(Ok())
            return result

        return await watched(attend(), *map(self._work, self._blocks, keys))

    def _expect_a_call_from_each(self, keys: Sequence[str]) -> list[asyncio.Future[Link]]:
        return [
            self._expected_callers.expect(key, task.name(self._daemon.role, index), self._links)
            for index, key in enumerate(keys)
        ]

    async def _work(self, block: Block, key: str) -> None:
        arguments = key, block.index, self._daemon, self._addresses
        if problem := await self._workers.run(block.index, task.work, *arguments):
            raise UnavailableError(problem)

    async def _from_each(self, steps: Sequence[Awaitable[T]], deadline: float) -> list[T]:
        """Wait for one step of each worker, and name the first that misses the deadline."""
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
        self, control_links: Sequence[Link], keys: Sequence[str], seeds: Sequence[bytes]
    ) -> None:
        """Give each worker its block, its seeds, and the keys of the workers that it will meet."""
        places = [(await link.receive(Join)).place for link in control_links]
        own = Vouch(tuple(keys), tuple(places))
        theirs = await self._exchange_vouches(own)
        of_server2 = theirs.get("server2", own)
        for link, block in zip(control_links, self._blocks, strict=True):
            index = block.index
            block_seeds = tuple(map(block.seed, seeds))
            others: dict[str, str] = {role: vouch.keys[index] for role, vouch in theirs.items()}
            link.post(Assignment(self._order, index, block_seeds, others, of_server2.places[index]))

    async def _exchange_vouches(self, own: Vouch) -> dict[Role, Vouch]:
        # Server 2 vouches last. Its workers take no call until both others have, and a caller
        # that waited on them would blame server 2 for the third party's delay.
        vouches_last = self._daemon.role == "server2"
        if not vouches_last:
            self._neighbours["server2"].post(own)
        theirs = {
            role: self._validated(await link.receive(Vouch), link)
            for role, link in self._neighbours.items()
        }
        if vouches_last:
            for link in self._neighbours.values():
                link.post(own)
        return theirs

    def _validated(self, vouch: Vouch, link: Link) -> Vouch:
        has_one_for_each = len(vouch.keys) == len(vouch.places) == len(self._blocks)
        are_fingerprints = all(re.fullmatch("[0-9a-f]{64}", key) for key in vouch.keys)
        if not (has_one_for_each and are_fingerprints):
            raise link.connection.blame("did not vouch for one key for each block")
        if not all(0 <= place < len(self._addresses) for place in vouch.places):
            raise TruthshareError(
                f"server2 has a worker at an address that {self._daemon.role}'s config does not "
                "name. All three operators must list the same server2_workers."
            )
        return vouch

    async def _finish(
        self,
        data_links: Sequence[Link],
        hooks: AttemptHooks,
        neighbours_done: Sequence[asyncio.Task[Ok]],
    ) -> tuple[ServerCosts, Words]:
        """Serve the workers until they have finished, and then wait for the other daemons'."""
        result = await on_thread(
            lambda: relay_for_blocks(self._daemon.role, data_links, self._blocks, hooks),
            *data_links,
        )
        for link in self._neighbours.values():
            link.post(Ok())
        await asyncio.wait(neighbours_done)
        return result

    async def _tell_servers(self, failure: TruthshareError) -> None:
        """Tell the servers the cause before the workers leave, or those would be blamed.

        The dealer is told no cause.
        """
        servers = [link for role, link in self._neighbours.items() if role != "dealer"]
        await asyncio.gather(*[link.refuse(failure) for link in servers])
