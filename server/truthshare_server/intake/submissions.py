"""Receiving a source's share.

A source sends server 1 its half first, and server 2 only once that is acknowledged. Server 2 keeps
only the latest words. Server 1 keeps each seed until it is told that server 2 holds later ones, so
whenever a submission is cut short, the last one that reached server 2 is still whole.

The source itself tells server 1, which settles the submission. From then on neither a server that
cheats nor a backup of one server can make an earlier submission count.

In a checked job server 1 too keeps only the latest, so a cheat alone cannot revive an earlier one.
A replacement that is cut short between the two servers then leaves the source out.
"""

import asyncio
import math
import re
from collections.abc import Callable, Sequence

from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.job.description import Description
from truthshare_protocol.job.roster import UploadId
from truthshare_protocol.net.identity import Certificate
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import FRAME_BYTES, Submit
from truthshare_server.storage.files import pending
from truthshare_server.storage.jobs import Job
from truthshare_server.storage.store import Store

_SECONDS_FOR_A_PIECE = 900
"""An upload ends if its next piece takes longer. A line of 300 bytes a second is fast enough."""


def most_uploads(sources: int) -> int:
    """Return how many a server holds for one source. A whole roster's must fit in one message."""
    return min(100, 10**6 // sources)


def check(request: Submit, caller: Certificate, job: Job, store: Store, *, first: bool) -> None:
    _check_sender(request, caller, job)
    _sizes(request, job.description, first=first)
    _check_welcome(request, job, store)


async def receive(request: Submit, link: Link, job: Job, store: Store, *, first: bool) -> bool:
    """Store the share of a request that has passed `check`, and say whether it replaced one."""
    sizes = _sizes(request, job.description, first=first)
    job.move("submit")
    with store.database.writing():
        path = store.files.new_upload(job.id, job.keys[request.sources[0]])
        try:
            with pending(path).open("xb") as file:
                await receive_pieces(link, sum(sizes), file.write)
            job.move("submit")
            await asyncio.to_thread(store.files.secure, path)
            _check_welcome(request, job, store)  # again: the upload took time
        except BaseException:
            pending(path).unlink(missing_ok=True)
            raise
    lengths = request.lengths or [0] * len(request.sources)
    ids = {
        source: UploadId(request.attempt, length)
        for source, length in zip(request.sources, lengths, strict=True)
    }
    replace = not first or job.description.kind.keeps_only_latest
    return store.uploads.add(path, ids, sizes, replace=replace)


def seconds_for_second_half(request: Submit, job: Description) -> int:
    """Return the longest that server 2 may take to receive the other half of this upload."""
    size = sum(job.kind.submission_sizes(request.sources, request.lengths, first=False))
    return math.ceil(size / FRAME_BYTES) * _SECONDS_FOR_A_PIECE


def settle(job: Job, sources: Sequence[str], token: str, store: Store) -> bool:
    """At server 1, delete these sources' uploads from before the one with that token.

    Returns whether none is left. A job that has started keeps all, as server 2 may have chosen.
    """
    earlier = {}
    for source, ids in store.uploads.ids(job.id, sources).items():
        tokens = [id.token for id in ids]
        if token in tokens[1:]:
            earlier[source] = ids[: tokens.index(token)]
    if not earlier:
        return True
    if not job.can("submit"):
        return False
    store.uploads.drop(job.id, earlier)
    return True


async def receive_pieces(
    link: Link, size: int, write: Callable[[bytes | memoryview], object]
) -> None:
    """Receive so many bytes, for as long as they keep coming."""
    async with asyncio.timeout(_SECONDS_FOR_A_PIECE) as timeout:

        def write_and_wait_on(piece: bytes | memoryview) -> None:
            write(piece)
            timeout.reschedule(asyncio.get_running_loop().time() + _SECONDS_FOR_A_PIECE)

        await link.receive_data(size, write_and_wait_on)


def _sizes(request: Submit, job: Description, *, first: bool) -> list[int]:
    """Return the bytes of each share in a request. Raises unless the job needs just those."""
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
        raise InputError("An upload's token must be 32 hexadecimal digits.")
    for source in request.sources:
        if job.keys.get(source) != caller.fingerprint:
            raise TruthshareError(f"The roster does not name {caller} for {source[:80]!r}.")


def check_takes_submissions(job: Job) -> None:
    job.move("submit")
    if not job.takes_submissions:
        raise TruthshareError(
            f"The deadline of job {job.id} has passed: it takes no submissions. Its analyst can "
            "move the deadline with `truthshare job extend`."
        )


def _check_welcome(request: Submit, job: Job, store: Store) -> None:
    check_takes_submissions(job)
    for source, tokens in store.uploads.tokens(job.id, request.sources).items():
        if request.attempt in tokens:
            raise InputError("An upload with this token is stored already. Draw a new token.")
        if len(tokens) >= most_uploads(len(job.description.sources)):
            raise TruthshareError(
                f"{len(tokens)} submissions of {source!r} were cut short, the limit. Run "
                "`truthshare withdraw`, and submit again."
            )
