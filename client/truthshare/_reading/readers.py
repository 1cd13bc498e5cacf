"""The readers of the four kinds of input."""

import logging
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from truthshare._model.number_range import NumberRange
from truthshare._model.table import AnswerTable, Choices, Vocabulary, is_mostly_empty
from truthshare._reading import number_answers
from truthshare._reading.collect import read_records
from truthshare._reading.file_format import FileFormat
from truthshare._reading.formats.in_memory import matrix_records
from truthshare._reading.formats.inputs import open_rows
from truthshare._reading.id_checks import note_point_zero
from truthshare._reading.layouts.chosen_columns import (
    IsId,
    note_column_of_sources,
    vet_column_of_ids,
)
from truthshare._reading.layouts.finder import (
    IsPair,
    answers_layout,
    options_layout,
    own_answers_layout,
    queries_layout,
    truth_layout,
)
from truthshare._reading.layouts.head import Head
from truthshare._reading.layouts.layout import Layout
from truthshare._reading.layouts.wide import COLUMN_OPTIONS, check_grid, note_counts
from truthshare._reading.limits import check_limits
from truthshare._reading.number_answers import NumberAnswers
from truthshare._reading.origin import Origin, listed, option, quote
from truthshare._reading.own_options import OptionsOf, OwnOptions, spelled_as_options
from truthshare._reading.recoding import recoded
from truthshare._reading.records import Column, Records
from truthshare._reading.spelling import clean, declare, identity, meaning
from truthshare._reading.tabulate import Contradiction, enlist, tabulate
from truthshare._reading.typed_ids import own_typed_ids, typed_ids_of
from truthshare._reading.unknown_queries import known_rows, without_apostrophes
from truthshare._reading.vocabulary import DistinctAnswers, choice_by_meaning
from truthshare_protocol.errors import InputError
from truthshare_protocol.kinds.numbers import check_size_of_numbers

log = logging.getLogger("truthshare")


def read_answers(
    data: object, form: FileFormat, *, in_blocks: bool = False, own_options: bool = False
) -> AnswerTable:
    """Read the answers of many sources, from a path, a frame or a queries × sources matrix.

    `in_blocks` raises the limits to those of servers with clusters.
    """
    if form.classes and own_options:
        raise InputError("--own-options takes the options from the answers. Drop --classes.")
    if form.classes:
        _check_recoded_answers_exist(form, declare(form.classes))
    records, layout = _records_of_all(data, form, in_blocks, own_options)
    records = recoded(records, dict(form.recode), note_unused=True)
    origin, queries, sources = records.origin, records.queries.ids, records.sources.ids
    if own_options:
        by_query = OwnOptions(records, form, layout)
        records, (vocabulary, choice_of_code) = by_query.records, by_query.infer()
        if not vocabulary.labels:
            raise origin.error("there are no answers; fill in at least one")
    else:
        answers = DistinctAnswers(records, form.no_answer, layout)
        vocabulary, choice_of_code = (
            answers.match(declare(form.classes), form.zero)
            if form.classes
            else answers.infer(form.zero)
        )
    if not sources:
        raise origin.error("no row names a source; fill in the sources and their answers")
    rows = records.answers.codes.size
    check_limits(
        origin, len(queries), len(sources), classes=vocabulary.classes, held=0, in_blocks=in_blocks
    )
    complain = partial(_contradicted, origin, layout)
    gather = enlist if is_mostly_empty(rows, len(queries) * len(sources)) else tabulate
    choices = gather(records, choice_of_code, form.duplicates, complain)
    typed_ids = typed_ids_of(records, vocabulary)
    return AnswerTable(queries, sources, vocabulary, choices, tuple(origin.notes), typed_ids)


def read_numbers(data: object, form: FileFormat, within: NumberRange) -> AnswerTable:
    """Read the answers of many sources as `read_answers` does, but as numbers in a range."""
    number_answers.check_options(form)
    if table := number_answers.of_tidy_matrix(data, form, within):
        return table
    records, layout = _records_of_all(data, form, False, True, are_numbers=True)
    records = recoded(records, dict(form.recode), note_unused=True)
    origin, queries, sources = records.origin, records.queries.ids, records.sources.ids
    choice_of_code = NumberAnswers(records, form, layout, within).choices()
    if not sources or not choice_of_code.any():
        raise origin.error("there are no answers; fill in the sources and their answers")
    number_answers.note_doubtful_ids(records, layout)
    vocabulary = Vocabulary.of_numbers(within)
    check_size_of_numbers(len(queries), len(sources))
    complain = partial(_contradicted, origin, layout)
    choices = tabulate(records, choice_of_code, form.duplicates, complain)
    typed_ids = typed_ids_of(records, vocabulary)
    return AnswerTable(queries, sources, vocabulary, choices, tuple(origin.notes), typed_ids)


def read_own_answers(
    data: object,
    form: FileFormat,
    *,
    queries: Sequence[str],
    vocabulary: Vocabulary,
    source: str,
    skip_unknown: bool = False,
) -> AnswerTable:
    """One source's answers to a job's queries, from a path, a pandas frame or a mapping."""
    positions = _Positions(queries)
    answers = _known_answers(vocabulary, form)
    is_pair, has_options = _is_pair(positions, answers), bool(vocabulary.options)
    are_free = has_options or vocabulary.range is not None
    own = _OwnRows(data, form, source, is_pair, positions.lookalikes, are_free)
    own_rows = without_apostrophes(own.records, queries, positions)
    _check_recoded_answers_exist(form, vocabulary)
    records = known_rows(own_rows, queries, positions, answers, skip_unknown=skip_unknown)
    records = recoded(records, dict(form.recode), note_unused=True)
    ids = records.queries.ids
    if has_options:
        given = own.options_chosen(records, lambda query: vocabulary.options[positions[query]])
    else:
        given = own.choices(records, vocabulary)

    choices = np.zeros((1, len(queries)), given.dtype)
    answered = given.nonzero()[0]
    choices[0, [positions[ids[at]] for at in answered]] = given[answered]
    typed_ids = own_typed_ids(records, vocabulary, queries, source)
    notes, skipped = tuple(records.origin.notes), len(own_rows.lines) - len(records.lines)
    return AnswerTable(list(queries), [source], vocabulary, choices, notes, typed_ids, skipped)


def read_book(
    data: object, form: FileFormat, vocabulary: Vocabulary, source: str, *, is_id: IsId
) -> AnswerTable:
    """Read one source's answers to whichever ids it lists, as `read_own_answers` would."""
    answers = _known_answers(vocabulary, form)
    if form.no_ids:
        raise InputError("A book is matched by its ids, so --no-ids cannot go with it. Drop it.")

    def is_pair(id: str, answer: str) -> bool:
        return is_id(id) or (bool(id) and meaning(answer) in answers)

    own = _OwnRows(data, form, source, is_pair)
    origin = own.records.origin
    if own.layout.query:
        vet_column_of_ids(origin, own.layout, form, is_id, columns_needed=2)
    if all(meaning(id) in answers for id in own.records.queries.ids or ["?"]):
        raise origin.error(
            "the column of ids holds answers; give --query-column and --answer-column"
        )
    _check_recoded_answers_exist(form, vocabulary)
    records = recoded(own.records, dict(form.recode), note_unused=True)
    choices = own.choices(records, vocabulary)[None]
    return AnswerTable(records.queries.ids, [source], vocabulary, choices, tuple(origin.notes))


def read_truth(
    data: object, form: FileFormat, *, queries: Sequence[str], vocabulary: Vocabulary
) -> dict[str, str]:
    """The true label of each query that a path, a mapping, a pandas series or a frame covers.

    `form` describes the answer file. A label outside the vocabulary is kept as it is spelled, and
    notes go to the log.
    """
    if isinstance(data, np.ndarray | list | tuple):
        raise InputError("The truth must name its queries; give a path, dict, series or frame.")
    positions = _Positions(queries)
    # Columns that are only numbered have no name that the truth could share.
    names = FileFormat(query_column=form.query_column, answer_column=form.answer_column)
    with open_rows(data, FileFormat(), hints=replace(form, sheet="truth")) as input_rows:
        head = Head(input_rows, FileFormat() if form.no_header else names)
        layout = truth_layout(head, _is_pair(positions, _known_answers(vocabulary, form)))
        layout = replace(layout, has_free_answers=bool(vocabulary.options or vocabulary.range))
        whole = read_records(input_rows, replace(layout, distinct=positions.lookalikes))
    origin, ids = whole.origin, whole.queries.ids
    if unknown := [query for query in ids if query not in positions]:
        note_point_zero(origin, unknown, positions)
        note_point_zero(origin, queries, set(unknown))
    records = whole.where(whole.queries.among(query for query in ids if query in positions))
    records = recoded(records, dict(form.recode))

    def contradicted(found: Contradiction) -> InputError:
        return origin.error(
            f"{origin.units} {found.first_line} and {found.line} give the query"
            f" {quote(found.query)} different truths; keep one"
        )

    if vocabulary.range:
        values = NumberAnswers(records, replace(form, zero=None), layout, vocabulary.range).values()
        widened, choice_of_code = number_answers.as_labels(values)
    elif vocabulary.options:
        by_query = OwnOptions(records, replace(form, zero=None), layout)
        records, (widened, choice_of_code) = by_query.records, by_query.infer(vocabulary.labels)
    else:
        answers = DistinctAnswers(records, form.no_answer, layout)
        widened, choice_of_code = answers.match_truth(vocabulary)
    (choices,) = tabulate(records, choice_of_code, None, contradicted)
    if not choices.any():
        raise origin.error("no query of the answers has a truth here; use the same ids in both")
    labels = zip(ids, widened.spell(choices.tolist()), strict=True)
    truth = {positions[query]: label for query, label in labels if label is not None}
    if vocabulary.options:
        truth = spelled_as_options(truth, vocabulary, origin)
    _log_notes(origin)
    return {queries[position]: label for position, label in truth.items()}


def read_queries(data: object, form: FileFormat, *, is_secret_id: IsId | None = None) -> list[str]:
    """The distinct queries of a list or a table, in order. Notes go to the log."""
    with open_rows(data, form, may_be_list=True) as input_rows:
        layout = queries_layout(Head(input_rows, form))
        if is_secret_id is not None and layout.query:
            vet_column_of_ids(input_rows.origin, layout, form, is_secret_id, columns_needed=1)
        queries = read_records(input_rows, layout).queries.ids
    _log_notes(input_rows.origin)
    return queries


def read_options(data: object, form: FileFormat) -> dict[Any, list[Any]]:
    """The options of each query in a table, in the types that it has. Notes go to the log."""
    with open_rows(data, form) as input_rows:
        layout = options_layout(Head(input_rows, form))
        records = read_records(input_rows, layout)
    vocabulary, _ = OwnOptions(records, FileFormat(), None).infer(records.answers.ids)
    for query, options in zip(records.queries.ids, vocabulary.options, strict=True):
        if not options:
            line = records.line_of(records.queries, [query])
            raise records.origin.error(f"{quote(query)} has no option; give it one", line)
    _log_notes(records.origin)
    typed = records.answers.typed if isinstance(records.answers.typed, Mapping) else {}
    as_given = ([typed.get(text, text) for text in options] for options in vocabulary.options)
    return dict(zip(records.queries.typed_ids(), as_given, strict=True))


class _OwnRows:
    """The rows of one source, in an input that may hold other sources' too."""

    def __init__(
        self,
        data: object,
        form: FileFormat,
        source: str,
        is_pair: IsPair,
        distinct: frozenset[str] = frozenset(),
        has_free_answers: bool = False,
    ) -> None:
        self._form, self._source, name = form, source, clean(source)
        with open_rows(data, form) as input_rows:
            columns = FileFormat() if isinstance(data, Mapping) else form
            head = Head(input_rows, columns)
            layout = own_answers_layout(head, name, is_pair)
            note_column_of_sources(head, layout, name)
            self.layout = replace(layout, distinct=distinct, has_free_answers=has_free_answers)
            everyone = read_records(input_rows, self.layout)
        self._has_others = any(identity(other) != identity(name) for other in everyone.sources.ids)
        self.records = _of_source(everyone, name)

    def choices(self, records: Records, vocabulary: Vocabulary) -> Choices:
        """Return the choice for each query of `records`, which are some of these rows."""
        if vocabulary.range:
            numbers = NumberAnswers(records, self._form, self.layout, vocabulary.range)
            return self._tabulated(records, numbers.choices())
        answers = DistinctAnswers(records, self._form.no_answer, self.layout)
        return self._tabulated(records, answers.match(vocabulary, self._form.zero).choices)

    def options_chosen(self, records: Records, options_of: OptionsOf) -> Choices:
        """Return the same where each query has its own options."""
        by_query = OwnOptions(records, self._form, self.layout)
        return self._tabulated(by_query.records, by_query.match(options_of))

    def _tabulated(self, records: Records, choice_of_code: Choices) -> Choices:
        origin, form, layout, source = records.origin, self._form, self.layout, quote(self._source)
        complain = partial(_contradicted, origin, layout)
        own: Choices = tabulate(records, choice_of_code, form.duplicates, complain)[0]
        if self._has_others and not own.any():
            remedy = _claim(layout, form)
            raise origin.error(f"there are no answers from the source {source}; {remedy}")
        if self._has_others:
            origin.note(f"only the answers of {source} are taken; other sources are ignored")
        elif not own.any():
            origin.note("no query is answered")
        return own


class _Positions:
    """Where each of some queries is, under any spelling of its id."""

    def __init__(self, queries: Sequence[str]) -> None:
        exact = {clean(query): at for at, query in enumerate(queries)}
        usual = list(map(identity, exact))
        self._places = dict(zip(usual, exact.values(), strict=True)) | exact
        counts = Counter(usual)
        self.lookalikes = frozenset(compress(exact, (counts[each] > 1 for each in usual)))

    def __contains__(self, query: object) -> bool:
        return identity(str(query)) in self._places

    def __getitem__(self, query: str) -> int:
        return self._places[query if query in self._places else identity(query)]


def _records_of_all(
    data: object,
    form: FileFormat,
    in_blocks: bool,
    has_free_answers: bool,
    are_numbers: bool = False,
) -> tuple[Records, Layout | None]:
    if isinstance(data, np.ndarray):
        if form.layout == "long":
            raise InputError("A matrix has a row for each query; give a long table as a frame.")
        if form.ignore_column or form.where:
            raise InputError("A matrix has no names for ignore_column or where; slice it instead.")
        matrix = data.T if form.layout == "transposed" else data
        records = matrix_records(matrix, in_blocks, has_free_answers)
        if form.layout is None:
            note_counts(records)
        return records, None
    if isinstance(data, Mapping):
        raise InputError("A mapping names no sources; give a path, a frame or a matrix.")
    with open_rows(data, form) as input_rows:
        layout = answers_layout(Head(input_rows, form))
        layout = replace(layout, has_free_answers=has_free_answers)
        if not layout.is_grid:
            return read_records(input_rows, layout, in_blocks=in_blocks), layout

        def inspect(records: Records) -> None:
            as_meant = recoded(records, dict(form.recode))
            check_grid(as_meant, layout, classes_are_declared=bool(form.classes) or are_numbers)

        return read_records(input_rows, layout, inspect, in_blocks=in_blocks), layout


def _of_source(records: Records, source: str) -> Records:
    spellings = (each for each in records.sources.ids if identity(each) == identity(source))
    own = records.where(records.sources.among(spellings))
    return replace(own, sources=Column(["", source], np.ones((1, 1), np.uint8)))


def _claim(layout: Layout, form: FileFormat) -> str:
    """How a source can say which answers are its own."""
    if layout.guessed:
        return (
            "if one column holds its answers, give --query-column and --answer-column, from"
            f" {listed(layout.header.cells)}; if each column is a source, name it as the job does"
        )
    if layout.is_grid or not layout.source:
        return "name it as the job does, or give its answers alone under the header query,answer"
    if form.source_column:
        return "name it as the job does, or drop --source-column if all these answers are its own"
    ignore = option("--ignore-column", layout.header.cells[layout.source[0]])
    return f"name it as the job does, or give {ignore} if all these answers are its own"


def _check_recoded_answers_exist(form: FileFormat, vocabulary: Vocabulary) -> None:
    if vocabulary.range:
        number_answers.check_options(form)
        return
    answers = choice_by_meaning(vocabulary, None)
    for new in dict(form.recode).values():
        if meaning(new) not in answers:
            raise InputError(
                f"--recode turns an answer into {quote(new)}; make that one of"
                f" {listed(vocabulary.labels)}."
            )


def _known_answers(vocabulary: Vocabulary, form: FileFormat) -> Container[str]:
    """Return the meaning of everything that may stand in a column of answers."""
    if vocabulary.range:
        return number_answers.AnyNumber()
    return {*choice_by_meaning(vocabulary, None), *map(meaning, dict(form.recode))}


def _is_pair(queries: _Positions, answers: Container[str]) -> IsPair:
    return lambda query, answer: query in queries or (bool(query) and meaning(answer) in answers)


def _contradicted(origin: Origin, layout: Layout | None, found: Contradiction) -> InputError:
    remedy = "remove one, or give --duplicates first or --duplicates last"
    if layout and layout.guessed:
        remedy = f"if a row is one answer, give {COLUMN_OPTIONS}; or else {remedy}"
    elif layout and layout.unused and not layout.is_grid:
        remedy = (
            f"if another column ({listed(layout.unused)}) tells two queries apart, name it with"
            f" --query-column or choose rows with --where; or else {remedy}"
        )
    return origin.error(
        f"the source {quote(found.source)} answers the query {quote(found.query)} differently on"
        f" {origin.units} {found.first_line} and {found.line}; {remedy}"
    )


def _log_notes(origin: Origin) -> None:
    for note in origin.notes:
        log.warning("%s", note)
