"""The page's modules under Node, and a group with fixed keys whose jobs need no daemons."""

import hashlib
import json
import shutil
import subprocess
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from datasets import ROOT
from truthshare._api.job import Wording
from truthshare._group import document
from truthshare._group.card import Card
from truthshare._group.membership import Membership
from truthshare_protocol import schema
from truthshare_protocol.job.description import Description, digest_of, hashed_text
from truthshare_protocol.net.identity import Certificate, Identity
from truthshare_protocol.net.job_key import JobKey
from truthshare_protocol.shape import Method

METHOD = Method(algorithm="majority", iterations=1, tolerance=None, release="exact", checked=True)
MEMBERS = {
    "acme": ("server1", "acme.example:7401"),
    "bolt": ("server2", "bolt.example:7402"),
    "crest": ("dealer", "[2001:db8::1]:7403"),
    "desk": ("analyst", None),
    "north": ("source", None),
    "South Bank": ("source", None),
}


class PageProblem(Exception):
    """The sentence that the page would show."""


@pytest.fixture(scope="module")
def scripts():
    """Calls a function of tests/client/page/bridge.js."""
    assert shutil.which("node"), "The page's tests need Node.js 20.19 or newer on the PATH."
    command = ["node", "--no-warnings", ROOT / "tests/client/page/bridge.js"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, encoding="utf-8", **pipes) as node:

        def call(name, *parameters):
            print(json.dumps([name, *parameters]), file=node.stdin, flush=True)
            reply = json.loads(node.stdout.readline())
            assert "bug" not in reply, reply["bug"]
            if "problem" in reply:
                raise PageProblem(reply["problem"])
            return reply["result"]

        yield call


def seed_of(name):
    return hashlib.sha256(name.encode()).digest()


def identity_of(name, last_year=2999):
    key = Ed25519PrivateKey.from_private_bytes(seed_of(name))
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    validity = (datetime(year, 1, 1, tzinfo=UTC) for year in (1990, last_year))
    made = x509.CertificateBuilder(subject, subject, key.public_key(), 1, *validity).sign(key, None)
    return Identity(None, key, Certificate(made.public_bytes(serialization.Encoding.DER)))


def fingerprint_of(name):
    return identity_of(name).certificate.fingerprint


def key_file(identity):
    pem, pkcs8 = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    secret = identity.key.private_bytes(pem, pkcs8, serialization.NoEncryption())
    certificate = x509.load_der_x509_certificate(identity.certificate.der)
    return (secret + certificate.public_bytes(pem)).decode()


def job_key_of(server):
    return X25519PrivateKey.from_private_bytes(seed_of(f"job key {server}"))


def cards():
    return [Card.sign(identity_of(name), name, *place) for name, place in MEMBERS.items()]


def files_of_north(**changes):
    """What the source `north` gives the page. A change may add a `job`."""
    group = Membership(tuple(cards()))
    texts = {"key": key_file(identity_of("north")), "group": document.text_of("group", group)}
    return texts | {"fingerprint": group.fingerprint} | changes


def described(wording=None, **changes):
    """Return a description and its wording, of a yes/no job unless they are changed."""
    wording = replace(Wording(("q1", "q2", "q3"), ("yes", "no"), "5a" * 32), **(wording or {}))
    sources = ("north", "South Bank")
    fields = {
        "analyst": fingerprint_of("desk"),
        "servers": (fingerprint_of("acme"), fingerprint_of("bolt")),
        "sources": sources,
        "source_keys": tuple(map(fingerprint_of, sources)),
        "queries": len(wording.queries),
        "classes": 0,
        "wording": digest_of(wording),
        "method": METHOD,
        "min_sources": 2,
    }
    return Description(**fields | changes), wording


def job_file(description, wording, signers=("acme", "bolt"), terms=("Mode: checked",) * 2):
    keys = [
        JobKey.signed(identity_of(name), description, server, job_key_of(server).public_key(), text)
        for server, name, text in zip((1, 2), signers, terms, strict=True)
    ]
    texts = {"description_text": hashed_text(description), "wording_text": hashed_text(wording)}
    addresses = [MEMBERS[name][1] for name in ("acme", "bolt")]
    content = {"format": 3, "addresses": addresses, "description": description, "wording": wording}
    for_sealing = texts | {"job_keys": keys}
    return json.dumps(content | {"for_sealing": for_sealing}, default=schema.fields_of)
