"""What a daemon asks of its cluster."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass

from truthshare_protocol.errors import InputError, UnavailableError
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Order, Role
from truthshare_protocol.ring.words import Words
from truthshare_protocol.shape import Shape
from truthshare_server.serving.meter import ServerCosts
from truthshare_server.storage.share_stream import StoredUpload


@dataclass(frozen=True, kw_only=True)
class AttemptHooks:
    """What a computation needs of its server, and calls from a thread. A dealer has none."""

    uploads: Sequence[StoredUpload] = ()
    """The share of the analyst if there is one, and then that of each source, in roster order."""
    before_verdicts: Callable[[], object] = lambda: None
    """This is called before the servers open which sources are valid."""
    after_verdicts: Callable[[Sequence[int]], object] = lambda rejected: None
    """This is given the positions of the sources that are not valid."""
    progress: Callable[[int], object] = lambda iteration: None
    reading: Callable[[int], object] = lambda percent: None
    """This is told how much of the uploads has been read."""


class Cluster:
    """Stands in for the cluster of a daemon that has none. `DaskCluster` is a real one."""

    _LACK = "no cluster"

    def __init__(self, role: Role) -> None:
        self._role = role

    def running(self) -> AbstractAsyncContextManager[None]:
        return contextlib.nullcontext()

    def turn(self, blocks: int) -> AbstractAsyncContextManager[None]:
        """A job in blocks has the workers to itself. Server 1 keeps this queue for all three."""
        return contextlib.nullcontext()

    async def problems(self) -> list[str]:
        return []

    async def offers(self, shape: Shape) -> range:
        """Return the numbers of blocks that the job could be computed in now, the best first."""
        self.check(shape, 1)
        return range(1, 2)

    def check(self, shape: Shape, blocks: int) -> None:
        if not 1 <= blocks <= self._most(shape):
            raise UnavailableError(f"{self._role} cannot compute this job in {blocks} blocks.")
        if blocks == 1 and (excess := shape.excess_over_one_block()):
            raise InputError(
                f"{self._role} has {self._LACK}, and {excess} For more, each of the three "
                "operators needs a cluster of two workers or more."
            )

    async def compute(
        self,
        order: Order,
        seeds: Sequence[bytes],
        neighbours: Mapping[Role, Link],
        hooks: AttemptHooks,
    ) -> tuple[ServerCosts, Words]:
        """`neighbours` are the links to the daemons whose workers meet this one's."""
        raise UnavailableError(f"{self._role} has no cluster.")

    def _most(self, shape: Shape) -> int:
        return 1
