"""What an analyst asks about: queries that the sources see, or ids or features that they do not."""

import dataclasses
import logging
import numbers
import os
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from truthshare._api.encrypted_ids import encrypt_ids, encrypt_placed_ids
from truthshare._api.job import MAX_ID_EXAMPLE, Wording
from truthshare._kinds.books import upload_of_words
from truthshare._kinds.models import upload_of_features
from truthshare._model.id_pattern import IdPattern
from truthshare._model.linear import FeatureTable
from truthshare._model.secret_queries import PlacedQueries
from truthshare._reading import FileFormat, clean, identity, read_queries
from truthshare._reading.spelling import object_text
from truthshare._remote.access import Access
from truthshare._remote.session import Session, in_session
from truthshare._remote.uploads import AnyUpload
from truthshare_protocol.errors import InputError
from truthshare_protocol.kinds import ANALYST
from truthshare_protocol.limits import (
    MAX_CELLS,
    MAX_CELLS_IN_BLOCKS,
    MAX_IDS,
    MAX_SECRET_QUERIES,
    check_count,
)
from truthshare_protocol.net.identity import Identity
from truthshare_protocol.shape import Method

log = logging.getLogger("truthshare")

SecretQueries: TypeAlias = str | os.PathLike[str] | Iterable[Any]
"""The path of a list of ids, or the ids themselves."""


@dataclass(frozen=True, eq=False, repr=False)
class Asked:
    """Queries that the sources see, and answer themselves."""

    ids: Sequence[str]
    as_given: Sequence[Any]

    @property
    def rows(self) -> int:
        """The number of queries that the servers compute on."""
        return len(self.ids)

    @property
    def max_ids(self) -> int:
        """The most ids in a book, or 0 if the job takes no books."""
        return 0

    def worded(self, rest: Wording, analyst: Identity) -> Wording:
        """Return the wording with the queries added."""
        return dataclasses.replace(rest, queries=tuple(self.ids))

    def uploads(self, method: Method) -> list[AnyUpload]:
        """Return what the analyst shares when it creates the job."""
        return []

    def check_private_size(self, sources: int, classes: int, access: Access) -> None:
        """Refuse too large a private job. The usual advice, --sparse, is of no use to it."""
        most = MAX_CELLS_IN_BLOCKS if in_session(access, Session.has_clusters) else MAX_CELLS
        cells = len(self.ids) * sources * max(classes, 1)
        check_count(cells, most, "cells", ". Split the private job")


@dataclass(frozen=True, eq=False, repr=False)
class AskedOfModels(Asked):
    """Queries that stay secret, and whose features the servers give to the sources' models."""

    features: FeatureTable

    def worded(self, rest: Wording, analyst: Identity) -> Wording:
        encrypted = encrypt_ids(self.features.queries, analyst, rest.salt)
        return dataclasses.replace(rest, features=self.features.features, sealed_queries=encrypted)

    def uploads(self, method: Method) -> list[AnyUpload]:
        return [upload_of_features(self.features)]

    def check_private_size(self, sources: int, classes: int, access: Access) -> None:
        """Leave the check to the job's description, whose advice suits a job of models."""


@dataclass(frozen=True, eq=False, repr=False)
class AskedOfBooks(Asked):
    """Queries that stay secret, and that the servers look up in the sources' books."""

    placed: PlacedQueries
    id_example: str
    book_limit: int

    @property
    def rows(self) -> int:
        return len(self.placed.tags)

    @property
    def max_ids(self) -> int:
        return self.book_limit

    def worded(self, rest: Wording, analyst: Identity) -> Wording:
        salt = self.placed.salt
        encrypted = encrypt_placed_ids(self.ids, self.placed.rows, analyst, salt)
        return dataclasses.replace(
            rest, salt=salt, sealed_queries=encrypted, id_example=self.id_example
        )

    def uploads(self, method: Method) -> list[AnyUpload]:
        return [upload_of_words((ANALYST,), [self.placed.tags], checked=method.checked)]

    def check_private_size(self, sources: int, classes: int, access: Access) -> None:
        """Leave the check to the job's description, whose advice suits secret queries."""


def read_secret_ids(
    queries: SecretQueries, form: FileFormat, pattern: IdPattern | None = None
) -> Asked:
    """Read the ids of secret queries, which must differ as the servers will compare them."""
    if isinstance(queries, str | os.PathLike):
        is_id = pattern.fits if pattern else lambda text: False
        given: list[Any] = read_queries(queries, form, is_secret_id=is_id)
    elif form.where:
        raise InputError("`where` is for a file of secret queries. Filter these ids yourself.")
    else:
        given = _listed(queries, form)
    check_count(len(given), MAX_SECRET_QUERIES, "secret queries", ". Split them over several jobs")
    ids = [clean(object_text(each)) for each in given]
    if not ids or not all(ids):
        raise InputError("The secret queries must be a list of ids, none of them empty.")
    ((commonest, count),) = Counter(map(identity, ids)).most_common(1)
    if count > 1:
        raise InputError(f"The secret queries hold {commonest[:80]!r} more than once. Keep one.")
    return Asked(ids, given)


def read_asked_of_books(
    queries: SecretQueries, id_example: str | None, max_ids: int | None, form: FileFormat
) -> AskedOfBooks:
    example = identity(clean(id_example)) if isinstance(id_example, str) else ""
    if not example or not example.isprintable() or len(example) > MAX_ID_EXAMPLE:
        raise InputError(
            "Secret queries need --id-example: an invented id, written as the real ones are, of "
            f"at most {MAX_ID_EXAMPLE} characters. Each source checks its own ids against it."
        )
    if not isinstance(max_ids, numbers.Integral) or not 1 <= int(max_ids) <= MAX_IDS:
        raise InputError(
            f"Secret queries need --max-ids: the most ids in one book, from 1 to {MAX_IDS:,}."
        )
    pattern = IdPattern(example)
    asked = read_secret_ids(queries, form, pattern)
    hashed_ids = [identity(id) for id in asked.ids]
    if example in hashed_ids:
        raise InputError(
            "--id-example is one of the secret queries, and every source would see it. Invent one."
        )
    if note := pattern.check(hashed_ids, "your"):
        log.warning("%s", note)
    placed = PlacedQueries.of(hashed_ids)
    return AskedOfBooks(asked.ids, asked.as_given, placed, example, int(max_ids))


def read_asked(queries: Iterable[Any] | None, features: object, form: FileFormat) -> Asked:
    """Read the queries or their features, whichever the analyst gives."""
    if (queries is None) == (features is None):
        raise InputError(
            "Give either the queries (--queries), secret ones (--secret-queries), or their "
            "features (--features)."
        )
    if queries is not None:
        given = queries if isinstance(queries, str) else _listed(queries, form)
        return Asked(_checked_queries(given), given)
    from truthshare._reading.models import queries_as_given, read_features

    table = read_features(features, form)
    for note in table.notes:
        log.warning("%s", note)
    return AskedOfModels(table.queries, queries_as_given(features, table), table)


def _listed(queries: Iterable[Any], form: FileFormat) -> list[Any]:
    """Return the ids in a sequence, or in a frame's one column, which `form` may name."""
    pandas = sys.modules.get("pandas")
    if not (pandas and isinstance(queries, pandas.DataFrame)):
        return list(queries)
    columns = [name for name in queries.columns if form.query_column in (None, str(name))]
    if len(columns) != 1 or (any(queries.index.names) and not form.query_column):
        raise InputError(
            "The frame does not show which of its parts lists the queries. Give that part alone, "
            "such as frame['Applicant ID'] or frame.index."
        )
    ids = queries[columns[0]]
    if ids.isna().any():
        raise InputError(f"The frame's column {columns[0]!r} has an empty cell. Drop its row.")
    return list(ids)


def _checked_queries(queries: Sequence[str]) -> tuple[str, ...]:
    """Spelled as the file reader will spell them."""
    texts = tuple(clean(str(query)) for query in queries)
    if isinstance(queries, str) or not all(texts) or len(set(texts)) < len(texts):
        raise InputError("The queries must be a sequence of distinct texts, none of them empty.")
    return texts
