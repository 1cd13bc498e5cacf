"""With `min_answers`, no word of a query with fewer answers reaches the analyst."""

from dataclasses import replace

import numpy as np
import pytest

import reference
from block_jobs import run_in_blocks
from datasets import crowd
from model_simulation import run_models
from simulation import method, run_job
from sparse_jobs import listed, run_keys, run_list
from truthshare_protocol.circuit.models import plain_choices
from truthshare_protocol.ring import lists, sharing
from truthshare_protocol.ring.linear import Coefficients
from watching import Watched, flat, looks_random, outline

K = 3
KINDS = {
    "dense": run_job,
    "sparse": lambda how, choices, classes: run_list(how, *listed(choices, classes)),
    "blocks": lambda how, choices, classes: run_in_blocks(how, choices, classes, count=2),
}


def with_k(how, k=K):
    return replace(how, min_answers=k)


def staircase(classes):
    """Query j has j answers, until all six sources answer."""
    choices = crowd(0, 18, 6, classes, density=1)
    for query in range(6):
        choices[query:, query] = 0
    return choices


def assert_only_the_few_are_blank(run, without_k, choices, names=("label", "y", "delta")):
    few = (choices != 0).sum(axis=0) < K
    assert few.any() and not few.all()
    assert run.withheld.tolist() == few.tolist()
    for name in names:
        if (values := getattr(run, name)) is not None:
            assert not values[few].any()  # exactly 0, to the last bit of the word
            np.testing.assert_allclose(values[~few], getattr(without_k, name)[~few], atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("name", "classes", "release"),
    [
        ("3-estimates-fast", 0, "exact"),
        ("3-estimates", 3, "rounded"),
        ("cosine", 0, "exact"),
        ("dawid-skene", 3, "exact"),
        ("majority", 3, "labels"),
    ],
)
def test_a_query_with_too_few_answers_is_blank_and_the_rest_unchanged(kind, name, classes, release):
    how, choices = method(name, 2, release=release), staircase(classes)
    run, without_k = KINDS[kind](with_k(how), choices, classes), run_job(how, choices, classes)
    assert_only_the_few_are_blank(run, without_k, choices)
    if release != "labels":
        assert not run.unrated.any()
        np.testing.assert_allclose(run.theta, without_k.theta, atol=1e-6)


def test_the_y_of_the_classes_that_lose_is_withheld_too():
    how, choices = replace(method("majority"), every_class=True), staircase(3)
    run, without_k = run_job(with_k(how), choices, 3), run_job(how, choices, 3)
    assert_only_the_few_are_blank(run, without_k, choices, names=("y0", "y1", "y2"))


def test_a_model_that_abstains_does_not_count():
    values = np.arange(-5.5, 6)[:, None]
    models = [Coefficients(np.array([[1.0], [0]]), margin) for margin in range(5)]
    how, choices = method("majority"), plain_choices(values, models)
    run = run_models(with_k(how), values, models)
    assert_only_the_few_are_blank(run, run_job(how, choices), choices)


@pytest.mark.parametrize("kind", KINDS)
def test_a_rejected_source_does_not_count(kind):
    how, choices = with_k(method("majority")), np.ones((4, 4), np.int8)
    choices[3, :2] = 0  # the first two queries have three answers only with the first source
    if kind == "sparse":
        shape, *answers = listed(choices)
        lengths, keys = lists.to_keys(shape, *answers)
        keys[3] = keys[2]  # the first source answers its third query twice
        run = run_keys(how, shape, lengths, keys)
    else:
        cells = sharing.to_cells(choices, 0).astype(np.int64).view(np.uint64)
        cells[0, 0, 3] = 2
        run = (run_job if kind == "dense" else run_in_blocks)(how, choices, cells=cells)
    assert run.valid.tolist() == [False, True, True, True]
    assert run.withheld.tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("release", "classes", "shown"), [("exact", 0, 0), ("rounded", 3, 9), ("rounded", 0, 10)]
)
def test_answers_to_withheld_queries_do_not_get_a_source_rated(kind, release, classes, shown):
    choices = crowd(1, 14, 5, classes, density=1)
    choices[0, shown:12] = choices[1:, 12:] = 0  # the first source alone answers the last two
    run = KINDS[kind](with_k(method("dawid-skene", 1, release=release)), choices, classes)
    unit = 100 if release == "rounded" else 1
    silent_theta = 1 / (classes or 2)
    assert run.unrated.tolist() == [shown < 10, 0, 0, 0, 0]
    assert (abs(run.theta[0] / unit - silent_theta) < 0.004) == (shown < 10)


def test_a_job_that_stops_early_withholds_the_same():
    how, choices = method("3-estimates-fast", 60, tolerance=0.02), staircase(0)
    run = run_job(with_k(how), choices)
    expected = reference.solve(how.algorithm, choices, iterations=60, tolerance=0.02)
    assert 1 < run.iterations == expected.iterations < 60
    assert_only_the_few_are_blank(run, expected, choices)


def test_the_servers_do_not_learn_which_queries_are_withheld():
    how, choices = with_k(method("majority", release="rounded")), staircase(0)
    some, every = (run_job(how, each, server=Watched) for each in (choices, choices * 0))
    assert every.withheld.all() and not some.withheld.all()
    assert outline(some.sent[0]) == outline(every.sent[0])
    for run in (some, every):
        assert looks_random(flat(run.parties[0].learnt)) and looks_random(run.shares[0])
