"""Ids and labels as a frame, a matrix or a mapping had them."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from truthshare._model.linear import FeatureTable
from truthshare._model.table import TypedIds, Vocabulary
from truthshare._reading.records import Records
from truthshare._reading.spelling import cell_text, clean, identity, meaning


def typed_ids_of(records: Records, vocabulary: Vocabulary) -> TypedIds | None:
    if records.queries.typed is None:
        return None
    labels = labels_as_given(records.answers.typed_ids(), vocabulary)
    return TypedIds(records.queries.typed_ids(), records.sources.typed_ids(), labels)


def own_typed_ids(
    records: Records, vocabulary: Vocabulary, queries: Sequence[str], source: str
) -> TypedIds | None:
    """Aligned to a job's queries, of which those that the input lacks stay text."""
    if records.queries.typed is None:
        return None
    known = dict(zip(map(identity, records.queries.ids), records.queries.typed_ids(), strict=True))
    aligned = [known.get(identity(query), query) for query in queries]
    return TypedIds(aligned, [source], labels_as_given(records.answers.typed_ids(), vocabulary))


def typed_ids_of_models(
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


def labels_as_given(values: Iterable[Any], vocabulary: Vocabulary) -> tuple[Any, ...]:
    if vocabulary.range:
        return ()
    if vocabulary.options:  # "07" may be an option of one query, and "7" of another
        by_text = {clean(cell_text(value)): value for value in values}
        return tuple(by_text.get(label, label) for label in vocabulary.labels)
    given: dict[str, Any] = {}
    for value in values:
        given.setdefault(meaning(clean(cell_text(value))), value)
    keys = [meaning(label) for label in vocabulary.labels]
    kinds = {type(given[key]) for key in keys if key in given} or set(map(type, given.values()))
    return tuple(
        given[key] if key in given else _as_the_others(label, kinds)
        for key, label in zip(keys, vocabulary.labels, strict=True)
    )


def _as_the_others(label: str, kinds: set[type]) -> Any:
    """A label that nobody chose, such as the no of answers that are all `True`."""
    if kinds == {bool}:
        return {"true": True, "false": False}.get(meaning(label), label)
    with suppress(ValueError):
        if kinds and kinds <= {int, float}:
            return float(label) if float in kinds else int(label)
    return label
