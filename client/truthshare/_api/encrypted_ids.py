"""The ids of queries that stay secret, which a job file holds for its analyst alone.

The job file holds the result as `sealed_queries`.
"""

import base64
import json
from collections.abc import Sequence

import numpy as np
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from truthshare_protocol.errors import InputError
from truthshare_protocol.net.identity import Identity
from truthshare_protocol.ring.books import Rows

_NONCE = bytes(12)  # each key encrypts one text, as each job has a salt of its own
_ROOM_FOR_AN_ID = 32
_LEAST_BYTES = 4096
_ROW_DIGITS = 7


def encrypt_ids(ids: list[str], analyst: Identity, salt: str) -> str:
    """Return a padded text, whose length follows from the number of ids unless they are long."""
    text = json.dumps(ids, ensure_ascii=False).encode(errors="surrogatepass")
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


def encrypt_placed_ids(ids: Sequence[str], rows: Rows, analyst: Identity, salt: str) -> str:
    """Encrypt secret queries with their rows, which all take the same number of digits."""
    texts = [f"{row:0{_ROW_DIGITS}}{id}" for id, row in zip(ids, rows.tolist(), strict=True)]
    return encrypt_ids(texts, analyst, salt)


def decrypt_placed_ids(encrypted: str, analyst: Identity, salt: str) -> tuple[list[str], Rows]:
    texts = decrypt_ids(encrypted, analyst, salt)
    rows = np.array([int(text[:_ROW_DIGITS]) for text in texts], np.intp)
    return [text[_ROW_DIGITS:] for text in texts], rows


def _cipher(analyst: Identity, salt: str) -> AESGCM:
    derive = HKDF(hashes.SHA256(), 32, salt.encode(), b"truthshare query ids")
    return AESGCM(derive.derive(analyst.key.private_bytes_raw()))
