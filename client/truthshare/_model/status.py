"""One view of a job, from the two servers' views."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

from truthshare_protocol.job.roster import complete_uploads
from truthshare_protocol.job.states import ENDED, State
from truthshare_protocol.net.messages import Standing, Status

# Where the servers differ, the state that stands earlier here is the job's.
_PRECEDENCE: tuple[State, ...] = ("cancelled", "failed", "open", "running", "queued", "done")
_RESTORED = (
    "{} has lost its share of the result, as after restoring a backup. A job never runs twice: "
    "delete it, and create a new one."
)
_KEPT_WHILE_BARRED = (
    " Both servers still hold your submission, which counts if your key is listed again before "
    "the job starts. `withdraw` deletes it."
)
_UNSETTLED = (
    "server1 still holds its half of an earlier submission of yours, which server2 could make "
    "count if it cheats. Submit again to have it deleted."
)
CHECK_FAILED = (
    "A check failed, as reported by {}, and the job stopped. Either a party has departed from the "
    "protocol, or a disk or memory is faulty. The check cannot tell which, nor whose. The job runs "
    "again only if the operators find the cause and allow a retry."
)


@dataclass(frozen=True, kw_only=True)
class JobStatus:
    id: str
    state: State
    """open, queued, running, done, failed or cancelled."""
    algorithm: str
    release: str
    created: datetime
    iteration: int
    """Those finished so far, of at most `iterations`."""
    iterations: int
    min_sources: int
    problem: str | None
    """Why it failed, or why it is queued to run again."""
    submitted: tuple[str, ...]
    """Sources whose answers both servers hold, or held when the job ended."""
    absent: tuple[str, ...]
    rejected: tuple[str, ...]
    title: str | None = None
    """Known only from the job file."""
    deadline: datetime | None = None
    expires: datetime | None = None
    """When the first server deletes it, unless its state changes before."""
    only_at: str | None = None
    """The server that holds it, if the other does not. The state is then that server's."""
    check_failed: bool = False
    """Whether a server holds the job, or held it until it ended, because a check failed."""


@dataclass(frozen=True, kw_only=True)
class SourceStatus:
    """What one source sees of a job."""

    id: str
    state: State
    source: str
    submitted: bool
    """Whether both servers hold its latest submission, or held it when the job ended."""
    receipt: str | None
    """The id of the submission that counts: an earlier one, if the latest was cut short."""
    problem: str | None
    title: str | None = None
    deadline: datetime | None
    expires: datetime
    check_failed: bool = False


@dataclass(frozen=True, kw_only=True)
class Delivery:
    """What became of one sealed file."""

    file: str
    source: str | None = None
    """The source that signed it, or None if that cannot be told."""
    receipt: str | None = None
    """The id that the source's `job status` shows, once both servers hold the file."""
    replaced: bool = False
    problem: str | None = None
    """Why the file was refused, or None if both servers hold it."""


@dataclass(frozen=True, kw_only=True)
class Receipt:
    """Both servers have stored this submission. It is a record, and no proof to anyone else."""

    id: str
    job: str
    source: str
    time: datetime
    replaced: bool
    """Whether it took the place of an earlier submission."""


def combine(first: Status, second: Status) -> JobStatus:
    """The view of a server that is `behind` must be the later one."""
    complete = complete_uploads(first.roster, first.uploads, second.uploads)
    state = _joint(first.state, second.state)
    problems = [each.problem for each in (first, second) if each.problem and each.state == state]
    if server := behind(first.state, second.state):
        problems = [_RESTORED.format(server)]
    if failure := _failed_check(first, second):  # whatever the other server says
        problems = [failure]
    return JobStatus(
        id=first.job,
        state=state,
        algorithm=first.method.algorithm,
        release=first.method.release,
        created=_time(first.created),
        iteration=min(first.iteration, second.iteration),
        iterations=first.method.iterations,
        min_sources=first.min_sources,
        problem=next(iter(problems), None),
        submitted=tuple(complete),
        absent=tuple(source for source in first.roster if source not in complete),
        rejected=first.rejected or second.rejected,
        deadline=_earlier(first.deadline, second.deadline),
        expires=_time(min(first.expires, second.expires)),
        check_failed=bool(failure),
    )


def alone(view: Status, holder: str) -> JobStatus:
    problem = (
        f"Only {holder} holds this job, so it can give no result. At the other server it has "
        "expired, was deleted, or is missing from a restored backup."
    )
    whole = combine(view, view)
    if view.check_failed:
        problem = f"{CHECK_FAILED.format(holder)} {problem}"
    return replace(whole, only_at=holder, problem=problem, submitted=(), absent=view.roster)


def for_source(job: str, first: Standing, second: Standing) -> SourceStatus:
    counting = next((each for each in second.attempts if each in first.attempts), None)
    if first.is_barred or second.is_barred:
        barring = "server1" if first.is_barred else "server2"
        problem = f"{barring} no longer lists your key. Ask its operator."
        if counting is not None:
            problem += _KEPT_WHILE_BARRED
        counting = None
    elif first.is_left_out or second.is_left_out:
        counting = None
        problem = "The job ran without your submission, as the servers' copies of it did not match."
    elif counting is None and (first.attempts or second.attempts):
        problem = (
            "Only one server got its half of a submission of yours, which does not count. Submit "
            "again, or run `withdraw` to have that half deleted."
        )
    elif counting is not None and counting != first.attempts[-1]:
        problem = "Your latest submission was cut short, and an earlier one counts."
    else:
        problem = None
    submitted = counting is not None and problem is None
    state = _joint(first.state, second.state)
    if submitted and len(first.attempts) > 1 and state == "open":
        problem = _UNSETTLED
    failure = _failed_check(first, second)
    return SourceStatus(
        id=job,
        state=state,
        source=first.source,
        submitted=submitted,
        receipt=counting,
        check_failed=bool(failure),
        problem=failure or problem or first.objection or second.objection or None,
        deadline=_earlier(first.deadline, second.deadline),
        expires=_time(min(first.expires, second.expires)),
    )


def _failed_check(first: Status | Standing, second: Status | Standing) -> str:
    views = {"server1": first, "server2": second}
    reporting = [server for server, view in views.items() if view.check_failed]
    return CHECK_FAILED.format(" and ".join(reporting)) if reporting else ""


def behind(first: State, second: State) -> str | None:
    """The server whose view is out of date, or else which has been restored.

    Server 2 finishes first, and only once server 1 has started.
    """
    if first == "done" and second not in ENDED:
        return "server2"
    return "server1" if (first, second) == ("open", "done") else None


def _joint(first: State, second: State) -> State:
    return "failed" if behind(first, second) else min(first, second, key=_PRECEDENCE.index)


def _earlier(first: int | None, second: int | None) -> datetime | None:
    """Return the deadline that binds. The two differ if an extension reached only one server."""
    return _time(min(first, second)) if first and second else None


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
