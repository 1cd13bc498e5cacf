"""From an estimate of numbers to what the analyst may see."""

from typing import Generic

from truthshare_protocol import algorithms
from truthshare_protocol.algorithms._base import Estimate
from truthshare_protocol.arithmetic.interface import Arithmetic, V
from truthshare_protocol.arithmetic.numbers import Numbers
from truthshare_protocol.circuit import release
from truthshare_protocol.columns import PLACE, THETA, THOUSANDTHS, UNRATED, WITHHELD
from truthshare_protocol.ring.numbers import BITS, STEPS
from truthshare_protocol.shape import Method, Shape

FEWEST_TO_ROUND = 3
"""A rounded y needs this many answers. With fewer, it would all but show them."""


def fewest_answers(release: str, min_answers: int | None) -> int:
    """Return how many answers a query needs for its y to be released."""
    return max(min_answers or 1, 1 if release == "exact" else FEWEST_TO_ROUND)


class NumberDisclosure(Generic[V]):
    """As `release.Disclosure`, and likewise made before the iterations."""

    def __init__(
        self, ops: Arithmetic[V], answers: Numbers[V], shape: Shape, method: Method
    ) -> None:
        self._ops, self._shape, self._method = ops, shape, method
        self._columns = release.schema_of(shape, method).columns
        fewest = fewest_answers(method.release, method.min_answers)
        self._shown = ops.is_negative(fewest - 1 - answers.counts())
        self._rated = None
        if THETA in self._columns:
            # A lone answer says nothing about its source, so it does not count here either.
            counted = ops.is_negative(max(fewest, 2) - 1 - answers.counts())
            needed = release.FEWEST_ANSWERS[method.release]
            self._rated = ops.is_negative(needed - 1 - answers.counts_by_source(counted))

    def apply(self, estimate: Estimate[V]) -> list[V]:
        """Return the values of the job's columns, in the order of `release.schema_of`."""
        ops, method = self._ops, self._method
        values = {WITHHELD: 1 - self._shown}
        if method.release == "exact":
            values[PLACE] = estimate.y * self._shown
        else:
            thousandths = estimate.y * (THOUSANDTHS.largest * 2**BITS / STEPS)
            values[THOUSANDTHS] = ops.floor(thousandths + 0.5) * self._shown
        if self._rated is not None:
            theta, blank = (
                estimate.theta,
                algorithms.find(method.algorithm).silent_theta(self._shape),
            )
            if method.release == "rounded":
                theta = ops.floor(theta * release.STEPS + release.HALF)
                blank *= release.STEPS
            values[THETA] = (theta - blank) * self._rated + blank
            values[UNRATED] = 1 - self._rated
        return [values[column] for column in self._columns]
