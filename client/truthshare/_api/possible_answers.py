"""The answers that a new job allows: the same for all its queries, or each query's own options."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from truthshare._model.number_range import NumberRange
from truthshare._model.table import Vocabulary
from truthshare._reading import FileFormat, declare, declare_options, labels_as_given, read_options
from truthshare_protocol.errors import InputError

YES_AND_NO = "yes", "no"


class PossibleAnswers(NamedTuple):
    queries: Any
    """As the analyst gave them, but without their options."""
    vocabulary: Vocabulary
    typed_labels: tuple[Any, ...]
    """The vocabulary's labels, in the types that the analyst gave."""


def possible_answers(
    queries: object,
    classes: Sequence[str],
    form: FileFormat,
    *,
    own_options: bool,
    within: NumberRange | None,
) -> PossibleAnswers:
    if within is not None:
        if tuple(classes) != YES_AND_NO:
            raise InputError("--range makes the answers numbers. Drop --classes.")
        return PossibleAnswers(queries, Vocabulary.of_numbers(within), ())
    if not own_options:
        vocabulary = declare(classes)
        return PossibleAnswers(queries, vocabulary, labels_as_given(classes, vocabulary))
    if tuple(classes) != YES_AND_NO:
        raise InputError("--own-options takes the options from --queries. Drop --classes.")
    options = _options_by_query(queries, form)
    vocabulary = declare_options(options)
    given = (option for each in options.values() for option in each)
    return PossibleAnswers(list(options), vocabulary, labels_as_given(given, vocabulary))


def _options_by_query(queries: object, form: FileFormat) -> Mapping[Any, Iterable[Any]]:
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(queries, pandas.DataFrame):
        return read_options(queries, form)
    if not isinstance(queries, Mapping):
        raise InputError(
            "--own-options needs --queries with a row for each query and option. In Python, give "
            "such a frame, or map each query to a list of its options."
        )
    return queries
