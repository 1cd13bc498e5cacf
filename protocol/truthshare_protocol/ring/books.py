"""How secret queries and the sources' books become words that the servers can compare.

The ids are hashed into three tables, whose rows are the queries of the job's matrix.

1. SHA-256 of a label, the job's salt and an id gives four little-endian words. The first three,
   modulo the length of a table, are the id's row in each table. The low 56 bits of the fourth
   are its tag.
2. The analyst gives each query one of its three rows, to itself, and uploads a tag for each row.
3. A source cannot know which row that is, so it enters each of its ids in all three. An entry is
   a word: the tag, and above it a byte for the choice. Every row is padded with zeros to one
   depth, so that the upload's size says nothing of the book.
"""

import functools
import hashlib
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.ring.words import WORD, Stream, Words, fresh_seed, word

TABLES = 3
TAG_BITS = 56
TAG_MASK = word(2**TAG_BITS - 1)

_LABEL = b"truthshare id\0"
_SPARE_ROWS = 16
_CHANCE_OF_OVERFLOW = 2.0**-40
_NEGLIGIBLE = 2.0**-140

Rows = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class HashedIds:
    rows: Rows = field(repr=False)
    """Each id's three rows, as [id, table]. Rows are counted through all the tables."""
    tags: Words = field(repr=False)


def rows_for(queries: int) -> int:
    """Return the number of rows in which so many queries nearly always find a place each."""
    table_length = -(-2 * queries // 5) + _SPARE_ROWS
    return TABLES * table_length


def is_row_count(rows: int) -> bool:
    """Say whether `rows_for` gives this number for some number of queries."""
    return rows % TABLES == 0 and rows >= rows_for(1)


@functools.lru_cache(maxsize=64)
def depth_of(rows: int, max_ids: int) -> int:
    """Return the least depth that a book of `max_ids` exceeds, in any row, with a chance of 2⁻⁴⁰.

    Every party works this out for itself, and all must agree. So it uses only the four basic
    operations, which round alike on every machine and in every language.
    """
    weights = _binomial_weights(max_ids, rows // TABLES)
    total = 0.0
    for load in sorted(weights):
        total += weights[load]
    depth, beyond = max(weights), 0.0
    while rows * (beyond + weights[depth]) <= _CHANCE_OF_OVERFLOW * total:
        beyond += weights[depth]
        depth -= 1
    return depth


def _binomial_weights(ids: int, table_length: int) -> dict[int, float]:
    """Return how likely each load of one row is, as a multiple of the mean load's chance."""
    mean = ids // table_length
    weights = {mean: 1.0}
    load = mean
    while load < ids and weights[load] > _NEGLIGIBLE:
        weights[load + 1] = weights[load] * (ids - load) / ((load + 1) * (table_length - 1))
        load += 1
    load = mean
    while load > 0 and weights[load] > _NEGLIGIBLE:
        weights[load - 1] = weights[load] * (load * (table_length - 1)) / (ids - load + 1)
        load -= 1
    return weights


def hash_ids(ids: Iterable[str], salt: bytes, rows: int) -> HashedIds:
    prefix = _LABEL + salt
    # JSON input can put half of a surrogate pair in an id.
    texts = (id.encode("utf-8", "surrogatepass") for id in ids)
    digests = b"".join([hashlib.sha256(prefix + text).digest() for text in texts])
    words = np.frombuffer(digests, WORD).reshape(-1, 4)
    table_length = rows // TABLES
    row_in_table = (words[:, :TABLES] % word(table_length)).astype(np.intp)
    return HashedIds(row_in_table + table_length * np.arange(TABLES), words[:, TABLES] & TAG_MASK)


def place_queries(queries: HashedIds) -> Rows | None:
    """Give each query one of its rows, to itself. Return None if that cannot be done."""
    candidates: list[list[int]] = queries.rows.tolist()
    query_in: dict[int, int] = {}
    for query in range(len(candidates)):
        if not _make_room(query, candidates, query_in):
            return None
    placed = np.empty(len(candidates), np.intp)
    placed[list(query_in.values())] = list(query_in)
    return placed


def _make_room(query: int, candidates: list[list[int]], query_in: dict[int, int]) -> bool:
    """Place a query by the shortest chain of moves that ends in a free row, if there is one."""
    came_from: dict[int, int | None] = dict.fromkeys(candidates[query])
    waiting = deque(came_from)
    while waiting:
        row = waiting.popleft()
        if row not in query_in:
            while (earlier := came_from[row]) is not None:
                query_in[row] = query_in[earlier]
                row = earlier
            query_in[row] = query
            return True
        for other in candidates[query_in[row]]:
            if other not in came_from:
                came_from[other] = row
                waiting.append(other)
    return False


def words_of_queries(queries: HashedIds, placed: Rows, rows: int) -> Words:
    """Return the analyst's upload. A row with no query gets a random tag, which matches nothing."""
    tags = Stream(fresh_seed()).fill(np.empty(rows, WORD)) & TAG_MASK
    tags[placed] = queries.tags
    return tags


def words_of_book(
    book: HashedIds, choices: NDArray[np.integer], rows: int, depth: int
) -> tuple[Words, int]:
    """Return a source's upload as [depth, row], and the number of entries that had no room.

    A choice counts the possible answers from 1. A full row must not stop the submission: the
    analyst chooses the salt, and would learn of the book from a refusal.
    """
    entries = book.tags | choices.astype(WORD) << word(TAG_BITS)
    words = np.zeros((depth, rows), WORD)
    left_out = 0
    for row_of_entry in book.rows.T:
        order = np.argsort(row_of_entry.astype(np.min_scalar_type(rows)), kind="stable")
        sorted_rows = row_of_entry[order]
        loads = np.bincount(row_of_entry, minlength=rows)
        first_of_row = np.cumsum(loads) - loads
        layers = np.arange(len(order)) - first_of_row[sorted_rows]
        fits = layers < depth
        words[layers[fits], sorted_rows[fits]] = entries[order[fits]]
        left_out += len(fits) - int(fits.sum())
    return words, left_out
