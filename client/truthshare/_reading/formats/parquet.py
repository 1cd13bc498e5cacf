"""Parquet files, through pyarrow."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from itertools import cycle
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from truthshare._reading.input_rows import Batch, Coder, Codes, Field, InputRows, Row, head_length
from truthshare._reading.limits import MAX_EXPANSION, MAX_PARQUET_ROWS_A_BYTE, MIB, most_expanded
from truthshare._reading.nested import value_text
from truthshare._reading.origin import NO_LINE, Origin, quote
from truthshare._reading.spelling import clean, day_text, is_number
from truthshare_protocol.errors import InputError
from truthshare_protocol.limits import MAX_ANSWERS, MAX_CELLS

_BATCH_CELLS = 1 << 20
_UNNAMED_INDEX = "__index_level_"
_SLICE_ROWS = 256
_HARMLESS_BYTES = 128 * MIB
_LISTED_BYTES = 64
"""What each element of a list costs, once it is a Python value."""


class _RangeIndex(NamedTuple):
    name: str
    ids: range


class ParquetRows(InputRows):
    """The index of a pandas frame is stored last, and comes first here. Rows count from 1."""

    def __init__(self, stream: BinaryIO, origin: Origin) -> None:
        self.origin = origin
        origin.unit = "row"
        try:
            from pyarrow import parquet
        except ImportError:
            raise origin.error(
                "reading Parquet needs pyarrow; run `pip install pyarrow`, or save it as CSV"
            ) from None
        with self._reading():
            metadata = parquet.read_metadata(stream)
            _register_pandas_types(metadata, origin)
            self._file_bytes = stream.seek(0, os.SEEK_END)
            self._check_size(metadata)
            self._file = parquet.ParquetFile(
                stream, metadata=metadata, read_dictionary=_coded_columns(metadata)
            )
            schema = self._file.schema_arrow
            index = (schema.pandas_metadata or {}).get("index_columns", [])
            self._names: list[str] = sorted(schema.names, key=lambda name: name not in index)
            found = _range_index(index, self._names, metadata.num_rows)
        self._range: _RangeIndex | None = None
        # A slice of a frame has an index that only numbers its rows, and its ids in a column.
        if found and not (found.name == _UNNAMED_INDEX and _start_with_ids(self.head()[1:])):
            self._range = found
            self._names.insert(0, found.name)

    def head(self) -> list[Row]:
        names = ["" if name.startswith(_UNNAMED_INDEX) else clean(name) for name in self._names]
        with self._reading():
            part = next(self._file.iter_batches(head_length(len(names))), None)
            if part is None:
                return []
            field = Field(range(len(names)), Coder())  # A long text is thus held only once.
            codes = field.encode_columns(len(part), partial(self._encode_column, part, 1))
        rows = ([field.coder.texts[code] for code in row] for row in codes.tolist())
        return [Row(NO_LINE, names), *(Row(line, cells) for line, cells in enumerate(rows, 1))]

    def batches(self, header: Row, fields: Sequence[Field]) -> Iterator[Batch]:
        used = {self._names[at] for field in fields for at in field.columns}
        stored = self._file.schema_arrow.names
        wanted = [name for name in stored if name in used] or stored[:1]
        start, expanded = 1, 0
        with self._reading():
            # Texts that share their beginnings show their size only as they are decoded.
            chunks = _chunks(self._file.metadata)
            is_open_ended = any("DELTA_BYTE_ARRAY" in chunk.encodings for chunk in chunks)
            step = _SLICE_ROWS if is_open_ended else _BATCH_CELLS // len(wanted) + 1
            for whole in self._file.iter_batches(step, columns=wanted):
                if is_open_ended:
                    expanded += sum(getattr(each, "indices", each).nbytes for each in whole.columns)
                    self._check_expansion(expanded)
                part = whole.slice(min(max(header.line + 1 - start, 0), len(whole)))
                start += len(whole)
                if len(part):
                    lines = range(start - len(part), start)
                    encode = partial(self._encode_column, part, lines.start)
                    yield Batch(
                        lines, [field.encode_columns(len(part), encode) for field in fields]
                    )

    def _encode_column(self, part: Any, first_line: int, at: int, coder: Coder) -> Codes:
        if self._range and at == 0:
            return coder.encode(map(str, self._range.ids[first_line - 1 :][: len(part)]))
        import pyarrow as pa

        cells = part[self._names[at]]
        codes = _codes(cells, coder)
        if pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
            for code in np.unique(codes).tolist():
                self.origin.numbers.add(coder.texts[code])
        return codes

    def _check_size(self, metadata: Any) -> None:
        most_rows = min(max(MAX_ANSWERS, MAX_PARQUET_ROWS_A_BYTE * self._file_bytes), MAX_CELLS)
        if metadata.num_rows > most_rows:
            raise self.origin.error(
                f"it has more rows than the limit of {most_rows:,} for a file of its size;"
                " remove its empty rows, or split it"
            )
        expanded = 0
        for chunk, column in zip(_chunks(metadata), cycle(metadata.schema), strict=False):
            value_bytes = _LISTED_BYTES if column.max_repetition_level else max(column.length, 1)
            expanded += chunk.total_uncompressed_size + chunk.num_values * value_bytes
        self._check_expansion(expanded)

    def _check_expansion(self, expanded: int) -> None:
        if expanded > max(_HARMLESS_BYTES, most_expanded(self._file_bytes)):
            raise self.origin.error(
                f"it expands past the limit of {MAX_EXPANSION} times its size; save it as CSV"
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        import pyarrow as pa

        try:
            yield
        except InputError:
            raise
        except MemoryError:
            raise self.origin.error("there is not enough memory to read it; split it") from None
        except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError, TypeError):
            raise self.origin.error(
                "this is not a readable Parquet file; save it again as Parquet or CSV"
            ) from None


def _register_pandas_types(metadata: Any, origin: Origin) -> None:
    """Until pandas has told pyarrow of its periods and intervals, they read as bare numbers."""
    import pyarrow as pa

    for field in metadata.schema.to_arrow_schema():
        if (field.metadata or {}).get(b"ARROW:extension:name", b"").startswith(b"pandas."):
            try:
                import pandas as pd
            except ImportError:
                raise origin.error(
                    f"column {quote(field.name)} has a type of pandas; run `pip install pandas`"
                ) from None
            pa.array(pd.period_range("2000", periods=1))  # Its first conversion tells of all.
            return


def _chunks(metadata: Any) -> Iterator[Any]:
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        yield from map(group.column, range(group.num_columns))


def _coded_columns(metadata: Any) -> list[str]:
    """Name the columns of text that can stay coded, so that a long text is held only once."""
    texts, undecodable = set(), set()
    for chunk in _chunks(metadata):
        if chunk.physical_type == "BYTE_ARRAY" and chunk.has_dictionary_page:
            texts.add(chunk.path_in_schema)
        if any("DELTA" in encoding for encoding in chunk.encodings):
            undecodable.add(chunk.path_in_schema)
    return sorted(texts - undecodable)


def _range_index(index: list[Any], names: list[str], rows: int) -> _RangeIndex | None:
    """pandas keeps an evenly spaced index in the metadata alone. Its default one is no column."""
    if len(index) != 1 or not isinstance(index[0], dict):
        return None
    name, ids = index[0]["name"], range(index[0]["start"], index[0]["stop"], index[0]["step"])
    if len(ids) != rows or name in names or (name is None and ids == range(rows)):
        return None
    return _RangeIndex(_UNNAMED_INDEX if name is None else str(name), ids)


def _start_with_ids(rows: list[Row]) -> bool:
    """Tell whether the first cells all differ, and most are neither answers nor fractions."""
    first = {row.cells[0] for row in rows if row.cells}
    own = first.difference(*(row.cells[1:] for row in rows))
    own = {cell for cell in own if not ("." in cell and is_number(cell))}
    return len(first) == len(rows) and len(own) > len(rows) / 2


def _codes(cells: Any, coder: Coder) -> Codes:
    import pyarrow as pa

    if cells.null_count == len(cells):
        return np.zeros(len(cells), np.uint8)
    if isinstance(cells.type, pa.BaseExtensionType) or pa.types.is_nested(cells.type):
        slices = (cells.slice(start, _SLICE_ROWS) for start in range(0, len(cells), _SLICE_ROWS))
        return coder.encode(text for each in slices for text in _texts(each))
    if pa.types.is_dictionary(cells.type):
        # The file's own dictionary may have unused values, in any order.
        coded = cells.indices.dictionary_encode(null_encoding="encode")
        distinct = cells.dictionary.take(coded.dictionary)
    else:
        coded = cells.dictionary_encode(null_encoding="encode")
        distinct = coded.dictionary
    positions = np.from_dlpack(coded.indices).astype(np.intp)
    return coder.encode(_texts(distinct)).take(positions)


def _texts(cells: Any) -> list[str]:
    """Spell values as pandas shows them. Only pandas knows its own types, such as periods."""
    if getattr(cells.type, "extension_name", "").startswith("pandas."):
        values = cells.to_pandas().astype(object)
        return [
            "" if is_missing else str(value)
            for value, is_missing in zip(values, values.isna(), strict=True)
        ]
    return [
        day_text(value) if isinstance(value, datetime) else value_text(value)
        for value in cells.to_pylist()
    ]
