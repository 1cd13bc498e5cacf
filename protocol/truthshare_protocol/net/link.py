"""A connection as the event loop uses it."""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import Callable, Iterator

from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.net.connection import BEAT_SECONDS, SILENCE, WOULD_BLOCK, Connection
from truthshare_protocol.net.frames import RECORD_BYTES
from truthshare_protocol.net.messages import CLIENT_VERSION, FRAME_BYTES, Data, M, Message, Refusal

_LINGER_SECONDS = 2.0


class Link:
    def __init__(self, sock: ssl.SSLSocket, name: str) -> None:
        self.connection, self._socket = Connection(sock, name), sock
        self.version = CLIENT_VERSION
        """At a daemon, the version of the client protocol that the caller speaks."""
        self.idle_seconds: float | None = None
        """At a daemon, how long the caller may keep the link alive with beats alone."""
        self._beat: asyncio.TimerHandle | None = None

    def establish(self, frame_limit: int) -> None:
        """Once both ends are known: take larger frames, and show that this end is alive."""
        self.connection.parser.limit, self.connection.takes_beats = frame_limit, True
        self._keep_beating()

    def post(self, message: Message) -> None:
        self.connection.post(self.connection.writer.message(message))

    async def send(self, message: Message) -> None:
        self.post(message)
        await self._until(self.connection.try_to_flush)

    async def receive(self, kind: type[M]) -> M:
        await self._until(self.connection.try_to_receive)
        return self.connection.take(kind)

    async def ask(self, request: Message, reply: type[M]) -> M:
        self.post(request)
        return await self.receive(reply)

    async def send_data(self, content: bytes | memoryview) -> None:
        view, step = memoryview(content), FRAME_BYTES
        for start in range(0, len(view), step):
            await self.send(Data(view[start : start + step]))

    async def receive_data(self, size: int, write: Callable[[bytes | memoryview], object]) -> None:
        while size:
            content = (await self.receive(Data)).content
            if not 0 < len(content) <= size:
                raise self.connection.blame("sent a share of the wrong length")
            write(content)
            size -= len(content)

    def interrupt(self) -> None:
        """Make a computing thread's current and later waits fail."""
        with contextlib.suppress(OSError):
            socket.socket.shutdown(self._socket, socket.SHUT_RDWR)  # the TLS state is the thread's

    async def refuse(self, error: TruthshareError) -> None:
        """Say why the link ends. Waits for the other end to close, or a reset could lose that."""
        with contextlib.suppress(OSError):
            async with asyncio.timeout(_LINGER_SECONDS):
                self.post(Refusal.of(error))
                while self.connection.is_sending and await self._discard():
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

    def _keep_beating(self) -> None:
        self.connection.beat()
        self._beat = asyncio.get_running_loop().call_later(BEAT_SECONDS, self._keep_beating)

    async def _until(self, done: Callable[[], bool]) -> None:
        connection = self.connection
        # Yield now and then, or a fast sender would keep the loop from everyone else.
        await asyncio.sleep(0)
        while not done():
            reading = connection.event is None
            if not await ready(self._socket, read=reading, write=connection.is_sending):
                raise connection.silence()

    async def _discard(self) -> bool:
        """Send what is queued, and drop what arrives. False once the other end has gone."""
        if not await ready(self._socket, read=True, write=self.connection.is_sending):
            return False
        self.connection.write()
        try:
            return bool(self._socket.read(RECORD_BYTES))
        except OSError as error:
            return isinstance(error, WOULD_BLOCK)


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
