"""The private keys that open sealed files: one for each checked job that is still open.

Each is a file of its own, which no backup holds. Once it is deleted, a sealed file that someone has
kept can no longer be opened here.
"""

import json
import os
from collections.abc import Container
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from truthshare_protocol import schema
from truthshare_protocol.net.job_key import JobKey
from truthshare_server.storage.files import pending, sync


class JobKeys:
    def __init__(self, data: Path) -> None:
        self._directory = data / "job-keys"

    def add(self, job: str, private: X25519PrivateKey, public: JobKey) -> None:
        self._directory.mkdir(mode=0o700, exist_ok=True)
        file = self._directory / job
        content = {"private": private.private_bytes_raw().hex(), "public": public}
        with open(
            pending(file), "w", opener=lambda path, flags: os.open(path, flags, 0o600)
        ) as new:
            json.dump(content, new, default=schema.fields_of)
        sync(pending(file))
        pending(file).rename(file)
        sync(self._directory, self._directory.parent)

    def get(self, job: str) -> tuple[X25519PrivateKey, JobKey] | None:
        """Return a job's private key, and the signed statement of its public one."""
        try:
            content = json.loads((self._directory / job).read_text())
        except FileNotFoundError:
            return None
        private = X25519PrivateKey.from_private_bytes(bytes.fromhex(content["private"]))
        return private, schema.load(JobKey, content["public"])

    def delete(self, job: str) -> None:
        file = self._directory / job
        if file.exists():
            file.unlink()
            sync(self._directory)

    def keep_only(self, jobs: Container[str]) -> None:
        for file in list(self._directory.glob("*")):
            if file.name not in jobs:
                self.delete(file.name)
