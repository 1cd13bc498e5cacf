"""Decide what each answer means where every query has its own options.

The same text is then one option of one query and another of the next. So each pair of a query and
an answer first gets a code of its own, and is then read as the class of that option's place.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from truthshare._model.table import Vocabulary
from truthshare._reading.file_format import FileFormat
from truthshare._reading.layouts.layout import Layout
from truthshare._reading.nested import is_nested
from truthshare._reading.origin import Origin, listed, option, quote
from truthshare._reading.records import Records
from truthshare._reading.spelling import (
    MISSING,
    SPREADSHEET_ERRORS,
    ZERO,
    clean,
    identity,
    meaning,
    object_text,
)
from truthshare._reading.vocabulary import Interpretation
from truthshare_protocol.errors import InputError
from truthshare_protocol.limits import MAX_CLASSES

OptionsOf = Callable[[str], Sequence[str]]
"""The options that a job lists for a query."""


def option_key(text: str) -> str:
    """Return what the spellings of one option share."""
    return meaning(identity(text))


def declare_options(options_by_query: Mapping[Any, Any]) -> Vocabulary:
    """Return the vocabulary of queries that list these options."""
    declared = []
    for query, given in options_by_query.items():
        is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes)
        options = [clean(object_text(each)) for each in given] if is_list else []
        if not 1 <= len(options) <= MAX_CLASSES:
            problem = f"needs a list of 1 to {MAX_CLASSES} options"
        elif not all(options):
            problem = "has an empty option. Name every option"
        elif len(set(map(option_key, options))) < len(options):
            problem = "has an option twice, in whatever letter case. List each once"
        else:
            declared.append(options)
            continue
        raise InputError(f"The query {quote(str(query))} {problem}.")
    if not declared:
        raise InputError("A job needs a query. List some, with their options.")
    return Vocabulary.of_options(declared)


class OwnOptions:
    """The answers of an input, query by query."""

    def __init__(self, records: Records, form: FileFormat, layout: Layout | None) -> None:
        """A matrix has no `layout`."""
        if form.zero == "no":
            raise InputError("--zero no is for yes/no answers, and not for own options. Drop it.")
        self.records, self._query_codes = _by_query(records)
        """The same cells, in the codes that `infer` and `match` explain."""
        self._origin = records.origin
        self._keys = {text: option_key(text) for text in records.answers.texts}
        self._abstentions = {*map(option_key, form.no_answer), *([ZERO] if form.zero else [])}
        self._marks = MISSING.union(layout.export.missing if layout and layout.export else ())
        self._marks_found: dict[str, None] = {}

    def infer(self, listed_options: Collection[str] = ()) -> Interpretation:
        """Take each query's options from its answers, in the order of their first appearance.

        A mark for a missing value is no option, unless it is among the `listed_options`.
        """
        never_missing = set(map(option_key, listed_options))
        choice_by_key: list[dict[str, int]] = [{} for _ in self.records.queries.ids]
        options: list[list[str]] = [[] for _ in self.records.queries.ids]
        choices = np.zeros(len(self._query_codes), np.int8)
        merged: dict[str, None] = {}
        for code, query, text in self._answers():
            key = self._keys[text]
            if key not in never_missing and self._is_missing(text):
                continue
            if key not in choice_by_key[query]:
                self._check_is_new_option(code, len(options[query]))
                options[query].append(text)
                choice_by_key[query][key] = len(options[query])
            else:
                merged |= dict.fromkeys([options[query][choice_by_key[query][key] - 1], text])
            choices[code] = choice_by_key[query][key]
        if merged:
            self._origin.note(
                f"of {listed([*merged])}, those that differ only in letter case or in how a number"
                " is written are read as one option"
            )
        self._note_marks("if one is an option, rename it with --recode OLD=NEW")
        return Interpretation(Vocabulary.of_options(options), choices)

    def match(self, options_of: OptionsOf) -> NDArray[np.int8]:
        """Return the choice that each code stands for, among the options that a job lists."""
        choices = np.zeros(len(self._query_codes), np.int8)
        for code, query, text in self._answers():
            options = options_of(self.records.queries.texts[query + 1])
            keys = [option_key(each) for each in options]
            if self._keys[text] in keys:
                choices[code] = 1 + keys.index(self._keys[text])
            elif not self._is_missing(text):
                raise self._error(
                    code,
                    f"is not an option of its query, which has {listed(options)}; correct it, or"
                    f" if it is no answer, give {option('--no-answer', text)}",
                )
        self._note_marks("a query that lists one as an option takes it for that")
        return choices

    def _answers(self) -> Iterator[tuple[int, int, str]]:
        """Yield the code, the query's index and the text of each answer that is no abstention."""
        texts = self.records.answers.texts
        for code, query_code in enumerate(self._query_codes):
            if code and self._keys[texts[code]] not in self._abstentions:
                yield code, query_code - 1, texts[code]

    def _is_missing(self, text: str) -> bool:
        is_mark = self._keys[text] in self._marks
        if is_mark:
            self._marks_found[text] = None
        return is_mark

    def _note_marks(self, remark: str) -> None:
        if marks := list(self._marks_found):
            verb = "is" if len(marks) == 1 else "are"
            self._origin.note(f"{listed(marks)} {verb} read as no answer; {remark}")

    def _check_is_new_option(self, code: int, options_so_far: int) -> None:
        text = self.records.answers.texts[code]
        if text.upper() in SPREADSHEET_ERRORS:
            remedy = f"correct it, or if it is no answer, give {option('--no-answer', text)}"
            raise self._error(code, f"is a spreadsheet's error; {remedy}")
        if is_nested(text):
            raise self._error(code, "is a list or an object; write each option as one text")
        if options_so_far == MAX_CLASSES:
            query = quote(self.records.queries.texts[self._query_codes[code]])
            remedy = "merge some of them, or leave that query out"
            raise self._error(
                code, f"takes {query} past the limit of {MAX_CLASSES} options; {remedy}"
            )

    def _error(self, code: int, complaint: str) -> InputError:
        text, line = self.records.first(self.records.answers.codes == code, self.records.answers)
        return self._origin.error(f"{quote(text)} {complaint}", line)


def spelled_as_options(
    truth: Mapping[int, str], vocabulary: Vocabulary, origin: Origin
) -> dict[int, str]:
    """Spell the true label of the query at each index as its option is. Any other label stays."""
    spelled, unlisted = {}, []
    for query, label in truth.items():
        options = {option_key(each): each for each in vocabulary.options[query]}
        spelled[query] = options.get(option_key(label), label)
        if option_key(label) not in options:
            unlisted.append(label)
    if len(unlisted) == len(truth):
        raise origin.error(
            f"{quote(unlisted[0])} is not an option of its query, and nor is any other true label;"
            " spell them as the answers do"
        )
    if unlisted:
        origin.note(
            f"a true label that is not an option of its query counts as wrong; there are"
            f" {len(unlisted):,}, such as {quote(unlisted[0])}"
        )
    return spelled


def _by_query(records: Records) -> tuple[Records, list[int]]:
    """Recode the answers so that no two queries share a code. Also return each code's query."""
    answers, count = records.answers, len(records.answers.texts)
    is_given = answers.codes != 0
    pairs = records.spread(records.queries)[is_given].astype(np.int64) * count
    pairs += answers.codes[is_given]
    distinct, first_places, place_in_distinct = np.unique(
        pairs, return_index=True, return_inverse=True
    )
    order = first_places.argsort()
    codes = np.zeros(answers.codes.shape, np.uint32)
    codes[is_given] = 1 + order.argsort()[place_in_distinct]
    query_codes, old_codes = np.divmod(distinct[order], count)
    texts = ["", *(answers.texts[code] for code in old_codes.tolist())]
    recoded = replace(records, answers=replace(answers, texts=texts, codes=codes))
    return recoded, [0, *query_codes.tolist()]
