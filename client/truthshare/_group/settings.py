"""What a group puts in a member's config, and what stays the member's own."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from truthshare._group.card import DAEMONS, Card, MemberRole
from truthshare._group.membership import Membership
from truthshare_protocol.net.address import host_and_port, ip_of

Settings = dict[str, Any]

FOLDERS: dict[MemberRole, str] = {"analyst": "analysts", "source": "sources"}

_OWNER_DECIDES = ("key", "data", "listen", "address")


@dataclass(frozen=True)
class Home:
    """A party's files, which lie beside its key."""

    key: Path

    @property
    def card(self) -> Path:
        return self.key.with_suffix(".card")

    @property
    def config(self) -> Path:
        return self.key.with_suffix(".yaml")

    @property
    def certificates(self) -> Path:
        """The config names directories in here, so that members come and go with no restart."""
        return self.key.with_name(f"{self.key.stem}-group")

    @property
    def joined(self) -> Path:
        """A copy of the group file that was joined last."""
        return self.certificates / "joined.json"

    def certificate_of(self, card: Card) -> Path:
        name = f"{FOLDERS[card.role]}/{card.name}" if card.role in FOLDERS else card.role
        return self.certificates / f"{name}.crt"


def settings_for(own: MemberRole, group: Membership, home: Home) -> Settings:
    def address(role: MemberRole) -> str:
        return str(group.with_role(role)[0].address)

    def certificate(role: MemberRole) -> str:
        return f"{home.certificates.name}/{role}.crt"

    def remote(role: MemberRole) -> Settings:
        return {"address": address(role), "certificate": certificate(role)}

    def everyone(role: MemberRole) -> list[str]:
        return [f"{home.certificates.name}/{FOLDERS[role]}/"]

    if own not in DAEMONS:
        client = {"key": home.key.name, "server1": remote("server1"), "server2": remote("server2")}
        return client | ({"sources": everyone("source")} if own == "analyst" else {})
    daemon = {"role": own, "listen": _where_to_listen(address(own)), "key": home.key.name}
    if own == "dealer":
        return daemon | {"server1": certificate("server1"), "server2": certificate("server2")}
    return daemon | {
        "data": f"{home.key.stem}-data",
        "peer": remote("server2" if own == "server1" else "server1"),
        "dealer": remote("dealer"),
        "analysts": everyone("analyst"),
        "sources": everyone("source"),
    }


def merged(offered: Settings, current: Settings, earlier: Settings) -> Settings:
    """Who is trusted follows the group. A path or an address does until its owner changes it.

    `earlier` is what the group that was joined last had offered.
    """

    def choose(key: str, new: Any, now: Any, old: Any) -> Any:
        if isinstance(new, dict) and isinstance(now, dict):
            return {k: choose(k, v, now.get(k), (old or {}).get(k)) for k, v in new.items()}
        return now if key in _OWNER_DECIDES and now not in (None, old) else new

    return dict(choose("", offered, current, earlier))


def _where_to_listen(address: str) -> str:
    """A public address may be a router's, so it cannot be bound itself."""
    (host, port), ip = host_and_port(address), ip_of(address)
    if ip.is_loopback if ip else host.lower() == "localhost":
        return address
    return f"[::]:{port}" if ":" in host else f"0.0.0.0:{port}"
