"""The certificates that an operator lists. Adding or removing one takes no restart."""

import logging
import time
from collections.abc import Iterable
from pathlib import Path

from truthshare_protocol.config.loading import beside
from truthshare_protocol.errors import InputError
from truthshare_protocol.net.identity import Certificate, certificate_files

log = logging.getLogger(__name__)

_Version = tuple[Path, int, int]


class KeyList:
    def __init__(self, config: Path, names: Iterable[str]) -> None:
        """A directory stands for the .crt files in it. A bad file stops the daemon's start."""
        self._places = [beside(config, name) for name in names]
        self._read: dict[_Version, str | None] = {
            _version(file): Certificate.load(file).fingerprint for file in self._files()
        }
        self._found: dict[str, _Version] = {}
        self._rest_until = 0.0

    def __contains__(self, fingerprint: str) -> bool:
        """While that key's own file is unchanged, the others are not looked at."""
        known = self._found.get(fingerprint)
        return bool(known and _version(known[0]) == known) or fingerprint in self.fingerprints()

    def has_stranger(self, fingerprint: str) -> bool:
        """Answer as `in` does, but spend at most a tenth of the time on reading the directories.

        Anyone can make a server ask this, so the answer may be as old as ten such readings.
        """
        started = time.monotonic()
        if started >= self._rest_until:
            self.fingerprints()
            self._rest_until = started + 10 * (time.monotonic() - started)
        return fingerprint in self._found

    def fingerprints(self) -> set[str]:
        """Of the files as they are now. One that has gone bad shuts out only its owner."""
        versions, before = map(_version, self._files()), self._read
        self._read = {each: before[each] if each in before else _load(each[0]) for each in versions}
        self._found = {key: version for version, key in self._read.items() if key}
        return set(self._found)

    def _files(self) -> Iterable[Path]:
        for place in self._places:
            yield from certificate_files(place)


def _version(file: Path) -> _Version:
    try:
        status = file.stat()
    except OSError:
        return file, 0, 0
    return file, status.st_ctime_ns, status.st_size


def _load(file: Path) -> str | None:
    try:
        return Certificate.load(file).fingerprint
    except InputError as error:
        log.warning("A listed certificate is ignored: %s", error)
        return None
