"""What a server does for its operator. A stopped server's store is served alike, with no peer."""

import asyncio
import contextlib
from dataclasses import dataclass

from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.job.states import ENDED, State
from truthshare_protocol.net import messages
from truthshare_protocol.net.messages import Holding, Inventory, Message, Ok, Role
from truthshare_server.attempts.dialer import Dialer
from truthshare_server.storage.jobs import Job, Jobs
from truthshare_server.storage.store import Store


@dataclass(frozen=True)
class OperatorHandler:
    role: Role
    jobs: Jobs
    store: Store
    dialer: Dialer | None

    async def reply(self, request: Message) -> Message:
        match request:
            case messages.GetInventory():
                return await self._inventory()
            case messages.FindSubmissions():
                return messages.Submissions({key: self._jobs_with(key) for key in request.keys})
            case messages.Retry():
                job = self._job(request.job)
                if not (job.record.restored and job.state == "open"):
                    job.move("retry")
                job.allow_more_attempts()
            case messages.Delete():
                await self._delete(request.job)
            case _:
                raise TruthshareError(f"{self.role} takes no {type(request).__name__} here.")
        return Ok()

    async def _delete(self, id: str) -> None:
        why = "deleted by the operator"
        if not await self.jobs.remove_unaccounted(id, why) and not self.store.has_removed(id):
            await self.jobs.remove(self._job(id), why)

    def _job(self, id: str) -> Job:
        if (job := self.jobs.get(id)) is None:
            raise InputError(f"{self.role} has no job {id[:64]!r}. `jobs` lists their ids.")
        return job

    def _jobs_with(self, key: str) -> tuple[str, ...]:
        """Return the ids of the unfinished jobs that hold a submission from this key."""
        return tuple(
            job.id
            for job in self.jobs.values()
            if job.state not in ENDED
            and key in job.submitters
            and self.store.uploads.ids(job.id, job.submitters[key])
        )

    async def _inventory(self) -> Inventory:
        holdings = [
            Holding(
                id=job.id,
                state=job.state,
                analyst=job.description.analyst,
                created=job.record.created,
                expires=self.jobs.expiry(job),
                disk_bytes=await asyncio.to_thread(self.store.files.size, job.id),
            )
            for job in list(self.jobs.values())
        ]
        return Inventory(tuple(holdings), await self._states_at_peer())

    async def _states_at_peer(self) -> dict[str, State] | None:
        if self.dialer is not None:
            with (
                contextlib.suppress(TruthshareError),
                contextlib.closing(await self.dialer.reach(self.dialer.peer)) as peer,
            ):
                return (await peer.ask(messages.GetStates(), messages.States)).of_jobs
        return None
