"""The analyst's secret queries, each with a row of the job's matrix to itself."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.ring import books
from truthshare_protocol.ring.words import Words

_MOST_SALTS = 20


@dataclass(frozen=True, eq=False, repr=False)
class PlacedQueries:
    salt: str
    """The job's salt, in hexadecimal, under which everybody hashes their ids."""
    rows: books.Rows
    """The row of each query."""
    tags: Words
    """The tag of each row, which is the analyst's upload."""

    @classmethod
    def of(cls, ids: Sequence[str]) -> Self:
        """Draw salts until every id has a row. For distinct ids the first nearly always does."""
        row_count = books.rows_for(len(ids))
        for _ in range(_MOST_SALTS):
            salt = secrets.token_bytes(32)
            hashed = books.hash_ids(ids, salt, row_count)
            rows = books.place_queries(hashed)
            if rows is not None:
                return cls(salt.hex(), rows, books.words_of_queries(hashed, rows, row_count))
        raise TruthshareError("The secret queries cannot be given a row each. Try again.")
