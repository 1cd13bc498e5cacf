"""What a server does for a job's recipients, who may wait for its result and fetch it."""

from dataclasses import dataclass

from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import GetResult, GetStatus, Role
from truthshare_server.attempts.runner import Runner
from truthshare_server.daemons import older_clients
from truthshare_server.daemons.results import POLL_SECONDS, bare_status, send_result
from truthshare_server.intake.policy import Policy
from truthshare_server.storage.jobs import Job, Jobs
from truthshare_server.storage.store import Store

Request = GetStatus | GetResult


@dataclass(frozen=True)
class RecipientHandler:
    role: Role
    jobs: Jobs
    store: Store
    policy: Policy
    runner: Runner

    def is_for(self, request: Request, key: str) -> bool:
        """Say whether the caller can ask this only as a recipient, and not as an analyst."""
        if not self.policy.is_analyst(key):
            return True
        job = self.jobs.get(request.job)
        if job is None or key == job.description.analyst:
            return False
        return key in job.description.recipient_keys

    async def answer(self, request: Request, key: str, link: Link) -> None:
        job = await self._job_of(key, request.job)
        if isinstance(request, GetResult):
            await send_result(job, self.store, self.role, link)
            return
        if request.with_sources and key in job.submitters:  # its client then asks as a source
            raise InputError("A source sees only its own submission to a job.")
        await job.wait_for_change(request.seen, POLL_SECONDS)
        status = bare_status(job, self.jobs, self._problem(job))
        await link.send(older_clients.status_for(link.version, job.description, status))

    async def _job_of(self, key: str, id: str) -> Job:
        job = self.jobs.get(id)
        if job is None or key not in job.description.recipient_keys:
            raise InputError(
                f"{self.role} has no job {id[:64]!r} that names you as a recipient, and does not "
                "have your key among its analysts. A job may also have expired, or been deleted."
            )
        if not await self.policy.lists_recipient(key, job.description):
            raise TruthshareError(f"{self.role} no longer lists your key. Ask its operator.")
        return job

    def _problem(self, job: Job) -> str:
        """Say only that there is a problem, since its cause could speak of the sources."""
        if job.record.reason:
            return "Its analyst can see why."
        if self.runner.obstacle(job):
            return f"The job is held up at {self.role}. Its analyst can see why."
        return ""
