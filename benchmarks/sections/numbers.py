"""The algorithms on numbers at 10⁶ cells, in turn with `3-estimates-fast`."""

import os
import statistics
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import psutil

import truthshare
from measuring import FAST, Bench
from rig import delayed_deployment, generate, peak_megabytes
from table import Row

QUERIES, SOURCES = 10**4, 100


def measure(bench: Bench) -> Iterator[Row | str]:
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(QUERIES, SOURCES)) * np.linspace(1, 20, SOURCES)
    numbers = (rng.uniform(100, 900, (QUERIES, 1)) + errors).round(1)
    jobs = {
        FAST: (generate(QUERIES, SOURCES, 1, 0), None),
        "weighted-mean": (numbers, (0, 1000)),
        "median": (numbers, (0, 1000)),
    }
    for checked in (False, True):
        yield from _in_turns(bench, jobs, checked)


def _in_turns(bench: Bench, jobs: dict[str, tuple], checked: bool) -> Iterator[str]:
    """CPU is the sum of the three daemons', which other work on the machine hardly changes."""
    cpu, costs = defaultdict(list), defaultdict(list)
    with delayed_deployment(bench.work / f"numbers-{os.urandom(4).hex()}", None) as started:
        config, daemons = started

        def used() -> float:
            return sum(sum(psutil.Process(daemon).cpu_times()[:2]) for daemon in daemons)

        for name in [*jobs] * bench.repeat:
            (answers, bounds), before = jobs[name], used()
            options = {"algorithm": name, "range": bounds, "checked": checked, "config": config}
            costs[name].append(truthshare.run(answers, **options).costs)
            cpu[name].append(used() - before)
        peak = max(map(peak_megabytes, daemons))

    mode = "checked" if checked else "passive"
    seconds = {name: statistics.median(each.seconds for each in costs[name]) for name in jobs}
    for name in jobs:
        own, first = statistics.median(cpu[name]), costs[name][0]
        yield (
            f"`{name}`, {mode}: {own:.2f} s of CPU ({own / statistics.median(cpu[FAST]):.1f}×), "
            f"{seconds[name]:.2f} s ({seconds[name] / seconds[FAST]:.1f}×), {first.rounds:,} "
            f"rounds, {first.server_bytes / 1e6:,.0f} MB between the servers and "
            f"{first.dealer_bytes / 1e6:,.0f} MB from the dealer."
        )
    yield f"In those {mode} jobs, no daemon took more than {peak:,.0f} MB."
