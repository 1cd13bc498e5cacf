"""A source's submission to a checked job, as one file that anyone may carry.

    format          1 byte
    job             32 bytes: its full hash
    time            8 bytes: milliseconds since 1970
    name            the source's name on the roster
    certificate     the source's, in DER
    two uploads     for server 1 and for server 2, each under HPKE to that server's job key
    signature       64 bytes: the source's, over a label and all the bytes before it

Numbers are big-endian. The name, the certificate and each upload follow their length in 4 bytes.
On disk the bytes are in base64 between two marker lines, so that they survive mail.
"""

import base64
import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from truthshare_protocol.errors import InputError
from truthshare_protocol.job.description import MAX_NAME, Description
from truthshare_protocol.net.identity import Certificate, Identity

FORMAT = 1
BEGIN = "-----BEGIN TRUTHSHARE SEALED FILE-----"
END = "-----END TRUTHSHARE SEALED FILE-----"

_SUITE = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_256_GCM)
_SIGNATURE_LABEL = b"truthshare sealed\0"
_UPLOAD_LABEL = b"truthshare upload\0"
_SIGNATURE_BYTES = 64
_ROOM_BESIDE_UPLOADS = MAX_NAME + 4096
_CHANGED = "It has been changed or cut short since its source made it. Get it again."


@dataclass(frozen=True)
class SealedFile:
    """A file whose signature is that of the certificate in it. Nothing else has been checked."""

    job_hash: bytes
    time: int
    source: str
    certificate: Certificate
    encrypted_uploads: tuple[bytes, bytes] = field(repr=False)
    token: str
    """The start of a hash of the file, by which both servers know its upload."""

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        signed, signature = content[:-_SIGNATURE_BYTES], content[-_SIGNATURE_BYTES:]
        reader = io.BytesIO(signed)

        def take(count: int) -> bytes:
            taken = reader.read(count)
            if len(taken) < count:
                raise InputError(_CHANGED)
            return taken

        (version,) = take(1)
        if version != FORMAT:
            raise InputError(f"It has format {version}: it is damaged, or from a newer release.")
        job_hash, time = take(32), int.from_bytes(take(8), "big")
        name, der, first, second = [take(int.from_bytes(take(4), "big")) for _ in range(4)]
        try:
            source, certificate = name.decode(), Certificate(der)
        except (UnicodeDecodeError, InputError):
            raise InputError(_CHANGED) from None
        if reader.read(1) or not certificate.has_signed(_SIGNATURE_LABEL + signed, signature):
            raise InputError(_CHANGED)
        return cls(job_hash, time, source, certificate, (first, second), token_of(content))

    def check_belongs_to(self, job: Description) -> None:
        """Raise unless the file is for this job, and signed by the source that it names."""
        if self.job_hash.hex() != job.digest:
            raise InputError(f"It is for another job, {self.job_hash.hex()[: len(job.id)]}.")
        key_on_roster = dict(zip(job.sources, job.source_keys, strict=True)).get(self.source)
        if key_on_roster != self.certificate.fingerprint:
            raise InputError(
                f"The roster does not name {self.certificate} for {self.source[:80]!r}."
            )
        self.certificate.check_current(f"the source {self.source!r}")

    def open(self, job: Description, server: int, key: X25519PrivateKey) -> bytes:
        """Return one server's upload.

        Its context is built from the server's own job, so no source can pass off another's upload.
        """
        context = _context(job, server, self.source, self.time)
        try:
            return _SUITE.decrypt(self.encrypted_uploads[server - 1], key, context)
        except (InvalidTag, ValueError):
            raise InputError(
                f"server{server} cannot open its part. Tell its operator, since it may have been "
                "restored, and this job may have run already."
            ) from None


def seal(
    job: Description,
    source: str,
    identity: Identity,
    uploads: Sequence[bytes],
    keys: Sequence[X25519PublicKey],
    time: int,
) -> bytes:
    """Return the file's bytes, from the upload and the job key of each server."""
    encrypted = [
        _SUITE.encrypt(upload, key, _context(job, server, source, time))
        for server, upload, key in zip((1, 2), uploads, keys, strict=True)
    ]
    fields = [source.encode(), identity.certificate.der, *encrypted]
    signed = bytes([FORMAT]) + bytes.fromhex(job.digest) + time.to_bytes(8, "big")
    signed += b"".join(len(each).to_bytes(4, "big") + each for each in fields)
    return signed + identity.key.sign(_SIGNATURE_LABEL + signed)


def token_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def upload_size(job: Description) -> int:
    return job.kind.announced_size(job.sources[:1], (), first=False)


def most_bytes(job: Description) -> int:
    """Return the size that no sealed file for this job exceeds."""
    return 2 * upload_size(job) + _ROOM_BESIDE_UPLOADS


def as_text(content: bytes) -> str:
    return f"{BEGIN}\n{base64.encodebytes(content).decode()}{END}\n"


def from_text(text: str) -> bytes:
    """Return the bytes between the marker lines. White space and the text around them may vary."""
    compact, begin, end = ("".join(each.split()) for each in (text, BEGIN, END))
    if compact.count(begin) != 1:
        raise InputError(f"It is not one sealed file, which begins with the line {BEGIN}.")
    encoded, found_end, _ = compact.partition(begin)[2].partition(end)
    try:
        content = base64.b64decode(encoded, validate=True)
    except ValueError:
        raise InputError(_CHANGED) from None
    if not found_end:
        raise InputError(_CHANGED)
    return content


def _context(job: Description, server: int, source: str, time: int) -> bytes:
    """Return HPKE's `info`, which ties an upload to its job, server, source and time."""
    fingerprint = job.source_keys[job.sources.index(source)]
    parties = bytes([server]) + bytes.fromhex(fingerprint)
    return _UPLOAD_LABEL + bytes.fromhex(job.digest) + parties + time.to_bytes(8, "big")
