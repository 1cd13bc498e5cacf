"""Inline SVG whose size does not grow with the data. report.css gives the colours."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import NDArray

from truthshare._output.findings import SIGNIFICANT_DECIMALS

Floats = NDArray[np.float64]
Ticks = Iterable[tuple[float, str]]
"""Labels at fractions of an axis."""

_BINS = 50
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class _Plot:
    """A frame that places marks by fractions of its axes, from the bottom left."""

    height: int
    width: int = 344
    left: int = 46
    right: int = 8
    top: int = 8
    bottom: int = 22

    def x(self, fraction: float) -> float:
        return round(self.left + fraction * (self.width - self.left - self.right), 1)

    def y(self, fraction: float) -> float:
        return round(self.top + (1 - fraction) * (self.height - self.top - self.bottom), 1)

    def level(self, fraction: float, style: str) -> str:
        return f'<path class="{style}" d="M{self.x(0)} {self.y(fraction)}H{self.x(1)}"/>'

    def draw(self, description: str, marks: Iterable[str], across: Ticks, up: Ticks) -> str:
        axes = [
            f'{self.level(at, "grid")}<text x="{self.left - 7}" y="{self.y(at) + 4:.1f}" '
            f'text-anchor="end">{label}</text>'
            for at, label in up
        ] + [
            f'<text x="{self.x(at)}" y="{self.height - 4}" '
            f'text-anchor="{"end" if at == 1 else "middle"}">{label}</text>'
            for at, label in across
        ]
        return (
            f'<svg class="chart" viewBox="0 0 {self.width} {self.height}" role="img" '
            f'aria-label="{escape(description)}">{"".join([*axes, *marks])}</svg>'
        )


def bar(fraction: float, style: str) -> str:
    return (
        '<svg class="bar" aria-hidden="true"><rect class="track" width="100%" height="100%"/>'
        f'<rect class="{style}" width="{fraction:.1%}" height="100%"/></svg>'
    )


def histogram(
    description: str, series: Sequence[tuple[str, Floats]], low: float, height: int
) -> str:
    """Stacked counts from `low` to 1 of each (style, values)."""
    # Rounded scores lie on the edges of bins, and must all fall to the same side.
    edges = np.linspace(low, 1, _BINS + 1).round(SIGNIFICANT_DECIMALS)
    counts = [
        np.histogram(values.round(SIGNIFICANT_DECIMALS).clip(low, 1), edges)[0]
        for _, values in series
    ]
    tops = np.cumsum(counts, axis=0)
    tallest = max(int(tops.max()), 1)
    step = _round_step(tallest / 4)
    ceiling = math.ceil(tallest / step) * step
    plot, marks = _Plot(height), []
    for (style, _), count, top in zip(series, counts, tops, strict=True):
        for index in np.flatnonzero(count):
            x, floor = plot.x(index / _BINS), plot.y((top[index] - count[index]) / ceiling)
            # A lone query stays visible beside a hundred thousand.
            roof = min(plot.y(top[index] / ceiling), floor - 1)
            end = plot.x((index + 0.85) / _BINS)
            marks.append(f'<path class="{style}" d="M{x} {floor}V{roof:.1f}H{end}V{floor}z"/>')
    across = [(at, f"{low + at * (1 - low):g}") for at in (0, 0.25, 0.5, 0.75, 1)]
    up = [(count / ceiling, _compact(count)) for count in range(0, ceiling + 1, step)]
    return plot.draw(description, marks, across, up)


def error_scatter(description: str, errors: Floats, item: str) -> str:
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

    plot = _Plot(height=210)
    mean, median = heights(averages)
    marks = [*_dots(plot, heights(errors)), plot.level(mean, "mean"), plot.level(median, "median")]
    powers = range(lowest, highest + 1, step)
    up = zip(np.linspace(0.15, 1, len(powers)), map(_power, powers), strict=True)
    across = [(0.0, "1"), (0.5, item), (1.0, f"{errors.size:,}")]
    return plot.draw(description, marks, across, [(0.0, "0"), *up])


def scientific(value: float) -> str:
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa}×{_power(int(exponent))}" if value else "0"


def _dots(plot: _Plot, heights: Floats) -> list[str]:
    """One dot for all the points in a cell, darker for more. Sampling would lose the outliers."""
    columns, rows = 96, 60
    column = ((np.arange(heights.size) + 0.5) / heights.size * columns).astype(np.intp)
    row = np.rint(heights * rows).astype(np.intp)
    cells, counts = np.unique(row * columns + column, return_counts=True)
    shades = np.ceil(4 * np.sqrt(counts / counts.max()))
    style = "dots" if heights.size > 500 else "dots large"
    paths = []
    for shade in np.unique(shades):
        points = (divmod(cell, columns) for cell in cells[shades == shade].tolist())
        path = "".join(
            f"M{plot.x((x + 0.5) / columns):g} {plot.y(y / rows):g}h0" for y, x in points
        )
        paths.append(f'<path class="{style}" opacity="{0.2 + shade / 5:.1f}" d="{path}"/>')
    return paths


def _round_step(at_least: float) -> int:
    return next(
        step
        for zeros in range(10)
        for digit in (1, 2, 5)
        if (step := int(digit * 10**zeros)) >= at_least
    )


def _compact(count: int) -> str:
    return f"{count // 1000}k" if count >= 1000 and count % 1000 == 0 else f"{count:,}"


def _power(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)
