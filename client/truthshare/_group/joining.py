"""Joining a group: from its file to a config, and the certificates that the config names."""

import ssl
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from truthshare._group import document
from truthshare._group.card import DAEMONS, ROLES, Card
from truthshare._group.departures import warnings_for_server
from truthshare._group.editing import with_settings
from truthshare._group.membership import Membership
from truthshare._group.settings import FOLDERS, Home, Settings, merged, settings_for
from truthshare._output.atomic import check_writable, write_together
from truthshare_protocol.config import loading
from truthshare_protocol.errors import InputError
from truthshare_protocol.files import read_small_file
from truthshare_protocol.net.address import check_address
from truthshare_protocol.net.identity import Identity

_HEADING = """\
# From `truthshare group join`. Paths are relative to this file.
# Add your own settings and comments: another join keeps them.
"""


@dataclass(frozen=True)
class Joined:
    own: Card
    config: Path
    earlier: Membership | None
    notes: tuple[str, ...]


def join(
    group: Membership, key: Path, fingerprint: str, warn: Callable[[list[str]], object]
) -> Joined:
    """Write the member's config and certificates, once every check has passed.

    If a server would lose submissions, `warn` is told before anything is written, and may raise.
    """
    group.check_fingerprint(fingerprint)
    group.check_current()
    home, identity = Home(key), Identity.load(key)
    own, earlier = _own_card(group, identity, home), _joined_earlier(home)
    offered = settings_for(own.role, group, home)
    text, current = _current_config(home, offered.get("role"))
    offered_earlier = settings_for(own.role, earlier, home) if earlier else {}
    settings = merged(offered, current, offered_earlier)

    notes = list(_disagreements(settings, offered, current, offered_earlier))
    changed = any(current.get(name) != value for name, value in settings.items())
    if current and own.role in DAEMONS and (changed or _daemons(earlier) != _daemons(group)):
        notes.append(f"Restart {own.role} if it runs: more has changed than analysts and sources.")
    if earlier is not None and own.role in ("server1", "server2") and _has_run(home, current):
        listen = str(current.get("listen"))
        check_address(listen, "listen")
        if warnings := warnings_for_server(own.role, listen, identity, group, earlier):
            warn(warnings)
    _write(group, home, with_settings(text, settings))
    return Joined(own, home.config, earlier, tuple(notes))


def _has_run(home: Home, server: Settings) -> bool:
    return "data" in server and loading.beside(home.config, str(server["data"])).exists()


def _own_card(group: Membership, identity: Identity, home: Home) -> Card:
    own = next((card for card in group.cards if card.holder.der == identity.certificate.der), None)
    if own is None:
        raise InputError(
            f"The group has no card of the key {home.key}. Tell the others, since someone else "
            "may stand in your place, and have the group file made again with your card."
        )
    # A signature never lapses, so the gatherer could use a card that its owner has replaced.
    if home.card.exists() and Card.load(home.card).statement != own.statement:
        raise InputError(
            f"The group has another card of your key than {home.card}. Have the group file made "
            "again with that one."
        )
    return own


def _joined_earlier(home: Home) -> Membership | None:
    try:
        if home.joined.exists() or any(home.certificates.rglob("*.crt")):
            return Membership.load(home.joined)
    except InputError:
        raise InputError(
            f"{home.certificates} is not as `group join` leaves it. Move it away, and join again."
        ) from None
    return None


def _current_config(home: Home, role: str | None) -> tuple[str, Settings]:
    if not home.config.exists():
        return _HEADING, {}
    current = loading.load(home.config, lambda _: dict)
    key = loading.beside(home.config, str(current.get("key")))
    if current.get("role") != role or key.resolve() != home.key.resolve():
        raise InputError(
            f"{home.config} is the config of another key or role. Move it away, and join again."
        )
    return read_small_file(home.config, 1 << 24).replace("\r\n", "\n"), current


def _disagreements(
    settings: Settings, offered: Settings, current: Settings, earlier: Settings
) -> Iterator[str]:
    """Say where the member's config and the group disagreed, and which of them prevailed."""
    for name, value in settings.items():
        if isinstance(value, dict) and value != offered[name]:
            yield (
                f"The address of `{name}` stays {value['address']}, as you set it. "
                f"The group has {offered[name]['address']}."
            )
        if name in current and current[name] not in (value, earlier.get(name)):
            yield f"`{name}` now follows the group. You had set it to {current[name]}."


def _daemons(group: Membership | None) -> list[bytes]:
    return [card.holder.der for card in group.with_role(*DAEMONS)] if group else []


def _write(group: Membership, home: Home, config: str) -> None:
    texts = {
        home.certificate_of(card): ssl.DER_cert_to_PEM_cert(card.holder.der)
        for card in group.with_role(*ROLES)
    }
    texts |= {home.config: config, home.joined: document.text_of("group", group)}
    check_writable(home.config, directory=False)
    check_writable(home.certificates, directory=True)
    # Those who left go first, so that a failure halfway leaves nobody trusted who should not be.
    for folder in FOLDERS.values():
        for file in set((home.certificates / folder).glob("*.crt")) - set(texts):
            file.unlink()
    write_together({path: text for path, text in texts.items() if not _holds(path, text)})


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes() == text.encode()
