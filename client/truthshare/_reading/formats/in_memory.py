"""Frames, mappings and matrices."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from truthshare._reading.input_rows import (
    Batch,
    Coder,
    Codes,
    Field,
    InputRows,
    Row,
    head_length,
)
from truthshare._reading.limits import check_limits
from truthshare._reading.nested import value_text
from truthshare._reading.origin import NO_LINE, Origin
from truthshare._reading.records import BLOCK_CELLS, Column, Records
from truthshare._reading.spelling import cell_text, clean, object_text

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
        self.typed_names = {clean(name): label for name, label in zip(names, labels, strict=True)}

    def head(self) -> list[Row]:
        if self._frame.empty:
            return []
        top = self._frame.iloc[: head_length(len(self._names))]
        levels = [top.index.get_level_values(level).to_numpy(object) for level in self._levels]
        cells = np.column_stack([*levels, top.to_numpy(object)]).tolist()
        rows = (Row(at, [clean(_frame_text(cell)) for cell in row]) for at, row in enumerate(cells))
        return [Row(NO_LINE, [clean(name) for name in self._names]), *rows]

    def batches(self, header: Row, fields: Sequence[Field]) -> Iterator[Batch]:
        step = max(32 * BLOCK_CELLS // len(self._names), 1)
        for start in range(header.line + 1, len(self._frame), step):
            part = self._frame.iloc[start : start + step]
            lines = range(start, start + len(part))
            encode = partial(self._encode_column, part)
            yield Batch(lines, [field.encode_columns(len(part), encode) for field in fields])

    def _encode_column(self, part: "pd.DataFrame", at: int, coder: Coder) -> Codes:
        if at < len(self._levels):
            cells: Any = part.index.get_level_values(self._levels[at])
        else:
            cells = part.iloc[:, at - len(self._levels)]
        try:
            positions, distinct = cells.factorize()
        except (TypeError, NotImplementedError):  # Lists cannot be hashed.
            return coder.encode(map(_frame_text, cells.tolist()))
        # A missing value has position -1, which picks the empty cell at the end.
        codes: Codes = coder.encode_values([*distinct.tolist(), ""])[positions]
        return codes


class MappingRows(InputRows):
    """One source's answers by query."""

    def __init__(self, answers: Mapping[Any, object]) -> None:
        self.origin = Origin("The mapping", "entry")
        self.typed_names = {}
        self._columns = [list(answers), list(answers.values())]

    def head(self) -> list[Row]:
        return [Row(NO_LINE, ["query", "answer"])] if self._columns[0] else []

    def batches(self, header: Row, fields: Sequence[Field]) -> Iterator[Batch]:
        def encode(at: int, coder: Coder) -> Codes:
            return coder.encode_values(self._columns[at])

        count = len(self._columns[0])
        yield Batch(range(1, count + 1), [field.encode_columns(count, encode) for field in fields])


def matrix_records(
    matrix: NDArray[Any], in_blocks: bool, has_free_answers: bool = False
) -> Records:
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
    step = max(BLOCK_CELLS // sources, 1)
    for start in range(0, queries, step):
        block = matrix[start : start + step]
        codes = _encode_block(np.asarray(block), coder)
        spellings = 0 if has_free_answers else len(coder.texts)
        check_limits(origin, queries, sources, spellings=spellings, in_blocks=in_blocks)
        codes[np.ma.getmask(block)] = 0
        blocks.append(codes)
    typed = {
        text: value.item() if isinstance(value, np.generic) else value
        for text, value in coder.typed.items()
    }
    return Records(
        origin,
        range(queries),
        queries=_positions(queries, (-1, 1)),
        sources=_positions(sources, (1, -1)),
        answers=Column(coder.texts, np.concatenate(blocks), typed),
    )


def _encode_block(block: NDArray[Any], coder: Coder) -> Codes:
    if block.dtype == object:
        return coder.encode_values(block.ravel()).reshape(block.shape)
    if block.dtype.kind in "iu":
        low, high = int(block.min()), int(block.max())
        if high - low < np.iinfo(np.int8).max:  # A look-up table spares sorting the block.
            offsets: Codes = block - low
            return coder.encode_values(range(low, high + 1)).take(offsets)
    distinct = np.unique(block)
    return coder.encode_values(distinct).take(np.searchsorted(distinct, block))


def _positions(count: int, shape: tuple[int, int]) -> Column:
    codes = np.arange(1, count + 1, dtype=np.uint32).reshape(shape)
    return Column(["", *map(str, range(count))], codes, range(count))


def _frame_text(value: object) -> str:
    """Spell a list as it would be in JSON, so that it gets the same reading."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, set):
        value = sorted(value, key=str)
    return value_text(value) if isinstance(value, list | dict) else object_text(value)
