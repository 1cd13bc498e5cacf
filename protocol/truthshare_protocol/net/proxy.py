"""Reaching a daemon through an HTTP proxy, with CONNECT.

The proxy only passes bytes on. TLS and the check of the daemon's certificate follow inside the
tunnel, as they do without it. No error quotes the URL or the proxy's reply, since either may hold
the password.
"""

import asyncio
import base64
import contextlib
import socket
from dataclasses import dataclass, field
from http import HTTPStatus
from urllib.parse import unquote_to_bytes, urlsplit

from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.net.address import Endpoint, check_address
from truthshare_protocol.net.connection import SILENCE
from truthshare_protocol.net.messages import UnreachableError

_DEFAULT_PORT = 80


@dataclass(frozen=True)
class Proxy:
    address: str
    credentials: bytes | None = field(default=None, repr=False)
    """USER:PASSWORD, for basic authentication."""

    def __str__(self) -> str:
        return f"the proxy at {self.address}"

    @staticmethod
    def parse(url: object, origin: str = "The proxy") -> "Proxy":
        """Read http://[USER:PASSWORD@]HOST[:PORT]. An error calls the URL `origin`."""
        if isinstance(url, str):
            # urllib's errors quote the URL, so they must not even be the context of ours.
            with contextlib.suppress(ValueError):
                return _parse(url)
        raise InputError(
            f"{origin} must be http://HOST:PORT or http://USER:PASSWORD@HOST:PORT. In a password, "
            "write % as %25, / as %2F, ? as %3F, # as %23, [ as %5B and ] as %5D."
        )

    async def open_tunnel(self, sock: socket.socket, to: Endpoint) -> None:
        """Have the proxy, to which `sock` is connected, connect it to a daemon."""
        try:
            # http.client closes the socket that it is given, so it gets a duplicate.
            status = await asyncio.to_thread(self._ask_to_connect, sock.dup(), to.address)
        except asyncio.CancelledError:
            with contextlib.suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)  # this ends the thread's wait
            raise
        if status is None:
            raise UnreachableError(
                f"Cannot reach {to}: {self} gave no HTTP reply. Check the proxy's address, and "
                "that it serves this machine."
            )
        if not HTTPStatus.OK <= status < HTTPStatus.MULTIPLE_CHOICES:
            raise self._refusal(status, to)

    def _ask_to_connect(self, sock: socket.socket, address: str) -> int | None:
        """Return the status of the proxy's reply, or None if that is not HTTP."""
        # Imported here because it takes 20 ms, and most callers have no proxy.
        from http.client import HTTPConnection, HTTPException

        with contextlib.closing(HTTPConnection(self.address)) as connection:
            # `set_tunnel` would give the status only inside the text of an error.
            connection.sock = sock
            sock.settimeout(SILENCE)
            connection.putrequest("CONNECT", address, skip_host=True, skip_accept_encoding=True)
            connection.putheader("Host", address)
            if self.credentials is not None:
                encoded = base64.b64encode(self.credentials)
                connection.putheader("Proxy-Authorization", b"Basic " + encoded)
            try:
                connection.endheaders()
                # In TLS the caller speaks first, so this cannot read past the reply.
                with connection.getresponse() as response:
                    return response.status
            except (HTTPException, ConnectionError):
                return None

    def _refusal(self, status: int, to: Endpoint) -> TruthshareError:
        """Explain a status. Only an `UnreachableError` is tried again.

        A wrong password must not be, or the proxy may lock its user out.
        """
        start = f"Cannot reach {to}: {self}"
        # Some proxies, such as tinyproxy, answer a wrong password with 401.
        if status in (HTTPStatus.PROXY_AUTHENTICATION_REQUIRED, HTTPStatus.UNAUTHORIZED):
            if self.credentials is None:
                return TruthshareError(
                    f"{start} wants a user and a password (HTTP {status}). Give the proxy as "
                    f"http://USER:PASSWORD@{self.address}."
                )
            return TruthshareError(
                f"{start} refuses the user or the password (HTTP {status}). Check both, and that "
                "the proxy takes basic authentication."
            )
        if status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            return UnreachableError(
                f"{start} could not connect to it (HTTP {status}). Check that {to.role} runs, and "
                "its address."
            )
        return TruthshareError(
            f"{start} does not allow it (HTTP {status}). Ask the proxy's administrator to allow "
            f"CONNECT to {to.address} from this machine."
        )


def _parse(url: str) -> Proxy:
    parts = urlsplit(url)
    # A bare /, ? or # in a password ends the host early, and the password would pass for a port.
    if parts.scheme != "http" or parts.path not in ("", "/") or parts.query or parts.fragment:
        raise ValueError
    address = parts.netloc.rpartition("@")[2]
    if parts.port is None:
        address = f"{address}:{_DEFAULT_PORT}"
    check_address(address, "proxy")
    if parts.username is None:
        return Proxy(address)
    return Proxy(address, unquote_to_bytes(f"{parts.username}:{parts.password or ''}"))
