"""What the holder of a whole job has, and the form in which it is computed."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from truthshare._local.plain import run_plain
from truthshare._model.linear import FeatureTable
from truthshare._model.result import ResultData
from truthshare._model.table import AnswerTable, is_mostly_empty
from truthshare._reading import FileFormat, read_answers
from truthshare._remote import uploads
from truthshare._remote.access import Access
from truthshare._remote.session import Session, in_session
from truthshare._remote.uploads import Upload
from truthshare_protocol.circuit import sparse_costs
from truthshare_protocol.circuit.models import plain_choices
from truthshare_protocol.errors import InputError
from truthshare_protocol.job.description import check_sparse
from truthshare_protocol.limits import MAX_ANSWERS, MAX_CELLS, MAX_QUERIES, LimitError, check_size
from truthshare_protocol.ring.linear import Coefficients
from truthshare_protocol.shape import Method, Shape

if TYPE_CHECKING:
    import os

    import pandas
    from numpy.typing import NDArray

Table: TypeAlias = "str | os.PathLike[str] | pandas.DataFrame | NDArray[Any]"


@dataclass(frozen=True, eq=False, repr=False)
class Answers:
    table: AnswerTable

    def shape(
        self, method: Method, sparse: bool | None, *, plain: bool, in_blocks: bool = False
    ) -> Shape:
        """With `sparse` None, whichever costs less."""
        check_sparse(method, sparse=bool(sparse))
        if sparse is None:
            sparse = self._is_better_sparse(method, plain=plain)
        try:
            return self.table.shape(sparse=sparse, in_blocks=in_blocks)
        except LimitError as error:
            if method.release != "private":
                raise
            raise InputError(f"{error.excess}. Split the private job.") from None

    def uploads(self, names: tuple[str, ...], shape: Shape) -> list[Upload]:
        return [uploads.of_answers(names, self.table, shape)]

    def _is_better_sparse(self, method: Method, *, plain: bool) -> bool:
        table, answers = self.table, int(self.table.counts().sum())
        cells = len(table.queries) * len(table.sources)
        if answers > MAX_ANSWERS or len(table.queries) > MAX_QUERIES:
            return False
        if plain:
            return is_mostly_empty(answers, cells) or cells * table.vocabulary.classes > MAX_CELLS
        shape = table.shape(sparse=True)
        return method.release != "private" and sparse_costs.is_cheaper(shape, method, shape.lengths)


@dataclass(frozen=True, eq=False, repr=False)
class Models(Answers):
    """The table holds the models' answers in float64, which are never shared."""

    features: FeatureTable
    models: list[Coefficients]

    def shape(
        self, method: Method, sparse: bool | None, *, plain: bool, in_blocks: bool = False
    ) -> Shape:
        dense = self.table.shape(sparse=False, in_blocks=in_blocks)
        return dataclasses.replace(dense, features=len(self.features.features), sparse=bool(sparse))

    def uploads(self, names: tuple[str, ...], shape: Shape) -> list[Upload]:
        return [uploads.of_features(self.features.values), uploads.of_models(names, self.models)]


def read_inputs(
    data: object, models: object, form: FileFormat, access: Access | None = None
) -> Answers:
    """With `models`, `data` is the table of features. Servers with clusters take larger inputs."""
    if models is None:
        table = read_answers(data, form, in_blocks=_may_read_in_blocks(data, access))
        if access is not None:
            _check_servers_take(table, access)
        return Answers(table)
    from truthshare._reading.models import read_features, read_models, typed_ids_of_models

    features = read_features(data, form)
    read = read_models(models, form, features=features.features)
    vocabulary = next(iter(read.values())).vocabulary
    shape = Shape(len(features.queries), len(read), vocabulary.classes, len(features.features))
    if (excess := shape.excess_over_one_block()) and not _have_clusters(access):
        raise InputError(excess)
    coefficients = [model.coefficients for model in read.values()]
    table = AnswerTable(
        features.queries,
        list(read),
        vocabulary,
        plain_choices(features.values, coefficients),
        features.notes + tuple(note for model in read.values() for note in model.notes),
        typed_ids_of_models(data, features, models, list(read), vocabulary),
    )
    return Models(table, features, coefficients)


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
    size = len(table.queries), len(table.sources), table.vocabulary.classes
    try:
        check_size(*size)
    except LimitError as error:
        fits_a_list = len(table.queries) <= MAX_QUERIES and table.counts().sum() <= MAX_ANSWERS
        if not fits_a_list and not _have_clusters(access):
            raise InputError(f"{error.excess}; split the data into smaller jobs.") from None


def _have_clusters(access: Access | None) -> bool:
    return access is not None and in_session(access, Session.has_clusters)


def in_float64(table: AnswerTable, method: Method) -> ResultData:
    return run_plain(table, Answers(table).shape(method, None, plain=True, in_blocks=True), method)
