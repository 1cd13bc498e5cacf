"""What a section is given: the command line's choices, and ways to time a job."""

import csv
import json
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import truthshare
from peer.formulas import ALGORITHMS as PEER_ALGORITHMS
from rig import BIN, generate, timed, write_csv
from table import Row
from truthshare._reading import read_answers

ITERATIONS = 5
PEER = Path(__file__).parent / "peer/on_spu.py"
HUBDUB = 830, 471, 0.02
"""Its queries, its sources, and about the part of its cells that hold an answer."""
FAST = "3-estimates-fast"
BOTH_ESTIMATES = "3-estimates", FAST


@dataclass(frozen=True)
class Job:
    name: str
    file: Path


@dataclass(frozen=True)
class Bench:
    given: Sequence[Job]
    algorithms: Sequence[str]
    """For the given jobs."""
    repeat: int
    spu: Path | None
    """The Python of SPU's environment."""
    work: Path

    def generated(self, queries: int, sources: int, density: float = 1, classes: int = 0) -> Job:
        file = self.work / f"{queries}-{sources}-{density}-{classes}.csv"
        if not file.exists():
            write_csv(file, generate(queries, sources, density, classes))
        return Job(f"{queries:,} × {sources}" + f" × {classes} classes" * bool(classes), file)

    def beside_spu(self, job: Job, algorithm: str, *mode: str) -> Row:
        """Ours and SPU's, in turns so that both see the same machine, and each against float64."""
        row, options = Row(job.name), (job.file, "--algorithm", algorithm)
        plain = self.work / "plain"
        timed([BIN / "truthshare", "run", *options, "--plain", "--out", plain])
        answers = _yes_or_no(job.file) if self.spu and algorithm in PEER_ALGORITHMS else None
        for turn in range(self.repeat):
            row.errors.append(abs(scores(self.run(row, *options, *mode)) - scores(plain)).max())
            if answers is not None and turn % 3 == 0:  # the peer makes three runs of its own
                self.run_spu(row, algorithm, answers=answers)
        return row

    def in_turns(self, job: Job, *methods: Sequence[str]) -> list[Row]:
        """A row for each list of options."""
        rows = [Row(job.name) for _ in methods]
        for _ in range(self.repeat):
            for row, options in zip(rows, methods, strict=True):
                self.run(row, job.file, *options)
        return rows

    def run(self, row: Row, *arguments: object) -> Path:
        """Add one `truthshare run` to the row: a first job on new daemons. Gives its outputs."""
        out = self.work / "secure"
        row.peak = max(row.peak, timed([BIN / "truthshare", "run", *arguments, "--out", out])[1])
        row.runs.append(json.loads((out / "run.json").read_text()))
        return out

    def run_spu(self, row: Row, algorithm: str, **inputs: np.ndarray) -> None:
        """Add SPU's figures to the row, for `answers` or for what `generate_models` gives."""
        np.savez(file := self.work / "inputs.npz", **inputs)
        command = [self.spu, PEER, file, algorithm, str(ITERATIONS)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"SPU failed. `make bench-spu` sets it up.\n{done.stderr}")
        row.spu.append(json.loads(done.stdout.splitlines()[-1]))


def _yes_or_no(file: Path) -> np.ndarray | None:
    """Queries × sources over {−1, 0, 1}. The peer takes neither classes nor silence."""
    table = read_answers(file, truthshare.FileFormat())
    if not table.vocabulary.yes_no:
        return None
    choices = table.choices[table.choices.any(1)][:, table.choices.any(0)]
    return np.array([0, 1, -1], np.int8)[choices.T]


def scores(directory: Path) -> np.ndarray:
    values = []
    for name, columns in (("queries.csv", ("y", "delta")), ("sources.csv", ("theta",))):
        with (directory / name).open(newline="", encoding="utf-8-sig") as file:
            values += [float(row[each] or 0) for row in csv.DictReader(file) for each in columns]
    return np.array(values)
