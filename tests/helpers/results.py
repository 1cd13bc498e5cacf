"""Results built by hand, for the tests of what is made from them."""

from dataclasses import replace

import numpy as np

from truthshare._model.result import Costs, ResultData

SMALL = ResultData(
    algorithm="3-estimates-fast",
    release="exact",
    iterations=5,
    queries=["q1", "q2", "q3"],
    sources=["ann", "bob", "cy"],
    classes=None,
    labels=["1", "-1", None],
    y=np.array([0.75, 0.125, 0.5]),
    delta=np.array([0.25, 0.5, -1e-12]),
    theta=np.array([0.75, np.nan, 0.25]),
    trust=np.array([0.25, np.nan, 0.75]),
    costs=Costs(
        seconds=0.5,
        rounds=40,
        server_bytes=2_500_000,
        setup_rounds=4,
        setup_server_bytes=900,
        dealer_bytes=7000,
        upload_bytes=300,
    ),
    absent=("bob",),
)
LABELS_ONLY = replace(SMALL, release="labels", y=None, delta=None, theta=None, trust=None)
HOSTILE = "<script>\"'&\x1b[2J\u202e\n\ud800" + "長" * 300


def random_result(queries, sources, /, **changes):
    rng = np.random.default_rng(0)
    y, theta = rng.random(queries), rng.random(sources)
    drawn = {
        "queries": [f"q{j}" for j in range(queries)],
        "sources": [f"s{i}" for i in range(sources)],
        "labels": np.where(y > 0.5, "yes", "no").tolist(),
        "y": y,
        "delta": rng.random(queries),
        "theta": theta,
        "trust": 1 - theta,
    }
    return replace(SMALL, **drawn | changes)


def hostile_result():
    names = [f"{HOSTILE}{number}" for number in range(100)]
    return random_result(
        100,
        100,
        queries=names,
        sources=names,
        labels=names,
        classes=tuple(names),
        y=np.full(100, -0.5),
        absent=tuple(names),
        rejected=tuple(names),
        warnings=(HOSTILE,),
    )
