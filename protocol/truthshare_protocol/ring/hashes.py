"""Hashes that are kept apart by their labels, as a checked job's inputs and results use them."""

import hashlib

HASH_BYTES = 32


def labelled_hash(label: str, *fields: bytes) -> bytes:
    """Return SHA-256 of the label, a zero byte and the fields, whose lengths the job must fix."""
    digest = hashlib.sha256(label.encode("ascii") + b"\0")
    for field in fields:
        digest.update(field)
    return digest.digest()
