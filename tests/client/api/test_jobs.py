"""The steps of a job, with sources that submit for themselves."""

import numpy as np
import pytest

import reference
import truthshare
from datasets import crowd
from deployment import labels
from sampling import soak_all_but
from truthshare._api.job import JobFile
from truthshare._remote.loop import _running_loop


@pytest.mark.parametrize(
    "algorithm", soak_all_but(reference.NAMES, "3-estimates", "cosine", "dawid-skene")
)
@pytest.mark.parametrize(
    ("release", "classes", "error"),
    [("exact", 3, 1e-5), ("rounded", 0, 0.005001), ("labels", 3, 0)],
)
def test_every_algorithm_under_every_release(running, algorithm, release, classes, error):
    choices = crowd(1, queries=24, sources=3, classes=classes)
    expected = reference.solve(algorithm, choices, classes)
    job = running.submitted(choices, classes, algorithm=algorithm, release=release)
    running.client.start(job)
    result = running.client.result(job)
    assert result.labels == [[None, *labels(classes)][k] for k in expected.label]
    if release == "labels":
        assert result.y is result.theta is result.trust is result.delta is None
    else:
        assert reference.distance(result, expected) <= error
        assert np.all((result.trust >= 0) & (result.trust <= 1))


def test_a_query_is_spelled_as_the_reader_will_spell_a_sources_copy(running):
    query, roster = "\u200b Zoe\u0308", {f"s{i}": running.key(f"s{i}") for i in range(3)}
    job = running.client.create_job([query], {n: k.with_suffix(".crt") for n, k in roster.items()})
    truthshare.submit(job, {query: "yes"}, key=roster["s0"])
    assert job.queries == ("Zo\u00eb",)
    assert running.client.status(job).submitted == ("s0",)


def test_no_link_waits_while_a_job_file_is_made(running, monkeypatch):
    """For 10⁷ queries that takes so long that the servers would hang up."""
    loops, as_text = [], JobFile.as_text
    monkeypatch.setattr(
        JobFile, "as_text", lambda file: loops.append(_running_loop()) or as_text(file)
    )
    running.create(crowd(0, 5, 3), epsilon=1)
    assert loops == [None]
