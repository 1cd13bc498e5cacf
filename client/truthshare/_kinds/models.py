"""The job of models: each source shares a linear model, and the analyst the queries' features.

The readers of models are imported where they are used, so that other jobs start sooner.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from truthshare._kinds._base import Contribution, Inputs, Request, SourceOptions
from truthshare._model.linear import FeatureTable
from truthshare._model.table import AnswerTable
from truthshare._output.text import counted
from truthshare._reading import FileFormat
from truthshare._remote.uploads import Pieces, Upload
from truthshare_protocol.circuit.models import plain_choices
from truthshare_protocol.errors import InputError
from truthshare_protocol.kinds import ANALYST
from truthshare_protocol.limits import check_size
from truthshare_protocol.ring import linear
from truthshare_protocol.ring.linear import Coefficients
from truthshare_protocol.ring.words import WORD, to_bytes
from truthshare_protocol.shape import Method, Shape


@dataclass(frozen=True, eq=False, repr=False)
class ModelInputs(Inputs):
    """Features and models. The table holds the models' answers, which are never shared."""

    features: FeatureTable
    models: list[Coefficients]

    @classmethod
    def read_all(
        cls, data: object, models: object, form: FileFormat, have_clusters: Callable[[], bool]
    ) -> "ModelInputs":
        """Read a table of features, and every source's model."""
        from truthshare._reading.models import read_features, read_models, typed_ids_of_models

        features = read_features(data, form)
        read = read_models(models, form, features=features.features)
        vocabulary = next(iter(read.values())).vocabulary
        shape = Shape(len(features.queries), len(read), vocabulary.classes, len(features.features))
        if (excess := shape.excess_over_one_block()) and not have_clusters():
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
        return cls(table, features, coefficients)

    @classmethod
    def read_own(cls, data: object, request: Request, options: SourceOptions) -> Contribution:
        from truthshare._reading.models import read_model

        if options.skip_unknown or options.form.recode:
            raise InputError(
                "--skip-unknown and --recode are for answers, and this job takes a model."
            )
        model = read_model(
            data,
            options.form,
            features=request.names,
            vocabulary=request.vocabulary,
            min_confidence=options.min_confidence,
        )
        weighed = int(model.coefficients.table[:-1].any(axis=1).sum())
        features = counted(len(request.names), "feature")
        summary = f"You are {request.source}, and your model weighs {weighed:,} of {features}."
        upload = _upload_of_models((request.source,), [model.coefficients])
        return Contribution(upload, summary, model.notes)

    def for_job(self, method: Method, *, sparse: bool | None, plain: bool) -> Inputs:
        if sparse:
            raise InputError("A job of models cannot be sparse: each model scores every query.")
        return self

    def shape(self, *, in_blocks: bool) -> Shape:
        features = len(self.features.features)
        check_size(*self.table.size, features=features, in_blocks=in_blocks)
        return Shape(*self.table.size, features=features)

    def uploads(self, sources: tuple[str, ...], shape: Shape) -> list[Upload]:
        return [upload_of_features(self.features), _upload_of_models(sources, self.models)]


def upload_of_features(features: FeatureTable) -> Upload:
    """Return the analyst's upload."""

    def second_shares(seeds: Sequence[bytes]) -> Pieces:
        for share in linear.second_share(seeds[0], linear.encode_features(features.values)):
            yield 0, to_bytes(share)

    words = math.prod(linear.features_shape(*features.values.shape))
    return Upload((ANALYST,), words * WORD.itemsize, second_shares)


def _upload_of_models(sources: tuple[str, ...], models: Sequence[Coefficients]) -> Upload:
    def second_shares(seeds: Sequence[bytes]) -> Pieces:
        for done, (seed, model) in enumerate(zip(seeds, models, strict=True)):
            [share] = linear.second_share(seed, [linear.encode_model(model)])
            yield done, to_bytes(share)

    return Upload(sources, linear.encode_model(models[0]).nbytes, second_shares)
