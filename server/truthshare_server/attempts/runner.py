"""Taking a started job to its one result, together with the other server and the dealer.

Server 1 leads. It admits a job to its budget first and proposes it then, so server 2 only ever
waits for jobs that are running on both, and the two queues cannot deadlock.

The result is committed in this order, so that a crash leaves either both shares of one attempt
or the uploads for another:

1. Server 1 stores its share, and keeps its uploads.
2. Server 2 stores its share, deletes its uploads and is done.
3. Server 1 hears so, now or when it next proposes the job, and does the same.
"""

import asyncio
import contextlib
import logging
import re
import secrets
import time
from collections.abc import AsyncIterator, Iterator

from truthshare_protocol.errors import (
    CheckFailedError,
    JobFailedError,
    TruthshareError,
    UnavailableError,
)
from truthshare_protocol.job.description import digest_of
from truthshare_protocol.job.roster import (
    UploadId,
    UploadIds,
    complete_uploads,
    ids_as_text,
    ids_from_text,
)
from truthshare_protocol.job.states import ENDED
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import (
    Accept,
    Outcome,
    Propose,
    Stored,
    UnreachableError,
)
from truthshare_protocol.ring.words import to_bytes
from truthshare_server.attempts.block_count import BlockCount
from truthshare_server.attempts.budget import Budget
from truthshare_server.attempts.compute import Attempt, TooFewSourcesError
from truthshare_server.attempts.dialer import Dialer
from truthshare_server.attempts.holds import why_held
from truthshare_server.attempts.own_uploads import OwnUploads, own_uploads
from truthshare_server.intake.policy import Policy, largest_shape
from truthshare_server.serving.daemon import explain
from truthshare_server.serving.metrics import Metrics
from truthshare_server.serving.threads import on_this_loop
from truthshare_server.storage.jobs import Job
from truthshare_server.storage.store import Store

log = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 4.0


class Runner:
    def __init__(
        self,
        dialer: Dialer,
        store: Store,
        policy: Policy,
        budget: Budget,
        block_count: BlockCount,
        metrics: Metrics,
    ) -> None:
        self._dialer, self._leads = dialer, dialer.role == "server1"
        self._store, self._policy, self._budget, self._metrics = store, policy, budget, metrics
        self._block_count, self._cluster = block_count, block_count.cluster
        self._outage, self._outage_seen = "", 0.0

    def obstacle(self, job: Job) -> str:
        """Why a queued job is not running, other than that it is not its turn.

        A party out of reach holds up the whole queue, from when one job meets it until any job
        advances. A job far back would otherwise learn of both too late for its client.
        """
        if job.is_held and job.state in ("open", "queued"):
            return why_held(job, self._dialer.role)
        if job.state != "queued":
            return ""
        return job.interruption or (self._outage if self._outage_seen > job.record.changed else "")

    def begin(self, job: Job) -> None:
        """For a job that has just been started."""
        self._dialer.expect_a_job()
        self.resume(job)

    def resume(self, job: Job) -> None:
        if job.is_suspended and job.state not in ENDED:
            log.warning("job %s: %s", job.id, why_held(job, self._dialer.role))
        if self._leads and job.can("attempt"):
            job.task = asyncio.create_task(self._lead(job))

    async def _lead(self, job: Job) -> None:
        """Attempt the job, each time on fresh randomness, until it has ended."""
        pause = _FIRST_PAUSE
        while job.can("attempt"):
            if not job.is_suspended:
                with contextlib.suppress(TruthshareError), self._recording_failure(job):
                    await self._propose(job)
                    break
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def follow(self, job: Job, proposal: Propose, peer: Link) -> None:
        if job.running:
            log.warning("job %s: server1 gave up an attempt, and proposes another", job.id)
            self._metrics.count("interruptions")
        await job.stop()
        if job.can("fetch") and (outcome := self._store.outcome(job.id)):
            await peer.send(Accept({}, finished=outcome.attempt))
            return
        if job.can("submit"):
            raise UnavailableError("server2 has not been told to start. Run `job start` again.")
        if not job.can("attempt"):
            raise JobFailedError(job.record.reason or f"The job was {job.state} at server2.")
        if not re.fullmatch("[0-9a-f]{32}", proposal.attempt):  # it goes into the log
            raise TruthshareError("An attempt's id must be 32 hexadecimal digits.")
        job.task = asyncio.current_task()
        with self._recording_failure(job), self._holding_if_a_check_fails(job):
            self._check_not_held(job)
            job.description.kind.check_blocks(proposal.blocks)
            self._cluster.check(job.description.shape, proposal.blocks)
            async with self._admitted(job, proposal.blocks) as links:
                started = time.perf_counter()
                dealer = await self._dialer.call(self._dialer.dealer, links)
                own = await own_uploads(job.description, self._dialer.role, self._store.uploads)
                await peer.send(Accept(ids_as_text(own.ids), finished=None))
                chosen = self._choose_uploads(job, ids_from_text(proposal.uploads), own.ids)
                attempt = self._plan(job, proposal, own, chosen, peer, dealer, started)
                async with self._computed(job, attempt) as result:
                    await peer.receive(Stored)
                    job.move("finish", result)
        await peer.send(Stored())

    async def _propose(self, job: Job) -> None:
        if job.is_held and not self._store.outcome(job.id):  # else server 2 may have finished
            self._check_not_held(job)
        blocks = await self._block_count.agree(job.description)
        async with self._cluster.turn(blocks), self._admitted(job, blocks) as links:
            started = time.perf_counter()
            peer = await self._dialer.call(self._dialer.peer, links)
            try:
                with self._holding_if_a_check_fails(job):
                    await self._attempt_with(peer, job, blocks, links, started)
            except TruthshareError as error:
                await peer.refuse(error)
                raise
            job.move("finish")

    async def _attempt_with(
        self, peer: Link, job: Job, blocks: int, links: contextlib.ExitStack, started: float
    ) -> None:
        """As server 1, return once both servers have stored their shares of one result."""
        own = await own_uploads(job.description, self._dialer.role, self._store.uploads)
        attempt_id = secrets.token_hex(16)
        proposal = Propose(job.id, job.description.digest, attempt_id, ids_as_text(own.ids), blocks)
        peer.post(proposal)
        dealer = await self._dialer.call(self._dialer.dealer, links)
        reply = await peer.receive(Accept)
        if reply.finished is not None:
            outcome = self._store.outcome(job.id)
            if outcome is None or outcome.attempt != reply.finished:
                raise JobFailedError("server1 has lost its share of the result.")
            return
        self._check_not_held(job)
        chosen = self._choose_uploads(job, own.ids, ids_from_text(reply.uploads))
        attempt = self._plan(job, proposal, own, chosen, peer, dealer, started)
        async with self._computed(job, attempt) as result:
            job.save(result)
            await peer.ask(Stored(), Stored)

    @contextlib.asynccontextmanager
    async def _admitted(self, job: Job, blocks: int) -> AsyncIterator[contextlib.ExitStack]:
        """Holds the job's memory, and closes the links that are put on the stack."""
        description = job.description
        uploads = self._store.uploads.ids(job.id)
        await self._policy.check(description, uploads, blocks)  # the config may have changed
        if job.record.sealed:  # or a full disk here would use up the other server's attempts
            self._store.database.check_writable()
        shape = largest_shape(description, uploads)
        async with self._budget.reserve(self._policy.megabytes(shape, description.method, blocks)):
            with contextlib.ExitStack() as links:
                yield links

    def _choose_uploads(self, job: Job, first: UploadIds, second: UploadIds) -> dict[str, UploadId]:
        """Both servers work out the same set from the same two lists, and hold to it."""
        description, kind = job.description, job.description.kind
        chosen = complete_uploads(description.sources, first, second)
        own = kind.sources_among(first if self._leads else second)
        if left_out := [source for source in own if source not in chosen]:
            log.warning(
                "job %s: left out, as the other server offers no matching upload: %r",
                job.id,
                left_out[:20],
            )
        if len(chosen) < description.min_sources:
            raise TooFewSourcesError(len(chosen), description.min_sources)
        chosen = complete_uploads(kind.other_uploaders, first, second) | chosen
        if missing := kind.missing_upload(chosen):
            raise JobFailedError(f"The servers do not hold the job's {missing}. Create a new job.")
        digest = digest_of({name: id.as_text() for name, id in chosen.items()})
        if job.record.sealed is None:
            job.save(sealed=digest)
        elif job.record.sealed != digest:
            raise JobFailedError("The servers no longer hold the uploads that the job began with.")
        return chosen

    def _plan(
        self,
        job: Job,
        proposal: Propose,
        own: OwnUploads,
        chosen: dict[str, UploadId],
        peer: Link,
        dealer: Link,
        started: float,
    ) -> Attempt:
        sources = job.description.kind.sources_among(chosen)
        return Attempt(
            id=proposal.attempt,
            blocks=proposal.blocks,
            job=job.description,
            sources=sources,
            shape=job.description.shape_of(chosen[name].length for name in sources),
            uploads=own.locate(chosen),
            seeds_of_sources=own.for_dealer(list(chosen)),
            leads=self._leads,
            peer=peer,
            dealer=dealer,
            started=started,
        )

    @contextlib.asynccontextmanager
    async def _computed(
        self, job: Job, attempt: Attempt
    ) -> AsyncIterator[tuple[Outcome, memoryview]]:
        """This server's share of the result. The job counts as running while that is committed."""
        seed = await attempt.place_order()

        @on_this_loop
        def count_probe() -> None:
            self._check_not_held(job)
            if job.record.probes:
                log.warning(
                    "job %s: %d earlier attempt(s) %s and then broke off",
                    job.id,
                    job.record.probes,
                    "reached a check" if attempt.job.method.checked else "checked the sources",
                )
            job.save(probes=job.record.probes + 1)

        def progress(iteration: int) -> None:
            job.iteration, self._outage = iteration, ""

        def reading(percent: int) -> None:
            job.percent_read = percent

        log.info(
            "job %s: attempt %s begins, on %d sources", job.id, attempt.id[:8], len(attempt.sources)
        )
        self._metrics.count("attempts")
        self._outage = ""
        with job.attempt(), _warning_of_an_evaded_check(job):
            outcome, share = await attempt.compute(
                self._cluster, seed, count_probe, job.reject, progress, reading
            )
            self._metrics.count("compute_seconds", outcome.seconds)
            self._metrics.count("peer_sent_bytes", outcome.sent_bytes)
            yield outcome, to_bytes(share)

    def _check_not_held(self, job: Job) -> None:
        if job.is_held:
            raise UnavailableError(why_held(job, self._dialer.role))

    @contextlib.contextmanager
    def _holding_if_a_check_fails(self, job: Job) -> Iterator[None]:
        try:
            yield
        except CheckFailedError as error:
            if not job.description.method.checked:  # the other server only says so
                raise
            self._metrics.count("failed_checks")
            job.hold_after(error)
            log.error("job %s: %s", job.id, why_held(job, self._dialer.role))
            raise

    @contextlib.contextmanager
    def _recording_failure(self, job: Job) -> Iterator[None]:
        """Only a `JobFailedError` ends a job. After anything else its uploads are kept."""
        try:
            try:
                yield
            except JobFailedError as error:
                if job.can("fail"):
                    is_hearsay = error._told_by and job.description.method.checked
                    reason = f"{error._told_by} says: {error}" if is_hearsay else str(error)
                    job.move("fail", reason=reason)
                raise
        except JobFailedError:
            raise
        except Exception as error:
            if job.record.check_failed and isinstance(error, CheckFailedError):
                raise  # the job is held, and that has been logged
            failure = explain(error, self._dialer.role)
            self._metrics.count("interruptions")
            if isinstance(failure, UnreachableError):
                self._outage, self._outage_seen = str(failure), time.time()
            job.interrupt(failure)
            raise failure from None


@contextlib.contextmanager
def _warning_of_an_evaded_check(job: Job) -> Iterator[None]:
    """Log a checked attempt that breaks off once it has been counted, whatever the reason given."""
    counted_before = job.record.probes
    try:
        yield
    except BaseException as error:
        is_counted = job.description.method.checked and job.record.probes > counted_before
        if is_counted and not isinstance(error, CheckFailedError):
            log.warning(
                "job %s: an attempt broke off after a check had begun. A fault can cause that, and "
                "so can a cheat which sees that it is about to be caught.",
                job.id,
            )
        raise
