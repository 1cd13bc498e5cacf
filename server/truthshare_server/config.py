"""The configs of the two kinds of daemon. configs/ explains each key."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from truthshare_protocol.config import loading
from truthshare_protocol.config.loading import Remote
from truthshare_protocol.limits import MAX_BLOCKS
from truthshare_protocol.net.address import check_address, on_this_machine
from truthshare_protocol.net.messages import Role
from truthshare_protocol.schema import SchemaError
from truthshare_protocol.shape import Release
from truthshare_server.machine import available_memory


@dataclass(frozen=True, kw_only=True)
class SchedulerConfig:
    """The operator's own, and the files with which the daemon is its client."""

    address: str
    authority: str
    certificate: str
    key: str

    def __post_init__(self) -> None:
        try:
            check_address(self.address.removeprefix("tls://"), "address")
        except SchemaError:
            raise SchemaError("must be tls://HOST:PORT", ("address",)) from None


@dataclass(frozen=True, kw_only=True)
class ClusterConfig:
    workers: int | None = None
    scheduler: SchedulerConfig | None = None
    server2_workers: tuple[str, ...]
    daemon: str | None = None
    block_cells: int = 250_000

    def __post_init__(self) -> None:
        if (self.workers is None) == (self.scheduler is None):
            raise SchemaError("must have either workers or scheduler")
        if self.workers is not None and not 1 <= self.workers <= MAX_BLOCKS:
            raise SchemaError(f"must be from 1 to {MAX_BLOCKS:,}", ("workers",))
        if self.block_cells < 1:
            raise SchemaError("must be above 0", ("block_cells",))
        if self.daemon is not None:
            check_address(self.daemon, "daemon")
        if not self.addresses:
            raise SchemaError("must name an address", ("server2_workers",))

    @property
    def addresses(self) -> tuple[str, ...]:
        """Where server 2's workers listen. They tell others a place in this list, never a host."""
        return tuple(address for each in self.server2_workers for address in _expand(each))


def _expand(addresses: str) -> list[str]:
    if found := re.fullmatch(r"(.+):(\d{1,5})(?:-(\d{1,5}))?", addresses, re.ASCII):
        host, first, last = found[1], int(found[2]), int(found[3] or found[2])
        if 0 < first <= last < min(first + MAX_BLOCKS, 65536):
            check_address(f"{host}:{first}", "server2_workers")
            return [f"{host}:{port}" for port in range(first, last + 1)]
    raise SchemaError(
        f"must list HOST:PORT or HOST:FIRST-LAST, with up to {MAX_BLOCKS:,} ports, such as "
        "127.0.0.1:7404-7407",
        ("server2_workers",),
    )


@dataclass(frozen=True, kw_only=True)
class DaemonConfig:
    role: Role
    listen: str
    key: str
    metrics: str | None = None
    cluster: ClusterConfig | None = None

    def __post_init__(self) -> None:
        check_address(self.listen, "listen")
        if self.metrics is not None:
            check_address(self.metrics, "metrics")
        elsewhere = self.cluster and self.cluster.scheduler and not self.cluster.daemon
        if elsewhere and self.own_address != self.listen:
            raise SchemaError("must say where the workers call the daemon", ("cluster", "daemon"))

    def warnings(self) -> list[str]:
        """Return a sentence for each setting that is allowed, but leaves sources exposed."""
        return []

    @property
    def own_address(self) -> str:
        """Where a program on this machine calls the daemon."""
        return on_this_machine(self.listen)


@dataclass(frozen=True, kw_only=True)
class DealerConfig(DaemonConfig):
    role: Literal["dealer"]
    server1: str
    server2: str


@dataclass(frozen=True, kw_only=True)
class ServerConfig(DaemonConfig):
    role: Literal["server1", "server2"]
    data: str
    peer: Remote
    dealer: Remote
    analysts: tuple[str, ...]
    sources: tuple[str, ...] | Literal["any"] = "any"
    analysts_may_submit: bool = False
    releases: tuple[Release, ...] = ("private", "rounded", "labels")
    max_epsilon: float | None = None
    require_checked: bool = False
    permit_tolerance: bool = True
    permit_sparse: bool = True
    permit_secret_queries: bool = True
    min_sources: int = 3
    min_answers: int | None = None
    memory_mb: int = available_memory() // 2**21
    keep_days: float = 30

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("max_epsilon", "min_sources", "min_answers", "memory_mb", "keep_days"):
            value = getattr(self, key)
            if value is not None and not 0 < value < math.inf:
                raise SchemaError("must be above 0", (key,))

    def warnings(self) -> list[str]:
        warnings = []
        if self.sources == "any":
            warnings.append(
                "`sources` is `any`, so an analyst can fill a roster with keys of its own around "
                "one real source, and read that source's answers off the result. List the sources' "
                "certificates, as `truthshare group join` does."
            )
        if self.min_answers and "private" in self.releases and self.max_epsilon is None:
            warnings.append(
                "`min_answers` does not bind a private job, and one with a large ε shows a lone "
                "answer. Set `max_epsilon` too, or take `private` out of `releases`."
            )
        return warnings


def load(path: Path) -> DealerConfig | ServerConfig:
    def choose(content: Any) -> type[DealerConfig] | type[ServerConfig]:
        role = content.get("role") if isinstance(content, dict) else None
        if role not in ("server1", "server2", "dealer"):
            raise SchemaError("must be server1, server2 or dealer", ("role",))
        return DealerConfig if role == "dealer" else ServerConfig

    return loading.load(path, choose)
