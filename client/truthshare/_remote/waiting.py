"""Following a started job to its end, through faults that pass quickly."""

import asyncio
import logging

from truthshare._model.progress import Progress
from truthshare._model.status import JobStatus
from truthshare._remote.session import Session, both
from truthshare_protocol.errors import CheckFailedError, TruthshareError, UnavailableError
from truthshare_protocol.net.messages import GetStatus, Status

log = logging.getLogger("truthshare")

PATIENCE = 14.0
"""Seconds in all for faults to pass. With the 10 that noticing can take, it stays under 30."""
_MOST_FAULTS = 4


async def wait_until_done(
    session: Session, job: str, progress: Progress, patience: float
) -> JobStatus:
    loop, seen = asyncio.get_running_loop(), [-1, -1]
    fault, faults = "", 0
    has_joined = False

    async def poll() -> JobStatus:
        nonlocal has_joined
        await session.connect()
        views = await both(lambda i: session.links[i].ask(GetStatus(job, seen[i], False), Status))
        seen[:] = [view.revision for view in views]
        status = await session.reconcile(*views, with_sources=False)
        _check_not_ended(status)
        # Server 2 reads its uploads evenly, and server 1 only a seed for each.
        joined = views[1].percent_joined
        if joined is not None and not has_joined:
            has_joined = joined == 100 or status.state == "done"
            progress("join", 100 if has_joined else joined, 100)
        if joined is None or has_joined:
            progress("iterations", status.iteration, status.iterations)
        return status

    try:
        async with asyncio.timeout(None) as deadline:
            while faults < _MOST_FAULTS:
                try:
                    status = await poll()
                except UnavailableError as error:
                    session.close()
                    problem: str | None = str(error)
                else:
                    if status.state == "done":
                        return status
                    problem = status.problem
                if problem is None:
                    if (due := deadline.when()) is not None:
                        patience = max(0, due - loop.time())
                    deadline.reschedule(None)
                    continue
                fault = problem
                if deadline.when() is None:
                    faults += 1
                    deadline.reschedule(loop.time() + patience)
                    if patience:
                        log.warning("%s Waiting for the job to run again.", fault)
                await asyncio.sleep(0.2)
    except TimeoutError:
        pass
    raise UnavailableError(fault)


def _check_not_ended(status: JobStatus) -> None:
    if status.check_failed:
        raise CheckFailedError(f"Job {status.id} has no result. {status.problem}")
    if status.state == "open":
        raise TruthshareError(f"Job {status.id} has not started. Run `truthshare job start`.")
    if status.state == "cancelled":
        raise TruthshareError(f"Job {status.id} was cancelled.")
    if status.state == "failed":
        raise TruthshareError(f"Job {status.id} failed. {status.problem}")
