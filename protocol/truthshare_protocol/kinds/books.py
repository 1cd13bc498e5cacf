"""The job with secret queries: the analyst shares its ids, and each source its whole book.

`ring.books` lays out both uploads.
"""

from collections.abc import Sequence

from truthshare_protocol.errors import InputError
from truthshare_protocol.kinds._base import Kind, Permission
from truthshare_protocol.kinds.masked_choices import MaskedKind
from truthshare_protocol.limits import (
    MAX_CELLS,
    MAX_ENTRIES,
    MAX_IDS,
    MAX_SECRET_QUERIES,
    check_count,
)
from truthshare_protocol.ring import books
from truthshare_protocol.ring.masked_choices import HEADER_BYTES
from truthshare_protocol.ring.words import WORD
from truthshare_protocol.shape import Method, Shape


class Books(Kind):
    """The shares are XOR shares of words. Every book's has one size, whatever it holds."""

    analysts_upload = "secret queries"
    splits = False
    joins = True
    permission = Permission(
        "permit_secret_queries", "its operator does not permit secret queries. Give --queries"
    )

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        _check_shape(shape)
        self.depth = books.depth_of(shape.queries, shape.max_ids)
        entries = shape.sources * self.depth * shape.queries
        check_count(entries, MAX_ENTRIES, "entries of padded books", ". Lower --max-ids")

    def check_method(self, method: Method) -> None:
        if method.tolerance is not None:
            raise InputError(
                "--tolerance cannot go with secret queries: the servers would see when the job "
                "stops, which shows whether anything has matched. Drop it."
            )

    def _sizes_of_sources(self, count: int, lengths: Sequence[int]) -> list[int]:
        return [self.depth * self.shape.queries * WORD.itemsize] * count

    def _size_of_analyst(self) -> int:
        return self.shape.queries * WORD.itemsize


class MaskedBooks(MaskedKind, Books):
    """In a checked job, both servers are sent the same words under a mask, after a header."""

    def _sizes_of_sources(self, count: int, lengths: Sequence[int]) -> list[int]:
        return [HEADER_BYTES + size for size in super()._sizes_of_sources(count, lengths)]

    def _size_of_analyst(self) -> int:
        return HEADER_BYTES + super()._size_of_analyst()


def _check_shape(shape: Shape) -> None:
    if shape.sparse or shape.features:
        raise InputError("Secret queries cannot go with --sparse or with models. Drop one of them.")
    if type(shape.max_ids) is not int or not 1 <= shape.max_ids <= MAX_IDS:
        raise InputError(f"--max-ids must be a whole number from 1 to {MAX_IDS:,}.")
    if not books.is_row_count(shape.queries):
        raise InputError(f"Secret queries cannot be hashed to {shape.queries:,} rows.")
    check_count(shape.queries, books.rows_for(MAX_SECRET_QUERIES), "rows for secret queries")
    cells = shape.sources * shape.width
    check_count(cells, MAX_CELLS, "cells (rows × sources × classes)", ". Ask fewer queries")
