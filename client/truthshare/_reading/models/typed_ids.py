"""The ids and labels of a job of models, in the types in which they were given."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from truthshare._model.linear import FeatureTable
from truthshare._model.table import TypedIds, Vocabulary
from truthshare._reading.spelling import cell_text, clean
from truthshare._reading.typed_ids import labels_as_given


def typed_ids_of(
    data: object, features: FeatureTable, models: object, sources: list[str], vocabulary: Vocabulary
) -> TypedIds:
    given = models if isinstance(models, Mapping) else dict.fromkeys(sources)
    names = {clean(cell_text(name)): name for name in given}
    classes = getattr(next(iter(given.values())), "classes_", ())
    return TypedIds(
        queries_as_given(data, features),
        [names.get(source, source) for source in sources],
        labels_as_given(np.asarray(classes).tolist(), vocabulary),
    )


def queries_as_given(data: Any, features: FeatureTable) -> Sequence[Any]:
    """A matrix's positions, or the index or column of a frame that spells the ids."""
    pandas = sys.modules.get("pandas")
    if isinstance(data, np.ndarray):
        return range(len(data))
    if pandas and isinstance(data, pandas.DataFrame):
        others = (
            column for name, column in data.items() if cell_text(name) not in features.features
        )
        for ids in (*others, data.index):
            by_text = {clean(cell_text(each)): each for each in ids.tolist()}
            if all(query in by_text for query in features.queries):
                return [by_text[query] for query in features.queries]
    return features.queries
