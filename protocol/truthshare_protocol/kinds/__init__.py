"""The kinds of job, one file each: who uploads, how much, and whether the job can be split.

`kind_of` is the one place that chooses. The daemons ask a `Kind`, and never which one it is.
"""

from truthshare_protocol.kinds._base import ANALYST, Kind, Permission
from truthshare_protocol.kinds.books import Books, MaskedBooks
from truthshare_protocol.kinds.cells import Cells
from truthshare_protocol.kinds.lists import Lists
from truthshare_protocol.kinds.masked_choices import MaskedChoices
from truthshare_protocol.kinds.models import Models
from truthshare_protocol.kinds.numbers import MaskedNumbers, Numbers
from truthshare_protocol.shape import Shape

__all__ = [
    "ANALYST",
    "Books",
    "Cells",
    "Kind",
    "Lists",
    "MaskedBooks",
    "MaskedChoices",
    "MaskedNumbers",
    "Models",
    "Numbers",
    "Permission",
    "kind_of",
]


def kind_of(shape: Shape, *, checked: bool = False) -> Kind:
    """Return a job's kind. Raises if no job can have that shape, such as one past a limit."""
    if shape.numbers:
        return MaskedNumbers(shape) if checked else Numbers(shape)
    if shape.max_ids:
        return MaskedBooks(shape) if checked else Books(shape)
    if checked:
        return MaskedChoices(shape)
    if shape.sparse:
        return Lists(shape)
    if shape.features:
        return Models(shape)
    return Cells(shape)
