"""What a result says, worked out once for the summary and the report."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from truthshare._model.result import Costs, ResultData
from truthshare._output.text import counted, duration, listing, percent, size
from truthshare_protocol.algorithms import find
from truthshare_protocol.circuit.release import FEWEST_ANSWERS
from truthshare_protocol.terms.guarantee import LIMITS, promise

Indices = NDArray[np.intp]
Floats = NDArray[np.float64]

DECIDED = "(decided)"
UNDECIDED = "(undecided)"
WITHHELD = "(withheld)"
SIGNIFICANT_DECIMALS = 6
"""Beyond these lies fixed-point noise, which must not break ties."""
_IF_ALL_ARE_HONEST = (
    "It holds only if both servers and the dealer followed the protocol and did not collude. Any "
    "one of them could have removed the noise unnoticed."
)
_IF_THE_NOISE_STAYS_HERE = "The machine that made this plain run saw the answers and the noise."


@dataclass(frozen=True)
class Score:
    """The labels against a truth file. Undecided counts as wrong."""

    wrong: int
    scored: int
    withheld: int = 0
    """The queries of the truth that are not scored, since their labels were withheld."""

    @property
    def right(self) -> str:
        return percent(self.scored - self.wrong, self.scored)

    @property
    def detail(self) -> str:
        if self.scored:
            return self._errors + self._unscored
        if self.withheld:
            return "The truth covers only withheld queries."
        return "The truth covers none of these queries."

    @property
    def _errors(self) -> str:
        return f"{self.wrong:,} of {counted(self.scored, 'label')} wrong"

    @property
    def _unscored(self) -> str:
        return f"; {self.withheld:,} withheld, not scored" if self.withheld else ""

    def __str__(self) -> str:
        return (
            f"{self._errors} ({self.right} right){self._unscored}" if self.scored else self.detail
        )


@dataclass(frozen=True)
class Ranking:
    """Indices of queries in order, and what they are ordered by."""

    order: Indices
    criterion: str


class Errors(NamedTuple):
    """How far one score lies from float64, for each query or source that has it."""

    symbol: str
    item: str
    each: Floats
    largest: float


def errors(result: ResultData, reference: ResultData) -> list[Errors]:
    found = []
    for symbol, item, secure, plain in (
        ("y", "query", result.y, reference.y),
        ("θ", "source", result.theta, reference.theta),
        ("δ", "query", result.delta, reference.delta),
        ("independence", "source", result.independence, reference.independence),
    ):
        if secure is not None and plain is not None:
            each = np.abs(secure - plain)
            if (known := each[np.isfinite(each)]).size:
                found.append(Errors(symbol, item, known, known.max()))
    return found


def score(result: ResultData, truth: Mapping[str, str]) -> Score:
    """Compare the labels with the truth, on the queries that it has and that are not withheld."""
    wrong = scored = withheld = 0
    rows = zip(result.queries, result.labels, result._is_shown.tolist(), strict=True)
    for query, label, is_shown in rows:
        if query not in truth:
            continue
        if is_shown:
            scored += 1
            wrong += label != truth[query]
        else:
            withheld += 1
    return Score(wrong, scored, withheld)


def label_counts(result: ResultData, limit: int) -> list[tuple[str, int]]:
    """Count at most `limit` labels, commonest first and the rarest pooled, then `unlabelled`."""
    if result.own_options:  # one query's option has nothing to do with another's
        return [(DECIDED, len(result.labels) - result.labels.count(None)), *unlabelled(result)]
    counts = Counter(dict.fromkeys(result.classes or (), 0))
    counts.update(label for label in result.labels if label is not None)
    rows = counts.most_common()
    if len(rows) > limit:
        rows, rare = rows[: limit - 1], rows[limit - 1 :]
        rows.append((f"({len(rare)} others)", sum(count for _, count in rare)))
    return rows + unlabelled(result)


def unlabelled(result: ResultData) -> list[tuple[str, int]]:
    """Count the undecided queries, and in a job with `min_answers` the withheld ones."""
    rows = [(UNDECIDED, result._undecided_count)]
    if result.withheld is not None:
        rows.append((WITHHELD, result._withheld_count))
    return rows


def withholding(result: ResultData) -> str:
    """Return a sentence on the withheld queries, which is empty if there are none."""
    if not result._withheld_count or result.min_answers is None:
        return ""
    queries = counted(result._withheld_count, "query", "queries")
    return f"{queries} withheld (fewer than {counted(result.min_answers, 'answer')})"


def unmatched(result: ResultData) -> str:
    """Return a sentence on how many secret queries got no label. It is empty in any other job."""
    if not result._has_secret_queries:
        return ""
    if result.release == "private":
        return "In a private job, an id that no source knows gets a label too, from noise alone."
    count = result.labels.count(None)
    sentence = f"{count:,} of {len(result.labels):,} secret queries got no label."
    if not count:
        return sentence
    return (
        f"{sentence} Too few sources know those ids, or their answers tie, or the sources write "
        "the ids differently."
    )


def sources_by_trust(result: ResultData) -> Indices:
    """Indices of the sources that have a trust, the most trusted first."""
    if result.trust is None:
        return np.empty(0, np.intp)
    order = np.argsort(-result.trust.round(SIGNIFICANT_DECIMALS), kind="stable")
    return order[~np.isnan(result.trust[order])]


def hardest_queries(result: ResultData) -> Ranking:
    """Rank the queries that are not withheld. Labels alone single out only the undecided."""
    if result.y is None:
        has_no_label = np.array([label is None for label in result.labels])
        return Ranking(np.flatnonzero(has_no_label & result._is_shown), "undecided")
    if not y_is_the_winners(result):
        middle = midpoint(result)
        decisiveness, criterion = np.abs(result.y - middle), f"y nearest {middle:g}"
    else:
        decisiveness, criterion = result.y, "lowest winning y"
    keys = [decisiveness]
    if result.delta is not None:
        keys, criterion = [decisiveness, -result.delta], "highest difficulty"
    order = np.lexsort(np.round(keys, SIGNIFICANT_DECIMALS))
    return Ranking(order[result._is_shown[order]], criterion)


def theta_is_error_rate(result: ResultData) -> bool:
    worst, best = find(result.algorithm).worst_and_best
    return best < worst


def midpoint(result: ResultData) -> float:
    """The y that favours neither yes nor no."""
    return 0.5 if result.release == "private" else find(result.algorithm).midpoint


def y_is_the_winners(result: ResultData) -> bool:
    """Whether y is the support for the label, and not a leaning to yes."""
    return result.classes is not None or result.release == "private"


def guarantee(result: ResultData) -> str:
    """Return a private release's promise with its conditions, and "" for any other release."""
    if result.epsilon is None or result.privacy_delta is None or result.protect is None:
        return ""
    promised = promise(result.epsilon, result.privacy_delta, result.protect)
    condition = _IF_ALL_ARE_HONEST if result.costs.rounds else _IF_THE_NOISE_STAYS_HERE
    return f"{promised} {LIMITS[result.protect]} {condition}"


def given(scores: Mapping[str, Floats | None]) -> dict[str, Floats]:
    """Those that the algorithm and the release give."""
    return {name: values for name, values in scores.items() if values is not None}


def figure(result: ResultData, value: float) -> str:
    """A score, to no more decimals than the release holds."""
    return f"{value:z.{2 if result.release == 'rounded' else 3}f}"


def sizes(result: ResultData) -> str:
    classes = [counted(len(result.classes), "class", "classes")] if result.classes else []
    if result.own_options:
        classes = ["own options"]
    if result._range:
        classes = [f"numbers {result._range}"]
    queries = counted(len(result.queries), "query", "queries")
    return ", ".join([queries, counted(len(result.sources), "source"), *classes])


def settings(result: ResultData) -> str:
    effort = (
        f"epsilon {result.epsilon:g}" if result.epsilon else counted(result.iterations, "iteration")
    )
    mode = ", checked" if result.checked else ""
    return f"{result.algorithm}, {effort}, {result.release} release{mode}"


def exclusions(result: ResultData) -> list[tuple[str, str, tuple[str, ...]]]:
    """Each way in which sources have no trust: its name, its meaning and those sources."""
    absence = "never submitted, or left out by a server" if result.checked else "never submitted"
    few = (
        f"fewer than {FEWEST_ANSWERS['rounded']} answers"
        if result.release == "rounded"
        else "no answers"
    )
    if result._range and result.trust is not None:
        few += " to queries with a y and another answer"
    elif result.withheld is not None and result.trust is not None:
        few += " outside withheld queries"
    return [
        ("absent", absence, result.absent),
        ("rejected", "invalid answers", result.rejected),
        ("unrated", few, result.unrated),
    ]


def left_out(result: ResultData, columns: int) -> list[tuple[str, str]]:
    """Each reason that sources have no trust, with as many of their ids as fit in `columns`."""
    return [
        (f"{counted(len(sources), 'source')} {name} ({meaning})", listing(sources, columns))
        for name, meaning, sources in exclusions(result)
        if sources
    ]


def cost_rows(costs: Costs) -> list[tuple[str, str]]:
    if not costs.rounds:
        return [("Time", f"{duration(costs.seconds)}, computed in float64 with no servers")]
    return [
        ("Time", duration(costs.seconds)),
        ("Between the servers", _traffic(costs.server_bytes, costs.rounds)),
        ("Of that, setup", _traffic(costs.setup_server_bytes, costs.setup_rounds)),
        ("From the dealer", size(costs.dealer_bytes)),
        ("Uploaded", size(costs.upload_bytes)),
    ]


def _traffic(byte_count: int, rounds: int) -> str:
    return f"{size(byte_count)} in {counted(rounds, 'round')}"
