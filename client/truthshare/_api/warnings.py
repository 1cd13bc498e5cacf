"""Warnings about a result that has little to do with the answers."""

import numpy as np

from truthshare._model.result import ResultData
from truthshare._model.table import AnswerTable, Vocabulary
from truthshare._reading.origin import quote
from truthshare_protocol import algorithms
from truthshare_protocol.shape import Method

LEAST_AGREEMENT = 0.8
"""docs/choosing.md has the measurements behind this."""
_FEWEST_QUERIES = 10


def plain_vote(table: AnswerTable) -> list[str | None]:
    """The commonest answer to each query, and None where there is a tie."""
    counts = table.votes()
    tied = (counts == counts.max(axis=0)).sum(axis=0) > 1
    return table.vocabulary.spell(np.where(tied, 0, 1 + counts.argmax(axis=0)).tolist())


def agreement(labels: list[str | None], vote: list[str | None]) -> tuple[int, int]:
    """The labels that agree with the vote, and the queries that the vote decides."""
    matches = [a == b for a, b in zip(labels, vote, strict=True) if b is not None]
    return sum(matches), len(matches)


def disagreement_warnings(result: ResultData, table: AnswerTable) -> tuple[str, ...]:
    """Warn if the labels are far from the plain vote, for someone who holds the answers."""
    if table.vocabulary.range:
        return ()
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


def two_class_warning(method: Method, vocabulary: Vocabulary) -> str | None:
    """Warn, before anything is shared, of an algorithm that can decide nothing on two classes.

    Each answer is a yes to one class and a no to the other, so every source's mean answer is 0.
    An algorithm that can stall starts its trust from that mean, and never leaves it.
    """
    if method.release == "private" or vocabulary.classes != 2:
        return None
    algorithm = algorithms.find(method.algorithm)
    if not algorithm.can_stall:
        return None
    first, second = vocabulary.labels
    return (
        f"{algorithm.name} will leave every query undecided, since {quote(first)} and "
        f"{quote(second)} are two classes and not a yes and a no. Use --algorithm "
        f"{algorithm.instead_if_undecided}. Or make the answers yes and no, with no --classes, and "
        "have files read with --recode OLD=yes --recode OTHER=no."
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
