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

import numpy as np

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
from truthshare_protocol.ring import WORD, Words, to_bytes

SILENCE = 10.0
"""Seconds without a byte after which the other end counts as gone. A busy end sends beats."""
STRANGER_LIMIT = 1 << 12
STREAM_LIMIT = messages.FRAME_BYTES + STRANGER_LIMIT
ROSTER_LIMIT = 1 << 27
"""Room for the longest names of the most sources."""

_BEAT = bytes(4)  # an empty frame
_WORDS = 0x80
_PIECE_BYTES = 1 << 23
_RECORD_BYTES = 1 << 14  # the most in one TLS record
_WITH_HEADER = _RECORD_BYTES - len(_BEAT)
_BEAT_SECONDS = 2.0
_LINGER_SECONDS = 2.0
_WOULD_BLOCK = (ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Link:
    def __init__(self, sock: ssl.SSLSocket, name: str) -> None:
        self.name, self.limit = name, STRANGER_LIMIT
        self.sent_bytes = self.received_bytes = 0
        self._socket, self._lock = sock, threading.Lock()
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
            return bool(self._socket.read(_RECORD_BYTES))
        except OSError as error:
            return isinstance(error, _WOULD_BLOCK)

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
    """A link as a worker thread uses it, which also carries arrays.

    Those are most of a job's bytes and rounds, so they go from and to their own memory, unpacked.
    Their frames are numbered, and start with a byte that no message's length does.
    """

    def __init__(self, link: Link) -> None:
        self._link, self._socket, self.post = link, link._socket, link.post
        self._poll, self._descriptor = select.poll(), link._socket.fileno()
        self._header = memoryview(bytearray(len(_BEAT)))
        self._sent = self._received = 0

    def post_words(self, words: Words) -> None:
        link, content = self._link, to_bytes(words)
        with link._lock:
            for start in range(0, len(content) or 1, _PIECE_BYTES):
                piece = content[start : start + _PIECE_BYTES]
                self._sent += 1
                header = ((_WORDS | self._sent & 0x7F) << 24 | len(piece)).to_bytes(4, "big")
                link._outbox.append(memoryview(header + piece[:_WITH_HEADER]))
                if len(piece) > _WITH_HEADER:
                    link._outbox.append(piece[_WITH_HEADER:])
                link.sent_bytes += len(header) + len(piece)
            link._write()

    def receive_words(self, count: int | None) -> Words:
        with self._link._lock:
            size = self._next_size()
            words = np.empty(size // 8 if count is None else count, WORD)
            missing = words.data.cast("B")
            while size == min(len(missing), _PIECE_BYTES):
                self._fill(missing[:size])
                self._link.received_bytes += len(_BEAT) + size
                if size == len(missing):
                    return words
                missing, size = missing[size:], self._next_size()
        raise self._out_of_step()

    def flush(self) -> None:
        if not self._link._is_flushed():
            with self._link._lock:
                self._block_until(self._link._is_flushed)

    def receive(self, kind: type[M]) -> M:
        with self._link._lock:
            self._block_until(self._link._has_message)
        return self._link._take(kind)

    def has_message(self) -> bool:
        with self._link._lock:
            return self._link._advance(self._link._has_message)

    def _next_size(self) -> int:
        """The bytes in the next frame of words. A message in its place ends the computation."""
        link, header = self._link, self._header
        while link._in_header and not link._filled and link._message is None:
            self._wait(reading=True)  # cheaper than a read that fails
            self._fill(header)
            if header[0] & _WORDS:
                self._received += 1
                if header[0] != _WORDS | self._received & 0x7F:
                    raise self._out_of_step()
                return int.from_bytes(header[1:], "big")
            if header != _BEAT:
                link._buffer[: len(header)], link._filled = header, len(header)
        self._block_until(link._has_message)
        link._take(Message)  # raises a refusal
        raise self._out_of_step()

    def _fill(self, target: memoryview) -> None:
        read: Callable[..., Any] = self._socket.read  # returns a count when given a buffer
        while target:
            try:
                count = read(len(target), target)
            except _WOULD_BLOCK:
                self._wait(reading=True)
                continue
            except OSError:
                count = 0
            if not count:
                raise self._link._lost()
            target = target[count:]

    def _block_until(self, done: Callable[[], bool]) -> None:
        while not self._link._advance(done):
            self._wait(reading=self._link._message is None)

    def _wait(self, *, reading: bool) -> None:
        """Until there is something to read, or some of what is queued has left."""
        link = self._link
        if reading and self._socket.pending():
            return
        writing = link._outbox or (link._send_failed and not reading)
        self._poll.register(
            self._descriptor, (select.POLLIN if reading else 0) | (select.POLLOUT if writing else 0)
        )
        if not self._poll.poll(SILENCE * 1000):
            raise link._silence()
        if writing:
            link._write()

    def _out_of_step(self) -> TruthshareError:
        return TruthshareError(f"{self._link.name} is out of step at step {self._received}.")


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
