"""Calling the servers through an HTTP proxy. Every address here is on loopback."""

import contextlib
import queue
import socket
import ssl
import threading
import traceback
from urllib.parse import quote

import click
import pandas as pd
import pytest
import yaml
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

import reference
import truthshare
from datasets import crowd
from deployment import as_matrix, invoke
from http_proxies import SmallProxy, Tinyproxy
from truthshare import InputError, TruthshareError
from truthshare._cli import main
from truthshare._remote.access import Access
from truthshare_protocol.net import handshake
from truthshare_protocol.net.identity import Certificate
from truthshare_protocol.net.proxy import Proxy

SERVERS = ("server1", "server2")
SECRET = "sesame"
PASSWORD = f"{SECRET}@:/?#% é"
CHOICES = crowd(0, 12, 3)


def url(proxy, password=PASSWORD):
    return f"http://ana:{quote(password, safe='')}@{proxy.address}"


def write_config(running, directory, addresses, **more):
    config = {"key": str(running.key("client"))} | more
    for role, address in zip(SERVERS, addresses, strict=True):
        config[role] = {"address": address, "certificate": str(running.directory / f"{role}.crt")}
    (directory / "client.yaml").write_text(yaml.safe_dump(config))
    return directory / "client.yaml"


def failure(call):
    """Return the error's text, having checked that not even a traceback shows the password."""
    with pytest.raises(TruthshareError) as caught:
        call()
    assert SECRET not in "".join(traceback.format_exception(caught.value))
    return str(caught.value)


def address_of(sock):
    return f"127.0.0.1:{sock.getsockname()[1]}"


@pytest.fixture(autouse=True)
def no_proxy_in_the_environment(monkeypatch):
    for name in ("HTTPS_PROXY", "https_proxy"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def dead():
    """Two addresses that refuse every call."""
    with socket.socket() as first, socket.socket() as second:
        first.bind(("127.0.0.1", 0))
        second.bind(("127.0.0.1", 0))
        yield address_of(first), address_of(second)


@pytest.fixture
def proxy(running, dead):
    """The only way to the servers: it takes the dead addresses to mean theirs."""
    routes = {address: running.ports[role] for address, role in zip(dead, SERVERS, strict=True)}
    with contextlib.closing(SmallProxy(routes, f"ana:{PASSWORD}")) as proxy:
        yield proxy


@pytest.fixture
def config(running, tmp_path, dead):
    return write_config(running, tmp_path, dead)


@contextlib.contextmanager
def answering(handle):
    """Yield a listener, whose calls are given to `handle`."""

    def serve():
        with contextlib.suppress(OSError):
            while True:
                with listener.accept()[0] as sock, contextlib.suppress(OSError):
                    handle(sock)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        try:
            yield listener
        finally:
            listener.shutdown(socket.SHUT_RDWR)


def test_every_command_that_takes_a_config_takes_a_proxy():
    def commands(group):
        for command in group.commands.values():
            yield from commands(command) if isinstance(command, click.Group) else [command]

    options = {each.name: {option.name for option in each.params} for each in commands(main)}
    calling = [name for name in options if "config" in options[name]]
    assert "submit" in calling
    assert [name for name in calling if "proxy" not in options[name]] == []


def test_the_commands_of_a_job_go_through_the_proxy(running, tmp_path, proxy, config):
    analyst = ("--config", config, "--proxy", url(proxy))
    job, answers, queries = tmp_path / "a.job", tmp_path / "answers.csv", tmp_path / "queries.txt"
    answers.write_text("query,answer\nq0,yes\nq1,no\n")
    queries.write_text("q0\nq1\n")
    keys = [running.key(f"s{i}") for i in range(3)]
    roster = [f"--source={key.with_suffix('.crt')}" for key in keys]
    source = ("--key", keys[0], "--proxy", url(proxy))

    printed = [invoke("status", *analyst)]
    printed.append(invoke("job", "create", job, "--queries", queries, *roster, *analyst))
    printed.append(invoke("submit", job, answers, *source))
    printed.append(invoke("withdraw", job, *source))
    for key in keys:
        invoke("submit", job, answers, "--key", key, "--proxy", url(proxy))
    printed.append(invoke("job", "status", job, *source))
    for step in ("status", "start"):
        printed.append(invoke("job", step, job, *analyst))
    printed.append(invoke("job", "result", job, "--out", tmp_path / "out", *analyst))
    printed.append(invoke("job", "list", *analyst))
    assert list(pd.read_csv(tmp_path / "out" / "queries.csv")["label"]) == ["yes", "no"]
    printed.append(invoke("job", "delete", job, *analyst))
    invoke("job", "create", tmp_path / "b.job", "--queries", queries, *roster, *analyst)
    printed.append(invoke("job", "cancel", tmp_path / "b.job", *analyst))
    answers.write_text("query,a,b,c\nq0,yes,yes,no\nq1,no,no,no\n")
    printed.append(invoke("run", answers, *analyst))

    written = [path.read_text() for path in (job, *(tmp_path / "out").iterdir())]
    assert SECRET not in "".join(printed + written + [running.log(role) for role in SERVERS])
    # The proxy saw TLS, and nothing of who called or for which job.
    assert proxy.passed_on.startswith(b"\x16\x03")
    assert truthshare.Job.load(job).id.encode() not in proxy.passed_on
    assert Certificate.load(keys[0].with_suffix(".crt")).der not in proxy.passed_on


def test_python_goes_through_the_proxy(running, proxy, config):
    result = truthshare.run(as_matrix(CHOICES), config=config, proxy=url(proxy))
    assert reference.distance(result, reference.solve("3-estimates-fast", CHOICES)) < 1e-5

    frame = pd.DataFrame({"task": [1] * 3 + [2] * 3, "worker": list("abcabc")})
    model = truthshare.Aggregator("majority", config=config, proxy=url(proxy))
    assert model.fit_predict(frame.assign(label=[0, 0, 1, 1, 1, 1])).to_dict() == {1: 0, 2: 1}

    client = truthshare.Client(config, proxy=url(proxy))
    job = client.create_job(["q"], {n: running.key(n).with_suffix(".crt") for n in "abc"})
    source = {"key": running.key("a"), "proxy": url(proxy)}
    receipt = truthshare.submit(job, {"q": "yes"}, **source)
    assert truthshare.status(job, **source).receipt == receipt.id
    assert truthshare.withdraw(job, **source)
    assert SECRET not in repr([model, vars(model), client, vars(client), job, receipt])


def test_a_config_names_a_proxy_and_the_option_replaces_it(running, tmp_path, proxy, dead):
    config = write_config(running, tmp_path, dead, proxy=url(proxy))
    assert truthshare.Client(config).problems() == []
    assert SECRET not in repr(Access.load(config))
    write_config(running, tmp_path, dead, proxy=f"http://{dead[0]}")
    assert truthshare.Client(config, proxy=url(proxy)).problems() == []


def test_the_environment_s_proxy_is_only_mentioned(running, proxy, config, monkeypatch):
    assert "PROXY" not in failure(truthshare.Client(config).jobs)
    monkeypatch.setenv("HTTPS_PROXY", url(proxy))
    assert running.client.problems() == []
    problem = failure(truthshare.Client(config).jobs)
    assert "connection refused" in problem
    assert "HTTPS_PROXY is set, but truthshare does not use it" in problem
    assert proxy.requests == 0


@pytest.mark.parametrize(
    ("user", "message"),
    [("", "wants a user and a password"), (f"ana:{SECRET}@", "refuses the user or the password")],
    ids=["none", "wrong"],
)
def test_missing_and_wrong_credentials_are_told_apart(proxy, config, user, message):
    client = truthshare.Client(config, proxy=f"http://{user}{proxy.address}")
    assert f"the proxy at {proxy.address} {message} (HTTP 407)" in failure(client.jobs)


def test_waiting_for_a_result_does_not_repeat_a_wrong_password(running, proxy, config):
    job = running.create(CHOICES)
    client = truthshare.Client(config, proxy=url(proxy, SECRET))
    assert "HTTP 407" in failure(lambda: client.result(job))
    assert proxy.requests == len(SERVERS)


def test_a_forbidden_server_and_one_that_is_down_are_named(proxy, config, dead):
    del proxy.routes[dead[0]]
    proxy.routes[dead[1]] = int(dead[1].split(":")[1])
    forbidden, down = truthshare.Client(config, proxy=url(proxy)).problems()
    assert "(HTTP 403). Ask the proxy's administrator" in forbidden
    assert f"allow CONNECT to {dead[0]}" in forbidden
    assert "could not connect to it (HTTP 502). Check that server2 runs" in down


def test_a_dead_proxy_is_named_and_not_bypassed(running, dead, monkeypatch):
    monkeypatch.setenv("HTTPS_PROXY", f"http://{dead[0]}")
    client = truthshare.Client(running.config, proxy=f"http://ana:{SECRET}@{dead[0]}")
    assert failure(client.jobs) == (
        f"Cannot reach the proxy at {dead[0]}: connection refused. Check that it runs, and its "
        "address."
    )


@pytest.mark.parametrize("reply", [b"", f"SSH-2.0-{SECRET}\r\n".encode()], ids=["none", "other"])
def test_what_is_no_http_proxy_is_named(config, reply):
    with answering(lambda sock: sock.recv(1000) and sock.sendall(reply)) as other:
        client = truthshare.Client(config, proxy=f"http://{address_of(other)}")
        assert "gave no HTTP reply" in failure(client.jobs)


def test_a_silent_proxy_is_given_up_on(config, monkeypatch):
    monkeypatch.setattr(handshake, "SILENCE", 0.2)
    monkeypatch.setattr("truthshare_protocol.net.proxy.SILENCE", None)  # only a cancel ends it
    with socket.create_server(("127.0.0.1", 0)) as silent:
        client = truthshare.Client(config, proxy=f"http://{address_of(silent)}")
        assert f"through the proxy at {address_of(silent)}: no answer" in failure(client.jobs)


def test_a_proxy_that_leads_to_another_daemon_is_caught(running, proxy, config, dead):
    proxy.routes[dead[0]] = running.ports["dealer"]
    client = truthshare.Client(config, proxy=url(proxy))
    assert "shows the wrong certificate: 'dealer'" in failure(client.jobs)


def test_a_proxy_that_inspects_tls_is_sent_nothing(running, tmp_path, proxy, config, dead):
    real = x509.load_pem_x509_certificate((running.directory / "server1.crt").read_bytes())
    key, pem = ec.generate_private_key(ec.SECP256R1()), serialization.Encoding.PEM
    lifetime = real.not_valid_before_utc, real.not_valid_after_utc
    imitation = x509.CertificateBuilder(real.issuer, real.subject, key.public_key(), 1, *lifetime)
    (tmp_path / "proxy.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        + imitation.sign(key, hashes.SHA256()).public_bytes(pem)
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "proxy.pem")
    context.num_tickets = 0
    seen = queue.Queue()

    def inspect(sock):
        with context.wrap_socket(sock, server_side=True) as opened:
            seen.put(opened.recv(1000))

    with answering(inspect) as inspector:
        proxy.routes[dead[0]] = inspector.getsockname()[1]
        problem = failure(truthshare.Client(config, proxy=url(proxy)).jobs)
        assert seen.get(timeout=30) == b""
    assert "inspects TLS, its administrator must exempt" in problem


@pytest.mark.parametrize(
    "malformed",
    [
        "ana:{}@127.0.0.1:1",
        "https://ana:{}@127.0.0.1:1",
        "socks5://ana:{}@127.0.0.1:1",
        "http://ana:{}",
        "http://ana:{}@",
        "http://ana:{}@127.0.0.1:0",
        "http://ana:{}@127.0.0.1:99999",
        "http://ana:{}@[::1",
        "http://ana:[{}]@127.0.0.1:1",
        "http://ana:{}℀@127.0.0.1:1",
        "http://ana:{}\udcff@127.0.0.1:1",
        "http://127.0.0.1:1/{}@127.0.0.1:1",
        "http://127.0.0.1:1#{}@127.0.0.1:1",
        "http://127.0.0.1:1?{}@127.0.0.1:1",
        "http://ana:{} 127.0.0.1:1",
        "",
    ],
    ids=ascii,
)
def test_a_malformed_url_is_refused_and_not_quoted(running, tmp_path, dead, malformed):
    text = malformed.format(SECRET)
    with pytest.raises(InputError) as caught:
        truthshare.Client(running.config, proxy=text)
    assert caught.value.__context__ is None
    given = invoke("status", "--config", running.config, "--proxy", text, status=2)
    config = write_config(running, tmp_path, dead, proxy=text)
    configured = invoke("status", "--config", config, status=2)
    assert "The proxy must be http://HOST:PORT" in given
    assert f"The proxy in {config} must be http://HOST:PORT" in configured
    assert SECRET not in given + configured


@pytest.mark.parametrize(
    ("text", "address", "credentials"),
    [
        ("http://proxy.example.org", "proxy.example.org:80", None),
        ("HTTP://[::1]:3128/", "[::1]:3128", None),
        ("http://ana@proxy:1", "proxy:1", b"ana:"),
        ("http://BANK\\ana:a@b:%2F%25@proxy:1", "proxy:1", b"BANK\\ana:a@b:/%"),
    ],
)
def test_the_forms_of_a_url(text, address, credentials):
    assert Proxy.parse(text) == Proxy(address, credentials)


def test_a_local_run_takes_no_proxy(dead):
    with pytest.raises(InputError, match="no config stays on this machine"):
        truthshare.run(as_matrix(CHOICES), proxy=f"http://{dead[0]}")


@pytest.mark.proxy
def test_tinyproxy(running, tmp_path, dead):
    servers = [f"127.0.0.1:{running.ports[role]}" for role in SERVERS]
    allowed = [address.split(":")[1] for address in (*servers, dead[1])]
    with contextlib.closing(Tinyproxy(tmp_path, allowed, f"ana:{SECRET}")) as proxy:
        right, choices = url(proxy, SECRET), crowd(1, 20_000, 5)
        result = truthshare.run(as_matrix(choices), config=running.config, proxy=right)
        assert reference.distance(result, reference.solve("3-estimates-fast", choices)) < 1e-5

        anonymous = truthshare.Client(running.config, proxy=f"http://{proxy.address}")
        assert "wants a user and a password (HTTP 407)" in failure(anonymous.jobs)
        mistaken = truthshare.Client(running.config, proxy=url(proxy))
        assert "refuses the user or the password" in failure(mistaken.jobs)

        config = write_config(running, tmp_path, dead, proxy=right)
        forbidden, down = truthshare.Client(config).problems()
        assert "does not allow it (HTTP 403)" in forbidden
        assert "could not connect to it (HTTP 5" in down

        config = write_config(running, tmp_path, servers[::-1], proxy=right)
        assert "swapped" in failure(truthshare.Client(config).jobs)
    assert "Cannot reach the proxy" in failure(anonymous.jobs)
