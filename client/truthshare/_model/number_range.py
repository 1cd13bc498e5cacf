"""The range of a job of numbers, and how a number becomes a whole count of steps in it."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from truthshare_protocol.errors import InputError
from truthshare_protocol.ring.numbers import STEPS

Floats = NDArray[np.float64]
Bounds: TypeAlias = Sequence[float]
"""The lowest and the highest answer."""

_LARGEST = 1e100
_NARROWEST = 1e-7
"""In a range that is a smaller part of its ends, float64 could not tell the steps apart."""


@dataclass(frozen=True)
class NumberRange:
    low: float
    high: float
    log_scale: bool = False

    def __post_init__(self) -> None:
        if not -_LARGEST <= self.low < self.high <= _LARGEST:
            raise InputError(
                "--range must be LOW:HIGH with LOW below HIGH, and both within ±1e100."
            )
        if self.log_scale and self.low < 1 / _LARGEST:
            raise InputError(
                "--log-scale needs a range above 0. Let it start at the least amount that matters, "
                "such as 1."
            )
        if self.high - self.low < _NARROWEST * max(-self.low, self.high, 1 / _LARGEST):
            raise InputError(
                "The ends of --range are too near each other for their size. Widen it."
            )

    @staticmethod
    def of(bounds: Bounds | None, log_scale: bool) -> "NumberRange | None":
        """Return the range that a user's options give, or None if the answers are no numbers."""
        if bounds is None:
            if log_scale:
                raise InputError("--log-scale goes with --range=LOW:HIGH. Give that too.")
            return None
        ends: list[object] = list(bounds) if isinstance(bounds, tuple | list | np.ndarray) else []
        reals = [float(end) for end in ends if isinstance(end, numbers.Real)]
        if not len(reals) == len(ends) == 2:
            raise InputError("range must be the lowest and the highest answer, such as (0, 100).")
        return NumberRange(reals[0], reals[1], bool(log_scale))

    def __str__(self) -> str:
        ends = f"from {self.low:.15g} to {self.high:.15g}"
        return f"{ends}, on a log scale" if self.log_scale else ends

    def to_fractions(self, values: Floats) -> Floats:
        """Return how far along the range each value lies, from 0 to 1, once it is clipped."""
        low, high = self._scaled([self.low, self.high])
        return np.asarray((self._scaled(values.clip(self.low, self.high)) - low) / (high - low))

    def from_fractions(self, fractions: Floats) -> Floats:
        low, high = self._scaled([self.low, self.high])
        scaled = low + fractions * (high - low)
        return np.asarray(np.exp(scaled) if self.log_scale else scaled).clip(self.low, self.high)

    def to_codes(self, values: Floats) -> NDArray[np.int32]:
        """Return each value as `ring.numbers` codes it. NaN is no answer."""
        steps = np.rint(self.to_fractions(values) * STEPS)
        return np.where(np.isnan(steps), 0, 1 + steps).astype(np.int32)

    def from_codes(self, codes: NDArray[np.integer]) -> Floats:
        return self.from_fractions(np.where(codes == 0, np.nan, (codes - 1) / STEPS))

    def spell(self, value: float, steps: int = STEPS) -> str:
        """Return a value with the decimals that so many steps in the range give it. NaN is "".

        So a short answer that was rounded to a step is spelled as it was given.
        """
        if math.isnan(value):
            return ""
        width = math.log(self.high / self.low) * value if self.log_scale else self.high - self.low
        decimals = max(0, math.floor(-math.log10(width / steps)))
        text = f"{value:z.{decimals}f}"
        return text.rstrip("0").rstrip(".") if decimals else text

    def _scaled(self, values: ArrayLike) -> Floats:
        return np.asarray(np.log(values) if self.log_scale else values, np.float64)


def spread_of(values: Floats) -> dict[str, float]:
    """Return the lowest, the middle and the highest value, or nothing if there are none."""
    if not values.size:
        return {}
    return {"lowest": values.min(), "median": float(np.median(values)), "highest": values.max()}
