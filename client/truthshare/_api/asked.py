"""What an analyst asks about: queries that the sources see, or features that they do not."""

import dataclasses
import logging
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from truthshare._api.encrypted_ids import encrypt_ids
from truthshare._api.job import Wording
from truthshare._kinds.models import upload_of_features
from truthshare._model.linear import FeatureTable
from truthshare._reading import FileFormat, clean
from truthshare._remote.access import Access
from truthshare._remote.session import Session, in_session
from truthshare._remote.uploads import Upload
from truthshare_protocol.errors import InputError
from truthshare_protocol.limits import MAX_CELLS, MAX_CELLS_IN_BLOCKS, check_count
from truthshare_protocol.net.identity import Identity

log = logging.getLogger("truthshare")


@dataclass(frozen=True, eq=False, repr=False)
class Asked:
    """Queries that the sources see, and answer themselves."""

    ids: Sequence[str]
    as_given: Sequence[Any]

    def worded(self, rest: Wording, analyst: Identity) -> Wording:
        """Return the wording with the queries added."""
        return dataclasses.replace(rest, queries=tuple(self.ids))

    def uploads(self) -> list[Upload]:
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

    def uploads(self) -> list[Upload]:
        return [upload_of_features(self.features)]

    def check_private_size(self, sources: int, classes: int, access: Access) -> None:
        """Leave the check to the job's description, whose advice suits a job of models."""


def read_asked(queries: Iterable[Any] | None, features: object, form: FileFormat) -> Asked:
    """Read the queries or their features, whichever the analyst gives."""
    if (queries is None) == (features is None):
        raise InputError("Give either the queries (--queries) or their features (--features).")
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
