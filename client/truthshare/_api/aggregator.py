"""crowd-kit's interface."""

import dataclasses
import os
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from truthshare._api.method import (
    DAWID_SKENE,
    EXACT,
    ITERATIONS,
    Default,
    Option,
    method_of,
    value_of,
)
from truthshare._api.result import Result
from truthshare._api.run import access_for, run_job
from truthshare._kinds import CellInputs
from truthshare._model.table import AnswerList, AnswerTable, TypedIds, Vocabulary
from truthshare._reading import declare
from truthshare_protocol import algorithms
from truthshare_protocol.arithmetic.plain import Floats
from truthshare_protocol.circuit.release import MARGIN
from truthshare_protocol.errors import InputError
from truthshare_protocol.limits import check_size
from truthshare_protocol.privacy import Unit
from truthshare_protocol.shape import Method, Release

if TYPE_CHECKING:
    from collections.abc import Sequence

    import pandas

_COLUMNS = ["task", "worker", "label"]


class Aggregator:
    """Stands in for an aggregator of crowd-kit, such as `DawidSkene(n_iter=10)`.

        >>> labels = Aggregator("dawid-skene", n_iter=10).fit_predict(frame)

    After `fit`, `labels_` is a series by task, `skills_` is each worker's trust in [0, 1], and
    `result_` is the whole `Result`. An undecided task has the label None, unless `break_ties`.
    Ids and labels keep their types. As in crowd-kit every row is an answer, so 0 is a label.
    """

    labels_: "pandas.Series[Any]"
    skills_: "pandas.Series[float]"
    probas_: "pandas.DataFrame | None"
    """Tasks × labels. Only `copy-aware`, `dawid-skene` and `majority` give it, under `exact`."""
    result_: Result

    def __init__(
        self,
        algorithm: Option[str] = DAWID_SKENE,
        *,
        n_iter: Option[int] = ITERATIONS,
        tol: float | None = None,
        release: Option[Release] = EXACT,
        epsilon: float | None = None,
        protect: Unit | None = None,
        privacy_delta: float | None = None,
        break_ties: bool = False,
        checked: bool = False,
        sparse: bool | None = None,
        plain: bool = False,
        config: str | os.PathLike[str] | None = None,
        proxy: str | None = None,
    ) -> None:
        self._n_iter = n_iter
        self.tol = tol
        self._settings: dict[str, Any] = {
            "algorithm": algorithm,
            "release": release,
            "epsilon": epsilon,
            "protect": protect,
            "privacy_delta": privacy_delta,
        }
        if checked:
            self._settings["checked"] = True
        self._break_ties, self._plain, self._config = break_ties, plain, config
        self._sparse = sparse
        self._method()  # bad settings are refused at once
        self._access = access_for(config, proxy, plain=plain)

    @property
    def n_iter(self) -> int:
        """The number of iterations. As in crowd-kit, it can be set between two fits."""
        return value_of(self._n_iter)

    @n_iter.setter
    def n_iter(self, iterations: int) -> None:
        self._n_iter = iterations

    def __repr__(self) -> str:
        shown = self._settings | {"n_iter": self._n_iter, "tol": self.tol, "config": self._config}
        shown |= {
            "break_ties": self._break_ties or None,
            "plain": self._plain or None,
            "sparse": self._sparse,
        }
        if shown["epsilon"] is None:
            shown["algorithm"] = value_of(shown["algorithm"])
        chosen = {k: v for k, v in shown.items() if v is not None and not isinstance(v, Default)}
        return f"Aggregator({', '.join(f'{name}={value!r}' for name, value in chosen.items())})"

    def fit(self, data: "pandas.DataFrame") -> Self:
        import pandas

        table, typed_ids = _read(data)
        method = self._method()
        self.result_ = run_job(
            CellInputs(table), method, self._access, sparse=self._sparse, plain=self._plain
        )
        chances = _chances(self.result_) if method.every_class else None
        filled = _without_ties(self.result_, table, chances) if self._break_ties else self.result_
        labels = filled.queries_frame()["label"]
        if None not in filled.labels:
            labels = labels.astype(data["label"].dtype)
        tasks = pandas.Index(typed_ids.queries, name="task")
        self.labels_ = labels.rename("agg_label").set_axis(tasks)
        skills = self.result_.sources_frame()["trust"].rename("skill")
        self.skills_ = skills.set_axis(pandas.Index(typed_ids.sources, name="worker"))
        self.probas_ = None
        if chances is not None:
            columns = pandas.Index(typed_ids.labels, name="label")
            self.probas_ = pandas.DataFrame(chances, tasks, columns).reindex(
                columns=pandas.Index(data["label"].unique(), name="label")
            )
        return self

    def fit_predict(self, data: "pandas.DataFrame") -> "pandas.Series[Any]":
        return self.fit(data).labels_

    def fit_predict_proba(self, data: "pandas.DataFrame") -> "pandas.DataFrame":
        if not self._method().every_class or (probas := self.fit(data).probas_) is None:
            raise InputError(
                "Only copy-aware, dawid-skene and majority give probabilities, and only under "
                "`exact`."
            )
        return probas

    def _method(self) -> Method:
        method = method_of(iterations=self._n_iter, tolerance=self.tol, **self._settings)
        if method.release != "exact":
            return method
        gives_chances = algorithms.find(method.algorithm).y_of_no_chance is not None
        return dataclasses.replace(method, every_class=gives_chances)


def _chances(result: Result) -> Floats:
    """Return each label's probability, indexed [query, label]."""
    low = algorithms.find(result.algorithm).y_of_no_chance
    assert result.y is not None and low is not None
    y = result._y_by_class
    if y is None:
        y = np.stack([result.y, low + 1 - result.y], axis=1)
    chances: Floats = np.clip((y - low) / (1 - low), 0, 1)
    return chances


def _without_ties(result: Result, table: AnswerTable, chances: Floats | None) -> Result:
    """Of a task's likeliest labels, or else its most voted, the commonest in the whole frame."""
    counts = table.votes().T
    support = counts if chances is None else chances
    leads = support >= support.max(axis=1, keepdims=True) - 2 * MARGIN
    best = [table.vocabulary.labels[k] for k in (leads * (1 + counts.sum(axis=0))).argmax(axis=1)]
    labels = [label or other for label, other in zip(result.labels, best, strict=True)]
    return dataclasses.replace(result, labels=[*labels])


def _read(data: "pandas.DataFrame") -> tuple[AnswerTable, TypedIds]:
    import pandas

    if not isinstance(data, pandas.DataFrame) or not set(_COLUMNS) <= set(data.columns):
        raise InputError("The data must be a frame with the columns task, worker and label.")
    rows = data[_COLUMNS].drop_duplicates()
    for bad, problem in (
        (rows.isna().any(axis=1), "lacks its task, worker or label"),
        (rows.duplicated(["task", "worker"]), "contradicts an earlier one of the same worker"),
    ):
        if bad.any():
            raise InputError(f"The frame's row {bad.idxmax()!r} {problem}. Drop it first.")
    if rows.empty:
        raise InputError("The frame has no answers.")
    (task, tasks), (worker, workers), (label, labels) = (rows[c].factorize() for c in _COLUMNS)
    check_size(len(tasks), len(workers), len(labels), sparse=True)
    vocabulary, order = _vocabulary([str(each) for each in labels])
    answers = AnswerList(worker, task, np.array([k + 1 for k in order], np.int8)[label])

    given = dict(zip(order, labels, strict=True))
    in_order = tuple(given.get(k, text) for k, text in enumerate(vocabulary.labels))
    typed_ids = TypedIds(cast("Sequence[Any]", tasks), cast("Sequence[Any]", workers), in_order)
    queries, sources = [*map(str, tasks)], [*map(str, workers)]
    return AnswerTable(queries, sources, vocabulary, answers, typed_ids=typed_ids), typed_ids


def _vocabulary(texts: list[str]) -> tuple[Vocabulary, list[int]]:
    """A yes/no pair or classes, and the place of each text in it."""
    if len(texts) == 1:
        return Vocabulary((texts[0], f"not {texts[0]}"), yes_no=True), [0]
    try:
        declared = declare(texts)
        return declared, [declared.labels.index(text) for text in texts]
    except ValueError:
        # Labels that a file could not tell apart, such as "a" and "A", are distinct in a frame.
        return Vocabulary(tuple(map(str, range(len(texts)))), yes_no=False), [*range(len(texts))]
