"""What the rest of the client needs from a kind of job."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from truthshare._model.table import AnswerTable, Vocabulary
from truthshare._model.tally import Tally
from truthshare._output.text import counted
from truthshare._reading import FileFormat, read_own_answers
from truthshare._remote.uploads import AnyUpload
from truthshare_protocol.arithmetic.interface import Matrix
from truthshare_protocol.arithmetic.numbers import Numbers
from truthshare_protocol.arithmetic.plain import Floats, PlainMatrix
from truthshare_protocol.errors import InputError
from truthshare_protocol.job.description import Description
from truthshare_protocol.ring import sharing
from truthshare_protocol.ring.books import Rows
from truthshare_protocol.shape import Method, Shape


@dataclass(frozen=True)
class Request:
    """What a job asks of one source."""

    source: str
    names: Sequence[str]
    """The queries to answer, or in a job of models the features to weigh."""
    vocabulary: Vocabulary
    job: Description
    salt: str
    id_example: str
    """How ids are written, in a job with secret queries."""


@dataclass(frozen=True)
class SourceOptions:
    """How a source wants its own input to be read."""

    form: FileFormat
    skip_unknown: bool
    min_confidence: float | None

    def check_for_answers(self) -> None:
        if self.min_confidence is not None:
            raise InputError("--min-confidence is for a job of models, and this one takes answers.")


@dataclass(frozen=True, repr=False)
class Contribution:
    """One source's input, read and ready to send."""

    upload: AnyUpload
    summary: str
    """Who the source is and what it gives, for it to check."""
    notes: tuple[str, ...]
    tally: Tally | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Inputs(ABC):
    """The inputs of some sources, in the clear. A kind that takes no answers reads its own way."""

    table: AnswerTable

    @classmethod
    def read_own(cls, data: object, request: Request, options: SourceOptions) -> Contribution:
        """Read what one source submits."""
        options.check_for_answers()
        table = read_own_answers(
            data,
            options.form,
            queries=request.names,
            vocabulary=request.vocabulary,
            source=request.source,
            skip_unknown=options.skip_unknown,
        )
        inputs, tally = cls(table), Tally.of(table)
        (upload,) = inputs.uploads((request.source,), inputs.shape(in_blocks=True))
        queries = counted(len(table.queries), "query", "queries")
        given = sum(tally.answers.values())
        summary = f"You are {request.source}, and answer {given:,} of {queries}."
        return Contribution(upload, summary, table.notes, tally)

    def for_job(self, method: Method, *, sparse: bool | None, plain: bool) -> "Inputs":
        """Return the inputs in the job's kind: if `sparse` is None, the cheaper."""
        return self

    @abstractmethod
    def shape(self, *, in_blocks: bool) -> Shape:
        """Return the job's shape. `in_blocks` allows what only servers with clusters take."""

    @abstractmethod
    def uploads(self, sources: tuple[str, ...], shape: Shape) -> Sequence[AnyUpload]:
        """Return all that the servers are sent. The last upload is that of the sources."""

    @property
    def rows(self) -> Rows | None:
        """The row of the job's matrix for each query, or None if each has the row of its place."""
        return None

    def plain_matrix(self, shape: Shape) -> Matrix[Floats] | Numbers[Floats]:
        """Return the answers for a job in float64."""
        return PlainMatrix(sharing.to_cells(self.table.choices, shape.classes))
