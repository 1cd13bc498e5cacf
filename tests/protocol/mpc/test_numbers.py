"""Jobs of numbers on shares: their results, their releases, and what a source or server can do."""

import dataclasses

import numpy as np
import pytest

import number_reference as reference
from checked_cheats import Liar, Lie, is_caught, servers
from checked_jobs import attempt
from number_jobs import checked_uploads, passive_uploads, run_numbers, shape_of
from number_reference import STEPS
from simulation import compute, method
from truthshare_protocol.algorithms import weighted_mean
from truthshare_protocol.mpc.numbers import answers, sums
from truthshare_protocol.mpc.party import Server
from truthshare_protocol.ring import numbers
from truthshare_protocol.ring.halves import HALF

MEAN, MEDIAN = method("weighted-mean", 10), method("median")
QUICK = method("weighted-mean", 2)
MODES = ["passive", "checked"]
MOSTLY_PASSIVE = ["passive", pytest.param("checked", marks=pytest.mark.soak)]
NAN = np.nan


def crowd(seed, queries, sources, density=0.7):
    """Sources whose errors range from a few steps to a tenth of the range."""
    rng = np.random.default_rng(seed)
    errors = rng.normal(size=(queries, sources)) * np.geomspace(1e3, 2e6, sources)
    steps = np.rint(rng.uniform(0, STEPS, (queries, 1)) + errors).clip(0, STEPS)
    return np.where(rng.random(steps.shape) < density, steps, NAN)


def with_wild_source():
    steps = np.full((30, 6), 1000.0) + np.arange(30)[:, None]
    steps[:, -1] = STEPS
    steps[:3, :-1] = NAN  # only the wild source answers these, at the least weight
    steps[:3, -1] = 0, 12345677, STEPS
    return steps


EDGES = {
    "one answer": np.array([[12345678.0]]),
    "no answer": np.full((2, 3), NAN),
    "all equal": np.full((12, 3), 7654321.0),
    "both ends": np.array([[0, 0, 0], [STEPS] * 3, [0, STEPS, NAN], [0, STEPS, STEPS]], float),
    "one wild source": with_wild_source(),
    "a crowd": crowd(0, 70, 7),
}


def assert_near(found, expected, within):
    np.testing.assert_allclose(found, expected, rtol=0, atol=within)


def assert_right(how, steps, mode):
    run = run_numbers(how, steps, mode)
    if how.algorithm == "median":
        return assert_near(run.steps, reference.median(steps), 0)
    y, trust = reference.weighted_mean(steps, how.iterations)
    assert_near(run.steps, y, 1e-6 * STEPS)
    return assert_near(np.where(run.unrated == 1, NAN, run.theta), trust, 1e-4)


@pytest.mark.parametrize("mode", ["plain", *MODES])
@pytest.mark.parametrize("how", [MEAN, MEDIAN], ids=["mean", "median"])
@pytest.mark.parametrize("edge", EDGES)
def test_the_result_is_that_of_the_definition(edge, how, mode):
    # A checked job has the same steps, and takes longer over each.
    assert_right(QUICK if mode == "checked" and how == MEAN else how, EDGES[edge], mode)


def test_a_lone_answer_is_kept_to_the_step_even_at_the_least_weight():
    assert run_numbers(MEAN, with_wild_source()).steps[:3].tolist() == [0, 12345677, STEPS]


@pytest.mark.parametrize(
    "sources",
    [
        127,
        128,
        pytest.param(2048, marks=pytest.mark.soak),
        pytest.param(70_000, marks=pytest.mark.soak),
    ],
)
def test_many_sources_fit_a_word(sources):
    steps = np.full((2, sources), float(STEPS))
    steps[1, 1:] = crowd(1, 1, sources - 1)
    assert_right(method("weighted-mean", 1), steps, "passive")


@pytest.mark.soak
def test_squares_that_add_up_past_a_word():
    """Each of 70,000 answers is nearly the whole range from y, and their squares pass 2⁶⁴."""
    steps = np.zeros((70_000, 4))
    steps[:, 0] = STEPS
    assert_right(QUICK, steps, "passive")


@pytest.mark.parametrize("mode", MOSTLY_PASSIVE)
@pytest.mark.parametrize("cells", [20, 400])
def test_chunks_and_pieces_change_nothing(monkeypatch, mode, cells):
    monkeypatch.setattr(answers, "cells_at_once", lambda party: cells)
    monkeypatch.setattr(sums, "_PIECE", 16)
    assert_right(method("weighted-mean", 1), crowd(2, 70, 5), mode)
    assert_right(MEDIAN, crowd(2, 70, 5), mode)


@pytest.mark.parametrize("mode", MOSTLY_PASSIVE)
@pytest.mark.parametrize("release", ["exact", "rounded"])
def test_a_tolerance_stops_where_float64_does(mode, release):
    how, steps = method("weighted-mean", 30, 1e-2, release), crowd(3, 30, 5)
    run = run_numbers(how, steps, mode)
    assert 1 < run.iterations < 30
    assert_near(run.theta, run_numbers(how, steps, "plain").theta, 1e-5)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("release", "min_answers", "fewest"),
    [("exact", 4, 4), ("rounded", None, 3), ("rounded", 2, 3), ("labels", 4, 4)],
)
def test_a_release_holds_no_more_than_it_says(mode, release, min_answers, fewest):
    steps = crowd(4, 40, 6, density=0.6)
    steps[8:, 0] = NAN
    how = dataclasses.replace(QUICK, release=release, min_answers=min_answers)
    run, (y, trust) = run_numbers(how, steps, mode), reference.weighted_mean(steps, 2)
    is_shown = np.isfinite(steps).sum(axis=1) >= fewest
    assert 0 < is_shown.sum() < len(steps)
    assert (run.withheld == ~is_shown).all()
    if release == "exact":
        assert not run.place[~is_shown].any()
        assert_near(run.steps[is_shown], y[is_shown], 2)
        return
    assert (run.thousandths == np.where(is_shown, np.rint(y / STEPS * 1000), 0)).all()
    if release == "labels":
        assert run.theta is None
        return
    is_rated = np.isfinite(steps[is_shown]).sum(axis=0) >= 10
    assert (run.unrated == ~is_rated).all()
    assert not is_rated[0]
    assert (run.theta == np.where(is_rated, np.rint(trust * 100), 50)).all()


@pytest.mark.parametrize("how", [QUICK, MEDIAN], ids=["mean", "median"])
@pytest.mark.parametrize("mode", MODES)
def test_any_upload_is_one_answer_in_the_range_or_silence(how, mode):
    steps, rng = crowd(5, 64, 4), np.random.default_rng(0)
    wild = rng.integers(2**32, size=64).astype(HALF)
    wild[:2] = 0, 2**32 - 1
    if mode == "passive":
        uploads = passive_uploads(steps)
        uploads[1][0], other = wild, uploads[0][0].astype(np.int64)
        x = (wild + other) % 2**24
    else:
        uploads = checked_uploads(steps)
        for held in uploads:
            held[0] = dataclasses.replace(held[0], masked=wild.tobytes())
        other = numbers.masks_of(uploads[0][0].seed, uploads[1][0].seed, 64).astype(np.int64)
        x = (wild - other) % 2**24
    steps[:, 0] = np.where((wild ^ other) >> 28 & 1, x, NAN)
    expected = run_numbers(how, steps, "plain").steps
    assert_near(run_numbers(how, steps, mode, uploads).steps, expected, 1)


@pytest.mark.parametrize("answer", [NAN, 0, STEPS])
def test_each_upload_is_uniform_whatever_the_answers(answer):
    steps = np.full((4000, 1), answer)
    checked = np.frombuffer(checked_uploads(steps)[0][0].masked, HALF)
    for upload in (passive_uploads(steps)[1][0], checked):
        ones = (upload[:, None] >> np.array([*range(24), 28], HALF) & 1).mean(axis=0)
        assert_near(ones, 0.5, 0.05)


@pytest.mark.parametrize("how", [method("weighted-mean", 1), MEDIAN], ids=["mean", "median"])
def test_what_the_servers_open_is_uniform_and_of_one_size(how):
    sizes = []
    for answer in (NAN, 0, STEPS):
        first, second = run_numbers(how, np.full((640, 4), answer)).sent
        sizes.append([len(words) for words in first])
        fields = numbers.add(first[0], second[0]).view(HALF)
        assert_near((fields[:, None] >> np.array([0, 23, 28], HALF) & 1).mean(axis=0), 0.5, 0.06)
        for one, other in zip(first[1:], second[1:], strict=True):
            for opened in (one ^ other, one + other) if len(one) >= 40 else ():
                assert abs(np.unpackbits(opened.view(np.uint8)).mean() - 0.5) < 0.07
    assert sizes[0] == sizes[1] == sizes[2]


def test_a_passive_attempt_is_counted_though_it_has_no_verdicts():
    counted = []

    def server(*arguments):
        return Server(*arguments, lambda: counted.append(1))

    run_numbers(MEDIAN, EDGES["one answer"], server=server)
    assert len(counted) == 2


def test_a_mean_that_is_all_but_a_half_goes_to_the_even_side():
    means = np.array([2.43, 2.5, 2.55, 2.57, 3.43, 3.45, 3.5, STEPS])
    rounded = compute(weighted_mean._nearest_whole, (means, 2**24)).values
    assert rounded.tolist() == [2, 2, 2, 3, 3, 4, 4, STEPS]


@pytest.mark.parametrize("cheat", [0, 1])
@pytest.mark.parametrize("how", [method("weighted-mean", 1), MEDIAN], ids=["mean", "median"])
def test_a_server_that_lies_or_changes_an_upload_is_caught(how, cheat):
    how, steps = dataclasses.replace(how, checked=True), crowd(6, 3, 3, density=1)
    shape, held = shape_of(steps), checked_uploads(steps)
    turns = attempt(how, shape, held, server=Liar).parties[0].turns
    for kind in ("number", "wire"):
        for turn in (1, turns[kind] // 2):
            run = attempt(how, shape, held, server=servers(cheat, Lie(kind, turn, 1)))
            assert is_caught(run, cheat)
    for bit in (0, 28):
        changed = [list(own) for own in held]
        masked = np.frombuffer(held[cheat][0].masked, HALF) ^ np.array([1 << bit, 0, 0], HALF)
        changed[cheat][0] = dataclasses.replace(held[cheat][0], masked=masked.tobytes())
        assert is_caught(attempt(how, shape, changed, server=servers(cheat, None)), cheat)
