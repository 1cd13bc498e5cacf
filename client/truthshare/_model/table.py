"""Answers in the clear, as their holder has them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from truthshare._model.number_range import NumberRange
from truthshare_protocol.shape import AnswerType


@dataclass(frozen=True)
class Vocabulary:
    """The possible answers, as the user spells them: (yes, no), or the classes."""

    labels: tuple[str, ...]
    yes_no: bool
    options: tuple[tuple[str, ...], ...] = ()
    """Each query's own options, if it has them. `labels` then holds those of all the queries."""
    range: NumberRange | None = None
    """Set if the answers are numbers. There are then no labels."""

    @staticmethod
    def of_options(options: Iterable[Sequence[str]]) -> "Vocabulary":
        by_query = tuple(map(tuple, options))
        labels = dict.fromkeys(label for each in by_query for label in each)
        return Vocabulary(tuple(labels), yes_no=False, options=by_query)

    @staticmethod
    def of_numbers(within: NumberRange) -> "Vocabulary":
        return Vocabulary((), yes_no=False, range=within)

    @cached_property
    def classes(self) -> int:
        """The number of classes, or 0 for yes/no. Class k is each query's own option k, if any."""
        if self.options:
            return max(2, *map(len, self.options))
        return 0 if self.yes_no else len(self.labels)

    @property
    def answer_type(self) -> AnswerType:
        if self.range:
            return "numbers"
        if self.options:
            return "own options"
        return "yes/no" if self.yes_no else "classes"

    def labels_of(self, query: int) -> tuple[str, ...]:
        """Return the possible answers to the query at that index."""
        return self.options[query] if self.options else self.labels

    def spell(self, choices: Iterable[int]) -> list[str | None]:
        """Return the label of each query's choice. That of 0 is None, as is an unlisted one's."""
        if not self.options:
            spellings = [None, *self.labels]
            return [spellings[choice] for choice in choices]
        pairs = zip(self.options, choices, strict=True)
        return [own[choice - 1] if 0 < choice <= len(own) else None for own, choice in pairs]


@dataclass(frozen=True, eq=False, repr=False)
class TypedIds:
    """A table's ids and labels, in the same order, in the types that the user gave: 7 for "7"."""

    queries: Sequence[Any]
    sources: Sequence[Any]
    labels: tuple[Any, ...]


Choices = NDArray[np.signedinteger[Any]]
"""0 for no answer, and else 1 + the index of a label in 8 bits, or 1 + a number's steps in 32."""


class AnswerList(NamedTuple):
    """For each answer, the index of its source and of its query, and 1 + that of its label."""

    source: NDArray[np.integer]
    query: NDArray[np.integer]
    choice: NDArray[np.int8]


@dataclass(frozen=True, eq=False, repr=False)
class AnswerTable:
    queries: list[str]
    sources: list[str]
    vocabulary: Vocabulary
    answers: Choices | AnswerList
    """As `choices` or as `listed`, whichever is smaller. A sparse job needs only the list."""
    notes: tuple[str, ...] = ()
    """How the input was understood, where the user should be told."""
    typed_ids: TypedIds | None = None
    """For a frame, a matrix or a mapping. A file has only text."""
    skipped: int = 0
    """The rows of a source's own answers that were left out, since the job lacks their queries."""

    @property
    def size(self) -> tuple[int, int, int]:
        """The numbers of queries, sources and classes, in the order that `Shape` takes them."""
        return len(self.queries), len(self.sources), self.vocabulary.classes

    @property
    def choices(self) -> Choices:
        """[source, query]: 0 for no answer, else 1 + the index of its label or option."""
        if not isinstance(self.answers, AnswerList):
            return self.answers
        table = np.zeros((len(self.sources), len(self.queries)), np.int8)
        table[self.answers.source, self.answers.query] = self.answers.choice
        return table

    @property
    def listed(self) -> AnswerList:
        if isinstance(self.answers, AnswerList):
            return self.answers
        source, query = self.answers.nonzero()
        return AnswerList(source, query, self.answers[source, query])

    def counts(self) -> NDArray[np.intp]:
        """Each source's number of answers."""
        if isinstance(self.answers, AnswerList):
            return np.bincount(self.answers.source, minlength=len(self.sources))
        return np.array([np.count_nonzero(row) for row in self.answers])

    def votes(self) -> NDArray[np.intp]:
        """[label, query]"""
        answers, codes = self.answers, range(1, (self.vocabulary.classes or 2) + 1)
        if isinstance(answers, AnswerList):
            chosen = (answers.query[answers.choice == code] for code in codes)
            return np.stack([np.bincount(each, minlength=len(self.queries)) for each in chosen])
        return np.stack([(answers == code).sum(axis=0) for code in codes])


def is_mostly_empty(answers: int, cells: int) -> bool:
    """Whether a list of them is much smaller than their table, and that matters."""
    return cells > max(16 * answers, 1 << 16)
