"""The steps of a job whose sources submit for themselves."""

import asyncio
import contextlib
import dataclasses
import logging
import os
import secrets
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from truthshare._api.asked import SecretQueries, read_asked, read_asked_of_books
from truthshare._api.deadline import seconds_of
from truthshare._api.encrypted_ids import decrypt_ids, decrypt_placed_ids
from truthshare._api.job import ForSealing, Job, JobFile, Wording, format_of, id_of, title_of
from truthshare._api.members import Sources, recipients_of, roster_of
from truthshare._api.method import (
    ALGORITHM,
    ITERATIONS,
    LABELS,
    ROUNDED,
    Default,
    Option,
    method_of,
    noise_warnings,
)
from truthshare._api.possible_answers import YES_AND_NO, possible_answers
from truthshare._api.result import Result, for_users
from truthshare._api.warnings import two_class_warning, undecided_warnings
from truthshare._group.membership import Membership
from truthshare._group.vetting import joined_group
from truthshare._model.number_range import Bounds, NumberRange
from truthshare._model.progress import Progress, no_progress
from truthshare._model.status import Delivery, JobStatus
from truthshare._model.table import TypedIds
from truthshare._output.jobs import moment
from truthshare._reading import FileFormat, or_default
from truthshare._remote.access import Access
from truthshare._remote.delivery import deliver_all
from truthshare._remote.failed_checks import telling_of_a_failed_check
from truthshare._remote.health import health_of
from truthshare._remote.loop import complete
from truthshare._remote.rebuild import fetch_result
from truthshare._remote.session import Session, ask_one, both, in_session
from truthshare._remote.waiting import PATIENCE, wait_until_done
from truthshare_protocol.errors import InputError, TruthshareError, UnavailableError
from truthshare_protocol.job.description import Description, check_sparse, digest_of
from truthshare_protocol.net import messages
from truthshare_protocol.privacy import Unit
from truthshare_protocol.ring.books import Rows
from truthshare_protocol.shape import Release
from truthshare_protocol.terms.few_sources import few_sources_remedy, few_sources_warning

if TYPE_CHECKING:
    import pandas

    from truthshare._api.inputs import Table

log = logging.getLogger("truthshare")


_LONE_ANSWERS = (
    "The label of an id that one source alone knows is that source's answer. --min-answers 2 "
    "withholds those, and sources may insist on it."
)
NEEDS_JOB_FILE = (
    "A result needs the job file and not just the id, since the servers never get the queries. "
    "Any source of the job has a copy."
)


class Client:
    """An analyst's access to a deployment. Each call connects anew, so there is nothing to close.

    >>> client = Client("analyst.yaml")
    >>> job = client.create_job(["ana", "bo"], {"north": "north.crt", ...})
    >>> job.save("loans.job")  # for the sources, who `submit`
    >>> client.start(job)
    >>> client.result(job).labels
    """

    def __init__(self, config: str | os.PathLike[str], *, proxy: str | None = None) -> None:
        """`proxy` is the URL of an HTTP proxy, in place of any that the config names."""
        self._config = Path(config)
        self._access = Access.load(self._config).through(proxy)

    def problems(self) -> list[str]:
        """Return what is amiss with the three daemons, or with the links to and between them.

        A source may call this too, to test its connection.
        """
        return complete(health_of(self._access)).problems

    def versions(self) -> dict[str, str]:
        """Return the release of truthshare that each daemon runs, for those that answer."""
        return complete(health_of(self._access)).versions

    def create_job(
        self,
        queries: "Sequence[str] | Mapping[Any, Sequence[Any]] | pandas.DataFrame | None" = None,
        sources: Sources | None = None,
        *,
        features: "Table | None" = None,
        secret_queries: SecretQueries | None = None,
        id_example: str | None = None,
        max_ids: int | None = None,
        file_format: FileFormat | None = None,
        classes: Sequence[str] = YES_AND_NO,
        own_options: bool = False,
        range: Bounds | None = None,
        log_scale: bool = False,
        algorithm: Option[str] = ALGORITHM,
        iterations: Option[int] = ITERATIONS,
        tolerance: float | None = None,
        release: Option[Release] = ROUNDED,
        epsilon: float | None = None,
        protect: Unit | None = None,
        privacy_delta: float | None = None,
        min_answers: int | None = None,
        checked: bool = False,
        sparse: bool = False,
        title: str | None = None,
        deadline: date | str | None = None,
        recipients: Iterable[str] = (),
    ) -> Job:
        """Fix a job on both servers.

        `queries` lists the ids, and may be a frame of one column.
        `sources` lists members of the group by name, or maps names to certificates. Without it,
        the roster is all the sources of the config, and so of its group. `recipients` names the
        sources and analysts who may fetch the result too.

        The servers never see the `title`. They take no submission from the `deadline` on, which is
        a datetime, a date or ISO 8601 text, in this machine's time zone unless it has its own.

        With `range`, such as (0, 100), the answers are numbers, as in `run`.

        With `own_options`, `queries` maps each query to its options, or is a frame with a row for
        each query and option. The algorithm is then `copy-aware` by default.

        With `features` in place of `queries`, sources submit models. The features are read as
        `file_format` says, and shared now.

        With `secret_queries`, a list of ids or its path, each source submits its whole book of up
        to `max_ids` ids, written like the invented `id_example`. The release is then `labels` by
        default.

        With `min_answers`, the servers withhold the label and scores of a query with fewer answers.
        A `checked` job needs only one of the two servers to be honest.
        """
        certificates = roster_of(sources, self._access)
        recipient_certificates = recipients_of(recipients, certificates, self._group())
        if secret_queries is not None and isinstance(release, Default):
            release = LABELS  # a source's trust could show that it knows an id
        within = NumberRange.of(range, log_scale)
        method = method_of(
            algorithm,
            iterations,
            tolerance,
            release,
            epsilon,
            protect,
            privacy_delta,
            min_answers=min_answers,
            checked=checked,
            own_options=own_options,
            of_models=features is not None,
            of_books=secret_queries is not None,
            of_numbers=within is not None,
        )
        check_sparse(method, sparse=bool(sparse))
        form = or_default(file_format)
        queries, vocabulary, typed_labels = possible_answers(
            queries, classes, form, own_options=own_options, within=within
        )
        if futile := two_class_warning(method, vocabulary):
            log.warning("%s", futile)
        salt, closes = secrets.token_hex(32), None if deadline is None else seconds_of(deadline)
        if secret_queries is None and (id_example is not None or max_ids is not None):
            raise InputError("--id-example and --max-ids go with --secret-queries. Drop them.")
        if secret_queries is None:
            asked = read_asked(queries, features, form)
        elif queries is None and features is None:
            asked = read_asked_of_books(secret_queries, id_example, max_ids, form)
        else:
            raise InputError("--secret-queries takes the place of --queries and of --features.")
        wording = asked.worded(Wording.of(vocabulary, salt, title or ""), self._access.identity)
        addresses = tuple(server.address for server in self._access.servers)

        if method.release == "private":
            asked.check_private_size(len(certificates), vocabulary.classes, self._access)
        # Millions of queries take longer to hash and write out than an open link may be silent.
        description = Description(
            analyst=self._access.identity.certificate.fingerprint,
            servers=self._access.fingerprints,
            sources=tuple(certificates),
            source_keys=tuple(each.fingerprint for each in certificates.values()),
            queries=asked.rows,
            max_ids=asked.max_ids,
            classes=vocabulary.classes,
            wording=digest_of(wording),
            method=method,
            min_sources=in_session(self._access, Session.min_sources),
            deadline=closes,
            features=len(wording.features),
            sparse=bool(sparse),
            own_options=bool(own_options),
            numbers=within is not None,
            recipients=tuple(recipient_certificates),
            recipient_keys=tuple(each.fingerprint for each in recipient_certificates.values()),
        )
        file = JobFile(format_of(description, wording), addresses, description, wording)
        file.as_text()  # one that is too large is refused before there is a job
        for warning in noise_warnings(description.shape, method):
            log.warning("%s", warning)
        fewest = description.min_sources
        if exposure := few_sources_warning(method, fewest, own_options=own_options):
            log.warning("%s %s", exposure, few_sources_remedy(fewest, own_options=own_options))

        if asked.max_ids and method.release != "private" and method.min_answers is None:
            log.warning("%s", _LONE_ANSWERS)

        async def create(session: Session) -> JobFile:
            try:
                await session.create(description)
                complete_file = await _with_job_keys(file, session)
                for upload in asked.uploads(method):
                    await session.submit(description, upload, no_progress)
            except BaseException:
                await cancel_quietly(self._access, description.id)  # one may have accepted it
                raise
            if closes is not None:
                _warn_if_it_expires_first(await session.status(description.id))
            return complete_file

        file = in_session(self._access, create)
        return Job(file, TypedIds(asked.as_given, description.sources, typed_labels))

    def jobs(self) -> list[JobStatus]:
        """This analyst's jobs, oldest first. `only_at` marks one that a server lacks."""

        async def gather(session: Session) -> list[JobStatus]:
            first, second = await session.ask_both(messages.ListJobs(), messages.Jobs)
            return [await session.status(id) for id in dict.fromkeys(first.ids + second.ids)]

        jobs = sorted(in_session(self._access, gather), key=lambda job: job.created)
        # A job that one server refused was cancelled at the other, and never came to be.
        return [job for job in jobs if not (job.only_at and job.state == "cancelled")]

    def status(self, job: Job | str) -> JobStatus:
        with telling_of_a_failed_check(self._access, _bare_status_of(job)):
            status = in_session(self._access, lambda session: session.status(id_of(job)))
        return dataclasses.replace(status, title=title_of(job))

    def extend(self, job: Job | str, deadline: date | str) -> JobStatus:
        """Move an open job's deadline later, even if it has passed. Safe to repeat.

        The job keeps its id, its job file and its submissions.
        """
        request = messages.Extend(id_of(job), seconds_of(deadline))

        async def extend(session: Session) -> JobStatus:
            await session.ask_both(request, messages.Ok)
            return await session.status(request.job)

        status = in_session(self._access, extend)
        _warn_if_it_expires_first(status)
        return dataclasses.replace(status, title=title_of(job))

    def deliver(self, job: Job, files: Iterable[str | os.PathLike[str]]) -> list[Delivery]:
        """Hand sealed files to both servers, as the job's analyst or as one of its sources.

        A file that is refused has a `problem`, and the others are still delivered. Safe to repeat.
        """
        if not isinstance(job, Job):
            raise InputError("A delivery needs the job itself. Read its file with `Job.load`.")
        if isinstance(files, str | os.PathLike):
            raise InputError("`files` must be a list of paths.")
        job._file.sealing_keys()
        if self._access.fingerprints != job._file.description.servers:
            raise InputError(f"The job is not on the servers that {self._config} names.")
        return complete(deliver_all(self._access, job._file.description, list(map(Path, files))))

    def start(self, job: Job | str) -> JobStatus:
        """Close the job to submissions and queue it. Safe to repeat."""

        async def start(session: Session) -> JobStatus:
            # Each server counts only its own halves, so it might seal a job that cannot run.
            now = await session.status(id_of(job))
            if now.only_at or (now.state == "open" and now.problem):
                raise InputError(now.problem)
            if now.state == "failed":  # a restored server may not know
                raise TruthshareError(f"Job {now.id} has failed. {now.problem}")
            if now.state == "open" and len(now.submitted) < now.min_sources:
                own, _ = await session.ask_both(messages.ListJobs(), messages.Jobs)
                if now.id in own.ids:  # a recipient is shown no submissions, and is refused below
                    raise TruthshareError(_too_few_sources(now))
            await session.start(id_of(job))
            return await session.status(id_of(job))

        return dataclasses.replace(in_session(self._access, start), title=title_of(job))

    def result(self, job: Job, *, progress: Progress | None = None) -> Result:
        """Wait for a started job, and rebuild its result, as its analyst or as a recipient.

        This can be repeated until the job expires or is deleted.
        """
        if not isinstance(job, Job):
            raise InputError(f"{NEEDS_JOB_FILE} Read it with `Job.load`.")
        self._check_may_fetch(job)
        file = job._file
        queries, rows = self._queries_of(job)

        async def fetch() -> Result:
            with contextlib.closing(Session(self._access)) as session:
                try:
                    done = await wait_until_done(session, job.id, progress or no_progress, PATIENCE)
                except UnavailableError as error:
                    raise UnavailableError(
                        f"{error} Nothing is lost: fetch the result once that is put right."
                    ) from None
                result = await fetch_result(
                    session, file.description, queries, file.vocabulary, rows
                )
            result = dataclasses.replace(
                result,
                job_id=done.id,
                title=job.title,
                _is_fetched=True,
                date=done.created,
                warnings=result.warnings
                + undecided_warnings(result)
                + noise_warnings(file.description.shape, file.description.method),
            )
            return for_users(result, file.vocabulary, job._typed_ids)

        if not file.description.method.checked:
            return complete(fetch())
        with telling_of_a_failed_check(self._access, _bare_status_of(job)):
            return complete(fetch())

    def cancel(self, job: Job | str) -> None:
        """End a job that is not done, and delete its shares."""
        complete(_cancel(self._access, id_of(job)))

    def delete(self, job: Job | str) -> None:
        """Delete a job with its shares and result at both servers, for good. Safe to repeat."""
        complete(_delete(self._access, id_of(job)))

    def _group(self) -> Membership | None:
        return joined_group(self._access.fingerprints, self._access.identity.path, self._config)

    def _check_may_fetch(self, job: Job) -> None:
        description, own = job._file.description, self._access.identity.certificate
        if own.fingerprint not in (description.analyst, *description.recipient_keys):
            raise InputError(
                f"The key {own} is not this job's analyst, and not among its recipients. Ask the "
                "analyst for the result, and to name you with --recipient in the next job."
            )

    def _queries_of(self, job: Job) -> tuple[Sequence[str], Rows | None]:
        """Return the job's queries, and their rows in its matrix if those are not their places."""
        wording, own = job._file.wording, self._access.identity
        if job.max_ids:
            return decrypt_placed_ids(wording.sealed_queries, own, wording.salt)
        return wording.queries or decrypt_ids(wording.sealed_queries, own, wording.salt), None


async def _with_job_keys(file: JobFile, session: Session) -> JobFile:
    """Add the keys to which the sources of a checked job may seal their answers."""
    description = file.description
    if not description.takes_sealed_files:
        return file
    replies = await session.ask_both(messages.GetJobKey(description.id), messages.SignedKey)
    for_sealing = ForSealing.of(description, file.wording, [reply.key for reply in replies])
    complete_file = dataclasses.replace(file, for_sealing=for_sealing)
    complete_file.sealing_keys()
    return complete_file


async def cancel_quietly(access: Access, job: str) -> None:
    """For a job whose result nobody can fetch: at each server that answers promptly."""
    with contextlib.suppress(TruthshareError, TimeoutError):
        async with asyncio.timeout(2):
            await both(lambda server: ask_one(access, server, messages.Cancel(job), messages.Ok))


async def _cancel(access: Access, job: str) -> None:
    """Server 2 first: it finishes first, and if it has, server 1 must keep its half too."""
    try:
        await ask_one(access, 1, messages.Cancel(job), messages.Ok)
    except (UnavailableError, InputError):  # it is down, or never had the job
        await ask_one(access, 0, messages.Cancel(job), messages.Ok)
        raise
    except TruthshareError as error:
        raise type(error)(
            f"{error} To keep anyone from fetching a result, whatever one server says, use "
            "`truthshare job delete`."
        ) from None
    await ask_one(access, 0, messages.Cancel(job), messages.Ok)


async def _delete(access: Access, job: str) -> None:
    """At each server, whatever the other does. One that lacks the job has nothing to delete."""

    async def at(server: int) -> str | None:
        try:
            await ask_one(access, server, messages.Delete(job), messages.Ok)
        except InputError as unknown:
            return str(unknown)
        except UnavailableError as error:
            raise UnavailableError(f"{error} That server may still hold the job: repeat.") from None
        return None

    first, second = await both(at)
    if first and second:
        raise InputError(first)


def _bare_status_of(job: Job | str) -> messages.GetStatus:
    return messages.GetStatus(id_of(job), seen=-1, with_sources=False)


def _too_few_sources(job: JobStatus) -> str:
    count = f"The job needs {job.min_sources} sources, and {len(job.submitted)} have submitted."
    if job.deadline is not None and job.deadline <= datetime.now(UTC):
        return f"{count} Its deadline has passed: let more submit with `truthshare job extend`."
    return f"{count} It stays open."


def _warn_if_it_expires_first(job: JobStatus) -> None:
    if job.expires and job.deadline and job.expires < job.deadline:
        log.warning(
            "The job expires before its deadline, at %s. Start it by then, or ask the operators "
            "to raise keep_days.",
            moment(job.expires),
        )
