"""Where a table keeps what."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from truthshare._reading.exports import Export
from truthshare._reading.input_rows import Row

Combine = Callable[[list[str]], list[str]]
"""Makes a row's ids or answers from its cells in their columns, where these are not the same."""


class VoidRows(NamedTuple):
    """Rows whose answers do not count, by the value in one column."""

    column: int
    values: re.Pattern[str]
    noun: str


@dataclass(frozen=True)
class Layout:
    """The positions of the columns that hold queries, sources and answers."""

    header: Row
    query: Sequence[int]
    source: Sequence[int]
    answers: Sequence[int]
    names: Sequence[str] = ()
    """The source of each column of answers, or its query if `transposed`."""
    transposed: bool = False
    numbered: bool = False
    """Whether rows have no ids, and are called by their numbers."""
    is_grid: bool = False
    """Whether `names` are those in the header."""
    guessed: bool = False
    """Whether the table is wide only because nothing says that it is long."""
    unused: Sequence[str] = ()
    """The other columns of a long table."""
    where: Mapping[int, Sequence[str]] = field(default_factory=dict)
    """A row is kept only if it has one of these values in each of these columns."""
    void: Sequence[VoidRows] = ()
    export: Export | None = None
    """What is known of the tool that wrote the table."""
    make_query: Combine | None = None
    make_source: Combine | None = None
    make_answers: Combine | None = None
    has_lists: bool = False
    """Whether a row lists several sources, and as many answers."""
    has_free_answers: bool = False
    """Whether the answers come from no one list of classes, and so may be any number of texts."""
    distinct: frozenset[str] = frozenset()
    """Queries that look alike, but are known to be different ones."""
