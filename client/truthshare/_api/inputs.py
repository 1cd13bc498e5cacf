"""Read all the inputs of a job, within the limits of the servers that will compute it."""

import dataclasses
import os
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from truthshare._api.asked import Asked, SecretQueries, read_secret_ids
from truthshare._kinds import BookInputs, CellInputs, Inputs, ListInputs, ModelInputs, NumberInputs
from truthshare._local.plain import run_plain
from truthshare._model.number_range import NumberRange
from truthshare._model.result import ResultData
from truthshare._model.table import AnswerTable
from truthshare._reading import FileFormat, read_answers, read_numbers
from truthshare._remote.access import Access
from truthshare._remote.session import Session, in_session
from truthshare_protocol.errors import InputError
from truthshare_protocol.job.description import check_method, compares_pairs
from truthshare_protocol.limits import MAX_CELLS, LimitError, check_size
from truthshare_protocol.shape import Method, Shape

if TYPE_CHECKING:
    import pandas
    from numpy.typing import NDArray

Table: TypeAlias = "str | os.PathLike[str] | pandas.DataFrame | NDArray[Any]"


def read_inputs(
    data: object,
    models: object,
    form: FileFormat,
    access: Access | None = None,
    secret_queries: SecretQueries | None = None,
    *,
    own_options: bool = False,
    within: NumberRange | None = None,
) -> Inputs:
    """With `models`, `data` is the table of features. Servers with clusters take larger inputs."""
    if within is not None:
        return NumberInputs(read_numbers(data, form, within))
    if secret_queries is not None:
        if models is not None:
            raise InputError("--secret-queries cannot go with --models. Drop one of them.")
        asked = _read_trial_ids(secret_queries)
        # The books are never one matrix, so they may have more ids than a job has queries.
        return BookInputs.of(read_answers(data, form, in_blocks=True), asked.ids, asked.as_given)
    if models is not None:
        return ModelInputs.read_all(data, models, form, lambda: _have_clusters(access))
    table = read_answers(
        data, form, in_blocks=_may_read_in_blocks(data, access), own_options=own_options
    )
    if access is not None:
        _check_servers_take(table, access)
    return CellInputs(table)


def _read_trial_ids(queries: SecretQueries) -> Asked:
    try:
        return read_secret_ids(queries, FileFormat())
    except InputError as error:
        if isinstance(error, LimitError) or not isinstance(queries, str | os.PathLike):
            raise
        raise InputError(
            f"{error} In `run`, options apply to the books alone, so give the list of secret "
            "queries one column, under the header query."
        ) from None


def shape_of(inputs: Inputs, method: Method, *, in_blocks: bool) -> Shape:
    """Return the job's shape. Raises, with a remedy that suits the method, if it is too large."""
    try:
        shape = inputs.shape(in_blocks=in_blocks)
    except LimitError as error:
        if method.checked:
            raise InputError(f"{error.excess}. Split the job, or drop --checked.") from None
        if compares_pairs(method):
            remedy = f"Split the job, or choose another algorithm than {method.algorithm}."
            raise InputError(f"{error.excess}. {remedy}") from None
        if method.release != "private":
            raise
        raise InputError(f"{error.excess}. Split the private job.") from None
    return dataclasses.replace(shape, own_options=bool(inputs.table.vocabulary.options))


def _may_read_in_blocks(data: object, access: Access | None) -> bool:
    """Say whether to read past the limits of one block.

    A matrix shows its size at once, and may be a view of more cells than memory could hold. So
    the servers are asked before a large one is read. For any other input they are asked after.
    """
    if isinstance(data, np.ndarray) and data.size > MAX_CELLS:
        return _have_clusters(access)
    return access is not None


def _check_servers_take(table: AnswerTable, access: Access) -> None:
    """Refuse a table past the limits of one block, unless the servers have clusters."""
    try:
        check_size(*table.size)
    except LimitError as error:
        if not ListInputs(table).are_within_limits() and not _have_clusters(access):
            raise InputError(f"{error.excess}; split the data into smaller jobs.") from None


def _have_clusters(access: Access | None) -> bool:
    return access is not None and in_session(access, Session.has_clusters)


def in_float64(table: AnswerTable, method: Method) -> ResultData:
    dense = NumberInputs(table) if table.vocabulary.range else CellInputs(table)
    inputs = dense.for_job(method, sparse=None, plain=True)
    shape = shape_of(inputs, method, in_blocks=True)
    check_method(method, shape)
    return run_plain(inputs, shape, method)
