"""What an algorithm declares is all that the release and the client need to know of it."""

import csv
import dataclasses

import numpy as np
import pytest

import truthshare
from datasets import crowd
from deployment import as_matrix
from simulation import method, run_job
from truthshare._model.table import Vocabulary
from truthshare._remote.rebuild import decode, to_result
from truthshare_protocol import algorithms
from truthshare_protocol.algorithms import majority
from truthshare_protocol.columns import LABEL, THETA, UNRATED, Column, ResultSchema, Y
from truthshare_protocol.shape import Shape

DILIGENCE = Column("diligence", "source")
CHOICES = crowd(0, 16, 3, density=1)
CHOICES[0, 12:] = CHOICES[1, 4:] = 0


def with_diligence(ops, answers):
    share_answered = answers.sources.counts.answered * (1 / answers.shape.width)
    for estimate in majority.iterate(ops, answers):
        yield dataclasses.replace(estimate, added={DILIGENCE: share_answered})


@pytest.fixture
def diligent(monkeypatch):
    algorithm = dataclasses.replace(
        algorithms.find("majority"),
        name="diligent",
        iterate=with_diligence,
        scores=(Y, THETA, DILIGENCE),
        takes=("yes/no",),
    )
    monkeypatch.setitem(algorithms.available(), "diligent", algorithm)


def test_an_added_score_is_released_as_trust_is(diligent):
    assert run_job(method("diligent"), CHOICES).diligence.tolist() == [0.75, 0.25, 1]
    rounded = run_job(method("diligent", release="rounded"), CHOICES)
    assert rounded.diligence.tolist() == [75, 0, 100]  # the second source is unrated
    assert not hasattr(run_job(method("diligent", release="labels"), CHOICES), "diligence")


def test_an_added_score_reaches_the_files_and_the_frames(diligent, tmp_path):
    result = truthshare.run(as_matrix(CHOICES), algorithm="diligent", release="rounded", plain=True)
    result.save(tmp_path)
    with (tmp_path / "sources.csv").open() as file:
        assert [row["diligence"] for row in csv.DictReader(file)] == ["0.75", "", "1.00"]
    np.testing.assert_array_equal(result.sources_frame()["diligence"], [0.75, np.nan, 1])
    assert list(result.queries_frame()) == ["label", "y", "delta"]


def test_an_algorithm_is_kept_from_answers_that_it_does_not_take(diligent):
    assert set(algorithms.taking("yes/no")) - set(algorithms.taking("classes")) == {"diligent"}
    with pytest.raises(truthshare.InputError, match="diligent takes yes/no as answers"):
        truthshare.run(np.array([["a", "b"], ["c", "a"]]), algorithm="diligent", plain=True)


def test_a_result_need_not_have_labels():
    schema = ResultSchema(Shape(2, 1, 0), [Y], steps=100)
    result = to_result(
        decode(schema, schema.split(np.array([25.0, 50]))),
        schema.shape,
        method("majority", release="rounded"),
        1,
        truthshare.Costs(seconds=0),
        queries=["a", "b"],
        vocabulary=Vocabulary(("yes", "no"), yes_no=True),
        roster=["s"],
        present=["s"],
    )
    assert (result.labels, result.y.tolist()) == ([None, None], [0.25, 0.5])


@pytest.mark.parametrize(("column", "value"), [(LABEL, 3), (LABEL, 0.5), (Y, -2.5), (UNRATED, 2)])
def test_a_value_that_its_column_cannot_hold_is_taken_for_damage(column, value):
    schema = ResultSchema(Shape(1, 1, 0), [column])
    with pytest.raises(truthshare.TruthshareError, match="out of range"):
        decode(schema, {column: np.array([value])})
