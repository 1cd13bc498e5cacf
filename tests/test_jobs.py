"""The steps of a job, with sources that submit for themselves."""

import numpy as np
import pytest

import reference
from datasets import crowd
from deployment import labels


@pytest.mark.parametrize("classes", [0, 3])
@pytest.mark.parametrize("algorithm", reference.NAMES)
def test_every_algorithm_under_every_release(running, algorithm, classes):
    choices = crowd(1, queries=12, sources=4, classes=classes)
    expected = reference.solve(algorithm, choices, classes)
    for release, error in (("exact", 1e-5), ("rounded", 0.005001), ("labels", None)):
        job = running.submitted(choices, classes, algorithm=algorithm, release=release)
        running.client.start(job)
        result = running.client.result(job)
        assert result.labels == [[None, *labels(classes)][k] for k in expected.label]
        if error is None:
            assert result.y is result.theta is result.trust is result.delta is None
        else:
            assert reference.distance(result, expected) <= error
            assert np.all((result.trust >= 0) & (result.trust <= 1))
