"""Carrying sealed files to both servers."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from truthshare._model.status import Delivery
from truthshare._remote.access import Access
from truthshare._remote.session import ask_one
from truthshare_protocol import sealed_file
from truthshare_protocol.errors import InputError, TruthshareError, UnavailableError
from truthshare_protocol.files import read_small_file
from truthshare_protocol.job.description import Description
from truthshare_protocol.net.messages import Deliver, Delivered, GetJobKey, SignedKey
from truthshare_protocol.sealed_file import SealedFile

_ROOM_FOR_A_MAIL = 1 << 20


async def deliver_all(access: Access, job: Description, files: Sequence[Path]) -> list[Delivery]:
    """Deliver each file in turn. Raises only if a server cannot be reached, or cannot store."""
    deliveries: list[Delivery] = []
    for file in files:
        try:
            deliveries.append(await _deliver(access, job, file))
        except UnavailableError as error:
            raise UnavailableError(
                f"{error} Until {file} has reached both servers, its source may be left out. It is "
                "safe to deliver all the files again."
            ) from None
    return deliveries


def read_sealed_file(file: Path, job: Description) -> bytes:
    """Return the bytes of a sealed file, whatever the encoding of a mail around it."""
    # Base64 and its line breaks take less than twice the bytes, and UTF-16 twice that.
    limit = 4 * sealed_file.most_bytes(job) + _ROOM_FOR_A_MAIL
    return sealed_file.from_text(read_small_file(file, limit, errors="replace"))


async def _deliver(access: Access, job: Description, file: Path) -> Delivery:
    try:
        content = read_sealed_file(file, job)
        sealed = SealedFile.from_bytes(content)
        sealed.check_belongs_to(job)
    except InputError as error:
        return Delivery(file=str(file), problem=str(error))

    replies = []
    try:
        # Or server 1 would give up an earlier file for one that server 2 cannot take.
        await ask_one(access, 1, GetJobKey(job.id), SignedKey)
        for server in (0, 1):
            replies.append(await _hand_over(access, server, job, content))
    except UnavailableError:
        raise
    except TruthshareError as error:
        problem = str(error)
        if replies:
            problem += " Only server1 has taken it, so for now that source is left out."
        return Delivery(file=str(file), source=sealed.source, problem=problem)
    replaced = any(reply.replaced for reply in replies)
    return Delivery(file=str(file), source=sealed.source, receipt=sealed.token, replaced=replaced)


async def _hand_over(access: Access, server: int, job: Description, content: bytes) -> Delivered:
    """Use a link of its own, since a refusal ends one."""
    with contextlib.closing(await access.connect(server)) as link:
        link.post(Deliver(job.id, len(content)))
        await link.send_data(content)
        return await link.receive(Delivered)
