"""A model as a table: a row for each feature, and a column `weight` or one for each class."""

from collections.abc import Container
from contextlib import suppress
from pathlib import Path

import numpy as np

from truthshare._reading.file_format import FileFormat
from truthshare._reading.formats.inputs import open_rows
from truthshare._reading.layouts.head import Head
from truthshare._reading.models.numbers import Columns, Numbers, cell_error, read_numbers
from truthshare._reading.models.unmatched import (
    CONFIDENCES,
    ONE_WEIGHT_OR_CLASSES,
    UnmatchedModel,
    is_confidence,
)
from truthshare._reading.names import ColumnRole
from truthshare_protocol.errors import InputError
from truthshare_protocol.limits import MAX_FEATURES
from truthshare_protocol.ring import linear

_FEATURE = ColumnRole("feature", frozenset({"feature"}))
_TERM = ColumnRole("feature", frozenset({"features", "term", "variable", "predictor", "parameter"}))
_WEIGHT = ColumnRole("weight", frozenset({"weight"}))
_COEFFICIENT = ColumnRole(
    "weight",
    frozenset({"weights", "coefficient", "coefficients", "coef", "coeff", "estimate", "beta"}),
)
"""A lone column with such a name holds the weights. Among several, it might be a class."""
_OTHER_INTERCEPTS = frozenset({"intercept", "const", "constant", "(constant)", "_cons"})
_INTERCEPT, _MIN_CONFIDENCE = "(intercept)", "(min confidence)"
_SPECIAL_ROWS = 2


def special_row(name: str) -> str | None:
    """The usual spelling of a row's name, if that row is no feature."""
    usual = name.casefold().replace("_", " ").replace("-", " ")
    return usual if usual in (_INTERCEPT, _MIN_CONFIDENCE) else None


def is_table_of_weights(path: Path, form: FileFormat) -> bool:
    with suppress(InputError), open_rows(path, form) as input_rows:
        return bool(_find_columns(Head(input_rows, form)).numbers)
    return False


def read_weights(data: object, form: FileFormat, features: Container[str]) -> UnmatchedModel:
    """A row such as `const` is the intercept, unless it is one of the job's `features`."""
    with open_rows(data, form) as input_rows:
        origin, columns = input_rows.origin, _find_columns(Head(input_rows, form))
        header, titles = columns.header, list(columns.numbers)
        is_yes_no = any(map(_WEIGHT.matches, titles))
        is_yes_no |= len(titles) == 1 and _COEFFICIENT.matches(titles[0])
        if not titles or is_yes_no != (len(titles) == 1):
            raise origin.error(ONE_WEIGHT_OR_CLASSES, header.line)

        def check_count(rows: int) -> None:
            if rows > MAX_FEATURES + _SPECIAL_ROWS:
                raise origin.error(
                    f"there are more features than the limit of {MAX_FEATURES:,};"
                    " keep only the job's"
                )

        numbers = read_numbers(input_rows, columns, check_count)
    for at, name in enumerate(numbers.names):
        is_intercept = name.casefold() in _OTHER_INTERCEPTS and name not in features
        numbers.names[at] = _INTERCEPT if is_intercept else special_row(name) or name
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
        is_table=True,
        min_confidence=None if confidence is None else _confidence(numbers, confidence),
    )


def _find_columns(head: Head) -> Columns:
    for role in (_FEATURE, _TERM):
        if header := head.row_with(role):
            return Columns(head, header, role.columns(header)[0])
    top = head.candidates[0]  # pandas and R write the features as a first column with no name.
    if not top.cells[0] and any(role.columns(top) for role in (_WEIGHT, _COEFFICIENT)):
        return Columns(head, top, 0)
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
