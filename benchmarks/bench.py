"""Time whole jobs, beside SecretFlow SPU where it is installed, and print one Markdown table.

Our seconds are run.json's: three daemons, TLS, the check of uploads and all the dealer's work.
"""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import timeit
from dataclasses import dataclass, field
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import click
import numpy as np

import truthshare
from rig import BIN, delayed_deployment, generate, peak_megabytes, timed, write_csv
from truthshare._reading import arrow, read_answers
from truthshare_protocol import kernel

SPU_NAMES = {
    "3-estimates": "3estimates",
    "3-estimates-fast": "3estimates-linear",
    "cosine": "cosine",
}
FAST = "3-estimates-fast"


@dataclass
class Row:
    job: str
    algorithm: str
    runs: list[dict] = field(default_factory=list)
    spu: list[float] = field(default_factory=list)
    peak: float = 0
    error: float = 0

    @property
    def seconds(self) -> float:
        return statistics.median(run["seconds"] for run in self.runs)

    def __str__(self) -> str:
        run, spu = self.runs[0], statistics.median(self.spu) if self.spu else None
        cells = [
            self.job,
            f"`{self.algorithm}`",
            f"{self.seconds:.3f}",
            f"{spu:.2f} | {spu / self.seconds:.1f}" if spu else "– | –",
            f"{run['rounds']:,}",
            f"{run['server_bytes'] / 1e6:,.1f}",
            f"{run['dealer_bytes'] / 1e6:,.1f}",
            f"{self.peak:,.0f}",
            f"{self.error:.0e}",
        ]
        return f"| {' | '.join(cells)} |"


def scores(directory: Path) -> np.ndarray:
    read = {
        "delimiter": ",",
        "quotechar": '"',
        "skiprows": 1,
        "converters": lambda x: float(x or 0),
    }
    queries = np.loadtxt(directory / "queries.csv", usecols=(2, 3), **read)
    return np.append(queries, np.loadtxt(directory / "sources.csv", usecols=1, **read))


def measure(job: str, file: Path, algorithm: str, repeat: int, spu: list[str], work: Path) -> Row:
    row, run = Row(job, algorithm), [BIN / "truthshare", "run", file, "--algorithm", algorithm]
    timed([*run, "--plain", "--out", work / "plain"])
    for turn in range(repeat):  # in turns, so that both see the same machine
        row.peak = max(row.peak, timed([*run, "--out", work / "secure"])[1])
        row.runs.append(json.loads((work / "secure/run.json").read_text()))
        row.error = max(row.error, abs(scores(work / "secure") - scores(work / "plain")).max())
        if spu and algorithm in SPU_NAMES and turn % 3 == 0:
            cache = ["--cache"] * (algorithm != "cosine")
            peer = [*spu, file, SPU_NAMES[algorithm], "5", *cache]
            report = subprocess.run(peer, capture_output=True, check=True).stdout
            row.spu.append(json.loads(report.splitlines()[-1])["seconds"])
    return row


def start_up(repeat: int, work: Path) -> str:
    demo = Path(__file__).parent.parent / "examples/loans/answers.csv"
    bare, overhead = [], []
    for _ in range(repeat):
        bare.append(timed([sys.executable, "-c", "import numpy, asyncio, ssl"])[0])
        whole = timed([BIN / "truthshare", "run", demo, "--out", work])[0]
        overhead.append(whole - json.loads((work / "run.json").read_text())["seconds"])
    ours, python = statistics.median(overhead), statistics.median(bare)
    return (
        f"`truthshare run` on the demo takes {ours:.2f} s besides its job: {ours / python:.1f} "
        f"times the {python:.2f} s of importing numpy, asyncio and ssl."
    )


def latency(file: Path, work: Path) -> str:
    seconds = {}
    for delay in (0, 0.02):
        with delayed_deployment(work / f"delay-{delay}", delay) as (config, _):
            runs = [truthshare.run(file, config=config).costs for _ in range(3)]
        seconds[delay] = statistics.median(costs.seconds for costs in runs)
    floor = runs[0].rounds * 0.02 + seconds[0]
    return (
        f"With a 40 ms round trip on every link, `{FAST}` on {file.parent.name}/{file.name} takes "
        f"{seconds[0.02]:.2f} s. Its {runs[0].rounds} rounds of 20 ms and its {seconds[0]:.2f} s "
        f"with no delay come to {floor:.2f} s."
    )


def largest(work: Path) -> tuple[Row, str]:
    """10⁸ cells, from a matrix, on a deployment that is asked for its status throughout."""
    answers, row, waits, done = (
        generate(10**6, 100),
        Row("1,000,000 × 100", FAST),
        [],
        threading.Event(),
    )
    with delayed_deployment(work / "largest", None) as (config, daemons):

        def watch() -> None:
            while not done.wait(0.5):
                asked = time.perf_counter()
                problems = truthshare.Client(config).problems()
                waits.append(math.inf if problems else time.perf_counter() - asked)

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            secure = truthshare.run(answers, config=config)
        finally:
            done.set()
            watcher.join()
        row.peak = max(map(peak_megabytes, [os.getpid(), *daemons]))
    plain = truthshare.run(answers, plain=True)
    row.runs.append(vars(secure.costs))
    row.error = max(
        abs(getattr(secure, x) - getattr(plain, x)).max() for x in ("y", "theta", "delta")
    )
    return row, (
        f"At 10⁸ cells the largest process peaks at {row.peak / 100:.1f} bytes a cell, and the "
        f"slowest of {len(waits)} `status` requests took {max(waits):.2f} s."
    )


def reading(file: Path) -> str:
    def seconds() -> float:
        read = partial(read_answers, file, truthshare.FileFormat())
        return statistics.median(timeit.repeat(read, "gc.enable()", repeat=3, number=1))

    with mock.patch.object(arrow, "suits", return_value=False):
        plain = f"Reading the 10⁷-row CSV takes {seconds():.2f} s"
    return f"{plain}, or {seconds():.2f} s with pyarrow." if find_spec("pyarrow") else f"{plain}."


@click.command(help=__doc__)
@click.argument("files", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--algorithm", "chosen", multiple=True, help="For FILES; by default those SPU has.")
@click.option("--repeat", default=7, help="Runs of each job, of which the median counts.")
@click.option("--large", is_flag=True, help="Add 10⁷ and 10⁸ cells: minutes, and 12 GB of memory.")
@click.option("--spu", default="", metavar="COMMAND", help="Runs the SPU peer: 'PYTHON SCRIPT'.")
def main(files: list[Path], chosen: list[str], repeat: int, large: bool, spu: str) -> None:
    with tempfile.TemporaryDirectory() as directory:
        work, both = Path(directory), ["3-estimates", FAST]
        jobs = [(f"{f.parent.name}/{f.name}", f, chosen or list(SPU_NAMES)) for f in files]
        sizes = [] if files else [(120, 15, 1, ["cosine"]), (830, 471, 0.02, both)]
        for queries, sources, density, names in [*sizes, (10**4, 100, 1, both)]:
            file = write_csv(work / f"generated/{queries}.csv", generate(queries, sources, density))
            jobs.append((f"{queries:,} × {sources}", file, names))

        print("| Job | Algorithm | Seconds | SPU | Ratio | Rounds | MB between servers |", end=" ")
        print("MB from dealer | Peak MB | Error |\n" + "| --- " * 10 + "|")
        for job, file, names in jobs:
            for name in names:
                print(
                    measure(job, file, name, repeat, spu.split() or installed_spu(), work),
                    flush=True,
                )
        notes = [f"The compiled kernel is {'in use' if kernel.COMPILED else 'not built'}."]
        notes += [start_up(repeat, work), latency(jobs[0 if files else 1][1], work)]
        if large:
            file = write_csv(work / "large.csv", generate(10**5, 100))
            for name in both:
                print(measure("100,000 × 100", file, name, 3, [], work), flush=True)
            row, note = largest(work)
            notes += [reading(file), note]
            print(row)
        print("", *[f"- {note}" for note in notes], sep="\n")


def installed_spu() -> list[str]:
    """The peer's script is not part of this project; it is used if it lies beside the checkout."""
    script = Path(__file__).resolve().parents[2] / "shared/peers/spu_peer.py"
    return [sys.executable, str(script)] if script.exists() and find_spec("spu") else []


if __name__ == "__main__":
    main()
