"""Recognise an input by its type or its content, and open it as rows."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import TextIOWrapper
from pathlib import Path
from typing import BinaryIO

from truthshare._reading.file_format import FileFormat
from truthshare._reading.formats.delimited import DelimitedRows
from truthshare._reading.formats.encoding import find_encoding
from truthshare._reading.formats.in_memory import FrameRows, MappingRows
from truthshare._reading.formats.json_objects import JsonRows
from truthshare._reading.formats.parquet import ParquetRows
from truthshare._reading.formats.streams import (
    STANDARD_INPUT,
    check_lines,
    first_bytes,
    open_stream,
)
from truthshare._reading.formats.workbook import WorkbookRows
from truthshare._reading.input_rows import InputRows
from truthshare._reading.origin import Origin
from truthshare_protocol.errors import InputError

_NO_HINTS = FileFormat()
_ZIP = b"PK\x03\x04"
_PARQUET = b"PAR1\x15"
_JSON_OBJECT = re.compile(r'\s*\{\s*"')
_JSON_ARRAY = re.compile(r'\s*\[\s*(\[?\s*\{\s*"|\]\s*$)')
_XML_DECLARATION = re.compile(r"\s*<(\?xml|!doctype|html)\b", re.IGNORECASE)
_XML_TAGS = re.compile(r"\s*<[\w!][^<>]*>\s*<")
_SAMPLE = 1024


@contextmanager
def open_rows(
    data: object, form: FileFormat, hints: FileFormat = _NO_HINTS, *, may_be_list: bool = False
) -> Iterator[InputRows]:
    """Open an input. `hints` has an encoding and a sheet to use only if they fit.

    An input that `may_be_list` can be one column with no header, whose cells hold any text.
    """
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.DataFrame | pandas.Series):
        yield FrameRows(pandas.DataFrame(data))
    elif isinstance(data, Mapping):
        yield MappingRows(data)
    elif isinstance(data, str | os.PathLike):
        path = Path(data)
        origin = Origin("Standard input") if path == STANDARD_INPUT else Origin.of_path(path)
        suffix = Path(path.name.lower().removesuffix(".gz")).suffix
        with open_stream(path, origin) as stream:
            start = first_bytes(stream, len(_PARQUET))
            if start.startswith(_ZIP) or suffix == ".xlsx":
                yield WorkbookRows(stream, origin, declared=form.sheet, fallback=hints.sheet)
            elif start == _PARQUET or suffix == ".parquet":
                yield ParquetRows(stream, origin)
            else:
                yield _text_rows(stream, suffix, origin, form, hints, may_be_list)
    else:
        raise InputError(
            f"Answers cannot be read from a value of type {type(data).__name__};"
            " give the path of a file, or a pandas frame."
        )


def _text_rows(
    stream: BinaryIO,
    suffix: str,
    origin: Origin,
    form: FileFormat,
    hints: FileFormat,
    may_be_list: bool,
) -> InputRows:
    # JSON's marks are ASCII, whatever the encoding.
    marks = first_bytes(stream, _SAMPLE).replace(b"\0", b"").decode("ascii", "ignore")
    is_array = bool(_JSON_ARRAY.match(marks)) or (suffix, marks.lstrip()[:1]) == (".json", "[")
    if _XML_DECLARATION.match(marks) or (
        _XML_TAGS.match(marks) and (suffix == ".xml" or not may_be_list)
    ):
        raise origin.error(
            "XML and HTML are not read; save the table as CSV, xlsx, JSON or Parquet"
        )
    if not is_array:
        check_lines(stream, origin)
    encoding = find_encoding(stream, origin, declared=form.encoding, fallback=hints.encoding)
    stream.seek(0)
    text = TextIOWrapper(stream, encoding)
    if is_array or _JSON_OBJECT.match(marks) or suffix in (".json", ".jsonl", ".ndjson"):
        return JsonRows(text, origin, is_array=is_array)
    return DelimitedRows(text, origin, may_be_list=may_be_list and not form.query_column)
