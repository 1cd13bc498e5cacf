"""What a source does: share its own answers, and go offline."""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, overload

from truthshare._api.job import Job
from truthshare._api.ledger import Ledger, Spending
from truthshare._api.method import number
from truthshare._api.source import Place, access_to
from truthshare._api.warnings import two_class_warning
from truthshare._group.vetting import check_names, has_joined_a_group, joined_group, parties_of
from truthshare._kinds import Contribution, Request, SourceOptions, inputs_class
from truthshare._model.parties import KnownParties
from truthshare._model.progress import Progress, no_progress
from truthshare._model.status import Receipt
from truthshare._model.tally import Tally
from truthshare._output.atomic import check_writable, write_atomically
from truthshare._output.tally import tally_table
from truthshare._output.terms import unconfirmed_names
from truthshare._output.text import printable
from truthshare._reading import FileFormat, or_default
from truthshare._remote.access import Access
from truthshare._remote.delivery import read_sealed_file
from truthshare._remote.session import Session, in_session
from truthshare_protocol import sealed_file
from truthshare_protocol.errors import InputError, TruthshareError, UnavailableError
from truthshare_protocol.job.description import Description

if TYPE_CHECKING:
    import pandas

log = logging.getLogger("truthshare")

_OTHER_SERVERS = (
    "This job is NOT on the servers of the group that you have joined, so no name in it is "
    "verified. Whoever runs both of its servers can read your answers."
)

_PAST_DEADLINE = (
    "The job's first deadline has passed. The servers take this file only if the analyst extended "
    "the deadline before then."
)

_SUBMITTED_BEFORE = (
    "You have submitted to this job before. If it has run since and is open again, a server was "
    "restored. Do not submit then: a second result would spend your ε twice, uncounted."
)
_REPLACEMENT_CUT_SHORT = (
    "If you have submitted before, either those answers still count, or you are now left out. To "
    "be sure, submit again or run `truthshare withdraw`."
)


class Classifier(Protocol):
    """A fitted linear classifier of scikit-learn, or a pipeline that ends in one."""

    def predict(self, features: Any, /) -> Any: ...


OwnAnswers: TypeAlias = "str | os.PathLike[str] | pandas.DataFrame | Mapping[str, Any] | Classifier"


@dataclass(frozen=True, repr=False)
class Preview:
    """What a submission would send. Printed, it is the terms and tally of `submit --dry-run`.

    In a job of models there are no answers to count, so `answers` is empty and the rest are 0.
    """

    answers: dict[str, int]
    """How often each of the job's answers is given."""
    unanswered: int
    """The number of the job's queries that get no answer."""
    skipped: int
    """The number of rows that `skip_unknown` leaves out."""
    _text: str

    def __repr__(self) -> str:
        return self._text


@overload
def submit(
    job: Job,
    answers: OwnAnswers,
    *,
    key: Place = None,
    config: Place = None,
    proxy: str | None = None,
    max_epsilon: float | None = None,
    require_checked: bool = False,
    min_confidence: float | None = None,
    file_format: FileFormat | None = None,
    skip_unknown: bool = False,
    to_file: Place = None,
    dry_run: Literal[False] = False,
    progress: Progress | None = None,
) -> Receipt: ...


@overload
def submit(
    job: Job,
    answers: OwnAnswers,
    *,
    key: Place = None,
    config: Place = None,
    proxy: str | None = None,
    max_epsilon: float | None = None,
    require_checked: bool = False,
    min_confidence: float | None = None,
    file_format: FileFormat | None = None,
    skip_unknown: bool = False,
    to_file: Place = None,
    dry_run: Literal[True],
    progress: Progress | None = None,
) -> Preview: ...


def submit(
    job: Job,
    answers: OwnAnswers,
    *,
    key: Place = None,
    config: Place = None,
    proxy: str | None = None,
    max_epsilon: float | None = None,
    require_checked: bool = False,
    min_confidence: float | None = None,
    file_format: FileFormat | None = None,
    skip_unknown: bool = False,
    to_file: Place = None,
    dry_run: bool = False,
    progress: Progress | None = None,
) -> Receipt | Preview:
    """Send each server its share of one source's answers. Safe to repeat; the last one counts.

    Give the source's `key`, which trusts the servers that `job.terms` names; or a client
    `config` with that key, which refuses a job on any servers but those in it. If the source has
    joined a group, a job that gives a member's name to another key is refused.

    A private job is
    entered in a ledger beside the key. `max_epsilon` refuses any other job, and one that would
    take the ledger's total past it. `proxy` is the URL of an HTTP proxy to the servers.

    `require_checked` refuses a job that is not checked.

    `skip_unknown` leaves out the rows whose query the job lacks. A `dry_run` calls nobody, and
    returns the terms and the tally in place of a receipt.

    With `to_file`, a checked job's shares are sealed in that file, for anyone to deliver. It calls
    nobody. The receipt's id is the one that `status` shows once the file has been delivered.

    In a job of models, `answers` is a linear model, which abstains below `min_confidence`.
    """
    if not isinstance(job, Job):
        raise InputError("A submission needs the job itself. Read its file with `Job.load`.")
    options = SourceOptions(or_default(file_format), skip_unknown, min_confidence)
    submission = prepare(job, answers, key, config, proxy, options, max_epsilon, require_checked)
    if submission.spending is not None:
        log.info("%s", submission.spending)
    if submission.group is not None and (
        unconfirmed := unconfirmed_names(job._file.description, submission.group)
    ):
        log.warning("%s", unconfirmed)
    for note in submission.notes:
        log.warning("%s", note)
    if to_file is not None:
        submission.check_can_seal(Path(to_file))
    if dry_run:
        return submission.preview()
    if to_file is not None:
        return submission.seal(Path(to_file))
    return submission.send(progress or no_progress)


@dataclass(frozen=True)
class Submission:
    job: Job
    access: Access
    group: KnownParties | None
    """The parties of the group that the source has joined, if the job is on its servers."""
    contribution: Contribution
    notes: tuple[str, ...]
    ledger: Ledger
    spending: Spending | None

    def preview(self) -> Preview:
        """Return all that the source should check before it sends anything."""
        lines = [self.job._terms(self.group), "", printable(self.contribution.summary)]
        tally = self.contribution.tally
        if tally is not None:
            lines.append(tally_table(tally))
        if self.spending is not None:
            lines.append(printable(str(self.spending)))
        tally = tally or Tally({}, 0, 0)
        return Preview(tally.answers, tally.unanswered, tally.skipped, "\n".join(lines))

    def check_can_seal(self, path: Path) -> None:
        self.job._file.sealing_keys()
        check_writable(path, directory=False)
        if path.exists() and not self._is_own_sealed_file(path):
            raise InputError(
                f"{path} exists already, and is no sealed file of yours for this job. Choose "
                "another name."
            )
        deadline = self.job.deadline
        if deadline is not None and deadline <= datetime.now(UTC):
            log.warning("%s", _PAST_DEADLINE)

    def _is_own_sealed_file(self, path: Path) -> bool:
        job = self.job._file.description
        try:
            earlier = sealed_file.SealedFile.from_bytes(read_sealed_file(path, job))
        except InputError:
            return False
        is_own = (earlier.source,) == self.contribution.upload.sources
        return is_own and earlier.job_hash.hex() == job.digest

    def seal(self, path: Path) -> Receipt:
        """Write the submission as a sealed file, on new seeds."""
        job, upload, now = self.job._file.description, self.contribution.upload, datetime.now(UTC)
        halves = upload.halves()
        uploads = [b"".join(piece for _, piece in half) for half in (halves.first, halves.second)]
        (source,), keys = upload.sources, self.job._file.sealing_keys()
        milliseconds = int(now.timestamp() * 1000)
        content = sealed_file.seal(job, source, self.access.identity, uploads, keys, milliseconds)
        self.ledger.spend(job)
        write_atomically(path, sealed_file.as_text(content))
        token = sealed_file.token_of(content)
        return Receipt(id=token, job=job.id, source=source, time=now, replaced=False)

    def send(self, progress: Progress) -> Receipt:
        job, upload = self.job._file.description, self.contribution.upload

        def spend() -> None:
            self.ledger.spend(job)

        async def send(session: Session) -> Receipt:
            before = await session.standing(job.id, to_submit=True)
            try:
                id = await session.submit(job, upload, progress, spend)
            except TruthshareError as error:
                if job.kind.keeps_only_latest:
                    raise type(error)(f"{error} {_REPLACEMENT_CUT_SHORT}") from None
                raise
            await session.settle(job.id, id)
            if (await session.standing(job.id)).receipt != id:
                raise UnavailableError(
                    "The submission does not count: your key was used or removed meanwhile, or a "
                    "server is faulty."
                )
            return Receipt(
                id=id,
                job=job.id,
                source=upload.sources[0],
                time=datetime.now(UTC),
                replaced=before.receipt is not None,
            )

        try:
            return in_session(self.access, send)
        except UnavailableError as error:
            raise UnavailableError(
                f"{error} It is safe to submit again. Until then an earlier submission of yours "
                "may still count, which `job status` shows."
            ) from None


def prepare(
    job: Job,
    answers: OwnAnswers,
    key: Place,
    config: Place,
    proxy: str | None,
    options: SourceOptions,
    max_epsilon: float | None,
    require_checked: bool,
) -> Submission:
    """Read and check a submission, without calling anybody."""
    file = job._file
    if require_checked and not file.description.method.checked:
        raise InputError(
            "This job is not checked, so one cheating server could falsify it or learn about your "
            "answers. Nothing was sent. Ask the analyst for a job made with --checked."
        )
    access = access_to(job, key, config, proxy)
    own = access.identity.certificate
    source = job.sources[file.description.source_keys.index(own.fingerprint)]
    group = _vetted_group(file.description, access, config)
    ledger = Ledger(access.identity.path, number(max_epsilon, "max_epsilon"))
    spending = ledger.preview(file.description)
    request = Request(
        source,
        file.wording.names,
        file.vocabulary,
        file.description,
        file.wording.salt,
        file.wording.id_example,
    )
    contribution = inputs_class(file.description.kind).read_own(answers, request, options)
    notes = contribution.notes
    if futile := two_class_warning(file.description.method, file.vocabulary):
        notes += (f"Tell the analyst: {futile}",)
    if file.description.method.checked and spending is not None and not spending.is_new:
        notes += (_SUBMITTED_BEFORE,)
    if group is None and has_joined_a_group(access.identity.path):
        notes += (_OTHER_SERVERS,)
    return Submission(job, access, group, contribution, notes, ledger, spending)


def _vetted_group(job: Description, access: Access, config: Place) -> KnownParties | None:
    """Return the source's group. Raises if the job passes off a key as one of its members."""
    own_files = [access.identity.path] if config is None else [access.identity.path, Path(config)]
    group = joined_group(job.servers, *own_files)
    if group is None:
        return None
    check_names(job, group)
    return parties_of(group)
