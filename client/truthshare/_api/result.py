"""A result as users hold it."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from truthshare._model.result import ResultData
from truthshare._model.table import TypedIds, Vocabulary
from truthshare._output import findings
from truthshare._output.estimates import Estimates
from truthshare._output.tables import write_tables
from truthshare._output.text import shorten
from truthshare._reading import FileFormat, or_default, read_truth

if TYPE_CHECKING:
    from collections.abc import Mapping

    from pandas import DataFrame, Series

Truth: TypeAlias = "str | os.PathLike[str] | Mapping[Any, Any] | Series[Any] | DataFrame"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(ResultData):
    """Labels and scores, in input order. What the algorithm or the release lacks is None.

    The fields spell ids and labels as text. The frames have them in the types that were given.
    """

    _vocabulary: Vocabulary | None = None
    _typed_ids: TypedIds | None = None
    _truth_format: FileFormat | None = None
    """How to read a truth, unless the caller says. `run` puts its own `recode` here."""

    def __repr__(self) -> str:
        if self._range:
            return f"<Result of {findings.settings(self)}; {findings.sizes(self)}>"
        counts = findings.label_counts(self, 6)
        found = ", ".join(f"{shorten(label, 20)}: {count:,}" for label, count in counts if count)
        return f"<Result of {findings.settings(self)}; {findings.sizes(self)}; {found}>"

    def queries_frame(self) -> "DataFrame":
        """Return `label`, `y` and `delta` by query, and with `min_answers` also `withheld`.

        A label is None where it is undecided or withheld.
        """
        import pandas

        given = self._as_given()
        original = dict(zip(self._spellings().labels, given.labels, strict=True))
        index = pandas.Index(list(given.queries), name="query", tupleize_cols=False)
        labels = pandas.Series([original.get(label or "") for label in self.labels], index, object)
        columns = {"label": labels if None in self.labels else labels.infer_objects()}
        scores = _or_nan(y=self.y, delta=self.delta, **self._added_per("query"))
        if self.withheld is not None:
            scores["withheld"] = self.withheld
        return pandas.DataFrame(columns | scores, index)

    def sources_frame(self) -> "DataFrame":
        """Return `theta` and `trust` by source, and under `copy-aware` also `independence`."""
        import pandas

        index = pandas.Index(list(self._as_given().sources), name="source", tupleize_cols=False)
        scores = _or_nan(theta=self.theta, trust=self.trust, **self._added_per("source"))
        return pandas.DataFrame(scores, index)

    def score(self, truth: Truth, *, file_format: FileFormat | None = None) -> float:
        """Return the share of right labels, among the queries that `truth` has.

        Undecided counts as wrong. Withheld queries are left out, and if none remain it is NaN.
        The truth is recoded as the answers of `run` were, or else as `file_format` says.

        For numbers it is the mean absolute error of the queries that have a y, so lower is better.
        """
        true_labels = self._read(truth, file_format)
        if estimates := Estimates.of(self, true_labels):
            return estimates.mean_error
        marks = findings.score(self, true_labels)
        return (marks.scored - marks.wrong) / marks.scored if marks.scored else math.nan

    def save(self, directory: str | os.PathLike[str]) -> None:
        """Write the files of `--out`."""
        write_tables(self, Path(directory))

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        truth: "Truth | None" = None,
        file_format: FileFormat | None = None,
    ) -> None:
        """Write the page of `--report`. The truth is read as for `score`."""
        from truthshare._output.report import write_report

        true_labels = None if truth is None else self._read(truth, file_format)
        write_report(self, Path(path), truth=true_labels)

    def _read(self, truth: Truth, file_format: FileFormat | None) -> dict[str, str]:
        form = or_default(file_format or self._truth_format)
        return read_truth(truth, form, queries=self.queries, vocabulary=self._spellings())

    def _spellings(self) -> Vocabulary:
        return self._vocabulary or Vocabulary(tuple(filter(None, set(self.labels))), yes_no=False)

    def _as_given(self) -> TypedIds:
        return self._typed_ids or TypedIds(self.queries, self.sources, self._spellings().labels)


def for_users(found: ResultData, vocabulary: Vocabulary, typed_ids: TypedIds | None) -> Result:
    return Result(**vars(found), _vocabulary=vocabulary, _typed_ids=typed_ids)


def _or_nan(**scores: findings.Floats | None) -> dict[str, Any]:
    return {name: np.nan if values is None else values for name, values in scores.items()}
