"""Keeping `make test` short, where many cases of one test are slow and much alike."""

import pytest


def soak_all_but(cases, *quick):
    """Return the cases as parameters. Only `make soak` runs those that are not among `quick`."""
    assert set(quick) <= set(cases)
    return [
        pytest.param(
            *(case if isinstance(case, tuple) else [case]),
            marks=[] if case in quick else pytest.mark.soak,
        )
        for case in cases
    ]
