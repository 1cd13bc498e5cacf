"""Encrypt the queries' ids of a job of models, so that only the analyst can read them.

The job file holds the result as `sealed_queries`.
"""

import base64
import json

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from truthshare_protocol.errors import InputError
from truthshare_protocol.net.identity import Identity

_NONCE = bytes(12)  # each key encrypts one text, as each job has a salt of its own
_ROOM_FOR_AN_ID = 32
_LEAST_BYTES = 4096


def encrypt_ids(ids: list[str], analyst: Identity, salt: str) -> str:
    """Return a padded text, whose length follows from the number of ids unless they are long."""
    text = json.dumps(ids).encode()
    size = max(_LEAST_BYTES, _ROOM_FOR_AN_ID * len(ids))
    while size < len(text):
        size *= 2
    return base64.b64encode(_cipher(analyst, salt).encrypt(_NONCE, text.ljust(size), None)).decode()


def decrypt_ids(encrypted: str, analyst: Identity, salt: str) -> list[str]:
    try:
        text = _cipher(analyst, salt).decrypt(_NONCE, base64.b64decode(encrypted), None)
    except (InvalidTag, ValueError):
        raise InputError("Only the key that created this job can read its queries' ids.") from None
    ids: list[str] = json.loads(text)
    return ids


def _cipher(analyst: Identity, salt: str) -> AESGCM:
    derive = HKDF(hashes.SHA256(), 32, salt.encode(), b"truthshare query ids")
    return AESGCM(derive.derive(analyst.key.private_bytes_raw()))
