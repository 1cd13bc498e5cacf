"""Receiving a source's share.

A source sends server 1 its half first, and server 2 only once that is acknowledged. Server 2 keeps
only the latest words, and server 1 keeps each seed until server 2 says that it holds later ones.
So whenever a submission is cut short, the last one that reached server 2 is still whole. And once
one is acknowledged, no backup of one server can bring an earlier one back.
"""

import asyncio
import re
import time

from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.job.description import Description
from truthshare_protocol.job.states import ENDED
from truthshare_protocol.net.identity import Certificate
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Settled, Submit
from truthshare_server.storage.files import pending
from truthshare_server.storage.jobs import Job
from truthshare_server.storage.store import Store

_SLOWEST_BYTES_A_SECOND = 10_000


def most_attempts(sources: int) -> int:
    """Held for one source. Those of a whole roster must fit in one status, and one proposal."""
    return min(100, 10**6 // sources)


def check(request: Submit, caller: Certificate, job: Job, store: Store, *, first: bool) -> None:
    _check_sender(request, caller, job)
    _sizes(request, job.description, first=first)
    _check_welcome(request, job, store)


async def receive(request: Submit, link: Link, job: Job, store: Store, *, first: bool) -> bool:
    """For a request that has passed `check`. Once the share is on disk: whether it replaced one."""
    sizes = _sizes(request, job.description, first=first)
    job.move("submit")
    with store.writing():
        path = store.files.new_upload(job.id)
        try:
            total = sum(sizes)
            async with asyncio.timeout(60 + total / _SLOWEST_BYTES_A_SECOND):
                with pending(path).open("xb") as file:
                    await link.receive_data(total, file.write)
            job.move("submit")
            await asyncio.to_thread(store.files.secure, path)
            _check_welcome(request, job, store)  # again: the upload took time
        except BaseException:
            pending(path).unlink(missing_ok=True)
            raise
    return store.add_uploads(
        path, request.sources, request.attempt, sizes, request.lengths, replace=not first
    )


def settle(notice: Settled, job: Job, store: Store) -> None:
    """At server 1. Once the job is sealed, no other upload can count anyway."""
    if job.record.sealed is None and job.state not in ENDED:
        held, latest = store.uploads(job.id, notice.sources), notice.attempt
        earlier = {name: ids[: ids.index(latest)] for name, ids in held.items() if latest in ids}
        store.drop_uploads(job.id, earlier)


def _sizes(request: Submit, job: Description, *, first: bool) -> list[int]:
    """The bytes of each share in it. Raises unless they are those that the job needs."""
    sizes = job.kind.submission_sizes(request.sources, request.lengths, first=first)
    expected = job.kind.announced_size(request.sources, request.lengths, first=first)
    if request.size != expected:
        raise InputError(f"A share of this job is {expected:,} bytes long, not {request.size:,}.")
    return sizes


def _check_sender(request: Submit, caller: Certificate, job: Job) -> None:
    if request.digest != job.description.digest:
        raise InputError("The job file differs from the job on the server. Get it again.")
    if not 0 < len(set(request.sources)) == len(request.sources):
        raise InputError("A submission must name each of its sources once.")
    if not re.fullmatch("[0-9a-f]{32}", request.attempt):
        raise InputError("An attempt's id must be 32 hexadecimal digits.")
    for source in request.sources:
        if job.keys.get(source) != caller.fingerprint:
            raise TruthshareError(f"The roster does not name {caller} for {source[:80]!r}.")


def _check_welcome(request: Submit, job: Job, store: Store) -> None:
    job.move("submit")
    if (deadline := job.description.deadline) is not None and time.time() >= deadline:
        raise TruthshareError(f"The deadline of job {job.id} has passed: it takes no submissions.")
    for source, held in store.uploads(job.id, request.sources).items():
        if request.attempt in held:
            raise InputError("This attempt has been submitted already. Make a new one.")
        if len(held) >= most_attempts(len(job.description.sources)):
            raise TruthshareError(
                f"{len(held)} submissions of {source!r} were cut short, the limit. Run "
                "`truthshare withdraw`, and submit again."
            )
