"""Warning of a job whose result can be nearly all of one source's answers.

The numbers are from the tables under "With few sources" in docs/security.md. Each is the first
number of sources at which that table stays under its threshold.
"""

import math

from truthshare_protocol.job.description import takes_numbers
from truthshare_protocol.shape import Method
from truthshare_protocol.terms.words import counted

_FEWEST_MEASURED = 3
_MEASURED_ITERATIONS = 5

# With fewer sources, the labels were one source's answers in a tenth of the jobs or more.
_ENOUGH_FOR_LABELS = {"3-estimates": 5, "cosine": 20, "cosine-fast": 4}
_ENOUGH_FOR_LABELS_AT_OTHER_ITERATIONS = {
    "3-estimates": 5,
    "3-estimates-minmax": 5,
    "copy-aware": 5,
    "cosine": math.inf,
    "cosine-fast": 7,
    "cosine-stable": 10,
}
_ENOUGH_FOR_LABELS_OF_OWN_OPTIONS = {"copy-aware": 4}
# With fewer sources, rounded scores showed 95% of one source's answers or more.
_ENOUGH_FOR_ROUNDED_SCORES = {
    "3-estimates": 4,
    "3-estimates-minmax": math.inf,
    "copy-aware": 7,
    "cosine": 10,
    "cosine-fast": 10,
    "cosine-stable": 10,
    "dawid-skene": 7,
}


def few_sources_warning(
    method: Method, min_sources: int, *, own_options: bool = False
) -> str | None:
    """Return a sentence for sources and analyst alike, or None if the job needs no warning.

    None is no promise of privacy. An exact release can show answers whatever the number of
    sources, and so can any release of numbers. Their own terms say so.
    """
    if method.release == "private" or takes_numbers(method):
        return None
    enough = _enough_for_labels(method)
    if own_options:
        enough = max(enough, _ENOUGH_FOR_LABELS_OF_OWN_OPTIONS.get(method.algorithm, 0))
    if min_sources < _FEWEST_MEASURED:
        leak = "the labels can show most or all of a source's answers"
    elif min_sources < enough:
        leak = f"the labels of {method.algorithm} can be one source's answers to every query"
    elif method.release == "rounded" and min_sources < _enough_for_rounded_scores(method):
        leak = f"the scores of {method.algorithm} can show nearly all of a source's answers"
    else:
        return None
    return f"This job can run with only {counted(min_sources, 'source')}, and then {leak}."


def few_sources_remedy(min_sources: int, *, own_options: bool = False) -> str:
    """Return what the analyst can change, to follow the warning."""
    if own_options and min_sources < _FEWEST_MEASURED:
        return "Ask the operators to raise min_sources."
    if own_options:
        return "--algorithm majority with --release labels shows less."
    if min_sources < _FEWEST_MEASURED:
        return "Use --epsilon, or ask the operators to raise min_sources."
    return "--algorithm dawid-skene with --release labels shows less, and --epsilon has a proof."


def _enough_for_labels(method: Method) -> float:
    # A tolerance can stop a job at any iteration.
    if method.iterations == _MEASURED_ITERATIONS and method.tolerance is None:
        return _ENOUGH_FOR_LABELS.get(method.algorithm, 0)
    return _ENOUGH_FOR_LABELS_AT_OTHER_ITERATIONS.get(method.algorithm, 0)


def _enough_for_rounded_scores(method: Method) -> float:
    return _ENOUGH_FOR_ROUNDED_SCORES.get(method.algorithm, 0)
