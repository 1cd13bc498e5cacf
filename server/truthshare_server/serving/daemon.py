"""What both kinds of daemon do: listen, learn who calls, and keep strangers from harming jobs."""

import asyncio
import collections
import logging
import socket
import traceback
from abc import ABC, abstractmethod
from typing import NamedTuple

from truthshare_protocol.errors import TruthshareError, UnavailableError
from truthshare_protocol.net import handshake
from truthshare_protocol.net.connection import SILENCE
from truthshare_protocol.net.identity import Certificate, Identity
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Message, Ok, Role
from truthshare_server.serving.expected_callers import ExpectedCallers
from truthshare_server.serving.metrics import Metrics

log = logging.getLogger(__name__)

MOST_STRANGERS = 256
"""Connections that have not shown a key yet. The oldest makes way for a new one."""


class Allowance(NamedTuple):
    """What a caller with a known key may take up."""

    frame_bytes: int
    connections: int = 128
    idle_seconds: float | None = None
    """How long it may keep a connection alive with beats alone."""


class Daemon(ABC):
    def __init__(self, role: Role, identity: Identity) -> None:
        self.role = role
        self.identity = identity
        self.metrics = Metrics()
        self.expected_callers = ExpectedCallers()
        self._context = handshake.server_context(self.identity)
        self._strangers: dict[asyncio.Task[None], None] = {}
        self._connections: set[asyncio.Task[None]] = set()
        self._per_key = collections.Counter[str]()

    @abstractmethod
    async def admit(self, caller: Certificate) -> Allowance:
        """Return what the caller may take up, or raise if it may not connect at all."""

    @abstractmethod
    async def answer(self, request: Message, caller: Certificate, link: Link) -> None: ...

    async def serve(self, listener: socket.socket) -> None:
        """Until cancelled."""
        loop = asyncio.get_running_loop()
        try:
            while True:
                try:
                    sock, (host, *_) = await loop.sock_accept(listener)
                except OSError as error:
                    log.warning("Cannot accept a connection: %s", error.strerror)
                    await asyncio.sleep(0.1)
                    continue
                if len(self._strangers) >= MOST_STRANGERS:
                    oldest = next(iter(self._strangers))
                    del self._strangers[oldest]
                    oldest.cancel()
                task = asyncio.create_task(self._connection(sock, host))
                self._strangers[task] = None
                self._connections.add(task)
                task.add_done_callback(self._forget)
                await asyncio.sleep(0)
        finally:
            listener.close()
            for task in self._connections:
                task.cancel()
            await asyncio.gather(*self._connections, return_exceptions=True)

    def _forget(self, task: asyncio.Task[None]) -> None:
        self._strangers.pop(task, None)
        self._connections.discard(task)

    async def _connection(self, sock: socket.socket, host: str) -> None:
        try:
            async with asyncio.timeout(SILENCE):
                link = await handshake.accept(sock, self._context, self.role)
        except OSError:
            return self.metrics.count("refusals")
        handed_over = False
        try:
            async with asyncio.timeout(SILENCE):
                caller = await handshake.identify(link, self.role, self.identity)
            if handed_over := self.expected_callers.take(caller, link):
                return None
            allowance = await self.admit(caller)
            self._strangers.pop(asyncio.current_task(), None)  # type: ignore[arg-type]
            await self._converse(caller, link, allowance)
        except Exception as error:
            failure = explain(error, self.role)
            log.info("Refused %s: %s", host, failure)
            self.metrics.count("refusals")
            await link.refuse(failure)
        finally:
            if not handed_over:
                link.close()

    async def _converse(self, caller: Certificate, link: Link, allowance: Allowance) -> None:
        self._per_key[caller.fingerprint] += 1
        try:
            if self._per_key[caller.fingerprint] > allowance.connections:
                raise UnavailableError(f"{self.role} has too many connections from {caller}.")
            link.post(Ok())
            link.establish(allowance.frame_bytes)
            link.idle_seconds = allowance.idle_seconds
            while True:
                try:
                    async with asyncio.timeout(link.idle_seconds):
                        request = await link.receive(Message)
                except (UnavailableError, TimeoutError):
                    return  # how every conversation ends
                await self.answer(request, caller, link)
        finally:
            self._per_key -= collections.Counter([caller.fingerprint])


def explain(error: Exception, role: str) -> TruthshareError:
    """An error that is safe to log and send. An unforeseen one's text could quote a share."""
    if isinstance(error, TruthshareError):
        return error
    if isinstance(error, TimeoutError):
        return UnavailableError(f"{role} waited too long for the caller.")
    frames = "".join(traceback.format_tb(error.__traceback__))
    log.error("Unexpected %s:\n%s", type(error).__name__, frames)
    return UnavailableError(f"{role} hit an unexpected {type(error).__name__}. See its log.")
