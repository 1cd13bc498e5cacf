"""What a result of numbers says, worked out once for the summary, the report and `compare`."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from truthshare._model.number_range import Floats, NumberRange, spread_of
from truthshare._model.result import ResultData
from truthshare._output.text import counted
from truthshare_protocol.circuit.number_release import fewest_answers

_STEPS_TO_SHOW = 10**5
"""People are shown fewer digits than the output files hold."""


class Estimates:
    """The y of a job of numbers, beside a truth if there is one."""

    def __init__(
        self, result: ResultData, within: NumberRange, truth: Mapping[str, str] | None
    ) -> None:
        if result.y is None:
            raise TypeError("every release of numbers has y")
        self.range, self.y = within, result.y
        self.given = self.y[~np.isnan(self.y)]
        self.truth = true_values(result.queries, truth or {})
        self.errors = self.y - self.truth
        """NaN where there is no y, or no truth."""
        self.has_truth = truth is not None
        self._fewest = fewest_answers(result.release, result.min_answers)

    @staticmethod
    def of(result: ResultData, truth: Mapping[str, str] | None = None) -> "Estimates | None":
        """Return None unless the result is of numbers."""
        return Estimates(result, result._range, truth) if result._range else None

    def show(self, value: float) -> str:
        return self.range.spell(value, _STEPS_TO_SHOW)

    def spread(self) -> list[tuple[str, str]]:
        """Return the lowest, the middle and the highest y. There are none if no query has one."""
        return [(name, self.show(value)) for name, value in spread_of(self.given).items()]

    @property
    def missing(self) -> str:
        """A sentence on the queries that have no y, which is empty if there are none."""
        count = len(self.y) - len(self.given)
        cause = "no answer" if self._fewest == 1 else f"fewer than {self._fewest:,} answers"
        return f"No y for {counted(count, 'query', 'queries')} with {cause}" if count else ""

    @property
    def mean_error(self) -> float:
        return mean_size(self.errors)

    @property
    def scored(self) -> str:
        """Say which queries the mean error is over."""
        count = int(np.isfinite(self.errors).sum())
        left_out = int(np.isfinite(self.truth).sum()) - count
        over = f"over {counted(count, 'query', 'queries')}"
        return f"{over}; {left_out:,} with no y, not scored" if left_out else over

    def furthest(self, most: int) -> list[tuple[int, str, str, str]]:
        """Return the index, y, truth and error of the queries that are furthest from the truth."""
        order = np.argsort(-np.abs(self.errors), kind="stable")[:most].tolist()
        return [
            (at, self.show(self.y[at]), f"{self.truth[at]:.10g}", amount(self.errors[at]))
            for at in order
            if not math.isnan(self.errors[at])
        ]


def true_values(queries: Sequence[str], truth: Mapping[str, str]) -> Floats:
    """Return each query's true number, or NaN."""
    return np.array([float(truth.get(query, math.nan)) for query in queries])


def mean_size(differences: Floats) -> float:
    """Return the mean absolute value of those that are not NaN, or else NaN."""
    known = differences[~np.isnan(differences)]
    return float(np.abs(known).mean()) if known.size else math.nan


def amount(value: float) -> str:
    """Return an error to four digits or more. NaN is ""."""
    if math.isnan(value):
        return ""
    return f"{value:.0f}" if 1000 <= abs(value) < 1e15 else f"{value:z.4g}"
