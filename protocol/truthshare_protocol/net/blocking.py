"""A connection as a computing thread uses it.

A job's hundreds of exchanges run on its thread, where crossing to the loop for each would cost
more than the arithmetic.
"""

import select

import numpy as np

from truthshare_protocol.net.connection import SILENCE
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Message, Refusal, Stop
from truthshare_protocol.ring.words import Words


class BlockingLink:
    def __init__(self, link: Link) -> None:
        self.connection, self._poll = link.connection, select.poll()
        self.connection.takes_beats = True

    def post(self, message: Message) -> None:
        with self.connection.lock:
            self.connection.post(self.connection.writer.message(message))

    def post_words(self, words: Words) -> None:
        with self.connection.lock:
            self.connection.post(self.connection.writer.words(words))

    def receive_words(self, count: int | None) -> Words:
        """A message in its place ends the computation."""
        connection = self.connection
        with connection.lock:
            connection.parser.expect_words(count)
            while connection.event is None:
                self._wait()  # cheaper than a read that fails
                connection.try_to_receive()
        if not isinstance(connection.event, np.ndarray | Refusal):
            raise connection.blame(connection.parser.out_of_step())
        return connection.take(np.ndarray)

    def flush(self) -> None:
        connection = self.connection
        with connection.lock:
            while connection.is_sending:
                self._wait()
                connection.write()
                if connection.is_sending:
                    connection.try_to_flush()
        while connection.send_failed:  # read on to the refusal, or the end
            if isinstance(connection.event, Stop):
                connection.take(Stop)
            self.receive_words(None)

    def post_stop(self) -> None:
        self.post(Stop())

    def has_stopped(self) -> bool:
        with self.connection.lock:
            return self.connection.try_to_receive() and bool(self.connection.take(Stop))

    def _wait(self) -> None:
        """Until there is something to read, or some of what is queued can leave."""
        connection = self.connection
        reading = connection.event is None
        if reading and connection.socket.pending():
            return
        events = select.POLLIN * reading | select.POLLOUT * connection.is_sending
        self._poll.register(connection.socket, events)
        if not self._poll.poll(SILENCE * 1000):
            raise connection.silence()
