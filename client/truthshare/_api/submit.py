"""What a source does: share its own answers, and go offline."""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from truthshare._api.job import Job
from truthshare._api.ledger import Ledger, Spending
from truthshare._api.method import number
from truthshare._api.source import Place, access_to
from truthshare._group.vetting import check_names, joined_group, parties_of
from truthshare._model.parties import KnownParties
from truthshare._model.progress import Progress, no_progress
from truthshare._model.status import Receipt
from truthshare._output.terms import unconfirmed_names
from truthshare._output.text import counted
from truthshare._reading import FileFormat, or_default, read_own_answers
from truthshare._remote import uploads
from truthshare._remote.access import Access
from truthshare._remote.session import Session, in_session
from truthshare._remote.uploads import Upload
from truthshare_protocol.errors import InputError, UnavailableError
from truthshare_protocol.job.description import Description

if TYPE_CHECKING:
    import pandas

log = logging.getLogger("truthshare")


class Classifier(Protocol):
    """A fitted linear classifier of scikit-learn, or a pipeline that ends in one."""

    def predict(self, features: Any, /) -> Any: ...


OwnAnswers: TypeAlias = "str | os.PathLike[str] | pandas.DataFrame | Mapping[str, Any] | Classifier"
_Read = tuple[Upload, str, tuple[str, ...]]


def submit(
    job: Job,
    answers: OwnAnswers,
    *,
    key: Place = None,
    config: Place = None,
    proxy: str | None = None,
    max_epsilon: float | None = None,
    min_confidence: float | None = None,
    file_format: FileFormat | None = None,
    progress: Progress | None = None,
) -> Receipt:
    """Send each server its share of one source's answers. Safe to repeat; the last one counts.

    Give the source's `key`, which trusts the servers that `job.terms` names; or a client
    `config` with that key, which refuses a job on any servers but those in it. If the source has
    joined a group, a job that gives a member's name to another key is refused.

    A private job is
    entered in a ledger beside the key. `max_epsilon` refuses any other job, and one that would
    take the ledger's total past it. `proxy` is the URL of an HTTP proxy to the servers.

    In a job of models, `answers` is a linear model, which abstains below `min_confidence`.
    """
    if not isinstance(job, Job):
        raise InputError("A submission needs the job itself. Read its file with `Job.load`.")
    submission = prepare(
        job, answers, key, config, proxy, or_default(file_format), max_epsilon, min_confidence
    )
    if submission.spending is not None:
        log.info("%s", submission.spending)
    if submission.group is not None and (
        unconfirmed := unconfirmed_names(job._file.description, submission.group)
    ):
        log.warning("%s", unconfirmed)
    for note in submission.notes:
        log.warning("%s", note)
    return submission.send(progress or no_progress)


@dataclass(frozen=True)
class Submission:
    job: Job
    access: Access
    group: KnownParties | None
    """The parties of the group that the source has joined, if the job is on its servers."""
    upload: Upload
    summary: str
    """Who the source is and what it gives, for it to check."""
    notes: tuple[str, ...]
    ledger: Ledger
    spending: Spending | None

    @property
    def terms(self) -> str:
        return self.job._terms(self.group)

    def send(self, progress: Progress) -> Receipt:
        job = self.job._file.description

        async def send(session: Session) -> Receipt:
            before = await session.standing(job.id, to_submit=True)
            id = await session.submit(job, self.upload, progress, lambda: self.ledger.spend(job))
            await session.settle(job.id, id)
            if (await session.standing(job.id)).receipt != id:
                raise UnavailableError(
                    "The submission does not count: your key was used or removed meanwhile."
                )
            return Receipt(
                id=id,
                job=job.id,
                source=self.upload.sources[0],
                time=datetime.now(UTC),
                replaced=before.receipt is not None,
            )

        try:
            return in_session(self.access, send)
        except UnavailableError as error:
            raise UnavailableError(f"{error} It is safe to submit again.") from None


def prepare(
    job: Job,
    answers: OwnAnswers,
    key: Place,
    config: Place,
    proxy: str | None,
    form: FileFormat,
    max_epsilon: float | None,
    min_confidence: float | None,
) -> Submission:
    file = job._file
    access = access_to(job, key, config, proxy)
    own = access.identity.certificate
    source = job.sources[file.description.source_keys.index(own.fingerprint)]
    group = _vetted_group(file.description, access, config)
    ledger = Ledger(access.identity.path, number(max_epsilon, "max_epsilon"))
    spending = ledger.preview(file.description)
    if job.features:
        read = _read_model(answers, form, job, source, min_confidence)
    elif min_confidence is None:
        read = _read_answers(answers, form, job, source)
    else:
        raise InputError("--min-confidence is for a job of models, and this one takes answers.")
    upload, gives, notes = read
    return Submission(
        job, access, group, upload, f"You are {source}, and {gives}.", notes, ledger, spending
    )


def _vetted_group(job: Description, access: Access, config: Place) -> KnownParties | None:
    """Return the source's group. Raises if the job passes off a key as one of its members."""
    own_files = [access.identity.path] if config is None else [access.identity.path, Path(config)]
    group = joined_group(job.servers, *own_files)
    if group is None:
        return None
    check_names(job, group)
    return parties_of(group)


def _read_answers(data: object, form: FileFormat, job: Job, source: str) -> _Read:
    file = job._file
    table = read_own_answers(
        data, form, queries=job.queries, vocabulary=file.vocabulary, source=source
    )
    shape = table.shape(sparse=file.description.sparse, in_blocks=True)
    upload = uploads.of_answers([source], table, shape)
    given = f"{int(table.counts()[0]):,} of {counted(len(table.queries), 'query', 'queries')}"
    return upload, f"answer {given}", table.notes


def _read_model(
    data: object, form: FileFormat, job: Job, source: str, min_confidence: float | None
) -> _Read:
    from truthshare._reading.models import read_model

    model = read_model(
        data,
        form,
        features=job.features,
        vocabulary=job._file.vocabulary,
        min_confidence=min_confidence,
    )
    weighed = int(model.coefficients.table[:-1].any(axis=1).sum())
    used = f"{weighed:,} of {counted(len(job.features), 'feature')}"
    return (
        uploads.of_models([source], [model.coefficients]),
        f"your model weighs {used}",
        model.notes,
    )
