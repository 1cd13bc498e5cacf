"""One source's model, and the models of all."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from truthshare._model.linear import LinearModel
from truthshare._model.table import Vocabulary
from truthshare._reading.file_format import FileFormat
from truthshare._reading.models.estimator import read_estimator
from truthshare._reading.models.unmatched import CONFIDENCES, UnmatchedModel, is_confidence
from truthshare._reading.models.weights import read_weights
from truthshare._reading.origin import Origin, quote
from truthshare._reading.spelling import cell_text, clean, declare
from truthshare_protocol.errors import InputError

_PICKLES = (".pkl", ".pickle", ".joblib")


def read_model(
    data: object,
    form: FileFormat,
    *,
    features: Sequence[str],
    vocabulary: Vocabulary,
    min_confidence: float | None = None,
) -> LinearModel:
    """From a path, a pandas frame or a fitted classifier. `min_confidence` replaces a table's."""
    if min_confidence is not None and not is_confidence(min_confidence):
        raise InputError(f"--min-confidence must be {CONFIDENCES}.")
    unmatched = _unmatched(data, form, "The model")
    if min_confidence is not None:
        unmatched = replace(unmatched, min_confidence=float(min_confidence))
    return unmatched.match(features, vocabulary)


def read_models(
    data: object, form: FileFormat, *, features: Sequence[str]
) -> dict[str, LinearModel]:
    """Each source's model, from a directory of NAME.csv or a mapping from names to models.

    `form` describes the features. Unless it declares classes, the first model's are the job's.
    """
    vocabulary = declare(form.classes) if form.classes else None
    models: dict[str, LinearModel] = {}
    for source, model in _named(data):
        if not source or source in models:
            raise InputError(f"Each model needs a name of its own; rename {quote(source)}.")
        unmatched = _unmatched(
            model, FileFormat(encoding=form.encoding), f"The model {quote(source)}"
        )
        models[source] = unmatched.match(features, vocabulary)
        vocabulary = models[source].vocabulary
    return models


def _unmatched(data: object, form: FileFormat, name: str) -> UnmatchedModel:
    pandas = sys.modules.get("pandas")
    if isinstance(data, str | os.PathLike):
        if Path(data).suffix.lower() in _PICKLES:
            raise _origin(Path(data)).error(
                "a pickle is never loaded, since it can run any code; give the weights as CSV, or"
                " the fitted classifier in Python"
            )
        return read_weights(data, form)
    if pandas and isinstance(data, pandas.DataFrame | pandas.Series):
        return read_weights(data, form)
    return read_estimator(data, name)


def _named(data: object) -> Sequence[tuple[str, object]]:
    if isinstance(data, Mapping) and data:
        return [(clean(cell_text(name)), model) for name, model in data.items()]
    if not isinstance(data, str | os.PathLike):
        raise InputError("The models must be a directory, or a mapping from sources to models.")
    folder = Path(data)
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except (OSError, ValueError):
        raise _origin(folder).error(
            "this is no directory that can be read; name the one that holds the models"
        ) from None
    # A pickle is kept to be refused, unless a table stands in for it, lest a source go missing.
    tables = [path for path in paths if path.suffix.lower() == ".csv"]
    stems = {path.stem for path in tables}
    pickles = [p for p in paths if p.suffix.lower() in _PICKLES and p.stem not in stems]
    if not (tables or pickles):
        raise _origin(folder).error("it holds no model; save each source's there as NAME.csv")
    return [(clean(path.stem), path) for path in pickles + tables]


def _origin(path: Path) -> Origin:
    return Origin(str(path) if str(path).isprintable() else quote(str(path)))
