"""Keys, certificates and the handshake."""

import asyncio
import base64
import contextlib
import socket
import ssl
from datetime import datetime, timedelta

import pytest
import yaml
from cryptography import x509

import truthshare
from deployment import cli, until
from scenes import CHOICES, endpoint, stopped_forks
from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.net import handshake, identity
from truthshare_protocol.net.dial import dial
from truthshare_protocol.net.identity import Certificate, Identity
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Challenge, Hello, Ok

stopped = stopped_forks


def client_with(deployment, directory, change):
    """A client whose config is the deployment's, after `change` has edited it."""
    config = {"key": str(deployment.key("client"))}
    for role in ("server1", "server2"):
        certificate = str(deployment.directory / f"{role}.crt")
        config[role] = {"address": endpoint(deployment, role).address, "certificate": certificate}
    change(config)
    (directory / "client.yaml").write_text(yaml.safe_dump(config))
    return truthshare.Client(directory / "client.yaml")


def swap(*keys):
    def change(config):
        first, second = config["server1"], config["server2"]
        for key in keys:
            first[key], second[key] = second[key], first[key]

    return change


def test_keygen_makes_a_private_key_and_a_public_certificate(tmp_path):
    printed = cli("keygen", tmp_path / "north", umask=0).stdout
    key, certificate = tmp_path / "north.key", tmp_path / "north.crt"
    assert key.stat().st_mode & 0o777 == 0o600
    assert "PRIVATE" not in certificate.read_text() + printed
    assert Certificate.load(certificate).fingerprint in printed
    before = key.read_bytes()
    with pytest.raises(InputError, match="exists already"):
        identity.generate(tmp_path / "north", 1)
    assert key.read_bytes() == before


def test_init_makes_no_authority(tmp_path):
    cli("init", tmp_path)
    keys = sorted(tmp_path.glob("*.key"))
    assert [key.stem for key in keys] == ["client", "dealer", "server1", "server2"]
    for key in keys:
        certificate = x509.load_der_x509_certificate(Identity.load(key).certificate.der)
        certificate.verify_directly_issued_by(certificate)
    assert len({Identity.load(key).certificate.key.public_bytes_raw() for key in keys}) == 4


def test_mistaken_key_files_are_explained(tmp_path):
    key = identity.generate(tmp_path / "a", 1).path
    identity.generate(tmp_path / "b", 1)
    with pytest.raises(InputError, match=r"a\.key is a private key"):
        Certificate.load(key)
    with pytest.raises(InputError, match=r"a\.crt is not a key"):
        Identity.load(tmp_path / "a.crt")
    secret = key.read_text().partition("-----BEGIN CERTIFICATE")[0]
    key.write_text(secret + (tmp_path / "b.crt").read_text())
    with pytest.raises(InputError, match="not that of the key"):
        Identity.load(key)
    key.chmod(0o640)
    with pytest.raises(InputError, match="chmod 600"):
        Identity.load(key)
    with pytest.raises(InputError, match=r"old\.key, 'old'.* expired on .*truthshare keygen"):
        Identity.load(identity.generate(tmp_path / "old", -1).path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (swap("address"), "server1 at .* configured for server2.* swapped: correct the config"),
        (swap("certificate"), "server1 at .* configured for server2.* swapped"),
        (swap("address", "certificate"), "server1 at .* is really server2. Swap the two"),
    ],
)
def test_swapped_servers_are_named(running, tmp_path, change, message):
    with pytest.raises(TruthshareError, match=message):
        client_with(running, tmp_path, change).jobs()


def test_a_wrong_certificate_is_named(running, tmp_path):
    identity.generate(tmp_path / "other", 1)
    client = client_with(running, tmp_path, lambda c: c["server2"].update(certificate="other.crt"))
    with pytest.raises(TruthshareError, match=r"server2 at .* wrong certificate.*ask its operator"):
        client.jobs()


def test_a_daemon_whose_certificate_has_run_out_is_named(running, monkeypatch):
    class Later(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) + timedelta(days=4000)

    client = running.client
    monkeypatch.setattr(identity, "datetime", Later)
    with pytest.raises(TruthshareError, match=r"certificate of server1 at .* expired on .*keygen"):
        client.jobs()


def test_an_expired_caller_or_source_is_refused(running, tmp_path):
    expired = identity.generate(tmp_path / "old", -1)
    with pytest.raises(TruthshareError, match=r"certificate of the caller, 'old'.* expired on"):
        asyncio.run(handshake.connect(endpoint(running, "server1"), expired))
    with pytest.raises(InputError, match=r"the source 'north'.* expired on"):
        running.client.create_job(["q"], {"north": tmp_path / "old.crt"})


def test_a_dealer_that_has_the_servers_swapped_says_so(stopped):
    stopped.configure("dealer", server1="server2.crt", server2="server1.crt")
    job = stopped.start().submitted(CHOICES)
    stopped.client.start(job)
    problems = [until(lambda: stopped.client.status(job).problem, 20), *stopped.client.problems()]
    assert len(problems) == 3
    assert all("dealer" in problem and "swap" in problem for problem in problems)


def test_a_key_that_tls_cannot_read_is_explained(tmp_path):
    key = identity.generate(tmp_path / "a", 1).path
    key.write_text(key.read_text(), encoding="utf-16")
    with pytest.raises(InputError, match=r"a\.key.*plain ASCII"):
        handshake.server_context(Identity.load(key))


@pytest.mark.parametrize("role", ["server1", "server2", "dealer"])
def test_only_tls_1_3_is_spoken(running, role):
    def shake(newest):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        context.maximum_version = newest
        with context.wrap_socket(socket.socket()) as sock:
            sock.connect(("127.0.0.1", running.ports[role]))
            return sock.version()

    assert shake(ssl.TLSVersion.TLSv1_3) == "TLSv1.3"
    with pytest.raises((ssl.SSLError, ConnectionError)):
        shake(ssl.TLSVersion.TLSv1_2)


def test_a_signature_serves_one_daemon_and_one_connection(running):
    analyst = Identity.load(running.key("client"))
    first, second = endpoint(running, "server1"), endpoint(running, "server2")

    async def greet(signed_for, nonce=None, key=analyst.key):
        raw = await dial(first.address)
        sock = await handshake._start_tls(raw, handshake._client_context(), server_side=False)
        with contextlib.closing(Link(sock, "server1")) as link:
            fresh = (await link.receive(Challenge)).nonce
            signature = key.sign(handshake._statement(signed_for.fingerprint, nonce or fresh))
            await link.ask(Hello(analyst.certificate.der, signature), Ok)
        return fresh

    used, stranger = asyncio.run(greet(first)), Identity.load(running.key("stranger"))
    for arguments in [(second,), (first, used), (first, None, stranger.key)]:
        with pytest.raises(TruthshareError, match="does not hold the key of 'client'"):
            asyncio.run(greet(*arguments))


@pytest.mark.filterwarnings("ignore:Parsed a serial number")
def test_a_damaged_certificate_is_refused_or_has_another_fingerprint(tmp_path):
    whole = identity.generate(tmp_path / "a", 1).certificate
    for place in range(len(whole.der)):
        for flip in (0x01, 0x02, 0x03, 0x0F, 0x80):
            damaged = bytearray(whole.der)
            damaged[place] ^= flip
            with contextlib.suppress(InputError):
                assert Certificate(bytes(damaged)).fingerprint != whole.fingerprint


def test_a_key_file_with_a_damaged_algorithm_is_refused(tmp_path):
    """With some versions of cryptography, Ed448's id before an Ed25519 key is an InternalError."""
    key = identity.generate(tmp_path / "a", 1).path
    heading, content, rest = key.read_text().split("\n", 2)
    ed25519, der = bytes([0x2B, 0x65, 0x70]), base64.b64decode(content)
    for last in set(range(256)) - {ed25519[-1]}:
        damaged = der.replace(ed25519, ed25519[:-1] + bytes([last]), 1)
        key.write_text("\n".join([heading, base64.b64encode(damaged).decode(), rest]))
        with pytest.raises(InputError, match=r"a\.key is not a key"):
            Identity.load(key)
