"""What a server does for an analyst, who sees and controls its own jobs alone."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass

from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.job.description import Description
from truthshare_protocol.job.roster import UploadIds
from truthshare_protocol.net import messages
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Message, Ok, Role, Status
from truthshare_server.attempts.block_count import BlockCount
from truthshare_server.attempts.runner import Runner
from truthshare_server.daemons import older_clients
from truthshare_server.daemons.results import POLL_SECONDS, bare_status, send_result
from truthshare_server.intake.policy import Policy, longest_of
from truthshare_server.intake.sealed_files import SealedFiles
from truthshare_server.storage.database import CannotWriteError
from truthshare_server.storage.jobs import Job, Jobs
from truthshare_server.storage.store import Store


@dataclass(frozen=True)
class AnalystHandler:
    role: Role
    jobs: Jobs
    store: Store
    policy: Policy
    runner: Runner
    block_count: BlockCount
    sealed_files: SealedFiles

    async def answer(self, request: Message, analyst: str, link: Link) -> None:
        if isinstance(request, messages.GetResult):
            await send_result(self._job_of(analyst, request.job), self.store, self.role, link)
        else:
            await link.send(await self._reply(request, analyst, link.version))

    async def _reply(self, request: Message, analyst: str, version: int) -> Message:
        match request:
            case messages.GetPolicy():
                return messages.Policy(
                    self.policy.min_sources, self.policy.has_cluster and version >= 3
                )
            case messages.ListJobs():
                own = [job for job in self.jobs.values() if job.description.analyst == analyst]
                return messages.Jobs(tuple(job.id for job in own))
            case messages.GetStatus():
                job = self._job_of(analyst, request.job)
                await job.wait_for_change(request.seen, POLL_SECONDS)
                status = await self._status(job, with_sources=request.with_sources)
                return older_clients.status_for(version, job.description, status)
            case messages.Create():
                await self._create(request.description, analyst)
            case messages.Extend():
                self._job_of(analyst, request.job).extend(request.deadline)
            case messages.Start():
                await self._start(self._job_of(analyst, request.job))
            case messages.Cancel():
                await self._cancel(self._job_of(analyst, request.job))
            case messages.Delete():
                await self._delete(request.job, analyst)
            case _:
                raise TruthshareError(f"{self.role} takes no {type(request).__name__} here.")
        return Ok()

    def _job_of(self, analyst: str, id: str) -> Job:
        job = self.jobs.get(id)
        if job is None:
            raise InputError(
                f"{self.role} has no job {id[:64]!r} of yours. It may have expired, or been "
                "deleted."
            )
        if job.description.analyst != analyst:
            raise InputError(
                f"Job {id} is another analyst's. Only the recipients that it names may follow it "
                "and fetch its result, and only that analyst may change it."
            )
        return job

    async def _create(self, description: Description, analyst: str) -> None:
        if description.analyst != analyst:
            raise InputError("A job must name the analyst who creates it.")
        await self.policy.check(description, blocks=await self.block_count.foresee(description))
        await self.policy.check_recipients(description)
        if description.id not in self.jobs and not self.store.has_removed(description.id):
            self.sealed_files.make_key(description)
        self.jobs.add(description)

    async def _start(self, job: Job) -> None:
        unlisted = await self.policy.unlisted(job.description)
        if problem := await self._objection_to_lists(job):
            raise InputError(problem)
        if job.can("submit"):
            uploaders = self.store.uploads.ids(job.id).keys()
            _check_enough(job.description, uploaders - unlisted)
            job.drop(tuple(uploaders & unlisted), "since their keys are no longer listed")
        if job.move("start"):
            self.runner.begin(job)

    async def _objection_to_lists(self, job: Job) -> str:
        """Say why an open job could not start, if its size depends on what has been submitted."""
        if not (job.can("submit") and job.description.kind.has_lengths):
            return ""
        uploads = self.store.uploads.ids(job.id)
        for source in await self.policy.unlisted(job.description):
            uploads.pop(source, None)
        problem = await self._refusal(job, uploads)
        if not problem:
            return ""
        if whatever_the_lists := await self._refusal(job, {}):
            return whatever_the_lists
        longest = max(uploads, key=lambda source: longest_of(uploads[source]))
        return f"{problem} The longest list is that of {longest!r}, which can still withdraw."

    async def _refusal(self, job: Job, uploads: UploadIds) -> str:
        try:
            await self.policy.check(job.description, uploads)
        except InputError as error:
            return str(error)
        return ""

    async def _cancel(self, job: Job) -> None:
        try:
            job.move("cancel")
        except CannotWriteError:
            await self._cancel_on_a_full_disk(job)
        await job.stop()
        await self.store.files.discarded()

    async def _cancel_on_a_full_disk(self, job: Job) -> None:
        self.store.files.discard_uploads(job.id)  # which may make room
        await self.store.files.discarded()
        try:
            job.move("cancel")
        except CannotWriteError as error:
            raise CannotWriteError(f"{error} `job delete` needs none.") from None

    async def _delete(self, id: str, analyst: str) -> None:
        # Nothing says whose job it was if only unaccounted shares are left, so the id must do.
        if await self.jobs.remove_unaccounted(id, "deleted by an analyst"):
            return
        job = self.jobs.get(id)
        if job is not None and job.description.analyst != analyst:
            # A client takes an `InputError` to mean that this server has nothing to delete.
            raise TruthshareError(f"Job {id} is another analyst's, so {self.role} keeps it.")
        if not self.store.has_removed(id):
            await self.jobs.remove(self._job_of(analyst, id), "deleted by its analyst")

    async def _status(self, job: Job, *, with_sources: bool) -> Status:
        problem = job.record.reason or self.runner.obstacle(job)
        if not with_sources:
            return bare_status(job, self.jobs, problem)
        problem = problem or await self._objection_to_lists(job)
        uploads = self.store.uploads.tokens(job.id)
        if uploads and job.can("submit"):
            for source in await self.policy.unlisted(job.description):
                uploads.pop(source, None)  # as the start will
        return dataclasses.replace(
            bare_status(job, self.jobs, problem),
            roster=job.description.sources,
            uploads=uploads,
            rejected=job.rejected,
        )


def _check_enough(job: Description, uploaders: Collection[str]) -> None:
    """Raise unless the job could run on the uploads of these."""
    if missing := job.kind.missing_upload(uploaders):
        raise TruthshareError(f"The job's {missing} were never stored. Create a new job.")
    count = len(job.kind.sources_among(uploaders))
    if count < job.min_sources:
        raise TruthshareError(
            f"The job needs {job.min_sources} sources, and {count} have submitted. It stays open."
        )
