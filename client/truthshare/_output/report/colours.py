"""Each label's colour, as a style of style.css. It follows from names, and never from counts."""

import unicodedata
import zlib
from typing import NamedTuple

import numpy as np

from truthshare._model.result import ResultData
from truthshare._output.findings import UNDECIDED, WITHHELD, Floats, label_counts, unlabelled

UNLABELLED_STYLES = {UNDECIDED: "undecided", WITHHELD: "withheld"}

_COLOURS = 12
_LEGEND_ROWS = 6


class Key(NamedTuple):
    """A row of the legend."""

    label: str
    queries: int
    style: str


def styles(result: ResultData) -> dict[str, str]:
    """A class takes the colour that its name picks, or the next one that is free."""
    if result.classes is None:
        labels = sorted(filter(None, set(result.labels)))
        return {label: "series-0" if _is_yes(label) else "series-1" for label in labels}
    chosen: dict[str, str] = {}
    free: list[int] = []
    for name in sorted(result.classes, key=lambda name: (len(name), name.casefold())):
        free = free or list(range(_COLOURS))
        colour = next((each for each in free if each >= _picked_by(name)), free[0])
        free.remove(colour)
        chosen[name] = f"series-{colour}"
    return chosen


def legend(result: ResultData) -> list[Key]:
    """Return the commonest labels, then the undecided, and then any withheld."""
    rows = label_counts(result, _LEGEND_ROWS)
    without_label = unlabelled(result)
    with_label = rows[: -len(without_label)]
    style_of = styles(result)
    keys = [Key(label, count, style_of.get(label, "others")) for label, count in with_label]
    return keys + [Key(name, count, UNLABELLED_STYLES[name]) for name, count in without_label]


def y_by_style(result: ResultData) -> dict[str, Floats]:
    """Split the queries' y as the legend splits them. A withheld query has none."""
    assert result.y is not None
    keys = legend(result)
    with_label = keys[: -len(unlabelled(result))]
    style_of = {key.label: key.style for key in with_label} | {None: "undecided"}
    of_query = np.array([style_of.get(label, "others") for label in result.labels])
    return {key.style: result.y[(of_query == key.style) & result._is_shown] for key in keys}


def _is_yes(label: str) -> bool:
    """Tells yes, y, true and 1 from their opposites, however they are spelled."""
    return unicodedata.normalize("NFKC", label).casefold().lstrip("+0").startswith(("y", "t", "1"))


def _picked_by(name: str) -> int:
    """Numbered classes pick in turn, so that neighbours never clash."""
    numbered = name.isdecimal() and len(name) <= 3
    return (int(name) if numbered else zlib.crc32(ascii(name.casefold()).encode())) % _COLOURS
