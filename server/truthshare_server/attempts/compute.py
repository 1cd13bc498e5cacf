"""One server's side of one attempt at a job, from its stored shares to its share of the result."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from truthshare_protocol.circuit import evaluation, release
from truthshare_protocol.circuit.modes import whole_job
from truthshare_protocol.columns import UNRATED
from truthshare_protocol.errors import JobFailedError
from truthshare_protocol.job.description import Description
from truthshare_protocol.kinds import kind_of
from truthshare_protocol.net.blocking import BlockingLink
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Order, Outcome, Role, Seed
from truthshare_protocol.ring.words import Words
from truthshare_protocol.shape import Shape
from truthshare_server.attempts.own_uploads import SeedsOfSources
from truthshare_server.cluster.base import AttemptHooks, Cluster
from truthshare_server.serving.meter import Meter, ServerCosts
from truthshare_server.serving.threads import on_thread
from truthshare_server.storage.share_stream import ShareStream, StoredUpload

_OTHER_ROUNDS = 2
"""Agreeing on the sources before the circuit, and on the result after it."""


class TooFewSourcesError(JobFailedError):
    def __init__(self, count: int, needed: int, rejected: int = 0) -> None:
        left_out = f" {rejected} shared values that are not answers." if rejected else ""
        super().__init__(
            f"The job needs {needed} valid sources, and has {count}.{left_out} Create a new job."
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class Attempt:
    id: str
    blocks: int
    job: Description
    sources: tuple[str, ...]
    shape: Shape
    uploads: list[StoredUpload]
    """The share of the analyst if there is one, and then that of each source, in roster order."""
    seeds_of_sources: SeedsOfSources
    leads: bool
    peer: Link
    dealer: Link
    started: float

    @property
    def order(self) -> Order:
        return Order(
            self.id, self.shape, self.job.method, self.blocks, self.seeds_of_sources.digest
        )

    async def place_order(self) -> bytes:
        """Return this server's seed for the attempt, once both have placed the same order."""
        self.dealer.post(self.order)
        await self.dealer.send_data(self.seeds_of_sources.own_seeds)
        return (await self.dealer.receive(Seed)).seed

    async def compute(
        self,
        cluster: Cluster,
        seed: bytes,
        before_verdicts: Callable[[], object],
        after_verdicts: Callable[[tuple[str, ...]], object],
        progress: evaluation.Progress,
        reading: Callable[[int], object],
    ) -> tuple[Outcome, Words]:
        """The callbacks run on a thread. `after_verdicts` is told the rejected sources at once."""
        rejected: list[str] = []

        def check(invalid: Sequence[int]) -> None:
            rejected.extend(self.sources[i] for i in invalid)
            after_verdicts(tuple(rejected))
            if (valid := len(self.sources) - len(rejected)) < self.job.min_sources:
                raise TooFewSourcesError(valid, self.job.min_sources, len(rejected))

        hooks = AttemptHooks(
            uploads=self.uploads,
            before_verdicts=before_verdicts,
            after_verdicts=check,
            progress=progress,
            reading=reading,
        )
        if self.blocks == 1:
            costs, share = await on_thread(lambda: self._whole(seed, hooks), self.peer, self.dealer)
        else:
            costs, share = await cluster.compute(self.order, [seed], self._neighbours, hooks)
        kind = kind_of(self.shape, checked=self.job.method.checked)
        outcome = Outcome(
            digest=self.job.digest,
            attempt=self.id,
            sources=self.sources,
            rejected=tuple(rejected),
            iterations=costs.iterations,
            seconds=time.perf_counter() - self.started,
            rounds=costs.rounds + _OTHER_ROUNDS,
            sent_bytes=costs.sent_bytes,
            setup_rounds=costs.setup_rounds + 1,
            setup_sent_bytes=costs.setup_sent_bytes,
            dealer_bytes=costs.dealer_bytes,
            upload_bytes=sum(kind.stored_sizes(first=self.leads)),
            lists_unrated=UNRATED in release.schema_of(self.shape, self.job.method).columns,
            blocks=self.blocks,
        )
        return outcome, share

    @property
    def _neighbours(self) -> dict[Role, Link]:
        if self.leads:
            return {"server2": self.peer}
        return {"server1": self.peer, "dealer": self.dealer}

    def _whole(self, seed: bytes, hooks: AttemptHooks) -> tuple[ServerCosts, Words]:
        """Compute the job in one piece, on this thread."""
        job = whole_job(self.shape, self.job.method)
        corrections = None if self.leads else BlockingLink(self.dealer)
        server = job.new_server(seed, BlockingLink(self.peer), corrections, hooks.before_verdicts)
        meter = Meter(server, self.peer, self.dealer, hooks.progress)
        stored = job.stored_shares(first=self.leads)
        role = "server1" if self.leads else "server2"
        with ShareStream(role, self.uploads, stored.stretches()) as stream:
            size = stream.unread

            def fill(target: memoryview) -> None:
                stream.fill(target)
                hooks.reading(100 * (size - stream.unread) // size)

            share = job.serve(server, stored.reader(fill), hooks.after_verdicts, meter.mark)
        return meter.costs(), share
