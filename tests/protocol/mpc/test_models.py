"""Linear models on shares: their answers, and what the servers see and can be made to do."""

from fractions import Fraction

import numpy as np
import pytest

from model_simulation import choices_of_words, encode, play_models, run_models, secure_choices
from simulation import method, reveal, run_job
from truthshare_protocol.circuit.models import plain_choices
from truthshare_protocol.mpc import models as on_shares
from truthshare_protocol.mpc import scores
from truthshare_protocol.mpc.models import ModelMatrix
from truthshare_protocol.mpc.party import Dealer, Server
from truthshare_protocol.mpc.secure import SETTLED_SCALE
from truthshare_protocol.ring import linear
from truthshare_protocol.ring.linear import Coefficients
from watching import Watched, flat, looks_random, outline

both_kinds = pytest.mark.parametrize("classes", [0, 3])
exact = np.vectorize(Fraction, otypes=[object])


def random_job(seed, queries, features, sources, classes):
    random = np.random.default_rng(seed)
    tables = random.normal(size=(sources, features + 1, classes or 1))
    margins = np.zeros(sources) if classes else np.arange(sources) % 3
    return random.normal(size=(queries, features)), list(map(Coefficients, tables, margins))


def open_matrix(values, models, **parties):
    return play_models(ModelMatrix, *encode(values, models), **parties)


@pytest.mark.parametrize("classes", [0, 2, 3, 7, 10, 100])
def test_the_answers_are_those_in_float64(classes):
    job = random_job(classes, 90, 70, 3, classes)
    assert (secure_choices(*job) == plain_choices(*job)).all()


@both_kinds
def test_slices_and_blocks_change_nothing(classes, monkeypatch):
    monkeypatch.setattr(on_shares, "SLICE_SCORES", 600)
    monkeypatch.setattr(scores, "_CHUNK_VALUES", 1)
    monkeypatch.setattr(scores, "_FEWEST_ROWS", 1)
    job = random_job(1, 101, 2, 5, classes)
    assert (secure_choices(*job) == plain_choices(*job)).all()


def test_a_score_on_the_boundary_is_no_or_no_answer():
    values = np.arange(-3.0, 4)[:, None]
    models = [Coefficients(np.array([[1.0], [0]]), margin) for margin in (0, 2)]
    models.append(Coefficients(np.zeros((2, 1))))
    expected = [[2, 2, 2, 2, 1, 1, 1], [2, 2, 0, 0, 0, 0, 1], [2] * 7]
    for choices in secure_choices, plain_choices:
        assert choices(values, models).tolist() == expected


@pytest.mark.parametrize("classes", [2, 5, 10])
def test_of_classes_that_tie_the_first_wins(classes):
    """Two distinct rows of weights, whose scores do not round evenly, serve all the classes."""
    random = np.random.default_rng(classes)
    values, rows = random.normal(size=(200, 4)), random.normal(size=(5, 2))
    picks = random.integers(0, 2, (6, classes))
    two_scores = values @ rows[:-1] + rows[-1]
    expected = [two_scores[:, pick].argmax(axis=1) + 1 for pick in picks]
    assert (secure_choices(values, [Coefficients(rows[:, p]) for p in picks]) == expected).all()


@pytest.mark.parametrize(("classes", "distance"), [(0, 3e-18), (2, 2e-17), (100, 2e-17)])
@pytest.mark.parametrize("size", [1e-6, 1e6, linear.LARGEST_FEATURE])
def test_only_the_stated_distance_from_a_boundary_is_in_doubt(classes, distance, size):
    """Two large terms cancel, and a small one puts the exact score just past that distance."""
    random = np.random.default_rng(0)
    weight, large = random.uniform(1, 2), random.uniform(size / 2, size, 200)
    table = np.zeros((4, classes or 1))
    table[:3, -1] = weight, -weight, 1
    doubt = distance * (2 * weight + 1) * (2 * large + 2**20)
    values = np.column_stack([large, large, doubt * random.choice([-1.01, 1.01], 200)])
    positive = exact(values) @ exact(table[:3, -1]) > 0
    expected = np.where(positive, classes, 1) if classes else np.where(positive, 1, 2)
    assert (secure_choices(values, [Coefficients(table)]) == expected).all()


@pytest.mark.parametrize("weight", [1e-300, 1 - 2**-53, linear.LARGEST_WEIGHT])
@pytest.mark.parametrize("largest", [2**20, 2**43 - 2**-10, linear.LARGEST_FEATURE])
def test_the_largest_scores_do_not_overflow(weight, largest):
    values = np.full((2, 1024), float(largest)) * [[1], [-1]]
    column = np.append(np.full(1024, weight), 0)[:, None]
    assert secure_choices(values, [Coefficients(column)]).tolist() == [[1, 2]]
    assert secure_choices(values, [Coefficients(column * [-1, 1])]).tolist() == [[2, 1]]


@pytest.mark.parametrize("classes", [0, 2, 7])
def test_any_words_give_answers_and_a_source_changes_only_its_own(classes):
    job, random = random_job(2, 300, 5, 6, classes), np.random.default_rng(3)
    queries, models, _ = encode(*job)
    edges = np.array([0, 1, 2**62, 2**63 - 1, 2**63, 2**64 - 1], np.uint64)
    models[1] = random.integers(0, 2**64, models[1].shape, np.uint64)
    models[4] = random.choice(edges, models[4].shape)
    honest = [0, 2, 3, 5]
    assert (choices_of_words(queries, models, classes)[honest] == plain_choices(*job)[honest]).all()
    for words in (
        random.integers(0, 2**64, queries.shape, np.uint64),
        random.choice(edges, queries.shape),
    ):
        assert choices_of_words(words, models, classes).any()


@both_kinds
def test_a_job_gives_the_result_of_its_answers(classes):
    job, how = random_job(4, 40, 6, 5, classes), method("cosine", 2)
    run = run_models(how, *job)
    assert run.valid.all()
    result = reveal(*run.shares, SETTLED_SCALE)
    expected = reveal(*run_job(how, plain_choices(*job), classes).shares, SETTLED_SCALE)
    assert result == pytest.approx(expected, abs=1e-7)


@both_kinds
def test_messages_depend_on_the_shape_alone(classes):
    values, models = random_job(5, 30, 8, 4, classes)
    blank = [Coefficients(model.table * 0) for model in models]
    first, second = open_matrix(values * 1e9, models), open_matrix(values * 0, blank)
    for server in range(2):
        assert outline(first.sent[server]) == outline(second.sent[server])
    assert outline(first.from_dealer) == outline(second.from_dealer)
    assert first.to_dealer == second.to_dealer == []


@both_kinds
def test_every_opened_word_has_a_mask_of_its_own(classes):
    drawn = []

    class Counting(Dealer):
        def mask(self, *arguments):
            mask = super().mask(*arguments)
            drawn.append(mask.words)
            return mask

    blank = np.zeros((64, 20)), [Coefficients(np.zeros((21, classes or 1)))] * 8
    run = open_matrix(*blank, server=Watched, dealer=Counting)
    assert len(flat(run.parties[0].learnt)) == len(flat(drawn))
    for words in drawn, run.parties[0].learnt, run.parties[0].drawn, run.parties[1].drawn:
        assert looks_random(flat(words))


@both_kinds
def test_the_verdicts_are_opened_once_and_tell_a_cheat_nothing(classes):
    shares = []

    class Cheating(Server):
        def open(self, words, *arguments):
            return super().open([x + self.leads for x in words], *arguments)

        def open_verdicts(self, share):
            shares.append((self.leads, share.tolist()))
            return super().open_verdicts(share)

    open_matrix(*random_job(6, 10, 3, 4, classes), server=Cheating)
    assert sorted(shares) == [(False, [0] * 4), (True, [1] * 4)]


@both_kinds
def test_a_feature_costs_its_two_columns_and_not_their_product(classes):
    queries, sources, more = 50, 20, 100
    few, many = (open_matrix(*random_job(7, queries, n, sources, classes)) for n in (1, 1 + more))
    added = len(flat(many.sent[0])) - len(flat(few.sent[0]))
    assert added == 2 * more * (queries + sources * (classes or 1))
    assert len(flat(many.from_dealer)) == len(flat(few.from_dealer))
