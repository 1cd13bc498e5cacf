"""Where a daemon is, and who must be there."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from truthshare_protocol.net.messages import Role
from truthshare_protocol.schema import SchemaError


@dataclass(frozen=True)
class Endpoint:
    role: Role
    address: str
    fingerprint: str

    def __str__(self) -> str:
        return f"{self.role} at {self.address}"


def host_and_port(address: str) -> tuple[str, int]:
    parts = urlsplit(f"//{address}")
    exact = parts.netloc == address and address.isprintable() and not {"@", " "} & set(address)
    if not (exact and parts.hostname and parts.port):
        raise ValueError(address)
    return parts.hostname.encode("idna").decode(), parts.port


def check_address(address: str, key: str) -> None:
    try:
        host_and_port(address)
    except ValueError:
        raise SchemaError("must be HOST:PORT, such as 127.0.0.1:7401", (key,)) from None
