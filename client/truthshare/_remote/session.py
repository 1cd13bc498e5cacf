"""A client's conversation with both servers."""

import asyncio
import contextlib
import secrets
import time
from collections.abc import Awaitable, Callable
from typing import Self, TypeVar

from truthshare._model.progress import Progress
from truthshare._model.status import JobStatus, SourceStatus, alone, behind, combine, for_source
from truthshare._remote.access import Access
from truthshare._remote.loop import complete
from truthshare._remote.uploads import AnyUpload
from truthshare_protocol.circuit.modes import whole_job
from truthshare_protocol.errors import (
    CheckFailedError,
    InputError,
    TruthshareError,
    UnavailableError,
)
from truthshare_protocol.job.description import Description
from truthshare_protocol.net import messages
from truthshare_protocol.net.connection import BEAT_SECONDS
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import M, Message, Ok, Outcome
from truthshare_protocol.ring.words import WORD, Words, from_bytes

T = TypeVar("T")

_UNSETTLED = (
    "Both servers have stored this upload, but server1 has not confirmed that it replaces any "
    "earlier one."
)


class Session:
    def __init__(self, access: Access) -> None:
        self.access = access
        self.links: list[Link] = []

    async def __aenter__(self) -> Self:
        await self.connect()
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()

    async def connect(self) -> None:
        """Do nothing if connected."""

        async def add(server: int) -> None:
            self.links.insert(server, await self.access.connect(server))

        try:
            if not self.links:
                await both(add)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        while self.links:
            self.links.pop().close()

    async def ask_both(self, request: Message, reply: type[M]) -> tuple[M, M]:
        return await both(lambda server: self.links[server].ask(request, reply))

    async def min_sources(self) -> int:
        policies = await self.ask_both(messages.GetPolicy(), messages.Policy)
        return max(policy.min_sources for policy in policies)

    async def has_clusters(self) -> bool:
        policies = await self.ask_both(messages.GetPolicy(), messages.Policy)
        return all(policy.has_cluster for policy in policies)

    async def create(self, job: Description) -> None:
        await self.ask_both(messages.Create(job), Ok)

    async def submit(
        self,
        job: Description,
        upload: AnyUpload,
        progress: Progress,
        before_answers: Callable[[], object] = lambda: None,
    ) -> str:
        """Send each server its half of an upload, and return the upload's token.

        Server 1's half must be safe before server 2 replaces its own.
        """
        (first, second), sources = self.links, upload.sources
        token, halves = secrets.token_hex(16), upload.halves()

        def announce(link: Link, size: int) -> None:
            link.post(messages.Submit(job.id, job.digest, sources, token, size, upload.lengths))

        idle_since = time.monotonic()
        announce(first, halves.first_size)
        for _, piece in halves.first:
            await first.send_data(piece)
        await first.receive(Ok)
        if time.monotonic() - idle_since > BEAT_SECONDS:  # server 2 hangs up on an idle source
            second.close()
            second = self.links[1] = await self.access.connect(1)

        before_answers()  # the first half says nothing of them
        idle_since = time.monotonic()
        announce(second, upload.size)
        for done, piece in halves.second:
            progress("upload", done, len(sources))
            await second.send_data(piece)
        await second.receive(Ok)
        progress("upload", len(sources), len(sources))
        if time.monotonic() - idle_since > BEAT_SECONDS:
            await self._reconnect_to_first()
        return token

    async def _reconnect_to_first(self) -> None:
        """Replace the link to server 1, whose beats an upload on a slow line may have choked."""
        self.links[0].close()
        try:
            self.links[0] = await self.access.connect(0)
        except UnavailableError as error:
            raise UnavailableError(f"{_UNSETTLED} {error}") from None

    async def settle(self, job: str, token: str) -> None:
        """Have server 1 delete its halves of this source's uploads from before that one."""
        try:
            await self.links[0].ask(messages.Settle(job, token), Ok)
        except TruthshareError as error:
            raise type(error)(f"{_UNSETTLED} {error}") from None

    async def standing(self, job: str, *, to_submit: bool = False) -> SourceStatus:
        views = [
            await link.ask(messages.GetStanding(job), messages.Standing) for link in self.links
        ]
        if to_submit and (objection := views[0].objection or views[1].objection):
            raise InputError(objection)  # before any ε is spent
        return for_source(job, *views)

    async def start(self, job: str) -> None:
        """Server 2 first: it decides which submissions count, and must be ready for server 1."""
        for link in reversed(self.links):
            await link.ask(messages.Start(job), Ok)

    async def status(self, job: str) -> JobStatus:
        """Also of a job that one server lacks. That server hangs up, so the session closes."""
        await self.connect()
        request, views = messages.GetStatus(job, seen=-1, with_sources=True), {}
        for server, link in zip(self.access.servers, self.links, strict=True):
            try:
                views[server.role] = await link.ask(request, messages.Status)
            except InputError:
                if link is self.links[-1] and not views:
                    raise
        if len(views) == 2:
            return await self.reconcile(*views.values(), with_sources=True)
        self.close()
        [(holder, view)] = views.items()
        return alone(view, holder)

    async def reconcile(self, *views: messages.Status, with_sources: bool) -> JobStatus:
        """A server that seems to be behind is asked again, as it may have answered earlier."""
        first, second = views
        request = messages.GetStatus(first.job, seen=-1, with_sources=with_sources)
        if behind(first.state, second.state) == "server1":
            first = await self.links[0].ask(request, messages.Status)
        if behind(first.state, second.state) == "server2":
            second = await self.links[1].ask(request, messages.Status)
        return combine(first, second)

    async def fetch(
        self, job: Description, length: Callable[[Outcome], int]
    ) -> tuple[Outcome, Outcome, Words]:
        """Return both outcomes and the result, whose number of words `length` gives."""
        first, second = await self.ask_both(messages.GetResult(job.id), Outcome)
        agreed = {
            (o.digest, o.attempt, o.sources, o.rejected, o.iterations, o.lists_unrated, o.blocks)
            for o in (first, second)
        }
        if len(agreed) > 1 or first.digest != job.digest:
            if job.method.checked:
                raise CheckFailedError.because("the two servers describe their result differently")
            raise TruthshareError("The servers' shares are not of one result, so they are useless.")

        if not (_has_possible_costs(first) and _has_possible_costs(second)):
            raise TruthshareError("A server reports impossible costs. Tell both operators.")

        computation, words = whole_job(job.shape, job.method), length(first)
        size = computation.reply_words(words) * WORD.itemsize

        async def share(server: int) -> Words:
            content = bytearray()
            await self.links[server].receive_data(size, content.extend)
            return from_bytes(memoryview(content))

        return first, second, computation.rebuild(*await both(share), words)


def _has_possible_costs(outcome: Outcome) -> bool:
    """Costs are each server's own word, and go into files and pages as they are."""
    costs = (
        outcome.seconds,
        outcome.rounds,
        outcome.setup_rounds,
        outcome.sent_bytes,
        outcome.setup_sent_bytes,
        outcome.dealer_bytes,
        outcome.upload_bytes,
    )
    return all(0 <= cost < 2**63 for cost in costs)


def in_session(access: Access, work: Callable[[Session], Awaitable[T]]) -> T:
    async def run() -> T:
        async with Session(access) as session:
            return await work(session)

    return complete(run())


async def ask_one(access: Access, server: int, request: Message, reply: type[M]) -> M:
    """Ask one server over a link of its own, so that it does not matter if the other is down."""
    with contextlib.closing(await access.connect(server)) as link:
        return await link.ask(request, reply)


async def both(step: Callable[[int], Awaitable[T]]) -> tuple[T, T]:
    """Take a step with both servers at once. One's failure does not cut the other's short."""
    first, second = await asyncio.gather(step(0), step(1), return_exceptions=True)
    if isinstance(first, BaseException):
        raise first
    if isinstance(second, BaseException):
        raise second
    return first, second
