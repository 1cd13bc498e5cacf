"""The user's options for reading a file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from truthshare._reading.origin import quote
from truthshare._reading.recoding import recode_rules
from truthshare._reading.spelling import cell_text, clean, declare, meaning
from truthshare_protocol.errors import InputError

_CHOICES = {
    "layout": ("long", "wide", "transposed"),
    "zero": ("no", "skip"),
    "duplicates": ("first", "last"),
    "decimal": ("point", "comma"),
}
_NAMES = ("query_column", "source_column", "answer_column", "encoding", "sheet")


@dataclass(frozen=True, kw_only=True)
class FileFormat:
    """How to read a table of answers. What is left as None is detected, or else is an error."""

    query_column: str | None = None
    source_column: str | None = None
    answer_column: str | None = None
    layout: Literal["long", "wide", "transposed"] | None = None
    """What a row holds: one answer, one query's answers, or one source's answers."""
    zero: Literal["no", "skip"] | None = None
    """Whether 0 is the answer "no", or no answer."""
    duplicates: Literal["first", "last"] | None = None
    """The answer to keep where a source contradicts itself."""
    classes: tuple[str, ...] | None = None
    """The possible answers."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark by which to read a number such as 1,234, in a job of numbers."""
    encoding: str | None = None
    """The encoding of a text file that has no byte-order mark."""
    sheet: str | None = None
    """The name of a workbook's sheet."""
    no_answer: Sequence[Any] = ()
    """Values that are abstentions."""
    recode: Mapping[Any, Any] | Sequence[Any] = ()
    """Answers to read as others, as `{"Approve": "yes"}` or `["Approve=yes"]`."""
    ignore_column: Sequence[str] = ()
    """The names of columns to leave out."""
    where: Mapping[str, Any] | Sequence[str] = ()
    """The rows to keep, as `{"task": "spam"}` or `["task=spam"]`. A column may have several."""
    no_header: bool = False
    """Whether the first row holds answers. The columns are then called 1, 2, 3, ..."""
    no_ids: bool = False
    """Whether a wide table lacks a column of ids. Its rows are then called 1, 2, 3, ..."""

    def __post_init__(self) -> None:
        for field, choices in _CHOICES.items():
            value = getattr(self, field)
            if value is not None and value not in choices:
                raise InputError(f"--{field} must be {' or '.join(choices)}, not {value!r}.")
        for field in _NAMES:
            value = getattr(self, field)
            if value is not None and not (isinstance(value, str) and value.strip()):
                raise InputError(f"--{field.replace('_', '-')} must be a name, not {value!r}.")
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.classes is not None:
            declare(self.classes)
            object.__setattr__(self, "classes", tuple(self.classes))
        if isinstance(self.where, Mapping):
            pairs = [f"{name}={v}" for name, values in self.where.items() for v in _texts(values)]
            object.__setattr__(self, "where", pairs)
        for field in ("no_answer", "ignore_column", "where"):
            object.__setattr__(self, field, _texts(getattr(self, field)))
        object.__setattr__(self, "recode", recode_rules(self.recode, self.no_answer))
        self._check_selection()

    def _check_selection(self) -> None:
        for field in ("no_header", "no_ids"):
            if not isinstance(getattr(self, field), bool):
                raise InputError(f"--{field.replace('_', '-')} must be True or False.")
        if not all(self.ignore_column):
            raise InputError("--ignore-column must be a name, not ''.")
        for condition in self.where:
            if condition.find("=") < 1:
                raise InputError(f"--where must be COLUMN=VALUE, not {quote(condition)}.")
        classes = {meaning(label) for label in _texts(self.classes)}
        for value in self.no_answer:
            if meaning(value) in classes:
                raise InputError(f"{quote(value)} is in --classes and --no-answer; drop one.")
        ids = "source" if self.layout == "transposed" else "query"
        if self.no_ids and getattr(self, f"{ids}_column"):
            raise InputError(f"--no-ids says that there is no --{ids}-column; drop one.")


def or_default(form: FileFormat | None) -> FileFormat:
    if form is not None and not isinstance(form, FileFormat):
        raise InputError("file_format must be a `FileFormat`, such as FileFormat(no_answer=[-1]).")
    return form or FileFormat()


def _texts(values: object) -> tuple[str, ...]:
    """Several values, or a lone one."""
    if values is None:
        return ()
    several = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    each: Any = values if several else [values]
    return tuple(clean(cell_text(value)) for value in each)


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding, "replace")
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {encoding!r} is not a text encoding; use a name such as utf-8 or cp1251."
        ) from None
