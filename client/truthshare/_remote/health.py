"""The health of a whole deployment, as its two servers report it."""

from typing import NamedTuple

from truthshare._remote.access import Access
from truthshare._remote.session import ask_one, both
from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.net.messages import GetHealth, Health


class DeploymentHealth(NamedTuple):
    problems: list[str]
    versions: dict[str, str]
    """The release that each daemon runs, by its role, where that is known."""


async def health_of(access: Access) -> DeploymentHealth:
    async def ask(server: int) -> Health:
        try:
            health = await ask_one(access, server, GetHealth(), Health)
        except TruthshareError as error:
            return Health((str(error),))
        role = access.servers[server].role
        problems = tuple(f"{role} reports: {problem}" for problem in health.problems)
        return Health(problems, health.version or "before 0.3.0", health.dealer_version)

    first, second = await both(ask)
    versions = {
        "server1": first.version,
        "server2": second.version,
        "dealer": first.dealer_version or second.dealer_version,
    }
    known = {role: version for role, version in versions.items() if version}
    return DeploymentHealth([*first.problems, *second.problems], known)
