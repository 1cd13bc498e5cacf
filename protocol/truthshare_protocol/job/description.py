"""The public description of a job, which both servers hold and every submission is bound to."""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from truthshare_protocol import algorithms, privacy
from truthshare_protocol.errors import InputError
from truthshare_protocol.kinds import Kind, kind_of
from truthshare_protocol.kinds.masked_choices import refuse_what_cannot_be_checked
from truthshare_protocol.limits import MAX_CELLS, check_count
from truthshare_protocol.schema import fields_of
from truthshare_protocol.shape import Method, Shape

MAX_NAME = 200
ID_LENGTH = 16
LAST_TIME = 32_503_680_000
"""The year 3000, in seconds since 1970. Windows cannot show a later time."""

_HASH = re.compile("[0-9a-f]{64}")


def hashed_text(content: object) -> str:
    """Return the one way of writing a record as JSON, over which its digest is taken."""
    return json.dumps(content, default=fields_of, sort_keys=True, separators=(",", ":"))


def digest_of(content: object) -> str:
    return hashlib.sha256(hashed_text(content).encode()).hexdigest()


def check_method(method: Method, shape: Shape) -> None:
    """Raise unless the method exists, and can be used on a job of that shape."""
    if shape.own_options:
        check_own_options(is_private=method.release == "private")
    if method.release == "private":
        protects = privacy.find(method.algorithm).protects
        if shape.max_ids and protects != "source":
            raise InputError(
                "--protect answer cannot go with secret queries, since the analyst could ask "
                "about one id three times. Drop it."
            )
    else:
        algorithms.find(method.algorithm).check_takes(shape)
    kind_of(shape, checked=method.checked).check_method(method)
    if method.min_answers is not None and method.min_answers > shape.sources:
        raise InputError(
            f"--min-answers {method.min_answers:,} would withhold every query, since the job has "
            f"only {shape.sources:,} sources. Lower it, or add sources."
        )


def check_own_options(*, is_private: bool) -> None:
    if is_private:
        raise InputError(
            "--own-options cannot go with --epsilon: the noise could choose an option that its "
            "query lacks. Drop one, or list the same --classes for every query."
        )


def compares_pairs(method: Method) -> bool:
    """Say whether the method compares every pair of sources, which a sparse job cannot do."""
    return method.release != "private" and algorithms.find(method.algorithm).compares_pairs


def takes_numbers(method: Method) -> bool:
    return method.algorithm in algorithms.taking("numbers")


def check_sparse(method: Method, *, sparse: bool) -> None:
    if sparse and takes_numbers(method):
        raise InputError("--sparse cannot go with --range, since a list holds no numbers. Drop it.")
    if sparse and compares_pairs(method):
        raise InputError(
            f"--sparse cannot go with {method.algorithm}, which compares every cell of every pair "
            "of sources. Drop it, or choose another algorithm."
        )
    if method.checked:
        refuse_what_cannot_be_checked(sparse=sparse, of_models=False)
    if sparse and method.release == "private":
        raise InputError(
            "--sparse cannot go with --epsilon: a sparse job shows about how many answers each "
            "source gave, which the proof does not cover. Drop it."
        )


def _check_names(names: Iterable[str], role: str) -> None:
    for name in names:
        if not (name.isprintable() and 0 < len(name.encode()) <= MAX_NAME):
            raise InputError(f"A {role}'s name must be printable, and 1 to {MAX_NAME} bytes long.")


@dataclass(frozen=True, kw_only=True)
class Description:
    """Parties are named by the fingerprints of their certificates."""

    analyst: str
    servers: tuple[str, ...]
    sources: tuple[str, ...]
    source_keys: tuple[str, ...]
    queries: int
    classes: int
    wording: str
    """A salted hash of the queries' and answers' texts. Its salt also makes each job unique."""
    method: Method
    min_sources: int
    deadline: int | None = None
    """When submissions close, in seconds since 1970, unless the analyst extends that."""
    features: int = 0
    sparse: bool = False
    recipients: tuple[str, ...] = ()
    """The names of those who may fetch the result, besides the analyst."""
    recipient_keys: tuple[str, ...] = ()
    max_ids: int = 0
    """If not 0, the queries are secret, and `queries` counts the rows that they are hashed to."""
    own_options: bool = False
    """Whether each query has its own options. `classes` is then the most that one has."""
    numbers: bool = False
    """Whether the answers are numbers. Their range is in the wording, and so no server has it."""

    def __post_init__(self) -> None:
        check_method(self.method, self.shape)
        if self.method.every_class:  # the result must fit in a daemon's memory, and the client's
            check_count(self.shape.width, MAX_CELLS, "scores (queries × classes)")
        if len(self.source_keys) != self.shape.sources or len(self.servers) != 2:
            raise InputError("A job needs two servers, and one key for each source.")
        check_sparse(self.method, sparse=self.sparse)
        hashes = {
            self.analyst,
            self.wording,
            *self.servers,
            *self.source_keys,
            *self.recipient_keys,
        }
        if not all(map(_HASH.fullmatch, hashes)):
            raise InputError("A fingerprint must be 64 hexadecimal digits.")
        if len(set(self.sources)) < len(self.sources):
            raise InputError("Two sources on the roster have the same name.")
        _check_names(self.sources, "source")
        self._check_recipients()
        if self.deadline is not None and not 0 < self.deadline < LAST_TIME:
            raise InputError("A deadline must lie between the years 1970 and 3000.")
        if not 1 <= self.min_sources <= len(self.sources):
            raise InputError(
                f"The servers compute on no fewer than {self.min_sources} sources, and this job "
                f"has {len(self.sources)}. Add sources, or ask the operators to lower min_sources."
            )

    def _check_recipients(self) -> None:
        names, keys = self.recipients, self.recipient_keys
        _check_names(names, "recipient")
        if not len(set(names)) == len(names) == len(set(keys)) == len(keys):
            raise InputError("Each recipient needs a name and a key of its own.")
        if set(keys) & set(self.servers):
            raise InputError("A server cannot be a recipient: it could then read answers.")
        if keys and self.kind.analysts_upload:
            raise InputError(
                "--recipient cannot go with secret queries, since only the analyst can tell which "
                "label belongs to which. Drop it."
            )

    @property
    def shape(self) -> Shape:
        """With every source on the roster."""
        size = self.queries, len(self.sources), self.classes
        return Shape(
            *size,
            self.features,
            self.sparse,
            own_options=self.own_options,
            max_ids=self.max_ids,
            numbers=self.numbers,
        )

    @cached_property
    def kind(self) -> Kind:
        """The job's uploads, with every source on the roster."""
        return kind_of(self.shape, checked=self.method.checked)

    def shape_of(self, lengths: Iterable[int]) -> Shape:
        """With only some sources, whose lists have those lengths if the job is sparse."""
        lengths = tuple(lengths)
        return replace(self.shape, sources=len(lengths), lengths=lengths if self.sparse else ())

    @property
    def has_epsilon_that_holds(self) -> bool:
        """Say whether the job is private, and its ε bounds what it gives away.

        An analyst that uploads secret queries can repeat one, and so get many noisy views of one
        answer. In such a job only an ε for a whole source holds.
        """
        if self.method.release != "private":
            return False
        protects_source = privacy.find(self.method.algorithm).protects == "source"
        return protects_source or self.kind.analysts_upload is None

    @property
    def takes_sealed_files(self) -> bool:
        """Say whether the job gets keys. An analyst that submits for every source needs none."""
        return self.method.checked and self.analyst not in self.source_keys

    @property
    def client_version(self) -> int:
        """The oldest client that understands it."""
        method = self.method
        if method.min_answers is not None or method.checked or self.recipients or self.max_ids:
            return 4
        if self.own_options:
            return 4
        news = method.epsilon, method.every_class, self.deadline, self.features, self.sparse
        of_terms = 3 if any(news) or self.shape.excess_over_one_block() else 2
        if method.release == "private":
            return of_terms
        return max(of_terms, algorithms.find(method.algorithm).client_version)

    @cached_property
    def digest(self) -> str:
        return digest_of(self)

    @property
    def id(self) -> str:
        return self.digest[:ID_LENGTH]
