"""The tables that `compare` prints."""

import math
import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from truthshare._output.grid import grid
from truthshare._output.text import counted, percent, shorten
from truthshare_protocol.privacy import Unit

_MOST_CLASSES, _CLASS_COLUMNS = 5, 8
"""So many classes, with names so wide, fit in 80 columns."""


class Marks(NamedTuple):
    """How one method's labels compare with the truth, for each true class."""

    scored: Counter[str]
    wrong: Mapping[str, float]
    """These need not be whole: they may be a mean over runs, or count split ties."""

    @property
    def total_wrong(self) -> float:
        return math.fsum(self.wrong.values())

    @property
    def right(self) -> float:
        return (self.scored.total() - self.total_wrong) / max(self.scored.total(), 1)

    @property
    def percent_right(self) -> str:
        return percent(self.right, 1)

    @property
    def wrong_by_class(self) -> dict[str, float]:
        """The share of each class's queries that are wrong, with the commonest class first."""
        return {label: self.wrong[label] / count for label, count in self.scored.most_common()}


class AlgorithmRow(NamedTuple):
    name: str
    marks: Marks
    undecided: int
    with_the_vote: tuple[int, int]
    """The labels that agree with the plain vote, and the queries that the vote decides."""


def algorithms(results: Sequence[AlgorithmRow], baseline: str) -> str:
    """Show each algorithm against the truth, above a sentence on what they have to beat."""
    rows = [["Algorithm", "Wrong", "Undecided", "Right", "With the vote"]]
    for name, marks, undecided, with_the_vote in results:
        wrong = f"{marks.total_wrong:,.0f}"
        rows.append([name, wrong, f"{undecided:,}", marks.percent_right, percent(*with_the_vote)])
    scored = f"{results[0].marks.scored.total():,} queries scored. Undecided counts as wrong."
    return "\n".join([*grid(rows, "<>>>>"), "", scored, baseline])


def commonest_class(label: str, marks: Marks) -> str:
    return (
        f"Always giving the commonest true class, {shorten(label, 18)}, "
        f"gets {marks.percent_right} right."
    )


def plain_vote(marks: Marks) -> str:
    return f"The plain vote, with each tie split evenly, gets {marks.percent_right} right."


def labels_in_common(labels: Mapping[str, Sequence[str | None]]) -> str:
    """Show how far each algorithm agrees with each other."""
    rows = [["Labels in common", *(str(index + 1) for index in range(len(labels)))]]
    for number, (name, own) in enumerate(labels.items(), 1):
        common = [sum(map(operator.eq, own, other)) for other in labels.values()]
        # With no decimal in the widest cell, nine algorithms fit in 80 columns.
        cells = [percent(count, len(own)).replace("100.0", "100") for count in common]
        rows.append([f"{number} {name}", *cells])
    lines = grid(rows, "<" + ">" * len(labels), gap=1)
    if len(labels) > 2:
        lines += ["", "One that differs from all the rest has probably gone astray."]
    return "\n".join(lines)


def private(
    marks: Mapping[tuple[Unit, float], Marks | None], vote: Marks, runs: int, *, has_truth: bool
) -> str:
    """Show each private release against the truth, or else against the plain vote."""
    units = dict.fromkeys(unit for unit, _ in marks)
    epsilons = dict.fromkeys(epsilon for _, epsilon in marks)
    rows = [["Private, at epsilon", *map(str, epsilons), "Plain vote"]]
    for unit in units:
        of_unit = [marks[unit, epsilon] for epsilon in epsilons]
        cells = ["-" if each is None else each.percent_right for each in of_unit]
        rows.append([f"--protect {unit}", *cells, vote.percent_right])
    what = "that are right" if has_truth else "that agree with the plain vote where it decides"
    notes = [
        f"Labels {what}, as the mean of {counted(runs, 'run')}.",
        "Here the plain vote breaks its ties by chance, as a private one does.",
        "The noise that protects a source grows with the number of queries in the job.",
    ]
    return "\n".join([*grid(rows, "<" + ">" * (len(epsilons) + 1)), "", *notes])


def errors_by_class(marks: Mapping[str, Marks]) -> str:
    """Show what share of each true class each method gets wrong."""
    scored = next(iter(marks.values())).scored
    shown = dict(scored.most_common(_MOST_CLASSES))
    rows = [
        ["Wrong, by true class", *(shorten(label, _CLASS_COLUMNS) for label in shown), "All"],
        ["(queries)", *(f"{count:,}" for count in (*shown.values(), scored.total()))],
    ]
    for name, each in marks.items():
        cells = [percent(each.wrong[label], count) for label, count in shown.items()]
        rows.append([name, *cells, percent(each.total_wrong, scored.total())])
    lines = grid(rows, "<" + ">" * (len(shown) + 1))
    if rest := len(scored) - len(shown):
        rarer = counted(rest, "rarer class", "rarer classes")
        lines += ["", f"In Python, truthshare.compare also gives the {rarer}."]
    return "\n".join(lines)
