"""What each kind of job tells the daemons about its uploads."""

import pytest

from truthshare_protocol.errors import InputError
from truthshare_protocol.kinds import ANALYST, kind_of
from truthshare_protocol.shape import Shape

CELLS = kind_of(Shape(10, 2, 3))
LISTS = kind_of(Shape(10, 2, 3, sparse=True, lengths=(1, 8)))
MODELS = kind_of(Shape(10, 2, 3, features=4))


@pytest.mark.parametrize(
    ("kind", "sizes"), [(CELLS, [240, 240]), (LISTS, [4, 32]), (MODELS, [800, 240, 240])]
)
def test_server_2_stores_the_shares_and_server_1_a_seed_for_each(kind, sizes):
    assert kind.stored_sizes(first=False) == sizes
    assert kind.stored_sizes(first=True) == [32] * len(sizes)
    assert kind.stretches(range(10)) == [[range(size)] for size in sizes]


def test_a_block_of_models_needs_every_model_and_its_own_features():
    assert MODELS.stretches(range(2, 5)) == [[range(160, 400)], [range(240)], [range(240)]]


def test_only_a_job_of_models_needs_the_analysts_upload():
    assert [kind.missing_upload(["a"]) for kind in (CELLS, LISTS)] == [None, None]
    assert MODELS.missing_upload(["a"]) == "features"
    assert MODELS.missing_upload(["a", *MODELS.other_uploaders]) is None
    assert MODELS.sources_among(["a", ANALYST]) == ("a",)


@pytest.mark.parametrize(
    ("kind", "uploaders", "lengths", "cause"),
    [
        (CELLS, ["a"], [8], "just if the job is sparse"),
        (LISTS, ["a"], [], "just if the job is sparse"),
        (LISTS, ["a"], [3], "power of two"),
        (LISTS, ["a"], [32], "at most 16"),
        (CELLS, [ANALYST], [], "uploads nothing"),
        (MODELS, ["a", ANALYST], [], "on their own"),
    ],
)
@pytest.mark.parametrize("first", [True, False])
def test_both_servers_refuse_a_submission_of_another_kind(kind, uploaders, lengths, cause, first):
    with pytest.raises(InputError, match=cause):
        kind.submission_sizes(uploaders, lengths, first=first)
