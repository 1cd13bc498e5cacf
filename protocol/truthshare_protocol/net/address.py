"""Where a daemon is, and who must be there."""

import ipaddress
import re
from dataclasses import dataclass

from truthshare_protocol.net.messages import Role
from truthshare_protocol.schema import SchemaError

_ADDRESS = re.compile(r"(([\w-]{1,63}\.)*[\w-]{1,63}\.?|\[[0-9A-Fa-f:.]+\]):\d{1,5}", re.ASCII)


@dataclass(frozen=True)
class Endpoint:
    role: Role
    address: str
    fingerprint: str

    def __str__(self) -> str:
        return f"{self.role} at {self.address}"


def host_and_port(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    return host.strip("[]"), int(port)


def ip_of(address: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """None where the host is given by name."""
    try:
        return ipaddress.ip_address(host_and_port(address)[0])
    except ValueError:
        return None


def check_address(address: str, key: str) -> None:
    """Strict, since a job file's addresses are shown to a source beside the fingerprints."""
    if not (
        _ADDRESS.fullmatch(address) and len(address) < 260 and 0 < host_and_port(address)[1] < 65536
    ):
        raise SchemaError("must be HOST:PORT, such as 127.0.0.1:7401", (key,))


def on_this_machine(listen: str) -> str:
    """Return where a program calls a daemon of the same machine that listens at that address."""
    for everywhere, loopback in (("0.0.0.0:", "127.0.0.1:"), ("[::]:", "[::1]:")):
        if listen.startswith(everywhere):
            return loopback + listen.removeprefix(everywhere)
    return listen
