"""The analyst's table of features."""

import os
import sys
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from truthshare._model.linear import FeatureTable
from truthshare._reading.file_format import FileFormat
from truthshare._reading.formats.inputs import open_rows
from truthshare._reading.input_rows import Coder, Field, InputRows, Row
from truthshare._reading.layouts.head import Head
from truthshare._reading.models.numbers import Columns, Numbers, is_value, read_numbers
from truthshare._reading.models.weights import special_row
from truthshare._reading.names import QUERY
from truthshare._reading.origin import NO_LINE, Origin, quote
from truthshare_protocol import limits
from truthshare_protocol.errors import InputError
from truthshare_protocol.ring import linear

_NUMERIC_KINDS = "biuf"
_SUMMARIES = frozenset({"total", "totals", "grand total", "sum", "average", "mean"})
_WIDEST_RATIO = 1e12
"""A feature this much smaller than another still counts to about five digits."""


def read_features(data: object, form: FileFormat) -> FeatureTable:
    """From a path, a pandas frame or a queries × features matrix."""
    pandas = sys.modules.get("pandas")
    if isinstance(data, np.ndarray):
        numbers = _of_matrix(data, form)
    elif hasattr(data, "toarray"):
        raise InputError("Features cannot be read from a sparse matrix; give its `toarray()`.")
    elif pandas and isinstance(data, pandas.DataFrame):
        numbers = _of_table(data, form, frame=data)
    elif isinstance(data, str | os.PathLike):
        numbers = _of_table(data, form)
    else:
        raise InputError(
            f"Features cannot be read from a value of type {type(data).__name__};"
            " give the path of a file, a pandas frame or a numpy matrix."
        )
    numbers.check_range(
        linear.LARGEST_FEATURE, "give this feature in a larger unit, here and in the models"
    )
    _note_lost_digits(numbers)
    if numbers.names[-1].casefold() in _SUMMARIES:
        numbers.origin.note("the last row is taken as a query; remove it if it sums up the others")
    notes = tuple(numbers.origin.notes)
    return FeatureTable(numbers.names, tuple(numbers.columns), numbers.values, notes)


def _note_lost_digits(numbers: Numbers) -> None:
    """Only the analyst can tell, since no scale is public."""
    sizes = np.maximum(numbers.values.max(axis=0), -numbers.values.min(axis=0))
    faint = (sizes > 0) & (sizes < max(sizes.max(), linear.CONSTANT) / _WIDEST_RATIO)
    if faint.any():
        small, large = (quote(numbers.columns[at]) for at in (faint.argmax(), sizes.argmax()))
        beside = f" beside {large}" if sizes.max() > linear.CONSTANT else ""
        numbers.origin.note(
            f"the feature {small} is so small{beside} that it loses digits, which can change"
            " answers; choose units that bring the features nearer to 1, here and in the models"
        )


def _of_matrix(matrix: NDArray[Any], form: FileFormat) -> Numbers:
    """Queries and features are named by their positions."""
    origin = Origin("The matrix", "row")
    if form.ignore_column or form.where:
        raise origin.error("it has no names for ignore_column or where; slice it instead")
    if matrix.ndim != 2 or not matrix.size or matrix.dtype.kind not in _NUMERIC_KINDS:
        raise origin.error(
            f"it has shape {matrix.shape} and type {matrix.dtype};"
            " give numbers, with a row for each query and a column for each feature"
        )
    _check_size(origin, matrix.shape[1], len(matrix))
    queries, features = ([*map(str, range(count))] for count in matrix.shape)
    values = np.asarray(np.ma.filled(matrix.astype(np.float64, copy=False), np.nan))
    return Numbers(origin, features, range(len(queries)), queries, values)


def _of_table(data: object, form: FileFormat, frame: Any = None) -> Numbers:
    with open_rows(data, form) as input_rows:
        origin = input_rows.origin
        columns = _find_columns(Head(input_rows, form), has_index=frame is not None)
        line = columns.header.line
        if not columns.numbers:
            raise origin.error("there is no feature; add a column of numbers for each", line)
        if not form.no_header:
            _check_names_are_no_query(origin, columns, frame)
        for name in filter(special_row, columns.numbers):
            raise origin.error(
                f"models keep the name {quote(name)} for a row of their own; rename that column",
                line,
            )
        check_count = partial(_check_size, origin, len(columns.numbers))
        if frame is not None and (typed := _typed_columns(frame, columns)) is not None:
            check_count(len(frame))
            numbers = _of_typed_columns(input_rows, columns, typed)
        else:
            numbers = read_numbers(input_rows, columns, check_count)
    numbers.check_names(columns.key_name, "query")
    return numbers


def _find_columns(head: Head, *, has_index: bool) -> Columns:
    role, top = head.query, head.candidates[0]
    if head.form.no_ids:
        if top.line != NO_LINE and _has_numbers(top):
            problem = "the first row has numbers for names; give --no-header, or names with letters"
            raise head.origin.error(problem, top.line)
        return Columns(head, top, None)
    for each in [role] if role.chosen else [role, role.named("id")]:
        if (header := head.row_with(each)) and (header is top or not _has_numbers(header)):
            key, *others = each.columns(header)
            if others:
                problem = f"several columns may hold the queries' ids; name one with {role.flag}"
                raise head.origin.error(problem, header.line)
            return Columns(head, header, key)
    # pandas writes an index as a first column with no name.
    if not role.chosen and (has_index or not top.cells[0]):
        return Columns(head, top, 0)
    # The columns are not listed, since with no header they would be a query's values.
    raise head.origin.error(
        f"no column is called {quote(role.chosen or role.noun)}; name that of the queries' ids with"
        f" {role.flag}, or give --no-ids if there is none",
        top.line,
    )


def _has_numbers(row: Row) -> bool:
    """Names are made public, so a query's values must never be taken for them."""
    return any(map(is_value, row.cells))


def _check_names_are_no_query(origin: Origin, columns: Columns, frame: Any) -> None:
    """A header has the usual name for its ids, or else no numbers but the columns' positions."""
    cells = (cell for at, cell in enumerate(columns.header.cells) if at != columns.key)
    values = list(filter(is_value, cells))
    if not values or QUERY.matches(columns.key_name) or columns.key_name.casefold() == "id":
        return
    counts_up = any(values == [str(first + at) for at in range(len(values))] for first in (0, 1))
    if not counts_up:
        raise origin.error(
            "the features have numbers for names, which the sources would see; if those are"
            " a query's values, add a header, and otherwise give names with letters",
            columns.header.line,
        )
    if frame is None or values[0] != "0":  # as pandas numbers them
        origin.note(
            "the features have numbers for names, which the sources will see; if those are a"
            " query's values, add a header"
        )


def _typed_columns(frame: Any, columns: Columns) -> Any:
    """The frame's features, if they are numbers already and all its rows are wanted."""
    levels = len(columns.header.cells) - frame.shape[1]  # of the index, which is read first
    places = [at - levels for at in columns.numbers.values()]
    if columns.where or columns.unnamed or places[0] < 0:
        return None
    typed = frame.iloc[:, places]
    return typed if all(dtype.kind in _NUMERIC_KINDS for dtype in typed.dtypes) else None


def _of_typed_columns(input_rows: InputRows, columns: Columns, typed: Any) -> Numbers:
    if columns.key is None:
        ids = [*map(str, range(1, len(typed) + 1))]
    else:
        coder = Coder()
        batches = input_rows.batches(columns.header, [Field([columns.key], coder)])
        ids = [coder.texts[code] for batch in batches for code in batch.codes[0].flat]
    values = np.ascontiguousarray(typed.to_numpy(np.float64, na_value=np.nan))
    return Numbers(input_rows.origin, list(columns.numbers), range(len(ids)), ids, values)


def _check_size(origin: Origin, features: int, queries: int) -> None:
    try:
        limits.check_size(queries, 1, features=features)
    except limits.LimitError as error:
        raise origin.error(f"{error.excess}; split the table into smaller jobs") from None
