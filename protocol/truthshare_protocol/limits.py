"""The largest job, inside which no value can overflow the ring."""

from truthshare_protocol.errors import InputError

MAX_CELLS = 10**8
MAX_ANSWERS = 10**7
"""In a sparse job, which has no limit on its cells."""
MAX_QUERIES = 10**6
MAX_CELLS_IN_BLOCKS, MAX_QUERIES_IN_BLOCKS = 10**10, 10**7
"""For a job that is not sparse, if all three operators have a cluster."""
MAX_BLOCKS = 256
MAX_SOURCES = 10**5
MAX_COMPARED_SOURCES = 1000
"""For an algorithm that compares every pair of them."""
MAX_CLASSES = 100
MAX_FEATURES = 10**4
MAX_VALUES = 10**7
"""In a table of features, and in all the models together."""
MAX_SECRET_QUERIES = 10**5
MAX_IDS = 10**6
"""In one source's book."""
MAX_ENTRIES = 2 * 10**8
"""In all the padded books together, each of which has about three for every id."""
MAX_ITERATIONS = 1000
EPSILONS = 0.01, 16
MAX_DELTA = 0.01


class LimitError(InputError):
    """A count is past its limit. The parts of the sentence are kept for callers that reword it."""

    def __init__(self, excess: str, remark: str = "") -> None:
        super().__init__(excess, remark)
        self.excess, self.remark = excess, remark

    def __str__(self) -> str:
        return f"{self.excess}{self.remark}."


def check_size(
    queries: int,
    sources: int,
    classes: int = 0,
    *,
    features: int = 0,
    sparse: bool = False,
    in_blocks: bool = False,
) -> None:
    """Refuse a job past a limit. `classes` is 0 for yes/no answers, which take one cell."""
    width = sources * max(classes, 1)
    check_count(
        queries, MAX_QUERIES_IN_BLOCKS if in_blocks and not sparse else MAX_QUERIES, "queries"
    )
    check_count(sources, MAX_SOURCES, "sources")
    check_count(classes, MAX_CLASSES, "classes")
    check_count(features, MAX_FEATURES, "features")
    check_count(queries * features, MAX_VALUES, "feature values (queries × features)")
    check_count(width * features, MAX_VALUES, "weights (sources × classes × features)")
    if not sparse:
        lifted = "" if features else f", which --sparse lifts for up to {MAX_ANSWERS:,} answers"
        most = MAX_CELLS_IN_BLOCKS if in_blocks else MAX_CELLS
        check_count(queries * width, most, "cells (queries × sources × classes)", lifted)


def check_count(count: int, limit: int, what: str, remark: str = "") -> None:
    if count > limit:
        raise LimitError(f"{count:,} {what} are more than the limit of {limit:,}", remark)
