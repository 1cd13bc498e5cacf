"""Every algorithm, on shares and in float64, against the independent reference."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import copies
import reference
from datasets import crowd
from promises import run_plain
from sampling import soak_all_but
from simulation import method, run_job
from truthshare_protocol import algorithms

every_algorithm = pytest.mark.parametrize("name", reference.NAMES)


def check(name, choices, classes=0, iterations=5, well_conditioned=False, **options):
    expected = reference.solve(name, choices, classes, iterations)
    allowed = reference.allowance(name, choices, classes, iterations)
    assert allowed <= 1e-4 or not well_conditioned
    how = method(name, iterations)
    for result in (run_plain(how, choices, classes), run_job(how, choices, classes, **options)):
        assert reference.distance(result, expected) <= allowed
        clear = expected.lead > 2 * allowed + reference.MARGIN
        assert (result.label == expected.label)[clear].all()
        assert max(abs(result.y).max(), abs(result.theta).max()) <= 1 + 1e-6
    return result


def test_the_reference_covers_every_algorithm():
    assert {*reference.NAMES, copies.NAME, "weighted-mean", "median"} == set(algorithms.available())


@every_algorithm
@settings(max_examples=10)
@given(
    seed=st.integers(0, 2**32),
    queries=st.integers(1, 40),
    sources=st.integers(1, 12),
    classes=st.sampled_from([0, 0, 2, 3, 7]),
    density=st.sampled_from([0.15, 0.6, 1]),
    iterations=st.integers(1, 6),
)
def test_random_crowds(name, seed, queries, sources, classes, density, iterations):
    check(name, crowd(seed, queries, sources, classes, density), classes, iterations)


@every_algorithm
def test_hostile_answers_keep_every_stated_range(name):
    rng = np.random.default_rng(0)
    for _ in range(150):
        shape, classes = rng.integers(1, 9, 2), int(rng.choice([0, 0, 3]))
        odds = rng.dirichlet([0.5] * (1 + (classes or 2)))
        choices = rng.choice(len(odds), shape, p=odds).astype(np.int8)
        result = run_plain(method(name, 12), choices, classes)
        assert np.isfinite(result.y).all() and np.isfinite(result.theta).all()


EDGES = {
    "one answer": [[1]],
    "no answers": [[0, 0], [0, 0]],
    "one source": [[1, 2, 1, 1, 0]],
    "one query": [[1], [1], [2], [0], [1]],
    "all yes": np.ones((4, 6)),
    "all no": np.full((4, 6), 2),
    "unanimous": [[1, 2, 1, 1]] * 3,
    "5,000 answers to one query": crowd(3, 2, 5000, density=1),
    "500 sources agree": np.ones((500, 3)),
}


@every_algorithm
@pytest.mark.parametrize("case", EDGES)
def test_edge_cases(name, case):
    # With one query there is nothing to stretch over, and 1/ε magnifies any disturbance.
    touchy = (name, case) == ("3-estimates-minmax", "one query")
    check(name, np.array(EDGES[case], np.int8), well_conditioned=not touchy)


@every_algorithm
def test_an_exact_tie_is_undecided(name):
    # Swapping yes and no only reorders the queries, so nothing favours either.
    choices = np.array([[1, 2, 1, 2], [2, 1, 1, 2]], np.int8)
    assert reference.solve(name, choices).label[:2].tolist() == [0, 0]
    result = run_job(method(name), choices)
    assert result.label[:2].tolist() == [0, 0]
    assert reference.distance(result, reference.solve(name, choices)) < 1e-5


@every_algorithm
@pytest.mark.parametrize("classes", [0, 4])
def test_silence_changes_nothing_else(name, classes):
    choices = crowd(5, 15, 6, classes, density=0.9)
    without, padded = check(name, choices, classes), check(name, np.pad(choices, 1), classes)
    assert abs(padded.y[1:-1] - without.y).max() < 1e-5
    assert abs(padded.theta[1:-1] - without.theta).max() < 1e-5
    assert padded.label[0] == padded.label[-1] == 0


@pytest.mark.parametrize("name", soak_all_but(reference.NAMES, "3-estimates-fast", "cosine"))
def test_100_iterations(name):
    check(name, crowd(7, 30, 8), iterations=100)


@every_algorithm
def test_100_classes(name):
    check(name, crowd(8, 6, 4, classes=100), classes=100, iterations=2)


@every_algorithm
@pytest.mark.parametrize(
    ("queries", "sources", "classes"), [(10**6, 100, 0), (10**6, 10, 10), (10**6, 1, 100)]
)
def test_at_the_precision_of_the_largest_jobs(name, queries, sources, classes):
    check(name, crowd(9, 20, sources, classes), classes, iterations=3, padded_to=queries)


@pytest.mark.parametrize(("name", "queries"), [("cosine", 2500), ("cosine-fast", 800)])
def test_a_source_whose_only_y_is_nearly_0_in_the_largest_job(name, queries):
    choices = np.zeros((21, queries), np.int8)
    choices[:10, 0], choices[10:20], choices[10:20, 0] = 1, 1, 2
    assert 1e-3 < reference.solve(name, choices, iterations=1).y[0] < 2e-3  # Σ y² is near tiny
    check(name, choices, iterations=2, well_conditioned=True, padded_to=10**6)


def test_rounding_errors_do_not_pile_up_over_many_small_y():
    n = 8000
    choices = np.zeros((9, 4 * n + 2), np.int8)
    choices[0, :n], choices[1:, :n], choices[1:, n : 4 * n], choices[1, 4 * n :] = 1, 2, 1, 1
    check("cosine", choices, iterations=2, well_conditioned=True)


@pytest.mark.soak
@every_algorithm
@pytest.mark.parametrize(("queries", "sources"), [(2**18, 4), (4, 2**16)])
def test_sums_that_fill_their_bounds(name, queries, sources):
    choices = np.ones((sources, queries), np.int8)
    choices[0, 0] = choices[1:, 1] = 2
    check(name, choices, iterations=3)


@pytest.mark.parametrize("name", soak_all_but(reference.NAMES, "3-estimates"))
def test_the_most_sources(name):
    choices = np.pad(crowd(10, 3, 9), ((0, 10**5 - 9), (0, 0)))
    check(name, choices, iterations=1, padded_to=1000)


@every_algorithm
@pytest.mark.parametrize(("tolerance", "limit"), [(0.02, 60), (1e9, 60), (1e-9, 3)])
def test_convergence_stops_where_float64_does(name, tolerance, limit):
    choices = np.pad(crowd(11, 25, 7), 1)
    expected = reference.solve(name, choices, iterations=limit, tolerance=tolerance)
    how = method(name, limit, tolerance)
    for result in (run_plain(how, choices), run_job(how, choices)):
        assert result.iterations == expected.iterations
        assert reference.distance(result, expected) < 1e-5
