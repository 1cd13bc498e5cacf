"""The server daemon: who may ask what, and what it does for the other server."""

import asyncio
import collections
import socket
from pathlib import Path

from truthshare_protocol.config.loading import beside, check_distinct
from truthshare_protocol.errors import JobFailedError, TruthshareError
from truthshare_protocol.job.states import MOVES
from truthshare_protocol.net import messages
from truthshare_protocol.net.frames import ROSTER_LIMIT, STREAM_LIMIT
from truthshare_protocol.net.identity import Certificate, Identity
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Message, Ok
from truthshare_server.attempts.block_count import BlockCount
from truthshare_server.attempts.budget import Budget
from truthshare_server.attempts.dialer import Dialer
from truthshare_server.attempts.runner import Runner
from truthshare_server.cluster.from_config import cluster_of
from truthshare_server.config import ServerConfig
from truthshare_server.daemons import older_clients, recipients, sources
from truthshare_server.daemons.analysts import AnalystHandler
from truthshare_server.daemons.health import HealthCheck
from truthshare_server.daemons.operators import OperatorHandler
from truthshare_server.intake import submissions
from truthshare_server.intake.policy import Policy
from truthshare_server.intake.sealed_files import SealedFiles
from truthshare_server.serving.daemon import Allowance, Daemon
from truthshare_server.storage.jobs import Jobs
from truthshare_server.storage.store import Store

SOURCE_IDLE_SECONDS = 60


class ServerDaemon(Daemon):
    def __init__(self, config: ServerConfig, path: Path, *, durable: bool) -> None:
        super().__init__(config.role, Identity.load(beside(path, config.key)))
        self._leads = config.role == "server1"
        self._peer = config.peer.endpoint("server2" if self._leads else "server1", path)
        self._dealer = config.dealer.endpoint("dealer", path)
        self._own, other = self.identity.certificate.fingerprint, self._peer.fingerprint
        check_distinct(path, self._own, other, self._dealer.fingerprint)
        self._policy = Policy(
            config, path, (self._own, other) if self._leads else (other, self._own)
        )
        self._store = Store(beside(path, config.data), self.role, durable=durable)
        self._jobs = Jobs(self._store, config.keep_days)
        self._dialer = Dialer(self.role, self.identity, self._peer, self._dealer)
        budget = Budget(config.memory_mb)
        self._cluster = cluster_of(self, config, path)
        self._block_count = BlockCount(self._cluster, self._dialer, self._policy)
        self._runner = Runner(
            self._dialer, self._store, self._policy, budget, self._block_count, self.metrics
        )
        jobs, store, policy = self._jobs, self._store, self._policy
        sealed_files = SealedFiles(self.role, self.identity, store, policy)
        self._analysts = AnalystHandler(
            self.role, jobs, store, policy, self._runner, self._block_count, sealed_files
        )
        self._sources = sources.SourceHandler(
            jobs, store, policy, self._dialer, self.metrics, sealed_files
        )
        self._recipients = recipients.RecipientHandler(self.role, jobs, store, policy, self._runner)
        self._operator = OperatorHandler(self.role, jobs, store, self._dialer)
        self._health = HealthCheck(self._dialer, store, self._cluster)
        self.metrics.jobs_by_state = self._count_jobs

    async def serve(self, listener: socket.socket) -> None:
        async with self._cluster.running():
            await self._serve(listener)

    async def _serve(self, listener: socket.socket) -> None:
        expiry = asyncio.create_task(self._jobs.expire_forever())
        for job in self._jobs.values():
            self._runner.resume(job)
        try:
            await super().serve(listener)
        finally:
            expiry.cancel()
            self._dialer.close()
            await asyncio.gather(*[job.stop() for job in self._jobs.values()])
            await asyncio.wait([expiry])
            self._store.close()

    async def admit(self, caller: Certificate) -> Allowance:
        key = caller.fingerprint
        if key in (self._own, self._peer.fingerprint) or self._policy.is_analyst(key):
            return Allowance(ROSTER_LIMIT)
        if await self._is_source(key):
            return Allowance(STREAM_LIMIT, connections=24, idle_seconds=SOURCE_IDLE_SECONDS)
        raise TruthshareError(
            f"{self.role} does not know {caller}. Its operator must configure that certificate, "
            "or, for a source, a job that has not expired must have it on its roster."
        )

    async def _is_source(self, key: str) -> bool:
        is_on_a_roster = any(key in job.submitters for job in self._jobs.values())
        return is_on_a_roster or await self._policy.is_listed_source(key)

    async def answer(self, request: Message, caller: Certificate, link: Link) -> None:
        key = caller.fingerprint
        from_peer = key == self._peer.fingerprint
        match request:
            case _ if isinstance(request, sources.Request):
                await self._sources.answer(request, caller, link)
            case messages.Propose() if from_peer and not self._leads:
                await self._follow(request, link)
            case messages.Settled() if from_peer and self._leads:
                if job := self._jobs.get(request.job):
                    submissions.settle(job, request.sources, request.attempt, self._store)
                await link.send(Ok())
            case messages.GetStates() if from_peer:
                await link.send(messages.States({id: job.state for id, job in self._jobs.items()}))
            case messages.Claim() if from_peer:
                await link.send(Ok())
            case messages.GetOffer() if from_peer:
                blocks = await self._block_count.offer(request.shape, request.method)
                await link.send(messages.Offer(blocks))
            case messages.GetHealth():
                is_insider = key == self._own or self._policy.is_analyst(key)
                health = await self._health.run(with_shares=is_insider)
                await link.send(older_clients.health_for(link.version, health))
            case _ if key == self._own:
                await link.send(await self._operator.reply(request))
            case _ if isinstance(request, recipients.Request) and self._recipients.is_for(
                request, key
            ):
                await self._recipients.answer(request, key, link)
            case _ if self._policy.is_analyst(key):
                await self._analysts.answer(request, key, link)
            case _:
                raise TruthshareError(f"{self.role} does not have {caller} among its analysts.")

    async def _follow(self, proposal: messages.Propose, link: Link) -> None:
        link.connection.name = "server1"
        job = self._jobs.get(proposal.job)
        if job is None or job.description.digest != proposal.digest:
            raise JobFailedError(
                "server2 does not hold this job. It may have expired, or been deleted."
            )
        await self._runner.follow(job, proposal, link)

    def _count_jobs(self) -> dict[str, int]:
        counts = collections.Counter(job.state for job in list(self._jobs.values()))
        return {state: counts[state] for state in MOVES}
