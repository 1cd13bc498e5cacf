"""A running deployment whose parties have joined a group."""

import contextlib

import pytest

import truthshare
from scenes import ForkedDeployment


class GroupDeployment(ForkedDeployment):
    """The analysts are `client` and `audit`. The sources are s0, s1, ..."""

    def __init__(self, directory, sources=4):
        super().__init__(directory)
        for role, port in self.ports.items():
            truthshare.keygen(self.directory / role, role=role, address=f"127.0.0.1:{port}")
        for name in ("client", "audit"):
            truthshare.keygen(self.directory / name, role="analyst")
        for i in range(sources):
            truthshare.keygen(self.directory / f"s{i}", role="source")
        self.join(*(card.stem for card in self.directory.glob("*.card")))

    def gather(self):
        return truthshare.Group.create(self.directory / "group", self.directory.glob("*.card"))

    def join(self, *names):
        group = self.gather()
        for name in names:
            group.join(self.key(name), group.fingerprint)

    def config_of(self, name):
        return self.directory / f"{name}.yaml"

    def client_of(self, name):
        return truthshare.Client(self.config_of(name))


@pytest.fixture
def own_group(tmp_path):
    with contextlib.closing(GroupDeployment(tmp_path / "group")) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def shared_group(tmp_path_factory):
    """Tests must not stop or reconfigure this one."""
    with contextlib.closing(GroupDeployment(tmp_path_factory.mktemp("group"))) as deployment:
        yield deployment.start()
