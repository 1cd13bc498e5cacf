"""A source's dealings with a job, other than submitting: its own view, and withdrawing."""

import dataclasses
import os
from pathlib import Path
from typing import TypeAlias

from truthshare._api.job import Job, id_of, title_of
from truthshare._model.status import SourceStatus
from truthshare._remote import withdrawal
from truthshare._remote.access import Access
from truthshare._remote.failed_checks import telling_of_a_failed_check
from truthshare._remote.loop import complete
from truthshare._remote.session import in_session
from truthshare_protocol.errors import InputError
from truthshare_protocol.net.identity import Identity
from truthshare_protocol.net.messages import GetStanding

Place: TypeAlias = str | os.PathLike[str] | None


def status(
    job: Job | str, *, key: Place = None, config: Place = None, proxy: str | None = None
) -> SourceStatus:
    """The job's state, and whether both servers hold this source's latest submission.

    `key`, `config` and `proxy` are as for `submit`. With a config, the job's id will do.
    """
    access = access_to(job, key, config, proxy)
    with telling_of_a_failed_check(access, GetStanding(id_of(job))):
        view = in_session(access, lambda session: session.standing(id_of(job)))
    return dataclasses.replace(view, title=title_of(job))


def withdraw(
    job: Job | str, *, key: Place = None, config: Place = None, proxy: str | None = None
) -> bool:
    """Have both servers delete this source's shares, before the job starts. Safe to repeat.

    It returns only once neither holds any, and says whether one did. Otherwise the error says
    which server has deleted its half. The source may submit again.
    The privacy ledger keeps the job, since nothing proves that a server has kept no copy.
    """
    access = access_to(job, key, config, proxy)
    return complete(withdrawal.withdraw(access, id_of(job)))


def access_to(job: Job | str, key: Place, config: Place, proxy: str | None) -> Access:
    if config is not None and key is None:
        access = Access.load(Path(config))
    elif key is not None and config is None:
        if not isinstance(job, Job):
            raise InputError("An id does not say where the servers are. Give the job file.")
        access = Access(Identity.load(Path(key)), job._file.servers)
    else:
        raise InputError("Give either the source's key (--key) or a config with it (--config).")
    if isinstance(job, Job):
        description, own = job._file.description, access.identity.certificate
        if access.fingerprints != description.servers:
            raise InputError(
                f"The job is not on the servers that {config} names. Nothing was sent."
            )
        if own.fingerprint not in description.source_keys:
            raise InputError(f"The job's roster does not have the key {own}. Ask the analyst.")
    return access.through(proxy)
