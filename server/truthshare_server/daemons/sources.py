"""What a server does for a source. No reply says anything of another source."""

import asyncio
import contextlib
import logging
from collections import defaultdict
from dataclasses import dataclass, field

from truthshare_protocol.errors import InputError, TruthshareError, UnavailableError
from truthshare_protocol.net.identity import Certificate
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import (
    Deliver,
    Delivered,
    GetJobKey,
    GetStanding,
    Ok,
    Settle,
    Settled,
    SignedKey,
    Standing,
    Submit,
    Withdraw,
    Withdrawn,
)
from truthshare_server.attempts.dialer import Dialer
from truthshare_server.daemons import older_clients
from truthshare_server.intake import submissions
from truthshare_server.intake.policy import Policy
from truthshare_server.intake.sealed_files import SealedFiles
from truthshare_server.serving.metrics import Metrics
from truthshare_server.storage.jobs import Job, Jobs
from truthshare_server.storage.store import Store

log = logging.getLogger(__name__)

Request = GetJobKey | Deliver | Submit | Settle | GetStanding | Withdraw


@dataclass(frozen=True)
class SourceHandler:
    jobs: Jobs
    store: Store
    policy: Policy
    dialer: Dialer
    metrics: Metrics
    sealed_files: SealedFiles
    _turns: dict[str, asyncio.Lock] = field(default_factory=lambda: defaultdict(asyncio.Lock))

    async def answer(self, request: Request, caller: Certificate, link: Link) -> None:
        job = self.jobs.get(request.job)
        is_withdrawal = isinstance(request, Withdraw)
        if job is None and is_withdrawal and self._delete_unaccounted(request.job, caller):
            await link.send(Withdrawn(was_held=True))
            return
        if job is None or not self._knows(job, caller, request):
            raise InputError(
                f"{self.dialer.role} has no such job with {caller} on its roster. The job has "
                "expired or was deleted, or the job file was altered: ask the analyst."
            )
        match request:
            case GetJobKey():
                await link.send(SignedKey(self.sealed_files.signed_key(job)))
            case Deliver():
                await link.send(await self._deliver(request, job, caller, link))
            case Submit():
                await self._submit(request, job, caller, link)
                await link.send(Ok())
            case Settle():
                self._settle(request, job, caller)
                await link.send(Ok())
            case GetStanding():
                await link.send(await self._standing(job, caller, link.version))
            case Withdraw():
                await link.send(self._withdraw(job, caller))

    def _knows(self, job: Job, caller: Certificate, request: Request) -> bool:
        is_carrying = isinstance(request, GetJobKey | Deliver)
        is_analyst = caller.fingerprint == job.description.analyst
        return caller.fingerprint in job.submitters or (is_carrying and is_analyst)

    async def _check_listed(self, job: Job, caller: Certificate) -> None:
        if not await self.policy.lists(caller.fingerprint, job.description):
            raise TruthshareError(
                f"{self.dialer.role} no longer lists the key {caller}. Ask its operator."
            )

    async def _deliver(
        self, request: Deliver, job: Job, carrier: Certificate, link: Link
    ) -> Delivered:
        await self._check_listed(job, carrier)
        # A file is held in memory until its signature is checked, so each carrier gets one place.
        async with self._turns[carrier.fingerprint]:
            file, replaced = await self.sealed_files.receive(job, request.size, link)
        log.info("job %s: holds a sealed file of %r, from %s", job.id, file.source, carrier)
        self.metrics.count("submissions")
        self._delete_unaccounted(job.id, file.certificate)
        return Delivered(replaced)

    async def _submit(self, request: Submit, job: Job, caller: Certificate, link: Link) -> None:
        first = self.dialer.role == "server1"
        if objection := older_clients.objection_to_submitting(link.version, job):
            raise InputError(objection)
        submissions.check(request, caller, job, self.store, first=first)
        if objection := self.policy.objection_to_terms(job.description):  # under a new config
            raise InputError(objection)
        await self._check_listed(job, caller)
        if request.sources == job.description.sources:
            self.dialer.expect_a_job()
        self.sealed_files.note_call(job, request.sources[0])
        replaced = await submissions.receive(request, link, job, self.store, first=first)
        log.info("job %s: stored %d submission(s) from %s", job.id, len(request.sources), caller)
        self.metrics.count("submissions", len(request.sources))
        self._delete_unaccounted(job.id, caller)  # they are of a submission that this one replaces
        if first:
            if link.idle_seconds is not None:  # the source comes back here after server 2
                link.idle_seconds = submissions.seconds_for_second_half(request, job.description)
        elif link.version >= Settle.VERSION:
            return
        elif replaced:
            await self._settle_for_older_client(request)
        elif caller.fingerprint != job.description.analyst:
            with contextlib.suppress(UnavailableError):  # a backup may hold one that we never had
                await self._settle_for_older_client(request)

    def _settle(self, request: Settle, job: Job, caller: Certificate) -> None:
        sources = job.submitters[caller.fingerprint]
        if not submissions.settle(job, sources, request.attempt, self.store):
            raise TruthshareError(
                f"Job {job.id} started before {self.dialer.role} could delete its half of your "
                "earlier submission. That one counts only if the other server cheats."
            )

    async def _settle_for_older_client(self, request: Submit) -> None:
        try:
            with contextlib.closing(await self.dialer.reach(self.dialer.peer)) as peer:
                await peer.ask(Settled(request.job, request.sources, request.attempt), Ok)
        except TruthshareError as error:
            log.warning("job %s: server1 was not told of a submission: %s", request.job, error)
            raise UnavailableError(
                "server2 has stored the submission, but could not have server1 delete its half of "
                "the earlier one."
            ) from None

    async def _standing(self, job: Job, caller: Certificate, version: int) -> Standing:
        listed = await self.policy.lists(caller.fingerprint, job.description)
        source = job.submitters[caller.fingerprint][0]
        objection = self.policy.objection_to_terms(job.description)
        objection = objection or older_clients.objection_to_submitting(version, job)
        return Standing(
            source=source,
            state=job.state,
            attempts=self.store.uploads.tokens(job.id, (source,)).get(source, ()),
            is_barred=job.can("submit") and not listed,
            expires=self.jobs.expiry(job),
            deadline=job.deadline,
            objection=objection if job.can("submit") else "",
            check_failed=job.record.check_failed and version >= 4,
            is_left_out=version >= 4 and self._is_left_out(job, source),
        )

    def _is_left_out(self, job: Job, source: str) -> bool:
        if not (job.description.method.checked and job.can("fetch")):
            return False
        outcome = self.store.outcome(job.id)
        has_submitted = bool(self.store.uploads.ids(job.id, (source,)))
        return has_submitted and outcome is not None and source not in outcome.sources

    def _withdraw(self, job: Job, caller: Certificate) -> Withdrawn:
        """Delete the caller's shares, even past the deadline or if its key is no longer listed."""
        sources = job.submitters[caller.fingerprint]
        job.description.kind.check_withdrawal(sources)
        self.sealed_files.note_call(job, sources[0])
        submitted = tuple(self.store.uploads.ids(job.id, sources))
        if submitted:
            job.move("withdraw")
            job.drop(submitted, "which withdrew")
        had_unaccounted = self._delete_unaccounted(job.id, caller)
        if self.store.files.unaccounted.has_uploads_of_unknown_owners(job.id):
            raise TruthshareError(
                f"{self.dialer.role} has deleted the shares that it knows to be yours. But it has "
                "set aside others of this job, and cannot tell whose they are. Ask its operator "
                "to delete `unaccounted`, under its `data`."
            )
        return Withdrawn(bool(submitted) or had_unaccounted)

    def _delete_unaccounted(self, job: str, caller: Certificate) -> bool:
        """Delete the caller's shares that the database does not name. Say if there were any."""
        unaccounted = self.store.files.unaccounted
        with self.store.database.writing():
            return unaccounted.has_job(job) and unaccounted.delete_uploads_of(
                job, caller.fingerprint
            )
