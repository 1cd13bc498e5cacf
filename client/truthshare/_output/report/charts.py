"""Where a chart's marks go. Their number does not grow with the data. parts.html draws them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from truthshare._output.estimates import Estimates
from truthshare._output.findings import SIGNIFICANT_DECIMALS, Floats

_BINS = 50
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Chart(NamedTuple):
    """Every place is a fraction of its axis, from the bottom left."""

    across: Sequence[tuple[float, str]]
    up: Sequence[tuple[float, str]]
    bars: Sequence[tuple[str, float, float, float, float]] = ()
    """Style, left, right, bottom and top."""
    dots: Sequence[tuple[float, Floats]] = ()
    """Opacity, and the points that have it."""
    levels: Sequence[tuple[str, float]] = ()


def histogram(series: Mapping[str, Floats], low: float) -> Chart:
    """Stacked counts from `low` to 1 of each style's values."""
    # Rounded scores lie on the edges of bins, and must all fall to the same side.
    edges = np.linspace(low, 1, _BINS + 1).round(SIGNIFICANT_DECIMALS)
    counts = [
        np.histogram(values.round(SIGNIFICANT_DECIMALS).clip(low, 1), edges)[0]
        for values in series.values()
    ]
    tops = np.cumsum(counts, axis=0)
    tallest = max(int(tops.max()), 1)
    round_steps = (digit * 10**zeros for zeros in range(10) for digit in (1, 2, 5))
    step = next(step for step in round_steps if step >= tallest / 4)
    ceiling = math.ceil(tallest / step) * step
    bars = [
        (style, at / _BINS, (at + 0.85) / _BINS, (top - count)[at] / ceiling, top[at] / ceiling)
        for style, count, top in zip(series, counts, tops, strict=True)
        for at in np.flatnonzero(count).tolist()
    ]
    across = [(at, f"{low + at * (1 - low):g}") for at in (0, 0.25, 0.5, 0.75, 1)]
    up = [(count / ceiling, _compact(count)) for count in range(0, ceiling + 1, step)]
    return Chart(across, up, bars)


def histogram_of_numbers(estimates: Estimates) -> Chart:
    """Counts of y from the lowest to the highest, on the range's own scale."""
    fractions = estimates.range.to_fractions(estimates.given)
    least, span = fractions.min(), max(float(np.ptp(fractions)), 1e-3)
    chart = histogram({"series-0": (fractions - least) / span}, 0)
    places = np.array([0, 0.5, 1])
    values = estimates.range.from_fractions(least + places * span)
    return chart._replace(across=list(zip(places, map(estimates.show, values), strict=True)))


def error_scatter(errors: Floats, item: str) -> Chart:
    """Each error in input order on a log axis, exact zeros on a row beneath it."""
    averages = np.array([errors.mean(), np.median(errors)])
    # Many zeros can pull an average below the least error that is not zero.
    positive = np.append(errors[errors > 0], averages[averages > 0])
    least, most = (positive.min(), positive.max()) if positive.size else (1e-12, 1e-9)
    highest = math.floor(math.log10(most)) + 1
    decades = highest - math.floor(math.log10(least))
    step = math.ceil(decades / 5)
    lowest = highest - math.ceil(decades / step) * step

    def heights(values: Floats) -> Floats:
        exponents = np.log10(np.maximum(values, least))
        return np.where(values > 0, np.interp(exponents, (lowest, highest), (0.15, 1)), 0.0)

    powers = range(lowest, highest + 1, step)
    return Chart(
        across=[(0, "1"), (0.5, item), (1, f"{errors.size:,}")],
        up=[(0, "0"), *zip(np.linspace(0.15, 1, len(powers)), map(_power, powers), strict=True)],
        dots=list(_dots(heights(errors))),
        levels=list(zip(("mean", "median"), heights(averages), strict=True)),
    )


def scientific(value: float) -> str:
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa}×{_power(int(exponent))}" if value else "0"


def _dots(heights: Floats) -> Iterator[tuple[float, Floats]]:
    """One dot for all the points in a cell, darker for more. Sampling would lose the outliers."""
    columns, rows = 96, 60
    column = ((np.arange(heights.size) + 0.5) / heights.size * columns).astype(np.intp)
    row = np.rint(heights * rows).astype(np.intp)
    cells, counts = np.unique(row * columns + column, return_counts=True)
    points = np.column_stack([(cells % columns + 0.5) / columns, cells // columns / rows])
    shades = np.ceil(4 * np.sqrt(counts / counts.max()))
    return ((round(0.2 + shade / 5, 1), points[shades == shade]) for shade in np.unique(shades))


def _compact(count: int) -> str:
    return f"{count // 1000}k" if count >= 1000 and count % 1000 == 0 else f"{count:,}"


def _power(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)
