"""A client's config: its key, the two servers, a proxy, and an analyst's usual sources."""

import dataclasses
import os
from dataclasses import dataclass, field
from pathlib import Path

from truthshare_protocol.config import loading
from truthshare_protocol.config.loading import Remote
from truthshare_protocol.errors import InputError
from truthshare_protocol.net.address import Endpoint
from truthshare_protocol.net.handshake import connect
from truthshare_protocol.net.identity import Identity, certificate_files
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import UnreachableError
from truthshare_protocol.net.proxy import Proxy

_PROXY_VARIABLES = ("HTTPS_PROXY", "https_proxy")


@dataclass(frozen=True)
class _File:
    key: str
    server1: Remote
    server2: Remote
    sources: tuple[str, ...] = ()
    proxy: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Access:
    identity: Identity
    servers: tuple[Endpoint, Endpoint]
    sources: tuple[Path, ...] = ()
    """Certificates, or directories of them."""
    proxy: Proxy | None = None

    @property
    def fingerprints(self) -> tuple[str, ...]:
        """The servers', as a job's description names them."""
        return tuple(server.fingerprint for server in self.servers)

    def through(self, proxy: str | None) -> "Access":
        """Return this access with the proxy at that URL, if one is given, in place of its own."""
        return self if proxy is None else dataclasses.replace(self, proxy=Proxy.parse(proxy))

    async def connect(self, server: int) -> Link:
        """Open a link to `servers[server]`."""
        try:
            return await connect(self.servers[server], self.identity, self.servers, self.proxy)
        except UnreachableError as error:
            variable = next(filter(os.environ.get, _PROXY_VARIABLES), None)
            if variable is None or self.proxy is not None:
                raise
            raise UnreachableError(
                f"{error} {variable} is set, but truthshare does not use it. If this network "
                "needs that proxy, give it with --proxy, or as `proxy` in your config."
            ) from None

    def roster(self) -> dict[str, Path]:
        """The certificates of the config's sources as they are now, by name."""
        roster: dict[str, Path] = {}
        for file in (file for place in self.sources for file in certificate_files(place)):
            if (other := roster.setdefault(file.stem, file)) != file:
                raise InputError(f"{other} and {file} give two sources one name. Rename one.")
        if not roster:
            raise InputError(
                "The config lists no sources. Name them with --source, or use the analyst's "
                "config that `truthshare group join` writes."
            )
        return roster

    @staticmethod
    def load(path: Path) -> "Access":
        def kind(content: object) -> type[_File]:
            if isinstance(content, dict) and "role" in content:
                raise InputError(
                    f"{path} is a daemon's config, for `truthshare-server --config`. Give an "
                    "analyst's or a source's."
                )
            return _File

        file = loading.load(path, kind)
        servers = file.server1.endpoint("server1", path), file.server2.endpoint("server2", path)
        loading.check_distinct(path, *[server.fingerprint for server in servers])
        sources = tuple(loading.beside(path, name) for name in file.sources)
        proxy = None if file.proxy is None else Proxy.parse(file.proxy, f"The proxy in {path}")
        return Access(Identity.load(loading.beside(path, file.key)), servers, sources, proxy)
