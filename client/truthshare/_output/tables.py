"""The files of an output directory, for spreadsheets and programs alike."""

import json
import re
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from truthshare._model.result import ResultData
from truthshare._model.spreadsheets import defused
from truthshare._output.atomic import write_together
from truthshare._output.earlier import keep_tables, result_id

FILES = _QUERIES, _SOURCES, _RUN = "queries.csv", "sources.csv", "run.json"

# Some spreadsheets split at semicolons and tabs too.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def write_tables(result: ResultData, directory: Path) -> None:
    decimals = 2 if result.release == "rounded" else 10
    queries, sources = len(result.queries), len(result.sources)
    label_cells = {label: csv_cell(label or "") for label in set(result.labels)}
    new_id, files = result_id(result), [directory / name for name in FILES]
    run = {
        "job_id": result.job_id,
        "result_id": new_id,
        "title": result.title,
        "date": result.date and result.date.isoformat(timespec="seconds"),
        "algorithm": result.algorithm,
        "iterations": result.iterations,
        "queries": queries,
        "sources": sources,
        "release": result.release,
        "epsilon": result.epsilon,
        "privacy_delta": result.privacy_delta,
        "protect": result.protect,
        "min_answers": result.min_answers,
        "checked": result.checked,
        **_range_fields(result),
        **asdict(result.costs),
        "blocks": result.blocks,
        "absent": result.absent,
        "rejected": result.rejected,
        "unrated": result.unrated,
    }
    write_together(
        {
            directory / _QUERIES: csv_table(
                query=map(csv_cell, result.queries),
                label=(label_cells[label] for label in result.labels),
                y=_y_cells(result, decimals),
                delta=_numbers(result.delta, queries, decimals),
                **_added_columns(result, "query", decimals),
            ),
            directory / _SOURCES: csv_table(
                source=map(csv_cell, result.sources),
                theta=_numbers(result.theta, sources, decimals),
                trust=_numbers(result.trust, sources, decimals),
                **_added_columns(result, "source", decimals),
            ),
            directory / _RUN: json.dumps(run, indent=2) + "\n",
        },
        before_replacing=lambda: keep_tables(files, directory / _RUN, new_id),
    )


def _range_fields(result: ResultData) -> dict[str, object]:
    within = result._range
    return {"range": [within.low, within.high], "log_scale": within.log_scale} if within else {}


def _y_cells(result: ResultData, decimals: int) -> Iterable[str]:
    if result._range and result.y is not None:
        return map(result._range.spell, result.y.tolist())
    return _numbers(result.y, len(result.queries), decimals)


def _added_columns(result: ResultData, item: str, decimals: int) -> dict[str, Iterable[str]]:
    """Return the cells of the columns that only some jobs have, for a query or for a source."""
    scores = result._added_per(item)
    columns = {name: _numbers(values, len(values), decimals) for name, values in scores.items()}
    if item == "query" and result.withheld is not None:
        columns["withheld"] = ("true" if each else "false" for each in result.withheld.tolist())
    return columns


def csv_table(**columns: Iterable[str]) -> str:
    """Join columns of finished cells into a file's text, under their names."""
    rows = map(",".join, zip(*columns.values(), strict=True))
    text = "\n".join([",".join(columns), *rows, ""])
    # Excel needs the byte-order mark to read UTF-8, but it trips up simple parsers.
    return text if text.isascii() else "\ufeff" + text


def csv_cell(text: str) -> str:
    """Return a user's text as a cell that no spreadsheet runs as a formula."""
    cell = defused(text)
    if _NEEDS_QUOTES.search(cell):
        return '"' + cell.replace('"', '""') + '"'
    return cell


def _numbers(values: NDArray[np.float64] | None, count: int, decimals: int) -> Iterable[str]:
    if values is None:
        return [""] * count
    cells = map(f"{{:z.{decimals}f}}".format, values.tolist())
    return ("" if cell == "nan" else cell for cell in cells)
