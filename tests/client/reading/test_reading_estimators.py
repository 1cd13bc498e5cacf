"""From scikit-learn's classifiers to their answers on shares."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import (
    LinearRegression,
    LogisticRegression,
    RidgeClassifier,
    SGDClassifier,
)
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC, LinearSVC
from sklearn.tree import DecisionTreeClassifier

from model_simulation import secure_choices
from truthshare._reading import FileFormat, declare
from truthshare._reading.models import read_features, read_model, read_models
from truthshare_protocol.circuit.models import plain_choices
from truthshare_protocol.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
FORM, YES_NO = FileFormat(), declare(["yes", "no"])


def scaled(classifier=None, **options):
    return make_pipeline(StandardScaler(**options), classifier or LogisticRegression(max_iter=30))


def answers(features, fitted, form=FORM):
    """Each model's labels as text, once it is sure that shares and float64 agree."""
    table = read_features(features, FORM)
    models = list(read_models(dict(enumerate(fitted)), form, features=table.features).values())
    job = table.values, [model.coefficients for model in models]
    choices = secure_choices(*job)
    assert (choices == plain_choices(*job)).all()
    return np.array(["", *models[0].vocabulary.labels])[choices].tolist()


def predictions(features, fitted):
    return [model.predict(features).astype(str).tolist() for model in fitted]


def applicants(count=2000):
    """Incomes in millions, ratios under 1, traces, and times in seconds within one day."""
    z = np.random.default_rng(0).normal(size=(count, 5))
    values = z[:, :4] * [2e6, 0.1, 1e-7, 1e4] + [9e6, 0.4, 1e-6, 1.8e9]
    return pd.DataFrame(values, columns=["income", "ratio", "trace", "time"]), z.sum(axis=1)


@pytest.mark.parametrize("load", [datasets.load_breast_cancer, datasets.load_digits])
def test_the_answers_are_those_of_predict(load):
    x, y = load(return_X_y=True, as_frame=True)
    classifiers = [
        LogisticRegression(max_iter=30),
        RidgeClassifier(),
        LinearDiscriminantAnalysis(),
        scaled(),
        scaled(LinearSVC(max_iter=30)),
        scaled(with_mean=False),
        scaled(with_std=False),
        scaled(LogisticRegression(fit_intercept=False, max_iter=30)),
        make_pipeline("passthrough", scaled(RidgeClassifier(fit_intercept=False))),
        SGDClassifier(penalty="l1", max_iter=5, random_state=0),
    ]
    fitted = [each.fit(x[at::5], y[at::5]) for at, each in enumerate(classifiers)]
    fitted[-1].sparsify()
    assert answers(x[x.columns[::-1]], fitted) == predictions(x, fitted)


@pytest.mark.parametrize("cuts", [[0], [-2, -1, 0, 1, 2]], ids=["yes-no", "classes"])
def test_features_of_any_size_need_no_scaling(cuts):
    x, risk = applicants()
    x = x.drop(columns="trace")
    fitted = [scaled().fit(x[at::3], np.digitize(risk, cuts)[at::3]) for at in range(3)]
    assert answers(x, fitted) == predictions(x, fitted)


def test_with_times_in_milliseconds_only_scores_under_a_thousandth_are_in_doubt():
    x, risk = applicants(20_000)
    x = x.drop(columns="trace").assign(time=x["time"] * 1000)
    fitted = scaled().fit(x, risk > 0)
    table = read_features(x, FORM)
    assert "'ratio' is so small beside 'time'" in table.notes[0]
    model = read_model(fitted, FORM, features=table.features, vocabulary=YES_NO)
    (choices,) = secure_choices(table.values, [model.coefficients])
    assert ((choices == 1) == fitted.predict(x))[abs(fitted.decision_function(x)) > 1e-3].all()


def test_a_tiny_feature_counts_and_a_model_may_leave_features_out():
    x, risk = applicants()
    x, own = x.drop(columns="time"), x[["trace", "income"]]
    fitted = [scaled().fit(own, risk > 0)]
    assert answers(x, fitted) == predictions(own, fitted)


@pytest.mark.parametrize("labels", [(0, 1), (False, True), (-1.0, 1.0), ("no", "yes"), ("N", "Y")])
def test_the_labels_of_a_yes_no_job(labels):
    x, y = datasets.load_breast_cancer(return_X_y=True)
    fitted = scaled(SVC(kernel="linear")).fit(x, np.array(labels)[y])
    expected = np.where(fitted.predict(x) == labels[1], "yes", "no").tolist()
    assert answers(x, [fitted], FileFormat(classes=("no", "yes"))) == [expected]


@pytest.mark.parametrize("classes", [("good", "bad"), ("bad", "good"), ("c", "a", "b")])
def test_the_job_may_order_its_classes_otherwise(classes):
    x, y = datasets.load_wine(return_X_y=True)
    fitted = [scaled().fit(x, np.array(classes)[y % len(classes)])]
    assert answers(x, fitted, FileFormat(classes=classes)) == predictions(x, fitted)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("each", [LogisticRegression(), SVC(kernel="linear")])
def test_one_against_the_rest(each, classes):
    x, y = datasets.load_wine(return_X_y=True)
    fitted = [scaled(OneVsRestClassifier(each)).fit(x, y % classes)]
    assert answers(x, fitted) == predictions(x, fitted)


def test_a_source_abstains_below_its_confidence():
    x, y = datasets.load_breast_cancer(return_X_y=True, as_frame=True)
    fitted = scaled().fit(x, y)
    model = read_model(fitted, FORM, features=list(x), vocabulary=YES_NO, min_confidence=0.9)
    no, yes = (fitted.predict_proba(x) > 0.9).T
    assert 10 < sum(~yes & ~no) < 200
    assert (secure_choices(x.to_numpy(), [model.coefficients]) == yes + 2 * no).all()


def test_a_model_with_no_names_must_have_all_the_features():
    fitted = LogisticRegression().fit([[0, 1], [1, 0]], [0, 1])
    (note,) = read_model(fitted, FORM, features=["a", "b"], vocabulary=YES_NO).notes
    assert "in order" in note
    with pytest.raises(InputError, match="2 features with no names, and the job has 3"):
        read_model(fitted, FORM, features=["a", "b", "c"], vocabulary=YES_NO)


@pytest.mark.parametrize(
    ("fit", "reason"),
    [
        (SVC(kernel="linear").fit, "pairs of classes"),
        (SVC().fit, "not linear"),
        (DecisionTreeClassifier().fit, "not linear"),
        (LinearRegression().fit, "no classifier"),
        (OneVsOneClassifier(RidgeClassifier()).fit, "wraps other estimators"),
        (lambda x, y: FixedThresholdClassifier(RidgeClassifier()).fit(x, y > 0), "the threshold"),
        (
            lambda x, y: make_pipeline(
                StandardScaler().fit(x.iloc[:, :3]), RidgeClassifier().fit(x, y)
            ),
            "scaler was fitted on 3 features, and the next step on 4",
        ),
        (lambda x, y: scaled(), "not fitted"),
        (lambda x, y: {"a": 1}, "no classifier"),
        (lambda x, y: RidgeClassifier().fit(x, np.eye(3)[y]), "the one class"),
        (make_pipeline(MinMaxScaler(), RidgeClassifier()).fit, "not this MinMaxScaler"),
        (GridSearchCV(RidgeClassifier(), {"alpha": [1]}, cv=2).fit, "best_estimator_"),
        (lambda x, y: scaled().fit(x, y + 1), "has the classes '1', '2' and '3'"),
        (lambda x, y: scaled().fit(x.add_prefix("my "), y), "'my sepal length .* not in the job"),
    ],
)
def test_what_cannot_be_applied_is_refused_with_the_reason(fit, reason):
    x, y = datasets.load_iris(return_X_y=True, as_frame=True)
    with pytest.raises(InputError, match=reason):
        read_model(fit(x, y), FORM, features=list(x), vocabulary=declare([0, 1, 2]))


def test_scikit_learn_is_not_imported():
    program = "import sys, truthshare._reading.models; sys.exit('sklearn' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
