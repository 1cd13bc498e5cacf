"""What an analyst asks about: queries that the sources see, or features that they do not."""

import dataclasses
import logging
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from truthshare._api.job import Wording
from truthshare._api.sealing import seal
from truthshare._model.linear import FeatureTable
from truthshare._reading import FileFormat, clean
from truthshare_protocol.errors import InputError
from truthshare_protocol.net.identity import Identity

log = logging.getLogger("truthshare")


@dataclass(frozen=True, eq=False, repr=False)
class Asked:
    ids: Sequence[str]
    as_given: Sequence[Any]
    features: FeatureTable | None

    @staticmethod
    def of(queries: Iterable[Any] | None, features: object, form: FileFormat) -> "Asked":
        if (queries is None) == (features is None):
            raise InputError("Give either the queries (--queries) or their features (--features).")
        if queries is not None:
            given = queries if isinstance(queries, str) else _listed(queries, form)
            return Asked(_checked_queries(given), given, None)
        from truthshare._reading.models import queries_as_given, read_features

        table = read_features(features, form)
        for note in table.notes:
            log.warning("%s", note)
        return Asked(table.queries, queries_as_given(features, table), table)

    def worded(self, rest: Wording, analyst: Identity) -> Wording:
        if self.features is None:
            return dataclasses.replace(rest, queries=tuple(self.ids))
        sealed = seal(self.features.queries, analyst, rest.salt)
        return dataclasses.replace(rest, features=self.features.features, sealed_queries=sealed)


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
