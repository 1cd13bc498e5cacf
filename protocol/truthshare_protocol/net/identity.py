"""A party is an Ed25519 key with a self-signed certificate, and is known by that one's hash.

There is no authority, so there is no key that could vouch for two parties.
"""

import hashlib
import os
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from truthshare_protocol.errors import InputError
from truthshare_protocol.files import read_small_file

_PEM = serialization.Encoding.PEM
_LARGEST_FILE = 1 << 16
_UNREADABLE = Exception
"""What cryptography raises for damaged input. That varies with its version: besides the documented
errors, there are `KeyError` and `InternalError`."""


class Certificate:
    def __init__(self, der: bytes) -> None:
        try:
            certificate = x509.load_der_x509_certificate(der)
            key = certificate.public_key()
            self.name = certificate.subject.rfc4514_string()[:80]
            self.expires = certificate.not_valid_after_utc
        except _UNREADABLE:
            key = None
        if not isinstance(key, Ed25519PublicKey):
            raise InputError("That is not a certificate made by `truthshare keygen`.")
        self.der, self.key = der, key
        self.fingerprint = hashlib.sha256(der).hexdigest()

    def __str__(self) -> str:
        return f"{self.name.removeprefix('CN=')!r} (fingerprint {self.fingerprint[:16]}…)"

    @staticmethod
    def load(path: Path) -> "Certificate":
        text = read_small_file(path, _LARGEST_FILE)
        if "PRIVATE KEY" in text:
            raise InputError(f"{path} is a private key. Name the .crt file made with it instead.")
        return _certificate_in(text, path)

    def check_current(self, whose: str) -> None:
        if self.expires < datetime.now(UTC):
            raise InputError(
                f"The certificate of {whose}, {self}, expired on {self.expires:%Y-%m-%d}. Its "
                "owner must make a new one with `truthshare keygen` and hand it out again."
            )

    def has_signed(self, statement: bytes, signature: bytes) -> bool:
        try:
            self.key.verify(signature, statement)
        except InvalidSignature:
            return False
        return True


@dataclass(frozen=True, repr=False)
class Identity:
    """A key file: the private key, followed by its certificate."""

    path: Path
    key: Ed25519PrivateKey
    certificate: Certificate

    @staticmethod
    def load(path: Path) -> "Identity":
        text = read_small_file(path, _LARGEST_FILE)
        try:
            key = serialization.load_pem_private_key(text.encode(), password=None)
        except _UNREADABLE:
            key = None
        if not isinstance(key, Ed25519PrivateKey):
            raise InputError(f"{path} is not a key. Name the .key file of `truthshare keygen`.")
        if os.name == "posix" and path.stat().st_mode & 0o077:
            raise InputError(f"Other users can read the key {path}. Run `chmod 600` on it.")
        certificate = _certificate_in(text, path)
        if certificate.key != key.public_key():
            raise InputError(f"The certificate in {path} is not that of the key in it.")
        certificate.check_current(str(path))
        return Identity(path, key, certificate)


def generate(stem: Path, days: float) -> Identity:
    """Write STEM.key, for its owner alone, and STEM.crt, to hand out. Overwrites nothing."""
    key_path, certificate_path = (Path(f"{stem}{suffix}") for suffix in (".key", ".crt"))
    if not 0 < len(stem.name.encode()) <= 64:
        raise InputError("A key's name must be 1 to 64 bytes long.")
    for path in (key_path, certificate_path):
        if path.exists():
            raise InputError(f"{path} exists already. Choose another name, or move it away.")
    key, expires = Ed25519PrivateKey.generate(), datetime.now(UTC) + timedelta(days)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, stem.name)])
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=min(expires, datetime.now(UTC)) - timedelta(1),
        not_valid_after=expires,
    ).sign(key, None)
    secret = key.private_bytes(
        _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    stem.parent.mkdir(parents=True, exist_ok=True)
    with open(key_path, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        file.write(secret + certificate.public_bytes(_PEM))
    certificate_path.write_bytes(certificate.public_bytes(_PEM))
    return Identity(key_path, key, Certificate.load(certificate_path))


def certificate_files(place: Path) -> list[Path]:
    """A directory stands for its .crt files, but for hidden ones such as macOS's `._north.crt`."""
    if not place.is_dir():
        return [place]
    return sorted(file for file in place.glob("*.crt") if not file.name.startswith("."))


def _certificate_in(text: str, path: Path) -> Certificate:
    try:
        found = x509.load_pem_x509_certificates(text.encode())
        (der,) = (each.public_bytes(serialization.Encoding.DER) for each in found)
        return Certificate(der)
    except _UNREADABLE:
        raise InputError(
            f"{path} does not hold exactly one certificate made by `truthshare keygen`."
        ) from None
