"""The names that people give to columns."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from truthshare._reading.input_rows import Row
from truthshare._reading.spelling import clean, identity

_DECORATION = re.compile(r"(id|name)$|[\s_.-]")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+")


@dataclass(frozen=True)
class ColumnRole:
    """What a column holds, and the names by which it is found."""

    noun: str
    usual: frozenset[str]
    chosen: str | None = None
    """The user's own name for the column, which replaces the usual ones."""
    ignored: frozenset[str] = frozenset()
    """Folded names that have no role, however usual they are."""

    @property
    def flag(self) -> str:
        return f"--{self.noun}-column"

    def named(self, chosen: str | None) -> "ColumnRole":
        return replace(self, chosen=chosen and clean(chosen))

    def matches(self, cell: str) -> bool:
        if self.chosen:
            return folded(cell) == folded(self.chosen)
        return _stem(cell) in self.usual and folded(cell) not in self.ignored

    def columns(self, row: Row) -> list[int]:
        if self.chosen and row.cells.count(self.chosen) == 1:
            return [row.cells.index(self.chosen)]
        return [at for at, cell in enumerate(row.cells) if self.matches(cell)]


QUERY = ColumnRole("query", frozenset({"query", "task", "item", "question"}))
SOURCE = ColumnRole("source", frozenset({"source", "worker", "annotator", "rater"}))
ANSWER = ColumnRole("answer", frozenset({"answer", "label", "vote", "response"}))
TRUTH = ColumnRole("answer", frozenset({"truth", "groundtruth", "gold", "goldlabel", "truelabel"}))

_USUAL = QUERY.usual | SOURCE.usual | ANSWER.usual | TRUTH.usual
USUAL_SPELLINGS = frozenset(name + end for name in _USUAL for end in ("", "id", "_id", " id"))


def is_usual_name(cell: str) -> bool:
    return _stem(clean(cell)) in _USUAL


def is_called_id(name: str) -> bool:
    return name == "#" or words(name)[-1:] == ["id"]


def folded(text: str) -> str:
    """The form in which a name or a value is compared with what the user typed."""
    return identity(clean(text)).casefold()


def words(name: str) -> list[str]:
    """The parts of a name: worker, 1 and id for "Worker1_ID"."""
    return [word.casefold() for word in _WORD.findall(name)]


@lru_cache(maxsize=1024)
def _stem(cell: str) -> str:
    """The same for "Worker", "worker_id" and "WorkerId"."""
    return _DECORATION.sub("", cell.casefold())
