"""A fitted scikit-learn classifier, known by its attributes: scikit-learn is never imported."""

import math
import warnings
from typing import Any

import numpy as np

from truthshare._reading.models.unmatched import UnmatchedModel
from truthshare._reading.origin import Origin
from truthshare._reading.spelling import cell_text, clean
from truthshare_protocol.ring import linear
from truthshare_protocol.ring.linear import Floats

_PROBES = 200
_USE_LINEAR = "give a fitted linear classifier, such as LogisticRegression or LinearSVC"


def read_estimator(estimator: Any, name: str) -> UnmatchedModel:
    """A linear classifier, alone or behind StandardScalers in a Pipeline."""
    origin = Origin(name)
    *scalers, classifier = steps = _steps(estimator) or [estimator]
    table = _table(origin, classifier)
    for scaler in reversed(scalers):
        table = _unscaled(origin, table, scaler)
    if not np.abs(table).max() <= linear.LARGEST_WEIGHT:
        raise origin.error(
            f"a weight is missing or beyond ±{linear.LARGEST_WEIGHT:g}; fit it again"
        )
    names = getattr(steps[0], "feature_names_in_", None)
    features = None if names is None else [clean(name) for name in names]
    if features and len(set(features)) < len(features):
        raise origin.error("two features have the same name; rename one, and fit it again")
    return UnmatchedModel(
        origin=origin,
        features=features,
        classes=[clean(cell_text(label)) for label in classifier.classes_],
        table=table,
        feature_error=lambda _, problem: origin.error(problem),
    )


def _steps(estimator: Any) -> list[Any]:
    if estimator is None or isinstance(estimator, str):  # a step that is "passthrough"
        return []
    if not hasattr(estimator, "named_steps"):
        return [estimator]
    return [inner for _, step in estimator.steps for inner in _steps(step)]


def _table(origin: Origin, classifier: Any) -> Floats:
    """[feature, class], and then the intercepts."""
    kind = type(classifier).__name__
    if not hasattr(classifier, "classes_"):
        raise origin.error(f"this {kind} is not fitted, or is no classifier; {_USE_LINEAR}")
    if hasattr(classifier, "best_estimator_"):
        raise origin.error(f"this {kind} is a search; give its `best_estimator_`")
    is_one_vs_rest = kind == "OneVsRestClassifier"
    parts = classifier.estimators_ if is_one_vs_rest else [classifier]
    if not all(hasattr(part, "coef_") and hasattr(part, "intercept_") for part in parts):
        raise origin.error(_why_no_weights(classifier))
    classes = np.asarray(classifier.classes_)
    if len(classes) > 2 and hasattr(classifier, "support_vectors_"):
        raise origin.error(
            f"this {kind} votes between pairs of classes, and has no score for each; {_USE_LINEAR}"
        )
    table = np.hstack([_own_table(part) for part in parts])
    if table.shape[1] == 1:  # the score of the second class against the first
        table = np.hstack([np.zeros_like(table), table])
    if table.shape[1] != len(classes) or not _predicts_by(table, classifier):
        raise origin.error(
            f"this {kind} does not predict the one class with the highest score; {_USE_LINEAR}"
        )
    return table


def _own_table(classifier: Any) -> Floats:
    weights = np.atleast_2d(_dense(classifier.coef_))
    return np.vstack([weights.T, np.zeros(len(weights)) + _dense(classifier.intercept_)])


def _why_no_weights(classifier: Any) -> str:
    kind = type(classifier).__name__
    if kind in ("FixedThresholdClassifier", "TunedThresholdClassifierCV"):
        return (
            f"the threshold of this {kind} is not read; give its `estimator_`, after taking"
            " the threshold's score off the `intercept_`"
        )
    if hasattr(classifier, "estimator") or hasattr(classifier, "estimators_"):
        return f"this {kind} wraps other estimators, and has no `coef_` of its own; {_USE_LINEAR}"
    return f"this {kind} has no `coef_`, so it is not linear; {_USE_LINEAR}"


def _dense(array: Any) -> Floats:
    return np.asarray(array.toarray() if hasattr(array, "toarray") else array, np.float64)


def _predicts_by(table: Floats, classifier: Any) -> bool:
    """A classifier may have weights and still decide otherwise: on several labels, for one."""
    points = np.random.default_rng(0).normal(size=(_PROBES, len(table) - 1))
    with warnings.catch_warnings(action="ignore"):  # that the points have no feature names
        predicted = classifier.predict(points)
        best = (points @ table[:-1] + table[-1]).argmax(axis=1)
    return np.array_equal(predicted, np.asarray(classifier.classes_)[best])


def _unscaled(origin: Origin, table: Floats, scaler: Any) -> Floats:
    """The table that gives the same scores for the features before they are scaled."""
    if not all(hasattr(scaler, name) for name in ("with_mean", "with_std", "mean_", "scale_")):
        raise origin.error(
            f"only a fitted StandardScaler may come before the classifier, not this"
            f" {type(scaler).__name__}; fit it on the job's features as they are"
        )
    weights, intercepts = table[:-1], table[-1]
    if (width := getattr(scaler, "n_features_in_", len(weights))) != len(weights):
        raise origin.error(
            f"its scaler was fitted on {width:,} features, and the next step on {len(weights):,};"
            " fit the whole pipeline again"
        )
    if scaler.with_std:
        weights = weights / _dense(scaler.scale_)[:, None]
    if scaler.with_mean and np.isfinite(weights).all():
        intercepts = intercepts - [math.fsum(each * _dense(scaler.mean_)) for each in weights.T]
    return np.vstack([weights, intercepts])
