"""Hearing of a failed check from one server, when the other has stopped answering."""

import asyncio
import contextlib
from collections.abc import Iterator

from truthshare._model.status import CHECK_FAILED
from truthshare._remote.access import Access
from truthshare._remote.loop import complete
from truthshare._remote.session import ask_one, both
from truthshare_protocol.errors import CheckFailedError, TruthshareError
from truthshare_protocol.net.messages import GetStanding, GetStatus, Standing, Status

_SECONDS = 3


@contextlib.contextmanager
def telling_of_a_failed_check(access: Access, request: GetStatus | GetStanding) -> Iterator[None]:
    """If the block fails, ask each server alone. A caught cheat must not hide by hanging up."""
    try:
        yield
    except CheckFailedError:
        raise
    except TruthshareError as error:
        reports = complete(both(lambda server: _reports_one(access, server, request)))
        for server, has_failed in zip(access.servers, reports, strict=True):
            if has_failed:
                raise CheckFailedError(f"{CHECK_FAILED.format(server.role)} {error}") from None
        raise


async def _reports_one(access: Access, server: int, request: GetStatus | GetStanding) -> bool:
    with contextlib.suppress(TruthshareError, TimeoutError):
        async with asyncio.timeout(_SECONDS):
            if isinstance(request, GetStatus):
                return (await ask_one(access, server, request, Status)).check_failed
            return (await ask_one(access, server, request, Standing)).check_failed
    return False
