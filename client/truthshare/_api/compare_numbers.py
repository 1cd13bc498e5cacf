"""The algorithms on numbers, beside the plain mean and median."""

import warnings
from collections.abc import Mapping

import numpy as np

from truthshare._api.inputs import in_float64
from truthshare._api.method import Option, method_of
from truthshare._model.number_range import Floats, NumberRange
from truthshare._model.table import AnswerTable
from truthshare._output.estimates import amount, mean_size, true_values
from truthshare._output.grid import grid
from truthshare._output.text import counted
from truthshare_protocol import algorithms


def estimates_by_method(
    table: AnswerTable, within: NumberRange, iterations: Option[int], tolerance: float | None
) -> dict[str, Floats]:
    """Return each method's y. The plain ones see the same clipped answers as the algorithms."""
    found = {}
    for name in algorithms.taking("numbers"):
        y = in_float64(table, method_of(name, iterations, tolerance, of_numbers=True)).y
        found[name] = np.asarray(y)
    answers = within.from_codes(table.choices)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of silent queries
        found["plain mean"] = np.nanmean(answers, axis=0)
        if within.log_scale:
            found["geometric mean"] = np.exp(np.nanmean(np.log(answers), axis=0))
        found["plain median"] = np.nanmedian(answers, axis=0)
    return found


def against_each_other(estimates: Mapping[str, Floats]) -> str:
    rows = [
        (name, *(amount(mean_size(y - other)) for other in estimates.values()))
        for name, y in estimates.items()
    ]
    lines = grid([("", *estimates), *rows], "<" + ">" * len(estimates))
    title = "Mean absolute difference between the methods. Give --truth to score them."
    return "\n".join([title, *lines])


def against_the_truth(
    table: AnswerTable, estimates: Mapping[str, Floats], truth: Mapping[str, str]
) -> tuple[dict[str, float], str]:
    """Return each method's mean absolute error, the best first, and a table of them."""
    wanted = true_values(table.queries, truth)
    is_scored = ~np.isnan(wanted - estimates["plain mean"])
    if not is_scored.any():
        return {}, "The truth covers no query that has an answer."
    sizes = {name: np.abs(y - wanted)[is_scored] for name, y in estimates.items()}
    errors = dict(sorted(((name, mean_size(x)) for name, x in sizes.items()), key=lambda e: e[1]))
    rows = [
        (name, amount(error), amount(float(np.median(sizes[name]))), amount(sizes[name].max()))
        for name, error in errors.items()
    ]
    lines = grid([("Absolute error", "mean", "median", "largest"), *rows], "<>>>")
    scored = counted(int(is_scored.sum()), "query", "queries")
    return errors, "\n".join([*lines, "", f"Scored on {scored} with an answer and a truth."])
