"""A model as a table: a row for each feature, and a column `weight` or one for each class."""

import numpy as np

from truthshare._reading.file_format import FileFormat
from truthshare._reading.formats.inputs import open_rows
from truthshare._reading.layouts.head import Head
from truthshare._reading.models.numbers import Columns, Numbers, cell_error, read_numbers
from truthshare._reading.models.unmatched import CONFIDENCES, UnmatchedModel, is_confidence
from truthshare._reading.names import ColumnRole
from truthshare_protocol.limits import MAX_FEATURES
from truthshare_protocol.ring import linear

_FEATURE = ColumnRole("feature", frozenset({"feature"}))
_WEIGHT = ColumnRole("weight", frozenset({"weight"}))
_INTERCEPT, _MIN_CONFIDENCE = "(intercept)", "(min confidence)"
_SPECIAL_ROWS = 2


def special_row(name: str) -> str | None:
    """The usual spelling of a row's name, if that row is no feature."""
    usual = name.casefold().replace("_", " ").replace("-", " ")
    return usual if usual in (_INTERCEPT, _MIN_CONFIDENCE) else None


def read_weights(data: object, form: FileFormat) -> UnmatchedModel:
    with open_rows(data, form) as input_rows:
        origin, columns = input_rows.origin, _find_columns(Head(input_rows, form))
        header, titles = columns.header, list(columns.numbers)
        is_yes_no = any(map(_WEIGHT.matches, titles))
        if not titles or is_yes_no != (len(titles) == 1):
            raise origin.error(
                "beside 'feature', a model has just the column 'weight', or one column for each"
                " class; rename or remove the others",
                header.line,
            )

        def check_count(rows: int) -> None:
            if rows > MAX_FEATURES + _SPECIAL_ROWS:
                raise origin.error(
                    f"there are more features than the limit of {MAX_FEATURES:,};"
                    " keep only the job's"
                )

        numbers = read_numbers(input_rows, columns, check_count)
    numbers.names[:] = [special_row(name) or name for name in numbers.names]
    numbers.check_names(columns.key_name, "feature")
    # Half the limit, so that the difference of two columns is within it too.
    numbers.check_range(linear.LARGEST_WEIGHT / 2, "divide all the weights by one number")

    rows = {name: at for at, name in enumerate(numbers.names)}
    intercept, confidence = rows.pop(_INTERCEPT, None), rows.pop(_MIN_CONFIDENCE, None)
    intercepts = np.zeros(len(titles)) if intercept is None else numbers.values[intercept]
    lines = [numbers.lines[at] for at in rows.values()]
    return UnmatchedModel(
        origin=origin,
        features=list(rows),
        classes=None if is_yes_no else numbers.columns,
        table=np.vstack([numbers.values[list(rows.values())], intercepts]),
        feature_error=lambda at, problem: cell_error(origin, lines[at], columns.key_name, problem),
        header_line=header.line,
        min_confidence=None if confidence is None else _confidence(numbers, confidence),
    )


def _find_columns(head: Head) -> Columns:
    if header := head.row_with(_FEATURE):
        return Columns(head, header, _FEATURE.columns(header)[0])
    raise head.origin.error(
        "no column is called 'feature'; begin a model with the header feature,weight or with"
        " 'feature' and then its classes"
    )


def _confidence(numbers: Numbers, row: int) -> float:
    if len(numbers.columns) > 1:
        problem = "only a model with the one column 'weight' can abstain; remove this row"
    elif not is_confidence(numbers.values[row, 0]):
        problem = f"the minimum confidence is out of range; give {CONFIDENCES}"
    else:
        return float(numbers.values[row, 0])
    raise cell_error(numbers.origin, numbers.lines[row], numbers.columns[0], problem)
