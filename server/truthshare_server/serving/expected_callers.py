"""Callers that are expected: a key is let in as often as it was announced, and no more."""

import asyncio
import contextlib

from truthshare_protocol.net.frames import ROSTER_LIMIT
from truthshare_protocol.net.identity import Certificate
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Ok


class ExpectedCallers:
    def __init__(self) -> None:
        self._expected: dict[asyncio.Future[Link], tuple[str, str]] = {}

    def expect(self, key: str, name: str, links: contextlib.ExitStack) -> asyncio.Future[Link]:
        """Expect one call from that fingerprint, until `links` closes. That closes its link too."""
        arrival = asyncio.get_running_loop().create_future()
        self._expected[arrival] = key, name
        links.callback(self._dismiss, arrival)
        return arrival

    def take(self, caller: Certificate, link: Link) -> bool:
        """Say whether the link was expected. It then belongs to whoever expected it."""
        for arrival, (key, name) in self._expected.items():
            if key == caller.fingerprint and not arrival.done():
                link.connection.name = name
                link.post(Ok())
                link.establish(ROSTER_LIMIT)
                arrival.set_result(link)
                return True
        return False

    def _dismiss(self, arrival: asyncio.Future[Link]) -> None:
        del self._expected[arrival]
        if not arrival.cancel() and not arrival.cancelled():
            arrival.result().close()
