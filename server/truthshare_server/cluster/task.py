"""The two tasks that Dask runs on a worker for one block of one attempt.

Dask may run a task again. `work` then finds no key, since its first run took it. And a key that
`make_key` makes again is one that no daemon expects. So neither can get a seed a second time.
"""

import asyncio
import contextlib
import socket
import tempfile
from collections.abc import Sequence
from pathlib import Path

from truthshare_protocol.errors import TruthshareError, UnavailableError
from truthshare_protocol.net import identity
from truthshare_protocol.net.address import Endpoint
from truthshare_protocol.net.handshake import connect
from truthshare_protocol.net.identity import Certificate
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Message, Ok, Role
from truthshare_server import machine
from truthshare_server.cluster import block
from truthshare_server.cluster.messages import Assignment, Join
from truthshare_server.serving.daemon import Allowance, Daemon, explain
from truthshare_server.serving.listener import listen
from truthshare_server.serving.threads import on_thread
from truthshare_server.serving.watching import watched

_CALLERS: tuple[Role, ...] = "server1", "dealer"
_MOST_WAITING = 16

_waiting: dict[str, "_Worker"] = {}


def name(role: Role, index: int) -> str:
    return f"{role}'s worker {index + 1}"


def make_key(role: Role) -> str:
    """Return a new key's fingerprint. The key is briefly on disk, and stays on this machine."""
    with tempfile.TemporaryDirectory() as directory:  # TLS takes a key only from a file
        worker = _Worker(role, identity.generate(Path(directory) / "worker", days=1))
    if len(_waiting) == _MOST_WAITING:  # of attempts that ended before their second task
        del _waiting[next(iter(_waiting))]
    _waiting[worker.identity.certificate.fingerprint] = worker
    return worker.identity.certificate.fingerprint


def work(key: str, index: int, daemon: Endpoint, addresses: Sequence[str]) -> str | None:
    """Compute one block. Return what went wrong, if the worker could not tell its daemon itself."""
    who = name(daemon.role, index)
    if (worker := _waiting.pop(key, None)) is None:
        return f"{who} has no key for this attempt: Dask has restarted it, or run a task twice."
    machine.keep_freed_memory()
    try:
        asyncio.run(worker.work(who, daemon, addresses))
    except Exception as error:  # Dask would log and pass on its text, which could quote a share
        return f"{who} failed. {explain(error, who)}"
    return None


class _Worker(Daemon):
    """At server 2, it takes the calls of the two workers that have the same block."""

    async def admit(self, caller: Certificate) -> Allowance:
        raise TruthshareError(f"This worker does not expect {caller}. Check server2_workers.")

    async def answer(self, request: Message, caller: Certificate, link: Link) -> None:
        raise NotImplementedError

    async def work(self, who: str, daemon: Endpoint, addresses: Sequence[str]) -> None:
        with contextlib.ExitStack() as links:
            place, listener = _listen(addresses, links) if self.role == "server2" else (0, None)
            control_link = await self._call(daemon, daemon.role, links)
            data_link = await self._call(daemon, daemon.role, links)

            async def compute(assignment: Assignment) -> None:
                others = await self._meet(assignment, addresses, listener, links)
                await on_thread(
                    lambda: block.compute(self.role, assignment, data_link, others),
                    data_link,
                    *others.values(),
                )

            try:
                assignment = await control_link.ask(Join(place), Assignment)
                # The links stay until the daemon says so: the others may have more to read.
                await watched(control_link.receive(Ok), compute(assignment))
            except Exception as error:
                # Before the other links close, or their ends would blame this worker.
                await control_link.refuse(explain(error, who))

    async def _meet(
        self,
        assignment: Assignment,
        addresses: Sequence[str],
        listener: socket.socket | None,
        links: contextlib.ExitStack,
    ) -> dict[Role, Link]:
        keys, index = assignment.keys, assignment.index
        if listener is None:
            to = Endpoint("server2", addresses[assignment.place], keys["server2"])
            return {"server2": await self._call(to, name("server2", index), links)}
        calls = [
            self.expected_callers.expect(keys[role], name(role, index), links) for role in _CALLERS
        ]
        arrived = await watched(asyncio.gather(*calls), self.serve(listener))
        return dict(zip(_CALLERS, arrived, strict=True))

    async def _call(self, to: Endpoint, called: str, links: contextlib.ExitStack) -> Link:
        link = links.enter_context(contextlib.closing(await connect(to, self.identity)))
        link.connection.name = called
        return link


def _listen(addresses: Sequence[str], links: contextlib.ExitStack) -> tuple[int, socket.socket]:
    """Listen on the first free address that is this machine's, and say which that is."""
    for place, address in enumerate(addresses):
        with contextlib.suppress(TruthshareError):
            listener = links.enter_context(listen(address))
            listener.setblocking(False)
            return place, listener
    raise UnavailableError(
        "It can listen on no address of server2_workers. Its operator must list one for each "
        "worker, on that worker's machine."
    )
