"""The terms that differ in a job of numbers. docs/numbers.md has the trials behind them."""

from truthshare_protocol import algorithms
from truthshare_protocol.circuit.number_release import fewest_answers
from truthshare_protocol.circuit.release import schema_of
from truthshare_protocol.columns import THETA
from truthshare_protocol.job.description import Description


def what_is_released(job: Description) -> str:
    """Say what the analyst gets, and what that gives away in the smallest job."""
    method = job.method
    has_trust = THETA in schema_of(job.shape, method).columns
    fewest = fewest_answers(method.release, method.min_answers)
    if method.release == "exact":
        sentences = ["every y in full" + (", and each source's trust." if has_trust else ".")]
        nearness = "to many digits"
    else:
        trust = ", and each source's trust to 0.01" if has_trust else ""
        sentences = [f"every y to a thousandth of the range, on its scale{trust}."]
        nearness = "often to within a few thousandths of the range"
    if fewest == 1:
        sentences.append(
            "The y of a query that only you answer is your answer, and "
            "one with no y shows that you gave none."
        )
    if not _weighs_sources(job):
        sentences.append(
            "A median of an odd number of answers is one of them, so any y may be your answer. "
            "Two sources that side with the analyst can answer the two ends of the range, and "
            "where only you answer beside them, y is then always yours. Where only you and one "
            "other answer, that one can work out your answer from any y that is released."
        )
    else:
        sentences.append(
            "An analyst who knows the other answers, as when those sources side with it, can work "
            f"out yours, {nearness}."
        )
        if method.release == "exact":
            sentences.append(
                "If answers are ratings or round numbers, it may be able to work out all of them "
                "without knowing any."
            )
    sentences.append("Where the sources nearly agree, y is near every answer.")
    if has_trust:
        sentences.append("Your trust shows how far your answers lie from y, beside the others'.")
        few = "fewer than 10" if method.release == "rounded" else "none"
        sentences.append(
            f"If {few} of your queries have a y and another answer, the analyst is told that "
            "instead."
        )
    return " ".join(sentences)


def _weighs_sources(job: Description) -> bool:
    return THETA in algorithms.find(job.method.algorithm).scores


def what_is_withheld(job: Description) -> str:
    """Return the terms on the queries that get no y, or "" if those are only the silent ones."""
    fewest = fewest_answers(job.method.release, job.method.min_answers)
    if fewest == 1:
        return ""
    text = (
        f"A query with fewer than {fewest:,} answers gets no y, and the analyst sees which those "
        "are. That is no proof of privacy. Sources that side with the analyst count toward the "
        f"{fewest:,}, and so can find out whether you have answered."
    )
    if not _weighs_sources(job):
        return text
    return (
        f"{text} If another source answers such a query too, your answer still moves trust and "
        "other queries' y. An analyst who knows the rest can tell from those how far apart the "
        "two are."
    )
