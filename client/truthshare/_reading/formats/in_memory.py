"""Frames, mappings and matrices."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from truthshare._reading.input_rows import (
    Batch,
    Coder,
    Codes,
    Field,
    InputRows,
    ParsedRows,
    Row,
    RowBatch,
    batched,
    head_length,
)
from truthshare._reading.limits import check_limits
from truthshare._reading.origin import NO_LINE, Origin
from truthshare._reading.records import BLOCK_CELLS, Column, Records
from truthshare._reading.spelling import cell_text, clean

if TYPE_CHECKING:
    import pandas as pd


class FrameRows(InputRows):
    """A pandas frame, with its index as its first columns. Rows count from 0, as in `iloc`."""

    def __init__(self, frame: "pd.DataFrame") -> None:
        self.origin = Origin("The frame", "row")
        self._frame = frame
        # pivot() without `values` leaves a level that only repeats the name of the values.
        labels = frame.columns.get_level_values(-1).tolist()
        names = [cell_text(label) for label in labels]
        index = [cell_text(name) for name in frame.index.names]
        self._levels = [at for at, name in enumerate(index) if not name or name not in names]
        self._names = [index[level] for level in self._levels] + names
        self._typed_ids: dict[int | None, dict[str, Any]] = {None: _by_text(labels)}

    def head(self) -> list[Row]:
        if self._frame.empty:
            return []
        top = self._frame.iloc[: head_length(len(self._names))]
        levels = [top.index.get_level_values(level).to_numpy(object) for level in self._levels]
        cells = np.column_stack([*levels, top.to_numpy(object)]).tolist()
        rows = (
            Row(at, [clean(_object_text(cell)) for cell in row]) for at, row in enumerate(cells)
        )
        return [Row(NO_LINE, [clean(name) for name in self._names]), *rows]

    def batches(self, header: Row, fields: Sequence[Field]) -> Iterator[Batch]:
        step = max(32 * BLOCK_CELLS // len(self._names), 1)
        for start in range(header.line + 1, len(self._frame), step):
            part = self._frame.iloc[start : start + step]
            lines = range(start, start + len(part))
            yield Batch(lines, [self._encode(part, field) for field in fields])

    def typed_ids(self, column: int | None) -> Mapping[str, Any]:
        return self._typed_ids.get(column, {})

    def _encode(self, part: "pd.DataFrame", field: Field) -> Codes:
        columns: list[Codes] = [np.empty((len(part), 0), np.uint8)]
        for at in field.columns:
            cells = (
                part.index.get_level_values(self._levels[at])
                if at < len(self._levels)
                else part.iloc[:, at - len(self._levels)]
            )
            try:
                positions, distinct = cells.factorize()
            except (TypeError, NotImplementedError):
                raise self.origin.error(
                    f"column {self._names[at]!r} holds collections; put one value in each cell"
                ) from None
            values = distinct.tolist()
            # A missing value has position -1, which picks the empty cell at the end.
            codes = field.coder.encode([*map(cell_text, values), ""])
            known, texts = self._typed_ids.setdefault(at, {}), field.coder.texts
            for code, value in zip(codes.tolist(), values, strict=False):
                known.setdefault(texts[code], value)
            columns.append(codes[positions])
        return np.column_stack(columns)


class MappingRows(ParsedRows):
    """One source's answers by query."""

    def __init__(self, answers: Mapping[Any, object]) -> None:
        self.origin = Origin("The mapping", "entry")
        self._answers = answers

    def head(self) -> list[Row]:
        return [Row(NO_LINE, ["query", "answer"])] if self._answers else []

    def rows(self) -> Iterator[RowBatch]:
        return batched(enumerate(([*map(_object_text, item)] for item in self._answers.items()), 1))

    def typed_ids(self, column: int | None) -> Mapping[str, Any]:
        return (
            {} if column is None else _by_text(self._answers.values() if column else self._answers)
        )


def matrix_records(matrix: NDArray[Any], in_blocks: bool) -> Records:
    """A matrix of queries × sources. Both are named by their positions."""
    origin = Origin("The matrix", "row")
    if matrix.ndim != 2 or not matrix.size or matrix.dtype.kind not in "biufSUTO":
        raise origin.error(
            f"it has shape {matrix.shape} and type {matrix.dtype};"
            " give numbers or text, with a row for each query and a column for each source"
        )
    queries, sources = matrix.shape
    check_limits(origin, queries, sources, in_blocks=in_blocks)
    coder, blocks = Coder(), []
    values: list[Any] = []
    step = max(BLOCK_CELLS // sources, 1)
    for start in range(0, queries, step):
        block = matrix[start : start + step]
        codes = _encode_block(np.asarray(block), coder)
        check_limits(origin, queries, sources, spellings=len(coder.texts), in_blocks=in_blocks)
        values += _values(np.asarray(block), codes, coder, known=len(values))
        codes[np.ma.getmask(block)] = 0
        blocks.append(codes)
    return Records(
        origin,
        range(queries),
        queries=_positions(queries, (-1, 1)),
        sources=_positions(sources, (1, -1)),
        answers=Column(coder.texts, np.concatenate(blocks), values),
    )


def _encode_block(block: NDArray[Any], coder: Coder) -> Codes:
    if block.dtype == object:
        return coder.encode(map(_object_text, block.flat)).reshape(block.shape)
    if block.dtype.kind in "iu":
        low, high = int(block.min()), int(block.max())
        if high - low < np.iinfo(np.int8).max:  # A look-up table spares sorting the block.
            offsets: Codes = block - low
            return coder.encode(map(str, range(low, high + 1))).take(offsets)
    distinct = np.unique(block)
    return coder.encode(map(cell_text, distinct)).take(np.searchsorted(distinct, block))


def _values(block: NDArray[Any], codes: Codes, coder: Coder, known: int) -> list[Any]:
    """The value behind each code that a block has added."""
    if block.dtype.kind in "iu":  # The look-up table also codes numbers that no cell holds.
        return [int(text) for text in coder.texts[known + 1 :]]
    if len(coder.texts) == known + 1:
        return []
    distinct, first = np.unique(codes, return_index=True)
    return list(block.ravel()[first[distinct > known]].tolist())


def _by_text(values: Iterable[Any]) -> dict[str, Any]:
    return {clean(_object_text(value)): value for value in values}


def _positions(count: int, shape: tuple[int, int]) -> Column:
    codes = np.arange(1, count + 1, dtype=np.uint32).reshape(shape)
    return Column(["", *map(str, range(count))], codes, range(count))


def _object_text(value: object) -> str:
    pandas = sys.modules.get("pandas")
    return "" if pandas and value is pandas.NA else cell_text(value)
