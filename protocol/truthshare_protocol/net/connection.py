"""Frames over a non-blocking TLS socket. Nothing here waits: `link` and `blocking` do that."""

import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.net.frames import BEAT, RECORD_BYTES, Event, Parser, Writer
from truthshare_protocol.net.messages import ProtocolError, Refusal, UnreachableError

T = TypeVar("T")

SILENCE = 10.0
"""Seconds without a byte after which the other end counts as gone. A busy end sends beats."""
BEAT_SECONDS = 2.0
WOULD_BLOCK = (ssl.SSLWantReadError, ssl.SSLWantWriteError)

_CORK = getattr(socket, "TCP_CORK", None)


class Connection:
    def __init__(self, sock: ssl.SSLSocket, name: str) -> None:
        self.socket, self.name, self.parser, self.writer = sock, name, Parser(), Writer()
        self.sent_bytes, self.send_failed, self.takes_beats = 0, False, False
        self.event: Event | None = None
        """What has arrived. Nothing more is read until it is taken."""
        self.lock = threading.Lock()
        """A computing thread holds this against the beats, which come from the event loop."""
        self._outbox: deque[bytes | memoryview] = deque()
        self._last_sent = time.monotonic()

    @property
    def is_sending(self) -> bool:
        return bool(self._outbox)

    def post(self, frames: Iterable[bytes | memoryview]) -> None:
        """Queue frames, and send as much as the socket takes now."""
        for frame in frames:
            self.sent_bytes += len(frame)
            self._outbox.append(frame)
        self.write()

    def beat(self) -> None:
        if self.lock.acquire(blocking=False):
            if not self._outbox and time.monotonic() - self._last_sent >= BEAT_SECONDS:
                self._outbox.append(BEAT)
            self.write()
            self.lock.release()

    def try_to_receive(self) -> bool:
        """Whether an event is there to take."""
        self.write()
        self._read()
        return self.event is not None

    def try_to_flush(self) -> bool:
        """Whether all has left. Reads meanwhile, as the other end may be saying why it cannot."""
        self.write()
        if not self._outbox and not self.send_failed:
            return True
        self._read()
        if isinstance(self.event, Refusal):
            raise self.event.error(self.name)
        # With no event yet, read on to the end: a refusal may wait behind some beats.
        if self.send_failed and self.event is not None:
            raise self._lost()
        return False

    def take(self, kind: type[T]) -> T:
        event, self.event = self.event, None
        if isinstance(event, Refusal):
            raise event.error(self.name)
        if not isinstance(event, kind):
            raise self.blame(f"sent {type(event).__name__} where {kind.__name__} was due")
        return event

    def blame(self, fault: object) -> TruthshareError:
        return TruthshareError(f"{self.name} {fault}.")

    def silence(self) -> UnreachableError:
        return UnreachableError(f"Nothing has come from {self.name} for {SILENCE:.0f} seconds.")

    def write(self) -> None:
        outbox, write = self._outbox, self.socket.write
        # Each TLS record is a system call. Held back, several make one packet and one wake-up.
        cork = _CORK if outbox and len(outbox[-1]) > RECORD_BYTES else None
        try:
            if cork:
                self.socket.setsockopt(socket.IPPROTO_TCP, cork, 1)
            try:
                while outbox:
                    # A call that would block must be repeated as it was.
                    while len(piece := outbox[0]) > (count := write(piece)):
                        outbox[0] = memoryview(piece)[count:]
                    outbox.popleft()
                    self._last_sent = time.monotonic()
            finally:
                if cork:
                    self.socket.setsockopt(socket.IPPROTO_TCP, cork, 0)
        except WOULD_BLOCK:
            pass
        except OSError:
            # Not raised here: what has arrived may say why the other end left.
            outbox.clear()
            self.send_failed = True

    def _read(self) -> None:
        parser = self.parser
        read: Callable[..., Any] = self.socket.read  # returns a count when given a buffer
        try:
            while self.event is None:
                if not (count := read(len(parser.space), parser.space)):
                    raise self._lost()
                if (event := parser.feed(count)) is BEAT:
                    # A true beat comes after the handshake, in a TLS record of its own.
                    if not self.takes_beats or self.socket.pending():
                        raise self.blame("sent an empty frame out of place")
                    return  # or a flood of them could hold the loop
                self.event = event
        except WOULD_BLOCK:
            pass
        except OSError:
            raise self._lost() from None
        except ProtocolError as error:
            raise self.blame(error) from None

    def _lost(self) -> UnreachableError:
        return UnreachableError(f"The connection to {self.name} was lost.")
