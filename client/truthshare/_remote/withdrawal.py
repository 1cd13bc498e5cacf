"""Taking a submission back. One half is useless alone, so each server is asked on its own."""

import asyncio

from truthshare._remote.access import Access
from truthshare._remote.session import ask_one
from truthshare_protocol.errors import TruthshareError, UnavailableError
from truthshare_protocol.net.messages import Withdraw, Withdrawn


async def withdraw(access: Access, job: str) -> bool:
    """Return whether a server had a share to delete. Raises unless both confirm the deletion."""

    async def ask(server: int) -> Withdrawn | TruthshareError:
        try:
            return await ask_one(access, server, Withdraw(job), Withdrawn)
        except TruthshareError as error:
            return error

    first, second = await asyncio.gather(ask(0), ask(1))
    if isinstance(first, Withdrawn):
        if isinstance(second, Withdrawn):
            return first.was_held or second.was_held
        raise _half_confirmed("server1", first, "server2", second)
    if isinstance(second, Withdrawn):
        raise _half_confirmed("server2", second, "server1", first)
    causes = " ".join(dict.fromkeys([str(first), str(second)]))
    raise _error(second, f"Neither server has confirmed the withdrawal. {causes}")


def _half_confirmed(
    confirming: str, reply: Withdrawn, other: str, cause: TruthshareError
) -> TruthshareError:
    if reply.was_held:
        confirmed = (
            f"{confirming} has deleted its half of your submission. If it is honest, and the job "
            "has not started, that is enough to keep your answers out of it."
        )
    else:
        confirmed = f"{confirming} holds nothing of your submission."
    return _error(cause, f"{confirmed} But {other} has not confirmed the withdrawal. {cause}")


def _error(cause: TruthshareError, text: str) -> TruthshareError:
    if isinstance(cause, UnavailableError):
        return UnavailableError(f"{text} Repeat the withdrawal.")
    return type(cause)(text)
