"""The dealer daemon. It stores nothing, and is told only shapes and a checked job's seeds."""

import asyncio
import logging
import socket
from dataclasses import dataclass, field
from pathlib import Path

from truthshare_protocol import __version__
from truthshare_protocol.circuit.modes import whole_job
from truthshare_protocol.config.loading import beside, check_distinct
from truthshare_protocol.errors import CheckFailedError, TruthshareError
from truthshare_protocol.kinds import kind_of
from truthshare_protocol.limits import MAX_SOURCES
from truthshare_protocol.net.blocking import BlockingLink
from truthshare_protocol.net.connection import SILENCE
from truthshare_protocol.net.frames import STRANGER_LIMIT
from truthshare_protocol.net.identity import Certificate, Identity
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import (
    Claim,
    GetHealth,
    GetOffer,
    Health,
    Message,
    Offer,
    Ok,
    Order,
    Seed,
    UnreachableError,
)
from truthshare_protocol.ring.masked_choices import SeedPair, checked_pairs
from truthshare_protocol.ring.words import SEED_BYTES, fresh_seed
from truthshare_server.cluster.base import AttemptHooks
from truthshare_server.cluster.from_config import cluster_of
from truthshare_server.config import DealerConfig
from truthshare_server.serving.daemon import Allowance, Daemon
from truthshare_server.serving.threads import on_thread

log = logging.getLogger(__name__)

_ORDER_LIMIT = STRANGER_LIMIT + 5 * MAX_SOURCES
"""Room for the length of each source's list, or for the key of each block."""


@dataclass(repr=False)
class _Pairing:
    """Seeds for one pair of connections. Asking again, even for the same attempt, gets others."""

    seeds_of_sources: dict[int, bytes]
    """What each server that has asked sent after its order. In a passive job that is empty."""
    seeds: tuple[bytes, bytes] = field(default_factory=lambda: (fresh_seed(), fresh_seed()))
    complete: asyncio.Event = field(default_factory=asyncio.Event)


class DealerDaemon(Daemon):
    def __init__(self, config: DealerConfig, path: Path) -> None:
        super().__init__(config.role, Identity.load(beside(path, config.key)))
        self._cluster = cluster_of(self, config, path)
        names = config.server1, config.server2
        self._servers = [Certificate.load(beside(path, name)).fingerprint for name in names]
        self._known = [*self._servers, self.identity.certificate.fingerprint]
        check_distinct(path, *self._known)
        self._waiting: dict[Order, _Pairing] = {}

    async def serve(self, listener: socket.socket) -> None:
        async with self._cluster.running():
            await super().serve(listener)

    async def admit(self, caller: Certificate) -> Allowance:
        if caller.fingerprint not in self._known:
            raise TruthshareError(
                f"The dealer does not know {caller}. Its operator must configure that certificate."
            )
        return Allowance(_ORDER_LIMIT)

    async def answer(self, request: Message, caller: Certificate, link: Link) -> None:
        match request:
            case GetHealth():
                await link.send(Health(tuple(await self._cluster.problems()), __version__))
            case Claim() if caller.fingerprint in self._servers:
                role = f"server{self._servers.index(caller.fingerprint) + 1}"
                if request.role != role:
                    raise TruthshareError(
                        f"The dealer takes {request.role} for {role}. Its operator must swap the "
                        "two certificates in its config."
                    )
                await link.send(Ok())
            case GetOffer() if caller.fingerprint in self._servers:
                await link.send(Offer((await self._cluster.offers(request.shape))[0]))
            case Order() if caller.fingerprint in self._servers:
                await self._supply(request, self._servers.index(caller.fingerprint), link)
            case _:
                raise TruthshareError(
                    f"The dealer takes no {type(request).__name__} from {caller}."
                )

    async def _supply(self, order: Order, server: int, link: Link) -> None:
        link.connection.name = f"server{server + 1}"
        seeds_of_sources = bytearray()
        kind = kind_of(order.shape, checked=order.method.checked)
        if order.method.checked:
            uploads = len(kind.other_uploaders) + order.shape.sources
            await link.receive_data(uploads * SEED_BYTES, seeds_of_sources.extend)
        kind.check_blocks(order.blocks)
        self._cluster.check(order.shape, order.blocks)
        pairing = await self._pair(order, server, bytes(seeds_of_sources))
        seed_pairs = await self._seed_pairs(order, pairing) if order.method.checked else []
        seeds = pairing.seeds
        await link.send(Seed(seeds[server]))
        if server == 1:
            log.info("attempt %r: dealing for %s", order.attempt[:8], order.shape)
            self.metrics.count("attempts")
            if order.blocks == 1:
                await on_thread(lambda: _deal(order, seeds, seed_pairs, link), link)
            else:
                await self._cluster.compute(order, seeds, {"server2": link}, AttemptHooks())
            await link.until_closed()

    async def _seed_pairs(self, order: Order, pairing: _Pairing) -> list[SeedPair]:
        """Return each source's two seeds. Raises if either server has changed one."""
        first, second = pairing.seeds_of_sources[0], pairing.seeds_of_sources[1]
        try:
            return await asyncio.to_thread(checked_pairs, order.digest_of_seeds, first, second)
        except CheckFailedError as error:
            log.error("attempt %r: %s", order.attempt[:8], error)
            self.metrics.count("failed_checks")
            raise

    async def _pair(self, order: Order, server: int, seeds_of_sources: bytes) -> _Pairing:
        """Wait until both servers have placed the very same order."""
        if (pairing := self._waiting.get(order)) is not None:
            if server in pairing.seeds_of_sources:
                raise TruthshareError("The dealer has this order from this server already.")
            pairing.seeds_of_sources[server] = seeds_of_sources
            self._waiting.pop(order).complete.set()
            return pairing
        pairing = self._waiting[order] = _Pairing({server: seeds_of_sources})
        try:
            await asyncio.wait_for(pairing.complete.wait(), SILENCE)
        except TimeoutError:
            raise UnreachableError(
                f"server{2 - server} did not reach the dealer in time."
            ) from None
        finally:
            if self._waiting.get(order) is pairing:
                del self._waiting[order]
        return pairing


def _deal(order: Order, seeds: tuple[bytes, bytes], seed_pairs: list[SeedPair], link: Link) -> None:
    job = whole_job(order.shape, order.method, seed_pairs)
    job.deal(job.new_dealer(seeds, BlockingLink(link)))
