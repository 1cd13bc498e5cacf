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
from truthshare._reading.models.weights import is_table_of_weights, read_weights
from truthshare._reading.origin import Origin, listed, quote
from truthshare._reading.spelling import cell_text, clean, declare
from truthshare_protocol.errors import InputError

_ABOUT_A_FOLDER = ("readme", "license", "licence", "thumbs", "desktop")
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
    unmatched = _unmatched(data, form, "The model", features)
    if min_confidence is not None:
        unmatched = replace(unmatched, min_confidence=float(min_confidence))
    return unmatched.match(features, vocabulary)


def read_models(
    data: object, form: FileFormat, *, features: Sequence[str]
) -> dict[str, LinearModel]:
    """Each source's model, from a directory of tables or a mapping from names to models.

    `form` describes the features. Unless it declares classes, the first model's are the job's.
    """
    vocabulary = declare(form.classes) if form.classes else None
    models: dict[str, LinearModel] = {}
    model_form = FileFormat(encoding=form.encoding)
    named, notes = _named(data, model_form)
    for source, model in named:
        if not source or source in models:
            raise InputError(f"Each model needs a name of its own; rename {quote(source)}.")
        unmatched = _unmatched(model, model_form, f"The model {quote(source)}", features)
        if not models:
            unmatched.origin.notes += notes
        models[source] = unmatched.match(features, vocabulary)
        vocabulary = models[source].vocabulary
    return models


def _unmatched(
    data: object, form: FileFormat, name: str, features: Sequence[str]
) -> UnmatchedModel:
    pandas = sys.modules.get("pandas")
    if isinstance(data, str | os.PathLike):
        if Path(data).suffix.lower() in _PICKLES:
            raise Origin.of_path(Path(data)).error(
                "a pickle is never loaded, since it can run any code; give the weights as CSV, or"
                " the fitted classifier in Python"
            )
        return read_weights(data, form, features)
    if pandas and isinstance(data, pandas.DataFrame | pandas.Series):
        return read_weights(data, form, features)
    return read_estimator(data, name)


def _named(data: object, form: FileFormat) -> tuple[Sequence[tuple[str, object]], list[str]]:
    """Return each source's name and model, and notes on what a directory holds besides."""
    if isinstance(data, Mapping) and data:
        return [(clean(cell_text(name)), model) for name, model in data.items()], []
    if not isinstance(data, str | os.PathLike):
        raise InputError("The models must be a directory, or a mapping from sources to models.")
    folder = Path(data)
    origin = Origin.of_path(folder)
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except (OSError, ValueError):
        raise origin.error(
            "this is no directory that can be read; name the one that holds the models"
        ) from None
    # Of two files with one name, the CSV file is the model.
    in_csv = {path.stem for path in paths if path.suffix.lower() == ".csv"}
    tables = [
        path
        for path in paths
        if path.suffix.lower() == ".csv"
        or (_unpacked(path).stem not in in_csv and _is_table(path, form))
    ]
    sources = {_unpacked(path).stem for path in tables}
    others = [path for path in paths if _unpacked(path).stem not in sources]
    # A pickle is kept to be refused, unless a table stands in for it, lest a source go missing.
    pickles = [path for path in others if path.suffix.lower() in _PICKLES]
    if not (tables or pickles):
        raise origin.error("it holds no model; save each source's there as NAME.csv")
    if left_out := [path.name for path in others if path.stem.lower() not in _ABOUT_A_FOLDER]:
        origin.note(f"left out {listed(left_out)}; if that is a model, save it as NAME.csv")
    return [(clean(_unpacked(path).stem), path) for path in pickles + tables], origin.notes


def _is_table(path: Path, form: FileFormat) -> bool:
    """A file such as summary.xlsx or notes.txt is a model only if it has a model's header."""
    return path.is_file() and is_table_of_weights(path, form)


def _unpacked(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path
