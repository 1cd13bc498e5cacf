"""A result in one screen of a terminal. Its own words are ASCII, for any console."""

import textwrap
from collections.abc import Mapping
from functools import partial

from truthshare._model.result import ResultData
from truthshare._output import findings
from truthshare._output.estimates import Estimates, amount
from truthshare._output.grid import grid
from truthshare._output.text import percent, printable, shorten

__all__ = ["printable", "summary"]

_ROWS = 5
_LABELS = 8
_INDENT = "  "
_table = partial(grid, indent=_INDENT)


def summary(result: ResultData, truth: Mapping[str, str] | None = None) -> str:
    """At most 80 columns wide, with no final newline. Warnings are the caller's to show."""
    estimates = Estimates.of(result, truth)
    paragraphs = [
        [printable(findings.settings(result)), *textwrap.wrap(findings.sizes(result), 80)],
        textwrap.wrap(findings.guarantee(result), 80),
        *(_of_numbers(estimates) if estimates else _of_labels(result, truth)),
        _sources(result),
        _least_independent(result),
        *([f"{reason}:", _INDENT + ids] for reason, ids in findings.left_out(result, 76)),
        _furthest(result, estimates) if estimates else _hardest(result),
        ["Cost", *_table(findings.cost_rows(result.costs), "<<")],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _of_labels(result: ResultData, truth: Mapping[str, str] | None) -> list[list[str]]:
    return [
        _labels(result),
        textwrap.wrap(findings.withholding(result), 80),
        textwrap.wrap(findings.unmatched(result), 80),
        [] if truth is None else [str(findings.score(result, truth))],
    ]


def _of_numbers(estimates: Estimates) -> list[list[str]]:
    spread = estimates.spread()
    score = f"Mean absolute error {amount(estimates.mean_error) or 'unknown'}, {estimates.scored}"
    return [
        ["Estimates (y)", *_table(spread, "<>")] if spread else [],
        textwrap.wrap(estimates.missing, 80),
        textwrap.wrap(score, 80) if estimates.has_truth else [],
    ]


def _furthest(result: ResultData, estimates: Estimates) -> list[str]:
    rows = [(shorten(result.queries[at], 30), *cells) for at, *cells in estimates.furthest(_ROWS)]
    table = _table([("query", "y", "truth", "error"), *rows], "<>>>")
    return ["Furthest from the truth", *table] if rows else []


def _labels(result: ResultData) -> list[str]:
    rows = [
        (shorten(label, 40), f"{count:,}", percent(count, len(result.labels)))
        for label, count in findings.label_counts(result, _LABELS)
    ]
    return ["Labels", *_table(rows, "<>>")]


def _sources(result: ResultData) -> list[str]:
    order, trust = findings.sources_by_trust(result), result.trust
    if trust is None or not order.size:
        return []

    def cells(index: int, indent: str = "") -> tuple[str, str]:
        return indent + shorten(result.sources[index], 28), findings.figure(result, trust[index])

    if order.size < 2 * _ROWS:
        return ["Sources, most trusted first", *_table(map(cells, order), "<>")]
    rows = [(*cells(order[rank]), *cells(order[-1 - rank], _INDENT)) for rank in range(_ROWS)]
    header = ("most trusted", "trust", _INDENT + "least trusted", "trust")
    return ["Sources", *_table([header, *rows], "<><>")]


def _least_independent(result: ResultData) -> list[str]:
    order, independence = findings.sources_by_trust(result), result.independence
    if independence is None or result.trust is None or not order.size:
        return []
    keys = independence[order].round(findings.SIGNIFICANT_DECIMALS)
    rows = [
        (
            shorten(result.sources[index], 28),
            findings.figure(result, result.trust[index]),
            findings.figure(result, independence[index]),
        )
        for index in order[keys.argsort(kind="stable")][:_ROWS]
    ]
    table = _table([("source", "trust", "independence"), *rows], "<>>")
    return ["Least independent (three exact copies get about 0.33 each)", *table]


def _hardest(result: ResultData) -> list[str]:
    ranking = findings.hardest_queries(result)
    if not ranking.order.size:
        return []
    given = findings.given({"y": result.y, "difficulty": result.delta})
    rows = [
        (
            shorten(result.queries[index], 36),
            shorten(result.labels[index] or findings.UNDECIDED, 18),
            *(findings.figure(result, values[index]) for values in given.values()),
        )
        for index in ranking.order[:_ROWS]
    ]
    table = _table([("query", "label", *given), *rows], "<<" + ">" * len(given))
    return [f"Hardest queries ({ranking.criterion})", *table]
