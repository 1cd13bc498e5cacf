"""Read answers, truths and query lists from files, frames and matrices.

Every input takes one path. `formats` opens it as `InputRows`, `layouts` finds its header and
columns, `records` codes those columns against dictionaries, `vocabulary` says what each distinct
answer means, and `tabulate` fills the table.
"""

from truthshare._reading.file_format import FileFormat, or_default
from truthshare._reading.readers import read_answers, read_own_answers, read_queries, read_truth
from truthshare._reading.spelling import clean, declare
from truthshare._reading.typed_ids import labels_as_given

__all__ = [
    "FileFormat",
    "clean",
    "declare",
    "labels_as_given",
    "or_default",
    "read_answers",
    "read_own_answers",
    "read_queries",
    "read_truth",
]
