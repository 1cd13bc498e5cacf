"""Ids and labels as a frame, a matrix or a mapping had them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from truthshare._model.table import TypedIds, Vocabulary
from truthshare._reading.records import Column, Records
from truthshare._reading.spelling import cell_text, clean, identity, meaning


def typed_ids_of(records: Records, vocabulary: Vocabulary) -> TypedIds | None:
    queries, sources = records.queries.values, records.sources.values
    if queries is None or sources is None:
        return None
    return TypedIds(queries, sources, _labels(records.answers, vocabulary))


def own_typed_ids(
    records: Records, vocabulary: Vocabulary, queries: Sequence[str], source: str
) -> TypedIds | None:
    """Aligned to a job's queries, of which those that the input lacks stay text."""
    if records.queries.values is None:
        return None
    known = dict(zip(map(identity, records.queries.ids), records.queries.values, strict=True))
    aligned = [known.get(identity(query), query) for query in queries]
    return TypedIds(aligned, [source], _labels(records.answers, vocabulary))


def labels_as_given(values: Iterable[Any], vocabulary: Vocabulary) -> tuple[Any, ...]:
    return _matched(((clean(cell_text(value)), value) for value in values), vocabulary)


def _labels(answers: Column, vocabulary: Vocabulary) -> tuple[Any, ...]:
    return _matched(zip(answers.ids, answers.values or (), strict=True), vocabulary)


def _matched(values: Iterable[tuple[str, Any]], vocabulary: Vocabulary) -> tuple[Any, ...]:
    given: dict[str, Any] = {}
    for text, value in values:
        given.setdefault(meaning(text), value)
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
