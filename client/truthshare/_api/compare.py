"""All the algorithms side by side, and the private releases, in float64."""

import math
import operator
from collections.abc import Mapping

from truthshare._api.inputs import in_float64
from truthshare._api.method import method_of
from truthshare._api.warnings import agreement, plain_vote
from truthshare._model.table import AnswerTable
from truthshare._output.findings import Score, score
from truthshare._output.grid import grid
from truthshare._output.text import counted, percent
from truthshare_protocol import algorithms
from truthshare_protocol.errors import InputError
from truthshare_protocol.privacy import MECHANISMS, Unit

_EPSILONS = 0.5, 1, 2, 4, 8
_MOST_RUNS, _ENOUGH_LABELS = 20, 10_000


def comparison(
    table: AnswerTable, iterations: int, tolerance: float | None, truth: Mapping[str, str] | None
) -> str:
    return f"{_algorithms(table, iterations, tolerance, truth)}\n\n{_private(table, truth)}"


def _private(table: AnswerTable, truth: Mapping[str, str] | None) -> str:
    """Against the truth, or else against the plain vote."""
    vote = {q: label for q, label in zip(table.queries, plain_vote(table), strict=True) if label}
    target, runs = truth or vote, min(_MOST_RUNS, math.ceil(_ENOUGH_LABELS / len(table.queries)))

    def right(protect: Unit, epsilon: float) -> str:
        method = method_of(epsilon=epsilon, protect=protect)
        try:
            scores = [score(in_float64(table, method), target) for _ in range(runs)]
        except InputError:  # too many queries for any such job
            return "-"
        return Score(sum(each.wrong for each in scores), runs * scores[0].scored).right

    of_vote = f"{share_right_by_vote(table, target):.1%}"
    rows = [["Private, at epsilon", *map(str, _EPSILONS), "Plain vote"]]
    for unit in MECHANISMS:
        rows.append([f"--protect {unit}", *(right(unit, each) for each in _EPSILONS), of_vote])
    what = "that are right" if truth else "that agree with the plain vote where it decides"
    note = (
        f"Labels {what}, as the mean of {counted(runs, 'run')}.\n"
        "Here the plain vote breaks its ties by chance, as a private one does.\n"
        "The noise that protects a source grows with the number of queries in the job."
    )
    return "\n".join([*grid(rows, "<" + ">" * (len(_EPSILONS) + 1)), "", note])


def share_right_by_vote(table: AnswerTable, truth: Mapping[str, str]) -> float:
    """Return the share of the truth's queries that a plain vote gets right.

    A tie is split evenly between the labels that lead, as a toss would split it on average.
    """
    votes = table.votes()
    leads = votes == votes.max(axis=0)
    chances = dict(zip(table.vocabulary.labels, leads / leads.sum(axis=0), strict=True))
    right = math.fsum(
        chances[truth[query]][index]
        for index, query in enumerate(table.queries)
        if truth.get(query) in chances
    )
    return right / max(len(truth), 1)


def _algorithms(
    table: AnswerTable, iterations: int, tolerance: float | None, truth: Mapping[str, str] | None
) -> str:
    """With a truth, the best come first. Without, each one's agreement with each other."""
    results = {
        name: in_float64(table, method_of(name, iterations, tolerance, "labels"))
        for name in algorithms.taking("yes/no" if table.vocabulary.yes_no else "classes")
    }
    if truth is not None:
        vote = plain_vote(table)
        rows = [["Algorithm", "Wrong", "Undecided", "Right", "With the vote"]]
        for name, result in sorted(results.items(), key=lambda each: score(each[1], truth).wrong):
            marks, undecided = score(result, truth), result.labels.count(None)
            with_vote = percent(*agreement(result.labels, vote))
            rows.append([name, f"{marks.wrong:,}", f"{undecided:,}", marks.right, with_vote])
        note = f"{marks.scored:,} queries scored. Undecided counts as wrong."
        return "\n".join([*grid(rows, "<>>>>"), "", note])

    rows = [["Labels in common", *(str(i + 1) for i in range(len(results)))]]
    for number, (name, result) in enumerate(results.items(), 1):
        common = [sum(map(operator.eq, result.labels, o.labels)) for o in results.values()]
        rows.append([f"{number} {name}", *(percent(n, len(table.queries)) for n in common)])
    note = "One that differs from all the rest has probably gone astray."
    return "\n".join([*grid(rows, "<" + ">" * len(results), gap=1), "", note])
