"""Replies as a client of an earlier release understands them. Sources do not upgrade in step."""

import dataclasses

from truthshare_protocol.circuit.release import schema_of
from truthshare_protocol.columns import UNRATED
from truthshare_protocol.errors import InputError
from truthshare_protocol.job.description import Description
from truthshare_protocol.net.messages import Extend, Health, Outcome, Status
from truthshare_protocol.ring.words import from_bytes, to_bytes
from truthshare_server.storage.jobs import Job


def status_for(version: int, job: Description, status: Status) -> Status:
    """A job that is too new is still listed, in terms that the client has."""
    if version < 3:
        status = dataclasses.replace(status, expires=0, deadline=None)
    if version < 4:
        status = dataclasses.replace(status, check_failed=False, percent_joined=None)
    if version >= job.client_version:
        return status
    method = dataclasses.replace(job.method, every_class=False, min_answers=None, checked=False)
    if method.release == "private":
        method = dataclasses.replace(method, release="labels", epsilon=None, privacy_delta=None)
    problem = f"{_too_new(job)} {status.problem}".rstrip()
    return dataclasses.replace(status, method=method, problem=problem)


def health_for(version: int, health: Health) -> Health:
    return health if version >= 4 else Health(health.problems)


def check(version: int, job: Description) -> None:
    if version < job.client_version:
        raise InputError(_too_new(job))


def objection_to_submitting(version: int, job: Job) -> str:
    """Say why a client may not submit: it would not show its user all of the job's terms."""
    hides_extension = job.record.extended_deadline is not None and version < Extend.VERSION
    if hides_extension or version < job.description.client_version:
        return _too_new(job.description)
    return ""


def result_for(
    version: int, job: Description, outcome: Outcome, share: bytes
) -> tuple[Outcome, bytes]:
    if version < 3:
        outcome = dataclasses.replace(outcome, blocks=1)
    if version < 3 and outcome.lists_unrated:
        shape = dataclasses.replace(job.shape, sources=len(outcome.sources))
        columns = schema_of(shape, job.method).split(from_bytes(share))
        del columns[UNRATED]
        share = b"".join(map(to_bytes, columns.values()))
        outcome = dataclasses.replace(outcome, lists_unrated=False)
    return outcome, share


def _too_new(job: Description) -> str:
    return f"Job {job.id} has terms that this client cannot show. Upgrade truthshare."
