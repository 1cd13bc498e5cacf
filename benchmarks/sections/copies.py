"""`copy-aware` beside `dawid-skene`: its time, and its accuracy where sources copy or guess."""

import os
import statistics
from collections.abc import Iterator

import numpy as np
import psutil

import truthshare
from measuring import Bench, Job
from rig import delayed_deployment
from table import Row

ALGORITHMS = "dawid-skene", "copy-aware"
JOBS = 20


def measure(bench: Bench) -> Iterator[Row | str]:
    job = bench.generated(10**4, 100)
    usual, aware = bench.in_turns(job, *(["--algorithm", name] for name in ALGORITHMS))
    yield from (usual, aware)
    yield f"On {job.name}, {aware.method} takes {aware.seconds / usual.seconds:.2f} times as long."
    for checked in (False, True):
        yield _cpu_in_turns(bench, job, checked)
    for name, (queries, skills, copied) in CROWDS.items():
        yield f"{name}: {_accuracy(queries, skills, copied)}."


def _cpu_in_turns(bench: Bench, job: Job, checked: bool) -> str:
    """CPU is the sum of the three daemons', which other work on the machine hardly changes."""
    seconds: dict[str, list[float]] = {name: [] for name in ALGORITHMS}
    with delayed_deployment(bench.work / f"copies-{os.urandom(4).hex()}", None) as started:
        config, daemons = started

        def used() -> float:
            return sum(sum(psutil.Process(daemon).cpu_times()[:2]) for daemon in daemons)

        for name in ALGORITHMS * bench.repeat:
            before = used()
            truthshare.run(job.file, algorithm=name, checked=checked, config=config)
            seconds[name].append(used() - before)
    usual, aware = map(statistics.median, seconds.values())
    return (
        f"{job.name}, {'checked' if checked else 'passive'}: `copy-aware` takes {aware:.2f} s of "
        f"CPU, and `dawid-skene` {usual:.2f} s ({aware / usual:.2f}×)."
    )


CROWDS = {
    # The queries, each source's chance to be right, and how often the next two copy the first.
    "Nine sources right on 75%, and none copies": (1000, [0.75] * 9, 0),
    "Three of them are one source, right on 65%": (1000, [0.65] * 3 + [0.75] * 6, 1),
    "Two copy that source on 80% of the queries": (1000, [0.65] * 3 + [0.75] * 6, 0.8),
    "Three experts right on 95%, among twelve right on 55%": (100, [0.95] * 3 + [0.55] * 12, 0),
    "The same experts among thirty who toss a coin": (100, [0.95] * 3 + [0.5] * 30, 0),
}


def _accuracy(queries: int, skills: list[float], copied: float) -> str:
    """Return the share of right yes/no labels, as the mean of some jobs. Undecided is wrong."""
    rng = np.random.default_rng(0)
    right: dict[str, list[float]] = {name: [] for name in ("majority", *ALGORITHMS)}
    for _ in range(JOBS):
        truth = rng.choice([1, -1], (queries, 1))
        answers = np.where(rng.random((queries, len(skills))) < skills, truth, -truth)
        copies = rng.random((queries, 2)) < copied
        answers[:, 1:3] = np.where(copies, answers[:, :1], answers[:, 1:3])
        for name, shares in right.items():
            result = truthshare.run(answers, algorithm=name, plain=True)
            shares.append(result.score(dict(enumerate(truth.ravel().tolist()))))
    return ", ".join(f"`{name}` {np.mean(shares):.1%}" for name, shares in right.items())
