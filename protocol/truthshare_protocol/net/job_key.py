"""The key to which sources seal their uploads for one server and job, as that server signs it."""

import base64
from dataclasses import dataclass
from typing import Self

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PublicKey

from truthshare_protocol.errors import InputError
from truthshare_protocol.job.description import Description
from truthshare_protocol.net.identity import Certificate, Identity

_LABEL = b"truthshare job key\0"


@dataclass(frozen=True)
class JobKey:
    """The fields that hold bytes are in base64. A `server` is numbered 1 or 2."""

    certificate: str
    public_key: str
    terms: str
    """The server's own text of the terms, for a source whose page cannot work them out."""
    signature: str

    @classmethod
    def signed(
        cls, identity: Identity, job: Description, server: int, key: X25519PublicKey, terms: str
    ) -> Self:
        public_key = key.public_bytes_raw()
        signature = identity.key.sign(_statement(job, server, public_key, terms))
        return cls(
            _encode(identity.certificate.der), _encode(public_key), terms, _encode(signature)
        )

    def verified(self, job: Description, server: int) -> X25519PublicKey:
        """Return the key. Raises unless the job's own server has signed it for this job."""
        try:
            certificate = Certificate(base64.b64decode(self.certificate, validate=True))
            public_key = base64.b64decode(self.public_key, validate=True)
            signature = base64.b64decode(self.signature, validate=True)
            statement = _statement(job, server, public_key, self.terms)
            is_the_servers = certificate.fingerprint == job.servers[server - 1]
            if is_the_servers and certificate.has_signed(statement, signature):
                return X25519PublicKey.from_public_bytes(public_key)
        except ValueError:
            pass
        raise InputError(
            f"The job's key for server{server} is not one that server{server} has signed for it. "
            "Get the job file again from the analyst."
        )


def _statement(job: Description, server: int, public_key: bytes, terms: str) -> bytes:
    return _LABEL + bytes.fromhex(job.digest) + bytes([server]) + public_key + terms.encode()


def _encode(content: bytes) -> str:
    return base64.b64encode(content).decode()
