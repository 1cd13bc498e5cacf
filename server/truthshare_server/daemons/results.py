"""The replies that a job's analyst and its recipients have in common."""

from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Role, Status
from truthshare_server.daemons import older_clients
from truthshare_server.storage.jobs import Job, Jobs
from truthshare_server.storage.store import Store

POLL_SECONDS = 0.25
"""A request for a status that the caller has seen already waits this long for a change."""


def bare_status(job: Job, jobs: Jobs, problem: str) -> Status:
    """Return a job's status, with nothing about its sources."""
    return Status(
        job=job.id,
        state=job.state,
        revision=job.revision,
        method=job.description.method,
        min_sources=job.description.min_sources,
        created=job.record.created,
        iteration=job.iteration,
        problem=problem,
        roster=(),
        uploads={},
        rejected=(),
        expires=jobs.expiry(job),
        deadline=job.deadline,
        check_failed=job.record.check_failed,
        percent_joined=job.percent_read if job.description.kind.joins else None,
    )


async def send_result(job: Job, store: Store, role: Role, link: Link) -> None:
    """Send this server's share of the result. Everyone who may have it gets the same one."""
    older_clients.check(link.version, job.description)
    job.move("fetch")
    result = store.result(job.id)
    if result is None:
        raise TruthshareError(f"{role} has lost its share of the result.")
    outcome, share = older_clients.result_for(link.version, job.description, *result)
    link.post(outcome)
    await link.send_data(share)
