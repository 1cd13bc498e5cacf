"""The job file, which the analyst keeps and hands to each source."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PublicKey

from truthshare._model.number_range import NumberRange
from truthshare._model.parties import KnownParties
from truthshare._model.table import TypedIds, Vocabulary
from truthshare._output.atomic import write_atomically
from truthshare._output.terms import terms
from truthshare._reading import declare, declare_options
from truthshare_protocol import schema
from truthshare_protocol.errors import InputError
from truthshare_protocol.files import read_small_file
from truthshare_protocol.job.description import Description, digest_of, hashed_text
from truthshare_protocol.limits import check_count
from truthshare_protocol.net.address import Endpoint, check_address
from truthshare_protocol.net.job_key import JobKey

FORMAT = 3
MAX_TITLE = 200
MAX_ID_EXAMPLE = 200
MAX_BYTES = 1 << 30
"""It can never be lowered, since stored files must open."""


@dataclass(frozen=True)
class Wording:
    """What the servers never see. The salt keeps them from guessing it by its hash."""

    queries: tuple[str, ...]
    labels: tuple[str, ...]
    salt: str
    title: str = ""
    features: tuple[str, ...] = ()
    sealed_queries: str = ""
    """In a job of models or with secret queries, in place of `queries`."""
    id_example: str = ""
    """An invented id, in a job with secret queries."""
    options: tuple[tuple[str, ...], ...] = ()
    """Each query's own, in place of `labels`."""
    range: NumberRange | None = None
    """In a job of numbers, in place of `labels`."""

    def __post_init__(self) -> None:
        if not isinstance(self.title, str) or len(self.title) > MAX_TITLE:
            raise InputError(f"A title must be text of at most {MAX_TITLE} characters.")

    @staticmethod
    def of(vocabulary: Vocabulary, salt: str, title: str) -> "Wording":
        """Return the wording of a job that has no queries yet."""
        labels = () if vocabulary.options else vocabulary.labels
        return Wording((), labels, salt, title, options=vocabulary.options, range=vocabulary.range)

    @property
    def names(self) -> tuple[str, ...]:
        """The queries that sources answer, or else the features that they weigh or an example."""
        return (self.id_example,) if self.id_example else self.features or self.queries


def format_of(job: Description, wording: Wording) -> int:
    """Return the oldest format that can hold the job, so that sources upgrade only if they must."""
    if job.client_version >= 4:
        return 3
    if job.client_version == 3 or wording.title:
        return 2
    return 1


@dataclass(frozen=True)
class ForSealing:
    """What a source needs to make a sealed file, on the command line or in a browser."""

    description_text: str
    """The very JSON that was hashed, since a browser would not write it as Python does."""
    wording_text: str
    job_keys: tuple[JobKey, ...]

    @staticmethod
    def of(description: Description, wording: Wording, keys: Sequence[JobKey]) -> "ForSealing":
        return ForSealing(hashed_text(description), hashed_text(wording), tuple(keys))


@dataclass(frozen=True)
class JobFile:
    format: int
    addresses: tuple[str, ...]
    description: Description
    wording: Wording
    for_sealing: ForSealing | None = None

    def __post_init__(self) -> None:
        description, wording = self.description, self.wording
        for address in self.addresses:
            check_address(address, "addresses")
        if not (
            self.format == format_of(description, wording)
            and len(self.addresses) == len(set(description.servers)) == 2
            and digest_of(wording) == description.wording
            and len(set(wording.queries))
            == len(wording.queries)
            == (0 if description.kind.analysts_upload else description.queries)
            and bool(wording.id_example) == bool(description.max_ids)
            and len(wording.id_example) <= MAX_ID_EXAMPLE
            and (not description.max_ids or re.fullmatch("[0-9a-f]{64}", wording.salt))
            and len(set(wording.features)) == len(wording.features) == description.features
            and self._has_sound_answers()
            and self._has_matching_texts()
        ):
            raise InputError("its parts do not match. Get it again from the analyst.")

    def _has_sound_answers(self) -> bool:
        description, wording = self.description, self.wording
        if description.numbers or wording.range:
            has_range = description.numbers and wording.range is not None
            return has_range and not wording.labels and not wording.options
        if not description.own_options:
            declared = None if wording.options else declare(wording.labels)
        elif wording.labels or len(wording.options) != len(wording.queries):
            declared = None
        else:
            declared = declare_options(dict(zip(wording.queries, wording.options, strict=True)))
        return declared == self.vocabulary and self.vocabulary.classes == description.classes

    def _has_matching_texts(self) -> bool:
        given = self.for_sealing
        if given is None:
            return True
        expected = ForSealing.of(self.description, self.wording, given.job_keys)
        return self.description.method.checked and len(given.job_keys) == 2 and given == expected

    def sealing_keys(self) -> list[X25519PublicKey]:
        """Return each server's key for sealed files. Raises unless that server has signed it."""
        if self.for_sealing is None:
            raise InputError(
                "This job takes no sealed files. Submit directly, or ask the analyst for a job "
                "made with --checked."
            )
        keys = enumerate(self.for_sealing.job_keys, start=1)
        return [key.verified(self.description, server) for server, key in keys]

    @cached_property
    def vocabulary(self) -> Vocabulary:
        if self.wording.range:
            return Vocabulary.of_numbers(self.wording.range)
        if self.wording.options:
            return Vocabulary.of_options(self.wording.options)
        return Vocabulary(self.wording.labels, yes_no=not self.description.classes)

    @property
    def servers(self) -> tuple[Endpoint, Endpoint]:
        first, second = zip(self.addresses, self.description.servers, strict=True)
        return Endpoint("server1", *first), Endpoint("server2", *second)

    def as_text(self) -> str:
        text = json.dumps(self, default=schema.fields_of, indent=1) + "\n"
        check_count(len(text), MAX_BYTES, "bytes of job file", ". Shorten the queries' ids")
        return text


class Job:
    """A job's queries, roster and terms. Get one from `Client.create_job` or `Job.load`."""

    def __init__(self, file: JobFile, typed_ids: TypedIds | None = None) -> None:
        self._file, self._typed_ids = file, typed_ids

    def __repr__(self) -> str:
        return f"<Job {self.id}>"

    @property
    def id(self) -> str:
        return self._file.description.id

    @property
    def title(self) -> str | None:
        return self._file.wording.title or None

    @property
    def deadline(self) -> datetime | None:
        """The one that the job was created with. A status has the current one."""
        seconds = self._file.description.deadline
        return None if seconds is None else datetime.fromtimestamp(seconds, UTC)

    @property
    def queries(self) -> tuple[str, ...]:
        """Empty if the queries are secret, as in a job of models. Only the result shows those."""
        return self._file.wording.queries

    @property
    def options(self) -> dict[str, tuple[str, ...]]:
        """Each query's own options, or nothing if all the queries have the same answers."""
        return dict(zip(self.queries, self._file.wording.options, strict=False))

    @property
    def features(self) -> tuple[str, ...]:
        """Their names, in a job of models."""
        return self._file.wording.features

    @property
    def id_example(self) -> str | None:
        """How ids must be written, in a job with secret queries."""
        return self._file.wording.id_example or None

    @property
    def max_ids(self) -> int | None:
        """The most ids that a source's book may have, in a job with secret queries."""
        return self._file.description.max_ids or None

    @property
    def range(self) -> tuple[float, float] | None:
        """The lowest and the highest answer, in a job of numbers."""
        within = self._file.wording.range
        return (within.low, within.high) if within else None

    @property
    def sources(self) -> tuple[str, ...]:
        return self._file.description.sources

    @property
    def recipients(self) -> tuple[str, ...]:
        """Those who may fetch the result, besides the analyst."""
        return self._file.description.recipients

    @property
    def terms(self) -> str:
        """What a source agrees to by submitting, as text for a person.

        The names in it are unverified. `submit` checks them against the source's group.
        """
        return self._terms(None)

    def _terms(self, group: KnownParties | None) -> str:
        file, wording = self._file, self._file.wording
        return terms(
            file.description,
            file.servers,
            wording.names,
            file.vocabulary,
            wording.title,
            group,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(Path(path), self._file.as_text())

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Job":
        text = read_small_file(Path(path), MAX_BYTES)
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            line = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
            raise InputError(f"{path}{line}: this is not a job file of `job create`.") from None
        version = content.get("format") if isinstance(content, dict) else None
        if type(version) is int and version > FORMAT:
            raise InputError(f"{path} has format {version}. Upgrade truthshare to read it.")
        try:
            return Job(schema.load(JobFile, content))
        except InputError as error:
            raise InputError(f"{path} is not a valid job file: {error}") from None


def id_of(job: Job | str) -> str:
    if isinstance(job, Job):
        return job.id
    if not isinstance(job, str) or any(mark in job for mark in "./\\"):
        raise InputError("This is neither a job nor its id. Read a job file with `Job.load`.")
    return job


def title_of(job: Job | str) -> str | None:
    return job.title if isinstance(job, Job) else None
