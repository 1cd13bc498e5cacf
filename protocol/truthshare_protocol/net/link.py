"""Length-prefixed messages over one TLS socket, for the event loop or for a worker thread.

A job's hundreds of exchanges run on its worker, where crossing to the loop for each would cost
more than the arithmetic. So `Link` owns a non-blocking socket that `blocking.py` can wait on too.
"""

import asyncio
import contextlib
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
RECORD_BYTES = 1 << 14
"""The most in one TLS record."""
BEAT = bytes(4)
"""An empty frame."""
WOULD_BLOCK = (ssl.SSLWantReadError, ssl.SSLWantWriteError)

_BEAT_SECONDS = 2.0
_LINGER_SECONDS = 2.0
_CORK = getattr(socket, "TCP_CORK", None)


class Link:
    def __init__(self, sock: ssl.SSLSocket, name: str) -> None:
        self.name, self.limit = name, STRANGER_LIMIT
        self.sent_bytes = self.received_bytes = 0
        self._socket, self._lock = sock, threading.Lock()
        self._outbox: deque[bytes | memoryview] = deque()
        self._last_sent = time.monotonic()
        self._send_failed = False
        self._buffer = memoryview(bytearray(STRANGER_LIMIT))
        self._filled, self._expected, self._in_header = 0, len(BEAT), True
        self._message: Message | None = None
        self._beat: asyncio.TimerHandle | None = None

    def post(self, message: Message) -> None:
        """Queue a message, and send as much as the socket takes now."""
        frame = messages.encode(message)
        self.sent_bytes += len(BEAT) + len(frame)
        with self._lock:
            self._outbox.append(len(frame).to_bytes(4, "big") + frame)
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
                self._outbox.append(BEAT)
            self._write()
            self._lock.release()
        self._beat = asyncio.get_running_loop().call_later(_BEAT_SECONDS, self.start_beating)

    def interrupt(self) -> None:
        """Make a worker's current and later waits fail."""
        with contextlib.suppress(OSError):
            socket.socket.shutdown(self._socket, socket.SHUT_RDWR)  # the TLS state is the worker's

    async def refuse(self, error: TruthshareError) -> None:
        """Say why the link ends. Waits for the other end to close, or a reset could lose that."""
        with contextlib.suppress(OSError):
            async with asyncio.timeout(_LINGER_SECONDS):
                self.post(Refusal.of(error))
                while self._outbox and await self._discard():
                    pass
                socket.socket.shutdown(self._socket, socket.SHUT_WR)
                await self.until_closed()

    async def until_closed(self) -> None:
        while await self._discard():
            pass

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

    async def _discard(self) -> bool:
        """Send what is queued, and drop what arrives. False once the other end has gone."""
        if not await ready(self._socket, read=True, write=bool(self._outbox)):
            return False
        self._write()
        try:
            return bool(self._socket.read(RECORD_BYTES))
        except OSError as error:
            return isinstance(error, WOULD_BLOCK)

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
        # Each TLS record is a system call. Held back, several make one packet and one wake-up.
        cork = _CORK if outbox and len(outbox[-1]) > RECORD_BYTES else None
        try:
            if cork:
                self._socket.setsockopt(socket.IPPROTO_TCP, cork, 1)
            try:
                while outbox:
                    # A call that would block must be repeated as it was.
                    while len(piece := outbox[0]) > (count := write(piece)):
                        outbox[0] = memoryview(piece)[count:]
                    outbox.popleft()
                    self._last_sent = time.monotonic()
            finally:
                if cork:
                    self._socket.setsockopt(socket.IPPROTO_TCP, cork, 0)
        except WOULD_BLOCK:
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
            except WOULD_BLOCK:
                return
            except OSError:
                raise self._lost() from None
            self._finish_part()
            if self._in_header and self._message is None:
                return  # after a beat, so that a flood of them cannot hold the loop

    def _finish_part(self) -> None:
        part, self._filled = self._buffer[: self._expected], 0
        if not self._in_header:
            self._expected, self._in_header = len(BEAT), True
            self.received_bytes += len(BEAT) + len(part)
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
