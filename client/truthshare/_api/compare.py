"""All the algorithms side by side, and the private releases, in float64."""

import itertools
import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from truthshare._api import compare_numbers
from truthshare._api.inputs import Table, in_float64
from truthshare._api.method import ITERATIONS, Option, method_of
from truthshare._api.result import Truth
from truthshare._api.warnings import agreement, plain_vote
from truthshare._model.number_range import Bounds, NumberRange
from truthshare._model.table import AnswerTable
from truthshare._output import comparison as tables
from truthshare._output.comparison import Marks
from truthshare._output.text import printable
from truthshare._reading import FileFormat, or_default, read_answers, read_numbers, read_truth
from truthshare_protocol import algorithms
from truthshare_protocol.errors import InputError
from truthshare_protocol.job.description import compares_pairs
from truthshare_protocol.privacy import MECHANISMS, Unit

log = logging.getLogger("truthshare")

Labels = list[str | None]

_EPSILONS = 0.5, 1, 2, 4, 8
_MOST_RUNS, _ENOUGH_LABELS = 20, 10_000


@dataclass(frozen=True, repr=False)
class Comparison:
    """How each method did. Printed, it is what `truthshare compare` shows.

    A method is an algorithm's name, "plain vote", "commonest class", or a private release such as
    "epsilon 1, answer". Without a truth, both mappings are empty.
    """

    right: dict[str, float]
    """The share of labels that each method gets right. Undecided is wrong."""
    wrong_by_class: dict[str, dict[str, float]]
    """For each method and true class, the share of that class's queries that it gets wrong."""
    _text: str
    mean_error: dict[str, float] = field(default_factory=dict)
    """For numbers, each method's mean absolute error, in place of the two above."""

    def __repr__(self) -> str:
        return self._text


def compare(
    answers: Table,
    *,
    truth: "Truth | None" = None,
    own_options: bool = False,
    range: Bounds | None = None,
    log_scale: bool = False,
    iterations: Option[int] = ITERATIONS,
    tolerance: float | None = None,
    file_format: FileFormat | None = None,
) -> Comparison:
    """Try every algorithm, and private releases at several ε, in float64 with no servers.

    `truth` is as for `Result.score`, and the rest as for `run`.

        >>> compare("pilot.csv", truth="truth.csv").right["dawid-skene"]
        0.97
    """
    form = or_default(file_format)
    if within := NumberRange.of(range, log_scale):
        method_of(own_options=own_options, of_numbers=True)  # refuses the two together
        table = read_numbers(answers, form, within)
    else:
        table = read_answers(answers, form, own_options=own_options)
    true_labels = None
    if truth is not None:
        true_labels = read_truth(truth, form, queries=table.queries, vocabulary=table.vocabulary)
    for note in table.notes:
        log.warning("%s", printable(note))
    if within:
        estimates = compare_numbers.estimates_by_method(table, within, iterations, tolerance)
        if true_labels is None:
            return Comparison({}, {}, compare_numbers.against_each_other(estimates))
        errors, text = compare_numbers.against_the_truth(table, estimates, true_labels)
        return Comparison({}, {}, text, errors)
    labels = _labels_by_algorithm(table, iterations, tolerance)
    if own_options:
        return _of_own_options(table, labels, true_labels)
    if true_labels is None:
        return _against_each_other(table, labels)
    return _against_the_truth(table, labels, true_labels)


def vote_marks(table: AnswerTable, truth: Mapping[str, str]) -> Marks:
    """Mark the plain vote. A tie is split evenly between the labels that lead."""
    votes = table.votes()
    leads = votes == votes.max(axis=0)
    chances = leads / leads.sum(axis=0)
    scored = Counter(truth.values())
    wrong: dict[str, float] = dict(scored)
    for index, query in enumerate(table.queries):
        if truth.get(query) in (labels := table.vocabulary.labels_of(index)):
            wrong[truth[query]] -= float(chances[labels.index(truth[query]), index])
    return Marks(scored, wrong)


def _labels_by_algorithm(
    table: AnswerTable, iterations: Option[int], tolerance: float | None
) -> dict[str, Labels]:
    """Run each algorithm that takes such answers. One whose limits they pass gets a note."""
    labels = {}
    for name in algorithms.taking(table.vocabulary.answer_type):
        method = method_of(name, iterations, tolerance, "labels")
        try:
            labels[name] = in_float64(table, method).labels
        except InputError as error:
            if not compares_pairs(method):
                raise
            log.warning("%s is left out. %s", name, error)
    return labels


def _against_each_other(table: AnswerTable, labels: Mapping[str, Labels]) -> Comparison:
    votes = zip(table.queries, plain_vote(table), strict=True)
    decided = {query: label for query, label in votes if label is not None}
    runs = _private_runs(table)
    private = _private_marks(table, decided, runs)
    parts = [
        tables.labels_in_common(labels),
        tables.private(private, vote_marks(table, decided), runs, has_truth=False),
    ]
    return Comparison({}, {}, "\n\n".join(parts))


def _against_the_truth(
    table: AnswerTable, labels: Mapping[str, Labels], truth: Mapping[str, str]
) -> Comparison:
    rows, runs = _best_first(table, labels, truth), _private_runs(table)
    private = _private_marks(table, truth, runs)
    ((commonest, _),) = Counter(truth.values()).most_common(1)
    baseline = _marks(table, [[commonest] * len(table.queries)], truth)

    marks = {row.name: row.marks for row in rows}
    marks["plain vote"] = vote_marks(table, truth)
    marks["commonest class"] = baseline
    for (protect, epsilon), each in private.items():
        if each is not None:
            marks[f"epsilon {epsilon:g}, {protect}"] = each

    parts = [
        tables.algorithms(rows, tables.commonest_class(commonest, baseline)),
        tables.private(private, marks["plain vote"], runs, has_truth=True),
        tables.errors_by_class(marks),
    ]
    return _comparison(marks, "\n\n".join(parts))


def _of_own_options(
    table: AnswerTable, labels: Mapping[str, Labels], truth: Mapping[str, str] | None
) -> Comparison:
    """Such queries have no private release, and no class in common."""
    if truth is None:
        return Comparison({}, {}, tables.labels_in_common(labels))
    rows, vote = _best_first(table, labels, truth), vote_marks(table, truth)
    marks = {row.name: row.marks for row in rows} | {"plain vote": vote}
    return _comparison(marks, tables.algorithms(rows, tables.plain_vote(vote)))


def _best_first(
    table: AnswerTable, labels: Mapping[str, Labels], truth: Mapping[str, str]
) -> list[tables.AlgorithmRow]:
    vote = plain_vote(table)
    rows = [
        tables.AlgorithmRow(
            name, _marks(table, [own], truth), own.count(None), agreement(own, vote)
        )
        for name, own in labels.items()
    ]
    return sorted(rows, key=lambda row: row.marks.total_wrong)


def _comparison(marks: Mapping[str, Marks], text: str) -> Comparison:
    return Comparison(
        right={name: each.right for name, each in marks.items()},
        wrong_by_class={name: each.wrong_by_class for name, each in marks.items()},
        _text=text,
    )


def _private_runs(table: AnswerTable) -> int:
    return min(_MOST_RUNS, math.ceil(_ENOUGH_LABELS / len(table.queries)))


def _private_marks(
    table: AnswerTable, truth: Mapping[str, str], runs: int
) -> dict[tuple[Unit, float], Marks | None]:
    """Mark each private release. One has None if no such job could take so many queries."""
    marks: dict[tuple[Unit, float], Marks | None] = {}
    for protect, epsilon in itertools.product(MECHANISMS, _EPSILONS):
        method = method_of(epsilon=epsilon, protect=protect)
        try:
            labels = [in_float64(table, method).labels for _ in range(runs)]
        except InputError:
            marks[protect, epsilon] = None
        else:
            marks[protect, epsilon] = _marks(table, labels, truth)
    return marks


def _marks(table: AnswerTable, runs: Sequence[Labels], truth: Mapping[str, str]) -> Marks:
    """Count the wrong labels of each true class, as the mean over the runs."""
    misses = Counter(
        truth[query]
        for labels in runs
        for query, label in zip(table.queries, labels, strict=True)
        if query in truth and label != truth[query]
    )
    scored = Counter(truth.values())
    return Marks(scored, {label: misses[label] / len(runs) for label in scored})
