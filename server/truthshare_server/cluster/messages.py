"""What a daemon and its own workers say to each other.

A worker opens two links. Its control link carries `Join`, `Assignment` and any refusal, and the
worker stops computing when that link ends. Its data link carries the shares, and then the other
messages here. Blocks other than the first send only `Finished` on it.
"""

from truthshare_protocol.net.blocking import BlockingLink
from truthshare_protocol.net.messages import DAEMON_VERSION, M, Message, Order
from truthshare_server.serving.meter import ServerCosts


class DataLink(BlockingLink):
    """A worker's data link, on which threads wait for messages as well as for words."""

    def receive(self, kind: type[M]) -> M:
        with self.connection.lock:
            while not self.connection.try_to_receive():
                self._wait()
        return self.connection.take(kind)


class Join(Message, version=DAEMON_VERSION):
    place: int
    """At server 2, which of the configured addresses the worker listens on."""


class Assignment(Message, version=DAEMON_VERSION):
    order: Order
    index: int
    seeds: tuple[bytes, ...]
    """A server's seed for this block, or at the dealer both servers'."""
    keys: dict[str, str]
    """By role, the fingerprints of the other operators' workers that have this block."""
    place: int
    """Which of the configured addresses server 2's worker for this block listens on."""


class Add(Message, version=DAEMON_VERSION):
    """Each block sends so many words, and is sent their sum."""

    count: int


class BeforeVerdicts(Message, version=DAEMON_VERSION):
    """The daemon replies to this once it has counted the attempt on disk."""


class Checked(Message, version=DAEMON_VERSION):
    """Names the sources that failed the input check. The daemon replies if enough are left."""

    rejected: tuple[int, ...]


class Reached(Message, version=DAEMON_VERSION):
    iteration: int


class Finished(Message, version=DAEMON_VERSION):
    """A worker sends this, and then its block's stretch of each released vector."""

    costs: ServerCosts
    lengths: tuple[int, ...]
