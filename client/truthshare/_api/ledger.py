"""The ε that a source has spent, kept beside its key. Jobs add up.

It is an SQLite file, so that two submissions at once cannot both take the last of a budget.
"""

import contextlib
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

from truthshare._output.text import counted
from truthshare_protocol import privacy
from truthshare_protocol.errors import InputError
from truthshare_protocol.job.description import Description

_TABLE = """CREATE TABLE IF NOT EXISTS spent (
    job TEXT PRIMARY KEY, date TEXT NOT NULL, protect TEXT NOT NULL,
    epsilon REAL, delta REAL
)"""
_ENTER = "INSERT OR IGNORE INTO spent VALUES (?, ?, ?, ?, ?)"
_MOST_DELTA = 0.01
"""In all, under a limit on ε."""


@dataclass(frozen=True)
class Spending:
    """A key's totals, with one job counted in."""

    ledger: Path
    is_new: bool
    jobs: int
    epsilon: Decimal
    """Decimal, so that three jobs of 0.1 fit in 0.3."""
    delta: float
    protects_source: bool
    unprotected: int
    """Jobs that no ε covers."""

    def __str__(self) -> str:
        unit = "all your answers together" if self.protects_source else "any one answer"
        start = "With this job you will" if self.is_new else "This job is counted already, and you"
        others = counted(self.unprotected, "other job")
        uncovered = f"That does not cover what you gave to {others} with no ε that holds. "
        return (
            f"{start} have spent ε = {self.epsilon.normalize():f} and δ = {self.delta:.2g} in "
            f"{counted(self.jobs, 'private job')}, for {unit}. "
            f"{uncovered if self.unprotected else ''}The ledger is {self.ledger}."
        )


class Ledger:
    def __init__(self, key: Path, limit: float | None) -> None:
        if limit is not None and not limit > 0:
            raise InputError("--max-epsilon must be above 0.")
        self._path, self._limit = key.resolve().with_suffix(".ledger"), limit

    def preview(self, job: Description) -> Spending | None:
        """Spends nothing. Raises if the job would pass the limit."""
        return self._enter(job, commit=False)

    def spend(self, job: Description) -> None:
        if job.has_epsilon_that_holds:
            self._enter(job, commit=True)
            return
        # No total rests on such a row, so a key that cannot be written beside still works.
        with contextlib.suppress(InputError), self._opened() as ledger:
            ledger.execute(_ENTER, (job.digest, _today(), "nothing", None, None))
            ledger.execute("COMMIT")

    def _enter(self, job: Description, *, commit: bool) -> Spending | None:
        if not job.has_epsilon_that_holds:
            if self._limit is None:
                return None
            raise InputError(
                "The job protects one answer, but the analyst can repeat a secret query, so "
                "--max-epsilon refuses it. Ask the analyst for a job with --protect source."
                if job.method.release == "private"
                else f"The job's release, {job.method.release}, has no ε, so --max-epsilon refuses "
                "it. Ask the analyst for a job with --epsilon."
            )
        promise = privacy.mechanism(job.shape, job.method)
        row = job.digest, _today(), promise.protects, promise.epsilon, promise.delta
        with self._opened() as ledger:
            added = ledger.execute(_ENTER, row)
            jobs = ledger.execute("SELECT protect, epsilon, delta FROM spent").fetchall()
            rows = [each for each in jobs if each[1] is not None]
            units, epsilons, deltas = zip(*rows, strict=True)
            total = sum((Decimal(repr(each)) for each in epsilons), Decimal())
            if added.rowcount and self._limit is not None and total > Decimal(repr(self._limit)):
                raise InputError(
                    f"This job's ε of {promise.epsilon:g} would take your total to "
                    f"{total.normalize():f}, past --max-epsilon {self._limit:g}. "
                    "No answer was sent."
                )
            if added.rowcount and self._limit is not None and sum(deltas) > _MOST_DELTA:
                raise InputError(
                    f"This job would take your total δ to {sum(deltas):.2g}, and --max-epsilon "
                    f"allows {_MOST_DELTA}. No answer was sent."
                )
            if commit:
                ledger.execute("COMMIT")
        whole = set(units) == {"source"}
        return Spending(
            self._path,
            bool(added.rowcount),
            len(rows),
            total,
            sum(deltas),
            whole,
            len(jobs) - len(rows),
        )

    @contextlib.contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            with contextlib.closing(sqlite3.connect(self._path, isolation_level=None)) as ledger:
                ledger.execute("BEGIN IMMEDIATE")
                ledger.execute(_TABLE)
                yield ledger
        except (sqlite3.Error, ArithmeticError) as error:
            raise InputError(
                f"Cannot keep the privacy ledger {self._path}: {error}. No answer was sent. Make "
                "the key's directory writable, or restore the ledger from a copy."
            ) from None


def _today() -> str:
    return datetime.now(UTC).date().isoformat()
