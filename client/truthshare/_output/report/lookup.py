"""The tables of all queries and all sources, as the data that lookup.js searches and sorts."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Literal, NotRequired, TypedDict

from truthshare._model.result import ResultData
from truthshare._output import findings
from truthshare._output.estimates import Estimates, amount
from truthshare._output.report.colours import UNLABELLED_STYLES, styles
from truthshare._output.text import printable

MAX_ROWS = 100_000


class Column(TypedDict):
    heading: str
    kind: Literal["text", "number"]
    cells: list[str]
    styles: NotRequired[list[tuple[str, str]]]
    """The style of the dot that goes before a cell's text."""


def query_columns(result: ResultData) -> list[Column]:
    rows = zip(result.labels[:MAX_ROWS], result._is_shown[:MAX_ROWS].tolist(), strict=True)
    names = ((each or findings.UNDECIDED) if shown else findings.WITHHELD for each, shown in rows)
    label = _text("label", names)
    dots = {name: UNLABELLED_STYLES[name] for name, _ in findings.unlabelled(result)}
    dots |= styles(result)
    label["styles"] = [(printable(name), style) for name, style in dots.items()]
    scores = _scores(result, {"y": result.y, "δ": result.delta})
    return [_text("query", result.queries[:MAX_ROWS]), label, *scores]


def estimate_columns(result: ResultData, estimates: Estimates) -> list[Column]:
    def numbers(heading: str, values: findings.Floats, spell: Callable[[float], str]) -> Column:
        cells = ["" if math.isnan(each) else spell(each) for each in values[:MAX_ROWS].tolist()]
        return Column(heading=heading, kind="number", cells=cells)

    y = numbers("y", estimates.y, estimates.show)
    status = _text("status", ("estimated" if cell else "too few answers" for cell in y["cells"]))
    columns = [_text("query", result.queries[:MAX_ROWS]), status, y]
    if estimates.has_truth:
        columns.append(numbers("truth", estimates.truth, "{:.10g}".format))
        columns.append(numbers("error", estimates.errors, amount))
    return columns


def source_columns(result: ResultData) -> list[Column]:
    sources = result.sources[:MAX_ROWS]
    scores = {"trust": result.trust, "independence": result.independence, "θ": result.theta}
    status = {source: word for word, _, group in findings.exclusions(result) for source in group}
    return [
        _text("source", sources),
        _text("status", (status.get(source, "counted") for source in sources)),
        *_scores(result, scores),
    ]


def _text(heading: str, cells: Iterable[str]) -> Column:
    return Column(heading=heading, kind="text", cells=list(map(printable, cells)))


def _scores(result: ResultData, scores: Mapping[str, findings.Floats | None]) -> list[Column]:
    def cell(value: float) -> str:
        return "" if math.isnan(value) else findings.figure(result, value)

    return [
        Column(heading=heading, kind="number", cells=list(map(cell, values[:MAX_ROWS].tolist())))
        for heading, values in findings.given(scores).items()
    ]
