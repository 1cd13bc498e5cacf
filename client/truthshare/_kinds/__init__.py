"""The kinds of job, one file each: how its inputs are read, and how they become uploads.

`inputs_class` is the one place that chooses for a job that exists. For a new job of answers,
`CellInputs.for_job` chooses between cells, lists and the masked choices of a checked job.
"""

from truthshare._kinds._base import Contribution, Inputs, Request, SourceOptions
from truthshare._kinds.books import BookInputs
from truthshare._kinds.cells import CellInputs
from truthshare._kinds.lists import ListInputs
from truthshare._kinds.masked_choices import MaskedInputs
from truthshare._kinds.models import ModelInputs
from truthshare._kinds.numbers import MaskedNumberInputs, NumberInputs
from truthshare_protocol import kinds

__all__ = [
    "BookInputs",
    "CellInputs",
    "Contribution",
    "Inputs",
    "ListInputs",
    "ModelInputs",
    "NumberInputs",
    "Request",
    "SourceOptions",
    "inputs_class",
]

_CLASSES: dict[type[kinds.Kind], type[Inputs]] = {
    kinds.Books: BookInputs,
    kinds.MaskedBooks: BookInputs,
    kinds.Cells: CellInputs,
    kinds.Lists: ListInputs,
    kinds.MaskedChoices: MaskedInputs,
    kinds.Models: ModelInputs,
    kinds.Numbers: NumberInputs,
    kinds.MaskedNumbers: MaskedNumberInputs,
}


def inputs_class(kind: kinds.Kind) -> type[Inputs]:
    """Return the class that reads and uploads for a kind of job."""
    return _CLASSES[type(kind)]
