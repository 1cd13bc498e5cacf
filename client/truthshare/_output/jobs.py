"""What `job list` and `job status` print."""

import dataclasses
import json
from collections.abc import Iterable
from datetime import UTC, datetime

from truthshare._model.status import JobStatus, SourceStatus
from truthshare._output.grid import grid
from truthshare._output.text import listing
from truthshare_protocol.job.states import ENDED


def job_list(jobs: Iterable[JobStatus]) -> str:
    rows = [("Job", "State", "Created", "Algorithm", "Sources", "")]
    for job in jobs:
        created = f"{job.created.astimezone():%Y-%m-%d %H:%M}"
        sources = f"{len(job.submitted)} of {len(job.submitted) + len(job.absent)}"
        note = f"only at {job.only_at}" if job.only_at else ""
        rows.append((job.id, job.state, created, job.algorithm, sources, note))
    return "\n".join(grid(rows, "<<<<<<"))


def job_status(job: JobStatus) -> str:
    rows = {"Algorithm": job.algorithm, "Release": job.release}
    if job.state in ("running", "done"):
        rows["Iterations"] = f"{job.iteration} of {job.iterations}"
    groups = {"Submitted": job.submitted, "Not submitted": job.absent, "Rejected": job.rejected}
    rows |= {title: f"{len(ids):,}: {listing(ids, 2000)}" for title, ids in groups.items() if ids}
    return _page(job, rows)


def source_status(job: SourceStatus) -> str:
    if not job.submitted and job.receipt is not None:
        submitted = "not your latest submission, but an earlier one, which counts"
    elif not job.submitted:
        submitted = "no"
    elif job.state in ENDED:
        submitted = "yes. A server deletes its half once the job has ended there."
    else:
        submitted = "yes: both servers hold your latest submission"
    return _page(job, {"Source": job.source, "Submitted": submitted, "Receipt": job.receipt or ""})


def in_json(jobs: JobStatus | SourceStatus | list[JobStatus]) -> str:
    def plain(value: JobStatus | SourceStatus | datetime) -> object:
        if isinstance(value, datetime):
            return value.isoformat(timespec="seconds")
        return dataclasses.asdict(value)

    return json.dumps(jobs, default=plain)


def moment(time: datetime) -> str:
    """In UTC, and in this machine's zone if that differs."""
    local, text = time.astimezone(), f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
    return f"{text} ({local.isoformat(' ', 'seconds')} here)" if local.utcoffset() else text


def _page(job: JobStatus | SourceStatus, details: dict[str, str]) -> str:
    rows = {
        "Job": job.id,
        "Title": job.title,
        "State": job.state,
        **details,
        "Deadline": moment(job.deadline) if job.deadline else None,
        "Expires": moment(job.expires) if job.expires else None,
        "Problem": job.problem,
    }
    return "\n".join(grid([(name, text) for name, text in rows.items() if text], "<<"))
