"""Opening a link: TLS 1.3, then proof of who is at each end.

The caller pins the daemon's certificate. The daemon then has the caller sign a fresh challenge
together with that certificate's hash, so the signature is of no use at any other daemon or on any
other connection. TLS client certificates would need every source's in a trust store beforehand,
and could not tell a caller why it is refused.
"""

import asyncio
import functools
import os
import secrets
import socket
import ssl
from collections.abc import Sequence

from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.net.address import Endpoint
from truthshare_protocol.net.connection import SILENCE
from truthshare_protocol.net.dial import dial
from truthshare_protocol.net.frames import ROSTER_LIMIT
from truthshare_protocol.net.identity import Certificate, Identity
from truthshare_protocol.net.link import Link, closing_on_error, ready
from truthshare_protocol.net.messages import (
    CLIENT_VERSION,
    Challenge,
    Greeting,
    Hello,
    Ok,
    Role,
    UnreachableError,
)
from truthshare_protocol.net.proxy import Proxy

_WINSOCK_BASE = 10000
_WINSOCK_CAUSES = {
    10013: "permission denied",
    10051: "network is unreachable",
    10053: "connection aborted",
    10054: "connection reset by peer",
    10060: "connection timed out",
    10061: "connection refused",
    10065: "no route to host",
}
"""`os.strerror` knows only the C library's codes."""


def server_context(identity: Identity) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.num_tickets = 0
    try:
        context.load_cert_chain(identity.path)
    except ssl.SSLError:  # OpenSSL reads the file itself, and forgives less than `Identity.load`
        raise InputError(
            f"TLS cannot read {identity.path}. Save it as plain ASCII, as `keygen` wrote it."
        ) from None
    return context


@functools.cache
def _client_context() -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    # There is no chain to verify. TLS still proves that the daemon holds the key of the
    # certificate that it shows, and `_check_pin` compares that before anything is sent.
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


async def connect(
    to: Endpoint, identity: Identity, others: Sequence[Endpoint] = (), proxy: Proxy | None = None
) -> Link:
    """Open a link to a daemon. `others` only serve to recognise a swap."""
    try:
        async with asyncio.timeout(SILENCE):
            raw = await (dial(to.address) if proxy is None else _dial_through(proxy, to))
            sock = await _start_tls(raw, _client_context(), server_side=False)
            link = Link(sock, str(to))
            with closing_on_error(link):
                _check_pin(sock.getpeercert(binary_form=True) or b"", to, others, proxy)
                challenge = await link.receive(Challenge)
                if challenge.role != to.role:
                    raise TruthshareError(
                        f"{to} is really {challenge.role}. Swap the two in the config."
                    )
                signature = identity.key.sign(_statement(to.fingerprint, challenge.nonce))
                await link.ask(Greeting(identity.certificate.der, signature, CLIENT_VERSION), Ok)
    except OSError as error:
        if proxy is None:
            problem = f"{to}: {_cause(error)}. Check that it runs, and the address."
        else:
            problem = (
                f"{to} through {proxy}: {_cause(error)}. Check that both run, their addresses, "
                "and that the proxy lets TLS through untouched."
            )
        raise UnreachableError(f"Cannot reach {problem}") from None
    link.establish(ROSTER_LIMIT)
    return link


async def _dial_through(proxy: Proxy, to: Endpoint) -> socket.socket:
    try:
        sock = await dial(proxy.address)
    except OSError as error:
        raise UnreachableError(
            f"Cannot reach {proxy}: {_cause(error)}. Check that it runs, and its address."
        ) from None
    try:
        await proxy.open_tunnel(sock, to)
    except BaseException:
        sock.close()
        raise
    return sock


async def accept(sock: socket.socket, context: ssl.SSLContext, role: Role) -> Link:
    return Link(await _start_tls(sock, context, server_side=True), f"A caller of {role}")


async def identify(link: Link, role: Role, identity: Identity) -> Certificate:
    """The certificate whose key the caller holds. The daemon then replies `Ok`, or refuses."""
    nonce = secrets.token_bytes(32)
    hello = await link.ask(Challenge(role, nonce), Hello)
    caller = Certificate(hello.certificate)
    if not caller.has_signed(_statement(identity.certificate.fingerprint, nonce), hello.signature):
        raise TruthshareError(f"The caller does not hold the key of {caller}.")
    caller.check_current("the caller")
    link.version = hello.speaks if isinstance(hello, Greeting) else Hello.VERSION
    return caller


def _statement(daemon: str, nonce: bytes) -> bytes:
    return b"truthshare caller\0" + bytes.fromhex(daemon) + nonce


def _check_pin(
    der: bytes, expected: Endpoint, others: Sequence[Endpoint], proxy: Proxy | None
) -> None:
    try:
        shown = Certificate(der)
    except InputError:
        problem = f"{expected} is not a truthshare daemon. Check the address."
        if proxy is not None:
            problem += f" If {proxy} inspects TLS, its administrator must exempt this address."
        raise TruthshareError(problem) from None
    if shown.fingerprint == expected.fingerprint:
        try:
            return shown.check_current(str(expected))
        except InputError as error:
            raise TruthshareError(str(error)) from None
    for other in others:
        if shown.fingerprint == other.fingerprint:
            raise TruthshareError(
                f"{expected} shows the certificate that is configured for {other.role}. Their "
                "addresses or their certificates are swapped: correct the config."
            )
    raise TruthshareError(
        f"{expected} shows the wrong certificate: {shown}, where {expected.fingerprint[:16]}… is "
        "configured. Check the address, and ask its operator for the current certificate."
    )


async def _start_tls(
    raw: socket.socket, context: ssl.SSLContext, *, server_side: bool
) -> ssl.SSLSocket:
    with raw:
        raw.setblocking(False)
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock = context.wrap_socket(raw, server_side, do_handshake_on_connect=False)
    try:
        while True:
            try:
                sock.do_handshake()
                return sock
            except (ssl.SSLWantReadError, ssl.SSLWantWriteError) as wait:
                reading = isinstance(wait, ssl.SSLWantReadError)
                await ready(sock, read=reading, write=not reading)
    except BaseException:
        sock.close()
        raise


def _cause(error: OSError) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer in {SILENCE:.0f} seconds"
    if isinstance(error, ssl.SSLError):
        return "it did not complete a TLS 1.3 handshake"
    if isinstance(error, socket.gaierror) or not error.errno:
        return "no such host"
    if error.errno >= _WINSOCK_BASE:
        return _WINSOCK_CAUSES.get(error.errno, f"Winsock error {error.errno}")
    return os.strerror(error.errno).lower()
