"""A sparse job gives what a dense one does, on shares and in float64."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reference
from datasets import crowd, load, needs_data
from sampling import soak_all_but
from simulation import method, play, reveal, run_job, share
from sparse_jobs import listed, run_list, run_plain_list, uploads
from truthshare_protocol.arithmetic.answers import Sums
from truthshare_protocol.arithmetic.plain_sparse import PlainSparseMatrix
from truthshare_protocol.mpc.fixed import Fixed, encode
from truthshare_protocol.mpc.sparse.matrix import SparseMatrix
from truthshare_protocol.ring import lists, sharing

every_algorithm = pytest.mark.parametrize("name", reference.NAMES)


@st.composite
def tables(draw):
    """Choices and the number of classes. Each source's list is empty, short, long or full."""
    seed, queries = draw(st.integers(0, 2**32)), draw(st.sampled_from([1, 2, 7, 8, 9, 31, 40]))
    classes = draw(st.sampled_from([0, 0, 2, 3, 8]))
    densities = draw(st.lists(st.sampled_from([1, 0.6, 0.1, 0]), min_size=1, max_size=9))
    return crowd(seed, queries, len(densities), classes, np.array(densities)[:, None]), classes


def check(name, choices, classes=0, iterations=5, **options):
    expected = reference.solve(name, choices, classes, iterations)
    allowed = reference.allowance(name, choices, classes, iterations)
    how, answers = method(name, iterations), listed(choices, classes)
    for result in (run_plain_list(how, *answers), run_list(how, *answers, **options)):
        assert reference.distance(result, expected) <= allowed
        clear = expected.lead > 2 * allowed + reference.MARGIN
        assert (result.label == expected.label)[clear].all()
    assert result.valid.all()


@pytest.mark.parametrize("subscripts", ["ikj,i->kj", "ikj,kj->i", "ikj,tj->tki", "ikj,tki->tj"])
@settings(max_examples=12)
@given(tables())
def test_every_product_is_exact(subscripts, table):
    cells, (shape, *answers) = sharing.to_cells(*table), listed(*table)
    sizes = dict(zip("ikjt", (*cells.shape, 3), strict=True))
    axes = subscripts.removeprefix("ikj,").split("->")[0]
    x = np.random.default_rng(0).integers(-99, 100, [sizes[axis] for axis in axes]).astype(float)
    lengths, keys = lists.to_keys(shape, *answers)
    shares, of_x = uploads(lengths, keys), share(encode(x, 0))

    def all_sums(matrix, x):
        sums = Sums(matrix.contract(subscripts, x))
        return sums.signed, sums.answered, sums.yes

    def program(party, index):
        matrix = SparseMatrix(party, shape, lengths, shares[index])
        return all_sums(matrix, Fixed(party, of_x[index], 0, 99))

    expected = [np.einsum(subscripts, v, x).tolist() for v in (cells, cells**2, cells == 1)]
    assert [y.tolist() for y in all_sums(PlainSparseMatrix(shape, *answers), x)] == expected
    first, second, _ = play(program).results
    pairs = zip(first, second, strict=True)
    assert [reveal(a.share, b.share, a.scale).tolist() for a, b in pairs] == expected
    assert all(np.abs(y).max() <= a.bound for y, a in zip(expected, first, strict=True))


@every_algorithm
@settings(max_examples=5)
@given(tables(), st.integers(1, 4))
def test_random_crowds(name, table, iterations):
    check(name, *table, iterations)


@pytest.mark.parametrize("name", soak_all_but(reference.NAMES, "3-estimates", "dawid-skene"))
@pytest.mark.parametrize("case", ["empty", "full", "unequal"])
def test_extreme_lists(name, case):
    density = {"empty": 0, "full": 1, "unequal": np.array([1, 0, *[0.02] * 6])[:, None]}[case]
    check(name, crowd(1, 64, 8, 3, density), 3, iterations=2)


@pytest.mark.parametrize("name", ["3-estimates", "dawid-skene"])
@pytest.mark.parametrize("release", ["rounded", "labels"])
def test_a_release_after_an_early_stop_is_that_of_the_dense_job(name, release):
    how, choices = method(name, 40, 0.05, release), crowd(2, 30, 7, 3, density=0.35)
    sparse, dense = run_list(how, *listed(choices, 3)), run_job(how, choices, 3)
    assert sparse.iterations == dense.iterations < 40
    for vector in ("label", "y", "theta", "delta"):
        assert np.array_equal(getattr(sparse, vector), getattr(dense, vector))


@every_algorithm
def test_at_the_precision_of_the_most_queries_and_classes(name):
    check(name, crowd(3, 12, 3, 100), 100, iterations=2, as_large_as=10**6)


@pytest.mark.soak
@every_algorithm
@pytest.mark.parametrize("many_classes", [False, True])
def test_at_the_precision_of_all_limits_at_once(name, many_classes):
    # With 100 classes, Dawid–Skene's 10⁹ counts would fit in no server's memory.
    classes = (3 if name == "dawid-skene" else 100) * many_classes
    choices = np.pad(crowd(4, 6, 9, classes), ((0, 10**5 - 9), (0, 0)))
    active, how = choices[:9], method(name, 2)
    result = run_list(how, *listed(choices, classes), as_large_as=10**6)
    result.theta = result.theta[:9]
    allowed = reference.allowance(name, active, classes, 2)
    assert reference.distance(result, reference.solve(name, active, classes, 2)) <= allowed


@needs_data
@every_algorithm
@pytest.mark.parametrize(
    "data",
    ["mnist", "duck"]
    + [
        pytest.param(data, marks=pytest.mark.soak)
        for data in ("hubdub", "rte", "zencrowd", "product", "weather", "dog")
    ],
)
def test_public_data(name, data):
    check(name, *load(data)[:2])
