"""Warnings about a result that has little to do with the answers."""

import numpy as np

from truthshare._model.result import ResultData
from truthshare._model.table import AnswerTable
from truthshare_protocol import algorithms

LEAST_AGREEMENT = 0.8
"""docs/choosing.md has the measurements behind this."""
_FEWEST_QUERIES = 10


def plain_vote(table: AnswerTable) -> list[str | None]:
    """The commonest answer to each query, and None where there is a tie."""
    labels, counts = table.vocabulary.labels, table.votes()
    tied = (counts == counts.max(axis=0)).sum(axis=0) > 1
    spellings = [*labels, None]
    return [spellings[k] for k in np.where(tied, -1, counts.argmax(axis=0)).tolist()]


def agreement(labels: list[str | None], vote: list[str | None]) -> tuple[int, int]:
    """The labels that agree with the vote, and the queries that the vote decides."""
    matches = [a == b for a, b in zip(labels, vote, strict=True) if b is not None]
    return sum(matches), len(matches)


def disagreement_warnings(result: ResultData, table: AnswerTable) -> tuple[str, ...]:
    """Warn if the labels are far from the plain vote, for someone who holds the answers."""
    algorithm = algorithms.find(result.algorithm)
    votes = zip(plain_vote(table), result._is_shown.tolist(), strict=True)
    vote = [label if is_shown else None for label, is_shown in votes]
    agreed, decided = agreement(result.labels, vote)
    dropped = sum(a is None and b is not None for a, b in zip(result.labels, vote, strict=True))
    if dropped > (1 - LEAST_AGREEMENT) * decided:
        better = algorithm.instead_if_undecided
        finding = f"leaves undecided {dropped:,} of the {decided:,} queries that the plain vote"
    elif decided >= _FEWEST_QUERIES and agreed < LEAST_AGREEMENT * decided:
        better = algorithm.instead_if_contrary
        share = agreed / decided
        finding = f"agrees with the plain vote on only {share:.0%} of the queries that the vote"
    else:
        return ()
    return (
        f"{result.algorithm} {finding} decides, so it has probably gone astray. Try {better}, or "
        "`truthshare compare`.",
    )


def undecided_warnings(result: ResultData) -> tuple[str, ...]:
    """Warn if an algorithm seems to have stalled, in a job whose plain vote nobody has."""
    if result.release == "private":
        return ()
    algorithm = algorithms.find(result.algorithm)
    undecided = result._undecided_count
    queries = len(result.labels) - result._withheld_count
    if not algorithm.can_stall or 2 * undecided <= queries:
        return ()
    return (
        f"{result.algorithm} leaves {undecided:,} of {queries:,} queries undecided. Unless they "
        f"went unanswered, it has gone astray, and {algorithm.instead_if_undecided} would do "
        "better.",
    )
