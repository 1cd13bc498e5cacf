"""Length-prefixed messages over one TLS socket, for the event loop or for a worker thread.

A job's thousands of exchanges run on its worker, where crossing to the loop for each would cost
more than the arithmetic. So `Link` owns a non-blocking socket that either side can wait on.
"""

import asyncio
import contextlib
import select
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.net import messages
from truthshare_protocol.net.messages import (
    Data,
    M,
    Message,
    ProtocolError,
    Refusal,
    UnreachableError,
)

SILENCE = 10.0
"""Seconds without a byte after which the other end counts as gone. A busy end sends beats."""
STRANGER_LIMIT = 1 << 12
STREAM_LIMIT = messages.FRAME_BYTES + STRANGER_LIMIT
ROSTER_LIMIT = 1 << 27
"""Room for the longest names of the most sources."""

_BEAT = bytes(4)  # an empty frame
_BEAT_SECONDS = 2.0
_LINGER_SECONDS = 2.0
_WOULD_BLOCK = (ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Link:
    def __init__(self, sock: ssl.SSLSocket, name: str) -> None:
        self.name, self.limit = name, STRANGER_LIMIT
        self.sent_bytes = self.received_bytes = 0
        self._socket, self._descriptor, self._poll = sock, sock.fileno(), select.poll()
        self._lock = threading.Lock()
        self._outbox: deque[memoryview] = deque()
        self._last_sent = time.monotonic()
        self._send_failed = False
        self._buffer = memoryview(bytearray(STRANGER_LIMIT))
        self._filled, self._expected, self._in_header = 0, len(_BEAT), True
        self._message: Message | None = None
        self._beat: asyncio.TimerHandle | None = None

    def post(self, message: Message) -> None:
        """Queue a message, and send as much as the socket takes now."""
        frame = messages.encode(message)
        self.sent_bytes += len(_BEAT) + len(frame)
        with self._lock:
            self._outbox.append(memoryview(len(frame).to_bytes(4, "big") + frame))
            self._write()

    async def send(self, message: Message) -> None:
        self.post(message)
        await self._until(self._is_flushed)

    async def receive(self, kind: type[M]) -> M:
        await self._until(self._has_message)
        return self._take(kind)

    async def ask(self, request: Message, reply: type[M]) -> M:
        self.post(request)
        return await self.receive(reply)

    async def send_data(self, content: bytes | memoryview) -> None:
        view, step = memoryview(content), messages.FRAME_BYTES
        for start in range(0, len(view), step):
            await self.send(Data(view[start : start + step]))

    async def receive_data(self, size: int, write: Callable[[bytes | memoryview], object]) -> None:
        while size:
            content = (await self.receive(Data)).content
            if not 0 < len(content) <= size:
                raise TruthshareError(f"{self.name} sent a share of the wrong length.")
            write(content)
            size -= len(content)

    def start_beating(self) -> None:
        """Show the other end, from the event loop, that this one is alive while it works."""
        if self._lock.acquire(blocking=False):
            if not self._outbox and time.monotonic() - self._last_sent >= _BEAT_SECONDS:
                self._outbox.append(memoryview(_BEAT))
            self._write()
            self._lock.release()
        self._beat = asyncio.get_running_loop().call_later(_BEAT_SECONDS, self.start_beating)

    def interrupt(self) -> None:
        """Make a worker's current and later waits fail."""
        with contextlib.suppress(OSError):
            socket.socket.shutdown(self._socket, socket.SHUT_RDWR)  # the TLS state is the worker's

    async def refuse(self, error: TruthshareError) -> None:
        """Say why the link ends. Waits for the other end to close, or a reset could lose that."""
        with contextlib.suppress(TruthshareError, OSError):
            async with asyncio.timeout(_LINGER_SECONDS):
                await self.send(Refusal.of(error))
                await self.until_closed()

    async def until_closed(self) -> None:
        with contextlib.suppress(TruthshareError):
            while True:
                await self.receive(Message)

    def close(self) -> None:
        if self._beat is not None:
            self._beat.cancel()
        self._socket.close()

    async def _until(self, done: Callable[[], bool]) -> None:
        # Yield now and then, or a fast sender would keep the loop from everyone else.
        await asyncio.sleep(0)
        while not self._advance(done):
            reading = self._message is None
            if not await ready(self._socket, read=reading, write=bool(self._outbox)):
                raise self._silence()

    def _block_until(self, done: Callable[[], bool]) -> None:
        with self._lock:
            while not done():
                # Asking first is cheaper than a read that fails. TLS may hold bytes already.
                if not (self._message is None and self._socket.pending()):
                    reading = select.POLLIN if self._message is None else 0
                    writing = select.POLLOUT if self._outbox or self._send_failed else 0
                    self._poll.register(self._descriptor, reading | writing)
                    if not self._poll.poll(SILENCE * 1000):
                        raise self._silence()
                self._advance(done)

    def _is_flushed(self) -> bool:
        return not self._outbox and not self._send_failed

    def _has_message(self) -> bool:
        return self._message is not None

    def _advance(self, done: Callable[[], bool]) -> bool:
        """Do the I/O that needs no waiting."""
        self._write()
        if done():
            return True
        self._read()
        if done():
            return True
        if isinstance(self._message, Refusal):
            raise self._message.error()
        # With no message yet, read on to the end: a refusal may wait behind some beats.
        if self._send_failed and self._message is not None:
            raise self._lost()
        return False

    def _write(self) -> None:
        outbox, write = self._outbox, self._socket.write
        try:
            while outbox:
                # A call sends one TLS record. One that would block must be repeated as it was.
                while len(piece := outbox[0]) > (count := write(piece)):
                    outbox[0] = piece[count:]
                outbox.popleft()
                self._last_sent = time.monotonic()
        except _WOULD_BLOCK:
            pass
        except OSError:
            # Not raised here: what has arrived may say why the other end left.
            outbox.clear()
            self._send_failed = True

    def _read(self) -> None:
        """Read until there is a whole message, or nothing more for now."""
        read: Callable[..., Any] = self._socket.read  # returns a count when given a buffer
        while self._message is None:
            try:
                while missing := self._expected - self._filled:
                    if not (count := read(missing, self._buffer[self._filled :])):
                        raise self._lost()
                    self._filled += count
            except _WOULD_BLOCK:
                return
            except OSError:
                raise self._lost() from None
            self._finish_part()
            if self._in_header and self._message is None:
                return  # after a beat, so that a flood of them cannot hold the loop

    def _finish_part(self) -> None:
        part, self._filled = self._buffer[: self._expected], 0
        if not self._in_header:
            self._expected, self._in_header = len(_BEAT), True
            self.received_bytes += len(_BEAT) + len(part)
            try:
                self._message = messages.decode(part)
            except ProtocolError as error:
                raise TruthshareError(f"{self.name} {error}.") from None
        elif size := int.from_bytes(part, "big"):
            if size > self.limit:
                raise TruthshareError(
                    f"{self.name} sent a frame of {size:,} bytes; the limit is {self.limit:,}."
                )
            if size > len(self._buffer):
                self._buffer = memoryview(bytearray(max(size, STREAM_LIMIT)))
            self._expected, self._in_header = size, False
        elif self._beat is None or self._socket.pending():
            # A true beat comes after the handshake, in a TLS record of its own.
            raise TruthshareError(f"{self.name} sent an empty frame out of place.")

    def _take(self, kind: type[M]) -> M:
        message, self._message = self._message, None
        if isinstance(message, Refusal):
            raise message.error()
        if not isinstance(message, kind):
            raise TruthshareError(
                f"{self.name} sent {type(message).__name__} where {kind.__name__} was due."
            )
        return message

    def _lost(self) -> UnreachableError:
        return UnreachableError(f"The connection to {self.name} was lost.")

    def _silence(self) -> UnreachableError:
        return UnreachableError(f"Nothing has come from {self.name} for {SILENCE:.0f} seconds.")


class BlockingLink:
    """A link as a worker thread uses it."""

    def __init__(self, link: Link) -> None:
        self._link, self.post = link, link.post

    def flush(self) -> None:
        self._link._block_until(self._link._is_flushed)

    def receive(self, kind: type[M]) -> M:
        self._link._block_until(self._link._has_message)
        return self._link._take(kind)

    def has_message(self) -> bool:
        with self._link._lock:
            return self._link._advance(self._link._has_message)


async def ready(sock: socket.socket, *, read: bool, write: bool) -> bool:
    """Wait until the socket can be read or written. False if it stays silent."""
    loop = asyncio.get_running_loop()
    woken: asyncio.Future[bool] = loop.create_future()

    def wake(in_time: bool) -> None:
        if not woken.done():
            woken.set_result(in_time)

    with contextlib.ExitStack() as undo:
        undo.callback(loop.call_later(SILENCE, wake, False).cancel)
        if read:
            loop.add_reader(sock.fileno(), wake, True)
            undo.callback(loop.remove_reader, sock.fileno())
        if write:
            loop.add_writer(sock.fileno(), wake, True)
            undo.callback(loop.remove_writer, sock.fileno())
        return await woken


@contextlib.contextmanager
def closing_on_error(link: Link) -> Iterator[None]:
    try:
        yield
    except BaseException:
        link.close()
        raise
