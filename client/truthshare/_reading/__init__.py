"""Read answers, truths and query lists from files, frames and matrices.

Every input takes one path, along which `readers` leads it:

1. `formats` opens its bytes as `InputRows`.
2. `layouts` finds its header and columns, with the help of `exports`.
3. `collect` codes those columns as `Records`, after `selection` has chosen the rows, and
   `id_checks` refuses damaged ids.
4. `vocabulary` says what each distinct answer means, and `answer_signs` what is doubtful.
5. `tabulate` fills the table, and `typed_ids` gives Python's callers their own values back.
"""

from truthshare._reading.file_format import FileFormat, or_default
from truthshare._reading.own_options import declare_options
from truthshare._reading.readers import (
    read_answers,
    read_book,
    read_numbers,
    read_options,
    read_own_answers,
    read_queries,
    read_truth,
)
from truthshare._reading.spelling import clean, declare, identity
from truthshare._reading.typed_ids import labels_as_given

__all__ = [
    "FileFormat",
    "clean",
    "declare",
    "declare_options",
    "identity",
    "labels_as_given",
    "or_default",
    "read_answers",
    "read_book",
    "read_numbers",
    "read_options",
    "read_own_answers",
    "read_queries",
    "read_truth",
]
