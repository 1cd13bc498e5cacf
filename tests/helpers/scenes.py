"""What the tests of faults and access share: a small job, faulty daemons and bare links."""

import asyncio
import contextlib
import re
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml
from click.testing import CliRunner

import reference
from datasets import crowd
from deployment import BIN, ENVIRONMENT, Deployment, until
from forks import Fork
from proxy import Proxy
from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.net import handshake
from truthshare_protocol.net.address import Endpoint
from truthshare_protocol.net.handshake import connect
from truthshare_protocol.net.identity import Certificate, Identity
from truthshare_protocol.net.messages import Message
from truthshare_server.cli import commands

SERVERS = ("server1", "server2")
CHOICES = crowd(1, queries=12, sources=4)
OTHER_CHOICES = crowd(2, queries=12, sources=4)


class ForkedDeployment(Deployment):
    def start(self, *roles, fault=()):
        """`fault` is an action and a point, as faulty_daemon.py names them."""
        for role in roles or self.ports:
            (self.directory / f"{role}.log").touch()
            if "hold" in fault:
                (self.directory / f"{role}.hold").touch()
            self.processes[role] = Fork(self.directory / f"{role}.yaml", *fault)
        for role in roles or self.ports:
            until(lambda role=role: self._listens(role))
        return self


@pytest.fixture
def stopped_forks(tmp_path):
    """For a module that starts many daemons to use in place of `stopped`."""
    with contextlib.closing(ForkedDeployment(tmp_path / "deployment")) as deployment:
        yield deployment


def assert_right(result, choices=CHOICES, spellings=("yes", "no")):
    expected = reference.solve(result.algorithm, choices)
    assert result.labels == [[None, *spellings][k] for k in expected.label]
    assert reference.distance(result, expected) <= reference.allowance(result.algorithm, choices)


def finish(deployment, job):
    deployment.client.start(job)
    return deployment.client.result(job)


def attempts(deployment, role, job):
    return re.findall(rf"job {job.id}: attempt (\w+) begins", deployment.log(role))


def run_daemon(*arguments, status):
    command = [BIN / "truthshare-server", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=ENVIRONMENT)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def operate(deployment, role, *arguments, status=0):
    """An operator's command, in this process."""
    config = deployment.directory / f"{role}.yaml"
    return invoke(commands.server, "--config", config, *arguments, status=status)


def invoke(command, *arguments, status=0):
    done = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def start_with_fault(deployment, role, action, point):
    deployment.start(*(other for other in deployment.ports if other != role))
    deployment.start(role, fault=(action, point))


@contextlib.contextmanager
def held(deployment, role):
    """The block runs while a daemon with the fault `hold` waits at its point."""
    until((deployment.directory / f"{role}.held").exists)
    yield
    (deployment.directory / f"{role}.hold").unlink()


def reroute(deployment, caller, key, role):
    """Put a proxy on the link that `key` names in the caller's config."""
    proxy = Proxy(deployment.ports[role])
    entry = yaml.safe_load((deployment.directory / f"{caller}.yaml").read_text())[key]
    deployment.configure(caller, **{key: entry | {"address": proxy.address}})
    return proxy


def side_by_side(directory, scenes):
    """Play each (function, *arguments) on a deployment of its own, so that their waits overlap."""
    deployments = [ForkedDeployment(directory / str(i)) for i in range(len(scenes))]

    def play(deployment, scene):
        with contextlib.closing(deployment):
            try:
                scene[0](deployment, *scene[1:])
            except BaseException as error:
                error.add_note(f"in {scene[0].__name__}{scene[1:]}, at {deployment.directory}")
                raise

    with ThreadPoolExecutor(len(scenes)) as pool:
        plays = [pool.submit(play, *each) for each in zip(deployments, scenes, strict=True)]
    if errors := [each.exception() for each in plays if each.exception()]:
        raise BaseExceptionGroup("scenes failed", errors)


async def tls_pair(identity):
    """A caller's socket and a daemon's, past TLS and before any message."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        near = socket.create_connection(listener.getsockname())
        far, _ = listener.accept()
    return await asyncio.gather(
        handshake._start_tls(near, handshake._client_context(), server_side=False),
        handshake._start_tls(far, handshake.server_context(identity), server_side=True),
    )


def endpoint(deployment, role):
    certificate = Certificate.load(deployment.directory / f"{role}.crt")
    return Endpoint(role, f"127.0.0.1:{deployment.ports[role]}", certificate.fingerprint)


@contextlib.asynccontextmanager
async def linked(deployment, caller, role):
    link = await connect(endpoint(deployment, role), Identity.load(deployment.key(caller)))
    with contextlib.closing(link):
        yield link


def ask(deployment, caller, role, *messages):
    """The reply to messages that skip every check of the client's."""

    async def converse():
        async with linked(deployment, caller, role) as link:
            for message in messages:
                await link.send(message)
            return await link.receive(Message)

    return asyncio.run(converse())


def refusal(deployment, caller, role, *messages):
    """The reason for which a daemon refuses those messages."""
    with pytest.raises(TruthshareError) as refused:
        ask(deployment, caller, role, *messages)
    return str(refused.value)
