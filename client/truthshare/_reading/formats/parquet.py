"""Parquet files, through pyarrow."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any, BinaryIO

import numpy as np

from truthshare._reading.input_rows import Batch, Coder, Codes, Field, InputRows, Row, head_length
from truthshare._reading.nested import value_text
from truthshare._reading.origin import NO_LINE, Origin
from truthshare._reading.spelling import clean, day_text
from truthshare_protocol.errors import InputError
from truthshare_protocol.limits import MAX_CELLS

_BATCH_CELLS = 1 << 20
_UNNAMED_INDEX = "__index_level_"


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
            self._file = parquet.ParquetFile(stream)
            schema = self._file.schema_arrow
            index = (schema.pandas_metadata or {}).get("index_columns", [])
            self._names: list[str] = sorted(schema.names, key=lambda name: name not in index)
        if self._file.metadata.num_rows > MAX_CELLS:
            raise origin.error(f"it has more rows than the limit of {MAX_CELLS:,}; split it")

    def head(self) -> list[Row]:
        names = ["" if name.startswith(_UNNAMED_INDEX) else clean(name) for name in self._names]
        with self._reading():
            part = next(self._file.iter_batches(head_length(len(names))), None)
            if part is None:
                return []
            columns = [[clean(_text(v)) for v in part[name].to_pylist()] for name in self._names]
        rows = enumerate(zip(*columns, strict=True), 1)
        return [Row(NO_LINE, names), *(Row(line, list(cells)) for line, cells in rows)]

    def batches(self, header: Row, fields: Sequence[Field]) -> Iterator[Batch]:
        wanted = list({self._names[at]: None for field in fields for at in field.columns})
        start = 1
        with self._reading():
            for whole in self._file.iter_batches(_BATCH_CELLS // len(wanted) + 1, columns=wanted):
                part = whole.slice(min(max(header.line + 1 - start, 0), len(whole)))
                start += len(whole)
                if len(part):
                    lines = range(start - len(part), start)
                    yield Batch(lines, [self._encode(part, field) for field in fields])

    def _encode(self, part: Any, field: Field) -> Codes:
        columns = [_codes(part[self._names[at]], field.coder) for at in field.columns]
        return np.column_stack([np.empty((len(part), 0), np.uint8), *columns])

    @contextmanager
    def _reading(self) -> Iterator[None]:
        import pyarrow as pa

        try:
            yield
        except InputError:
            raise
        except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError):
            raise self.origin.error(
                "this is not a readable Parquet file; save it again as Parquet or CSV"
            ) from None


def _codes(cells: Any, coder: Coder) -> Codes:
    import pyarrow as pa

    if pa.types.is_dictionary(cells.type):  # Its own may have unused values, in any order.
        cells = cells.dictionary_decode()
    if pa.types.is_nested(cells.type) or pa.types.is_null(cells.type):
        return coder.encode(map(_text, cells.to_pylist()))
    coded = cells.dictionary_encode(null_encoding="encode")
    positions = np.from_dlpack(coded.indices).astype(np.intp)
    return coder.encode(map(_text, coded.dictionary.to_pylist())).take(positions)


def _text(value: object) -> str:
    return day_text(value) if isinstance(value, datetime) else value_text(value)
