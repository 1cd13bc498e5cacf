"""Checked jobs in turn with passive ones and with SPU, up to 10⁷ cells. It takes minutes."""

import dataclasses
import os
import statistics
from collections.abc import Iterator
from typing import Any

import numpy as np
import psutil

import truthshare
from measuring import BOTH_ESTIMATES, HUBDUB, Bench, Job
from rig import delayed_deployment
from table import Row

ON_REQUEST = True
OTHERS = {"algorithm": "dawid-skene"}, {"algorithm": "cosine"}, {"epsilon": 1}, {"epsilon": 4}
ESTIMATES = [{"algorithm": name} for name in BOTH_ESTIMATES]

Settings = dict[str, Any]


def measure(bench: Bench) -> Iterator[Row | str]:
    small = bench.given or [bench.generated(*HUBDUB)]
    million = bench.generated(10**4, 100)
    for job in (*small, million):
        for algorithm in BOTH_ESTIMATES:
            yield _checked(bench.beside_spu(job, algorithm, "--checked"))
    for job in small:
        yield from _against_passive(bench, job, [*ESTIMATES, *OTHERS])
    yield from _against_passive(bench, million, ESTIMATES)
    teachers = bench.generated(1000, 250, classes=10)
    yield from _against_passive(bench, teachers, [{"epsilon": 8, "protect": "source"}])
    yield from _growth(dataclasses.replace(bench, repeat=3), million, bench.generated(10**5, 100))


def _checked(row: Row) -> Row:
    return dataclasses.replace(row, job=f"{row.job}, checked")


def _against_passive(bench: Bench, job: Job, methods: list[Settings]) -> Iterator[str]:
    """Run both modes in turn on one deployment. CPU is the sum of the three daemons'."""
    with delayed_deployment(bench.work / f"checked-{os.urandom(4).hex()}", None) as started:
        config, daemons = started

        def run(settings: Settings, checked: bool) -> tuple[truthshare.Result, float]:
            before = _cpu_seconds(daemons)
            result = truthshare.run(job.file, **settings, checked=checked, config=config)
            return result, _cpu_seconds(daemons) - before

        for settings in methods:
            turns = [(run(settings, False), run(settings, True)) for _ in range(bench.repeat)]
            (passive, _), (checked, _) = turns[0]
            cpu = [statistics.median(turn[mode][1] for turn in turns) for mode in (0, 1)]
            yield _comparison(job, passive, checked, cpu)


def _cpu_seconds(daemons: list[int]) -> float:
    return sum(sum(psutil.Process(daemon).cpu_times()[:2]) for daemon in daemons)


def _comparison(
    job: Job, passive: truthshare.Result, checked: truthshare.Result, cpu: list[float]
) -> str:
    before, after = passive.costs, checked.costs
    if checked.epsilon:
        method, labels = f"`{checked.algorithm}`, ε = {checked.epsilon:g}", ""
    else:
        differing = (np.array(passive.labels) != np.array(checked.labels)).sum()
        method, labels = f"`{checked.algorithm}`", f", {differing} labels differ"
    return (
        f"{job.name}, {method}, checked against passive: "
        f"{after.server_bytes / 1e6:,.0f} MB between the servers "
        f"({after.server_bytes / before.server_bytes:.2f}×), "
        f"{after.dealer_bytes / 1e6:,.0f} MB from the dealer "
        f"({after.dealer_bytes / before.dealer_bytes:.1f}×), "
        f"{cpu[1]:.2f} s of CPU ({cpu[1] / cpu[0]:.1f}×), "
        f"{before.rounds} → {after.rounds} rounds{labels}."
    )


def _growth(bench: Bench, small: Job, large: Job) -> Iterator[Row | str]:
    for algorithm in BOTH_ESTIMATES:
        rows = Row(small.name), Row(large.name)
        for _ in range(bench.repeat):
            for row, job in zip(rows, (small, large), strict=True):
                bench.run(row, job.file, "--algorithm", algorithm, "--checked")
        yield _checked(rows[1])
        ratio = rows[1].seconds / rows[0].seconds
        yield f"A checked `{algorithm}` takes {ratio:.1f} times as long on ten times the cells."
