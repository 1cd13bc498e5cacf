"""Each secure operation against float64 or exact integers, over its whole stated range."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulation import compute, play, reveal, share
from truthshare_protocol.arithmetic.answers import Sums
from truthshare_protocol.mpc.compare import floor, is_negative
from truthshare_protocol.mpc.fixed import Fixed, encode, product, scale_for
from truthshare_protocol.mpc.magnitude import Magnitude
from truthshare_protocol.mpc.matrix import SharedMatrix
from truthshare_protocol.mpc.tournament import largest
from truthshare_protocol.ring.words import word
from truthshare_protocol.shape import Shape

seeds = st.integers(0, 2**32)
quick = settings(max_examples=25)


def spread(seed, low, high, count=400):
    """Log-uniform values, with both ends, and the powers of two and their neighbours."""
    powers = 2.0 ** np.arange(-40, 41)[:, None] * [1 - 1e-9, 1, 1 + 1e-9]
    drawn = np.exp(np.random.default_rng(seed).uniform(np.log(low), np.log(high), count))
    return held(np.clip([low, high, *drawn, *powers.flat], low, high), high)


def held(values, bound):
    """What fixed point makes of the values, so that only the operation's own error is measured."""
    return np.ldexp(encode(values, scale_for(bound)).view(np.int64), -scale_for(bound))


def signs(seed, values):
    return values * np.random.default_rng(seed).choice([-1, 1], len(values))


@st.composite
def ranges(draw):
    low = draw(st.sampled_from([2.0**-20, 2.0**-10, 0.125, 0.5, 1.0]))
    return low, low * draw(st.one_of(st.floats(1, 2000), st.floats(1, 2.0**37)))


def extreme_integers(seed):
    """All that may be opened, with both ends and the multiples of powers of two, as Python's."""
    rng, edges = np.random.default_rng(seed), [0, 1, -1, 2**62 - 1, -(2**62)]
    drawn = rng.integers(-(2**62), 2**62, 4000)
    values = np.concatenate([np.repeat(edges, 200), drawn, drawn & -1 << rng.integers(0, 63, 4000)])
    return rng.permutation(values).astype(object)


def assert_rounds_fairly(operation, inputs, exact, bits):
    """The results are only right modulo 2⁶⁴."""
    shares = [share(each.astype(np.int64).view(np.uint64)) for each in inputs]
    run = play(
        lambda party, i: operation(party.products, *party.products.open([s[i] for s in shares]))
    )
    assert run.rounds == 1
    up = run.results[0] + run.results[1] - ((exact >> bits) % 2**64).astype(np.uint64)
    remainder = (exact % 2**bits / 2**bits).astype(float)
    assert up.max() <= 1 and not up[remainder == 0].any()
    assert abs(up.mean() - remainder.mean()) < 3.5 / np.sqrt(len(up))  # 7 standard deviations


@pytest.mark.parametrize("bits", [1, 13, 32, 58, 64])
@pytest.mark.parametrize("factor", [1, -1, 2**58 - 12345, -(2**63)])
def test_scaling_is_off_by_less_than_the_last_bit_right_up_to_2_to_the_62(bits, factor):
    x = extreme_integers(bits)
    assert_rounds_fairly(
        lambda p, a: p.scale_and_shift(a, word(factor), bits), [x], x * factor, bits
    )


@pytest.mark.parametrize("bits", [1, 13, 32, 58, 64])
@pytest.mark.parametrize("operands", [1, 2], ids=["square", "product"])
def test_so_is_a_product(bits, operands):
    xs = [extreme_integers(seed) for seed in range(operands)]
    assert_rounds_fairly(
        lambda p, *x: p.multiply_and_shift(x[0], x[-1], bits)[0], xs, xs[0] * xs[-1], bits
    )


@pytest.mark.parametrize(("bits", "rounds"), [(1, 1), (6, 1), (7, 2)])
def test_a_product_is_rounded_fairly_again_and_with_no_round_while_bits_overhang(bits, rounds):
    step = 2.0 ** (bits - 58)
    whole = np.random.default_rng(bits).integers(-1000, 1000, 20_000)
    for part in (0, 0.5 if bits == 1 else 0.25):
        inputs = ((whole + part) * step, 1), (-np.ones(len(whole)), 1)
        run = compute(lambda _, x, y: (x * y).at(58 - bits), *inputs)
        up = -run.values / step - whole
        assert set(up) == {0, bool(part)} and abs(up.mean() - part) < 0.025  # 7 standard deviations
        assert run.rounds == rounds


def test_an_opened_value_times_itself_plus_a_constant_is_no_square():
    run = compute(lambda _, x: x * x + x * (x + 0.5), ([0.25, -0.5, 0.75], 1))
    assert run.values.tolist() == [0.25, 0.25, 1.5]


def test_truncation_is_unbiased():
    run = compute(lambda ops, x: x.at(0), (np.full(40_000, 0.25), 1))
    assert abs(run.values.mean() - 0.25) < 0.015  # 7 standard deviations


@quick
@given(seeds, st.floats(1e-3, 1e9), st.floats(1e-3, 1e9), st.integers(1, 60), st.integers(1, 60))
def test_products_and_sums_keep_55_bits(seed, a, b, bits_a, bits_b):
    rng, scales = np.random.default_rng(seed), (scale_for(a, bits_a), scale_for(b, bits_b))
    x, y = (
        np.ldexp(np.trunc(np.ldexp([m, -m, 0, *rng.uniform(-m, m, 30)], scale)), -scale)
        for m, scale in zip((a, b), scales, strict=True)
    )
    for operation, bound in ((lambda p, q: p * q, a * b), (lambda p, q: p - q, a + b)):
        run = compute(lambda _, p, q, f=operation: f(p, q), (x, a, scales[0]), (y, b, scales[1]))
        first, second, _ = run.results
        words = (first.share + second.share).view(np.int64).tolist()
        for each, p, q in zip(words, x, y, strict=True):
            error = each * Fraction(2) ** -first.scale - operation(Fraction(p), Fraction(q))
            assert abs(error) <= bound * 2.0**-55


@quick
@given(seeds, st.floats(-1e6, 1e6).filter(lambda c: c == 0 or abs(c) > 1e-9))
def test_public_constants(seed, c):
    x = signs(seed, spread(seed, 1e-6, 3, 20))
    run = compute(lambda _, p: c - p * c + 0.3, (x, 3))
    np.testing.assert_allclose(run.values, c - x * c + 0.3, rtol=0, atol=(1 + abs(c)) * 1e-14)


def test_a_value_that_could_overflow_fails_before_it_is_used():
    with pytest.raises(OverflowError, match="cannot have 61 fractional bits"):
        compute(lambda _, x: x.at(61), ([0.5], 1))


def test_a_product_that_cannot_be_formed_fails_before_it_is_used():
    with pytest.raises(OverflowError):
        compute(lambda _, x: product(x, x, within=1000), ([0.5], 1))


@quick
@given(seeds, st.integers(1, 200))
def test_comparison_is_exact(seed, count):
    rng = np.random.default_rng(seed)
    words = rng.integers(-(2**60), 2**60, count) >> rng.integers(0, 61, count)
    words = np.concatenate([words, [0, 1, -1, 2**60, -(2**60)]])
    shares = share(words.view(np.uint64))
    run = play(lambda party, i: is_negative(Fixed(party, shares[i], 0, 2.0**60)).share)
    assert (reveal(*run.results[:2], 0) == (words < 0)).all()
    assert run.rounds == 4


def test_comparison_is_exact_for_any_word():
    edges = np.array([0, 1, 2**63 - 1, 2**63, 2**63 + 1, 2**64 - 1], np.uint64)
    drawn = np.random.default_rng(0).integers(0, 2**64, 3000, np.uint64)
    words = np.append(np.repeat(edges, 200), drawn)
    shares = share(words)
    run = play(lambda party, i: is_negative(Fixed(party, shares[i], 0, 1)).share)
    assert (reveal(*run.results[:2], 0) == words >> 63).all()


def test_parts_of_a_comparison_multiply_with_no_round():
    def both(ops, x):
        below = ops.is_negative(x)
        return below[0] * below[1]

    run = compute(both, ([[1, 1, -1, -1], [1, -1, 1, -1]], 1))
    assert (run.values.tolist(), run.rounds) == ([0, 0, 0, 1], 4)


@pytest.mark.parametrize(
    ("count", "rounds"),
    [(1, 0), (2, 4), (5, 5), (6, 6), (17, 6), (64, 7), (65, 11), (472, 13), (831, 17), (5000, 26)],
)
def test_the_largest_of_many_is_exact_wherever_it_stands(count, rounds):
    rng = np.random.default_rng(count)
    for places in ([0], [-1], rng.integers(0, count, 1), rng.integers(0, count, 9)):
        words = rng.choice([-(2**58), 0, 2**58 - 1], count)
        words[places] = 2**58
        shares = share(words.view(np.uint64))
        run = play(lambda party, i, s=shares: largest(Fixed(party, s[i], 0, 2.0**58)).share)
        assert ((run.results[0] + run.results[1]).tolist(), run.rounds) == ([2**58], rounds)


@pytest.mark.parametrize("bits", [58, 59, 60])
def test_largest_and_floor_are_exact_however_full_the_word(bits):
    scale = bits - 7
    words = (np.random.default_rng(bits).integers(-127, 128, (2, 300)) << scale) - 1
    shares = share(words.view(np.uint64))
    for exact, expected in ((largest, words.max(0, keepdims=True)), (floor, words >> scale)):
        run = play(lambda party, i, f=exact: f(Fixed(party, shares[i], scale, 128)).share)
        np.testing.assert_array_equal((run.results[0] + run.results[1]).view(np.int64), expected)


@pytest.mark.parametrize("low", [1, 2, 4])
@pytest.mark.parametrize(("bits", "rounds"), [(2, 2), (8, 3), (9, 4), (31, 4), (32, 4), (50, 5)])
def test_a_magnitude_is_right_down_to_the_last_bit(low, bits, rounds):
    x = signs(bits, np.tile(np.floor(spread(bits, low, low * 2.0**bits, 100)), 10))
    run = compute(lambda _, p: Magnitude(p, low).look_up(float, 0), (x, low * 2.0**bits, 0))
    unit = abs(x) / 2**run.values
    assert unit.min() >= 0.25 and unit.max() <= 1 and run.rounds == rounds


@quick
@given(seeds, st.integers(1, 40))
def test_maximum_minimum_clip_and_floor(seed, count):
    x = np.random.default_rng(seed).integers(-40, 40, (count, 3)) / 8  # with ties
    for secure, expected in (
        (lambda ops, p: ops.largest(p), x.max(0, keepdims=True)),
        (lambda ops, p: -ops.largest(-p), x.min(0, keepdims=True)),
        (lambda ops, p: ops.maximum(p, 0.5), np.maximum(x, 0.5)),
        (lambda ops, p: ops.absolute(p), abs(x)),
        (lambda ops, p: ops.clip(p, -1, 2), np.clip(x, -1, 2)),
        (lambda ops, p: ops.floor(p), np.floor(x)),
    ):
        np.testing.assert_array_equal(compute(secure, (x, 5)).values, expected)


@quick
@given(seeds, ranges())
def test_reciprocal(seed, span):
    x = spread(seed, *span)
    run = compute(lambda ops, p: ops.reciprocal(p, span[0]), (x, span[1]))
    np.testing.assert_allclose(run.values, 1 / x, rtol=2.0**-27, atol=2.0**-52 / span[0])


@pytest.mark.parametrize(("ratio", "rounds"), [(1, 3), (4, 5), (8, 5), (1024, 9), (2**20, 11)])
def test_the_rounds_of_a_reciprocal(ratio, rounds):
    assert compute(lambda ops, p: ops.reciprocal(p, 1), ([1, ratio], ratio)).rounds == rounds


@pytest.mark.parametrize(("low", "high"), [(1, 1024), (2.0**-10, 1), (0.19, 100), (1.9, 64)])
def test_the_reciprocal_of_a_single_value(low, high):
    ends = np.linspace(0, low / 2, 8)
    for x in held([*low + ends, *high - ends, *spread(0, low, high, 8)[:10]], high):
        run = compute(lambda ops, p: ops.reciprocal(p, low), ([x], high))
        assert abs(run.values * x - 1) < 2.0**-36 and run.rounds == 6


@quick
@given(seeds, ranges())
def test_inverse_square_root(seed, span):
    x = spread(seed, *span)
    run = compute(lambda ops, p: ops.inverse_sqrt(p, span[0]), (x, span[1]))
    np.testing.assert_allclose(run.values, x**-0.5, rtol=2.0**-30)


@quick
@given(seeds, ranges())
def test_division_both_ways(seed, span):
    low, high = span
    bottom = spread(seed, low, high)
    top = held(bottom * np.random.default_rng(seed).uniform(-16, 16, len(bottom)), 16 * high)
    run = compute(lambda ops, p, q: ops.divide(p, q, low, 16), (top, 16 * high), (bottom, high))
    np.testing.assert_allclose(run.values, top / bottom, rtol=0, atol=2.0**-28)

    def by_sign_test(ops, p, q):
        return ops.divide(p, ops.absolute(q), low, 16) * (1 - 2 * ops.is_negative(q))

    bottom = signs(seed, bottom)
    for signed in (by_sign_test, lambda ops, p, q: ops.divide_by_square(p, q, low, 16)):
        run = compute(signed, (top, 16 * high), (bottom, high))
        np.testing.assert_allclose(run.values, top / bottom, rtol=0, atol=2.0**-28)


@quick
@given(seeds, ranges())
def test_logarithm(seed, span):
    x = spread(seed, *span)
    run = compute(lambda ops, p: ops.log(p, span[0]), (x, span[1]))
    np.testing.assert_allclose(run.values, np.log(x), rtol=0, atol=2.0**-25)


@quick
@given(seeds, st.floats(1, 1e7))
def test_exponential(seed, bound):
    x = np.append(-spread(seed, 1e-6, bound), 0)
    run = compute(lambda ops, p: ops.exp(p), (x, bound))
    np.testing.assert_allclose(run.values, np.exp(x), rtol=0, atol=2.0**-22)


@quick
@given(seeds, st.integers(1, 30), st.integers(1, 3000))
def test_conditioned_sums_by_the_polynomial_equality_test(seed, sources, queries):
    rng = np.random.default_rng(seed)
    v, x = rng.integers(-1, 2, (sources, 1, queries)), rng.uniform(-1, 1, sources)
    uploads = share(v.view(np.uint64))

    def sums(ops, secret):
        party = secret.party
        upload = None if party.deals else uploads[0 if party.leads else 1].copy()
        matrix = SharedMatrix(party, Shape(queries, sources, 0), upload)
        each = Sums(matrix.contract("ikj,i->kj", secret))
        return ops.concatenate([each.yes, each.no, ops.sum(secret, 0) - each.answered])

    expected = [x @ (v[:, 0] == value) for value in (1, -1, 0)]
    np.testing.assert_allclose(compute(sums, (x, 1)).values, expected, rtol=0, atol=1e-12)
