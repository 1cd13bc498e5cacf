"""`copy-aware` on shares, passive, checked and in blocks, against the independent reference."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest

import copies
import reference
from block_jobs import run_in_blocks
from checked_jobs import run_checked
from copies import NAME, with_copiers
from datasets import crowd
from promises import Promises
from simulation import method, on_answers, run_job, with_results
from truthshare_protocol.algorithms import _copying
from truthshare_protocol.arithmetic.plain import PlainMatrix
from truthshare_protocol.circuit.evaluation import evaluate
from truthshare_protocol.kernel import row_products
from truthshare_protocol.ring import sharing
from truthshare_protocol.shape import Shape

every_answer_type = pytest.mark.parametrize(
    ("classes", "own_options"), [(0, False), (3, False), (4, True)], ids=["yes/no", "3", "own"]
)


def run_plain(how, choices, classes=0, own_options=False):
    """In float64, with each promise about a range checked."""
    shape = Shape(choices.shape[1], len(choices), classes, own_options=own_options)
    matrix = PlainMatrix(sharing.to_cells(choices, classes))
    vectors = evaluate(Promises(), matrix, shape, how, lambda _: None)
    return with_results(SimpleNamespace(), how, shape, np.concatenate(vectors))


def check(run, choices, classes=0, own_options=False, iterations=5, **options):
    expected = copies.solve(choices, classes, own_options, iterations)
    how = dataclasses.replace(method(NAME, iterations), checked=run is run_checked)
    result = run(how, choices, classes, own_options=own_options, **options)
    assert copies.distance(result, expected) <= 1e-4
    assert (result.label == expected.label)[expected.lead > 3e-4].all()
    return result


@every_answer_type
@pytest.mark.parametrize("run", [run_plain, run_job, run_checked, run_in_blocks])
def test_copiers_among_silent_sources_and_queries(run, classes, own_options):
    choices = np.pad(with_copiers(1, 120, classes=classes, density=0.9)[0], 1)
    result = check(run, choices, classes, own_options, iterations=2)
    assert result.independence[1:4].max() < 0.6 < 0.9 < result.independence[4:-1].min()
    assert result.independence[0] == result.label[0] == 0


def test_it_sees_through_three_copies_that_mislead_the_others():
    choices, truth = with_copiers(2, 2000)
    result = run_plain(method(NAME), choices)
    assert abs(result.independence - np.repeat([1 / 3, 1], [3, 6])).max() < 0.01
    right = (result.label == truth).mean()
    assert right > 0.94
    for other, margin in (("majority", 0.04), ("dawid-skene", 0.2)):
        assert (reference.solve(other, choices).label == truth).mean() < right - margin


@every_answer_type
def test_hostile_answers_keep_every_stated_range(classes, own_options):
    rng = np.random.default_rng(0)
    for _ in range(60):
        shape = rng.integers(1, 8), rng.choice([1, 3, 9, 60])
        odds = rng.dirichlet([0.5] * (1 + (classes or 2)))
        choices = rng.choice(len(odds), shape, p=odds).astype(np.int8)
        choices[: rng.integers(4)] = choices[0]
        result = run_plain(method(NAME, 3), choices, classes, own_options)
        assert copies.distance(result, copies.solve(choices, classes, own_options, 3)) < 1e-8


EDGES = {
    "one answer": [[1]],
    "no answers": [[0, 0], [0, 0]],
    "one source": [[1, 2, 1, 1, 0]],
    "one query": [[1], [1], [2], [0], [1]],
    "accuracies at their edge": np.tile([1, 2], (3, 1500)),
}


@pytest.mark.parametrize("own_options", [False, True])
@pytest.mark.parametrize("case", EDGES)
def test_edge_cases(case, own_options):
    check(run_job, np.array(EDGES[case], np.int8), 2 * own_options, own_options, iterations=1)


def test_an_exact_tie_is_undecided():
    choices = np.array([[1, 2, 1, 2], [2, 1, 1, 2]], np.int8)
    assert check(run_job, choices).label.tolist() == [0, 0, 1, 2]


@pytest.mark.parametrize(("others_answer", "keeps_vote"), [(29, True), (30, False)])
def test_the_vote_stands_just_if_over_half_the_answers_name_one_class(others_answer, keeps_vote):
    choices = np.zeros((3, 30), np.int8)
    choices[0, :20], choices[1, 20:] = 1, 2
    choices[2, :others_answer] = np.resize([1, 1, 2], others_answer)
    vote = (choices == 1).sum(0) / (choices != 0).sum(0)
    assert (abs(check(run_job, choices, iterations=1).y - vote).max() < 1e-6) == keeps_vote


@pytest.mark.parametrize(
    ("sources", "classes", "own_options"), [(100, 0, False), (10, 10, True), (2, 50, False)]
)
def test_at_the_precision_of_the_largest_jobs(sources, classes, own_options):
    choices, _ = with_copiers(3, 40, sources, min(sources, 3), classes, density=0.8)
    check(run_job, choices, classes, own_options, iterations=2, padded_to=10**6)


@pytest.mark.soak
@every_answer_type
def test_at_the_precision_of_the_largest_jobs_in_blocks(classes, own_options):
    choices, _ = with_copiers(3, 60, 250, classes=classes, density=0.3)
    check(run_in_blocks, choices, classes, own_options, padded_to=10**7)


@pytest.mark.soak
@every_answer_type
def test_100_iterations_and_the_most_sources(classes, own_options):
    check(run_job, with_copiers(4, 80, classes=classes)[0], classes, own_options, iterations=100)
    choices, _ = with_copiers(5, 60, 1000, classes=classes, density=0.5)
    check(run_job, choices, classes, own_options, iterations=2, padded_to=25_000)


@pytest.mark.parametrize("run", [run_job, run_checked])
def test_pairs_in_several_batches_and_queries_in_several_chunks(run, monkeypatch):
    monkeypatch.setattr(_copying, "PAIRS_AT_ONCE", 15)
    monkeypatch.setattr(row_products, "_CHUNK_WORDS", 1)
    check(run, with_copiers(6, 600)[0], iterations=1)


@pytest.mark.parametrize("classes", [0, 2, 5])
def test_the_gram_matrices_are_exact(classes):
    choices = crowd(7, 50, 6, classes)
    cells = sharing.to_cells(choices, classes).astype(int)
    for power, rows in ((1, cells.reshape(6, -1)), (2, 1 * (choices != 0))):
        gram = on_answers(lambda _, answers, p=power: answers.gram(p), choices, classes)
        assert gram.tolist() == (rows @ rows.T)[np.triu_indices(6, 1)].tolist()


def test_a_source_that_shares_no_answers_cannot_make_another_look_like_a_copy():
    choices, _ = with_copiers(8, 120, copiers=2)
    cells = sharing.to_cells(choices, 0).astype(np.int64).view(np.uint64)
    cells[0, 0, 0] = 2
    result = run_job(method(NAME, 2), choices, cells=cells)
    choices[0] = 0
    assert result.valid.tolist() == [False] + [True] * 8
    assert copies.distance(result, copies.solve(choices, iterations=2)) < 1e-6


@pytest.mark.parametrize("run", [run_job, run_checked])
def test_a_rounded_release_after_an_early_stop_hides_the_unrated_and_the_withheld(run):
    choices, _ = with_copiers(9, 60)
    choices[0, 9:] = choices[1:-2, -1] = 0
    how = dataclasses.replace(
        method(NAME, 30, 0.3, "rounded"), min_answers=3, checked=run is run_checked
    )
    result = run(how, choices)
    assert 1 < result.iterations < 30
    expected = copies.solve(choices, iterations=result.iterations)
    assert (result.theta[0], result.independence[0], result.y[-1]) == (50, 0, 0)
    assert (result.independence[1:] == np.rint(100 * expected.independence[1:])).all()
