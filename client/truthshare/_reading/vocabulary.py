"""Decide what each distinct answer means: yes, no, a class, or no answer."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from truthshare._model.table import Vocabulary
from truthshare._reading import answer_signs
from truthshare._reading.answer_signs import MINUS_ONE_ABSTAINS, SCORES, share
from truthshare._reading.layouts.layout import Layout
from truthshare._reading.limits import check_limits
from truthshare._reading.nested import is_nested
from truthshare._reading.origin import listed, option, quote
from truthshare._reading.records import Records
from truthshare._reading.spelling import (
    MISSING,
    NO,
    SPREADSHEET_ERRORS,
    YES,
    YES_NO,
    ZERO,
    in_order,
    is_number,
    meaning,
    opposite,
)
from truthshare_protocol.errors import InputError
from truthshare_protocol.limits import MAX_CLASSES

Zero = Literal["no", "skip"] | None

_RARE = 0.05
"""A share of the answers that is as likely to be slips as a class."""
_SEVERAL_LABELS = (
    "there are several labels in one answer; keep one, or ask of each label in a query of its own"
)


class Interpretation(NamedTuple):
    vocabulary: Vocabulary
    choices: NDArray[np.int8]
    """For each code of an answer, its value in an `AnswerTable`."""


def choice_by_meaning(vocabulary: Vocabulary, zero: Zero) -> dict[str, int]:
    """Every acceptable answer. A declared label comes before a mark for a missing value."""
    choices = dict.fromkeys(["", *MISSING], 0)
    if vocabulary.yes_no:
        choices |= dict.fromkeys(YES, 1) | dict.fromkeys(NO, 2) | {ZERO: 2 if zero == "no" else 0}
    choices |= {meaning(label): at for at, label in enumerate(vocabulary.labels, 1)}
    return choices | {ZERO: 0} if zero == "skip" else choices


class DistinctAnswers:
    """The distinct answers of an input."""

    def __init__(self, records: Records, no_answer: Collection[str], layout: Layout | None) -> None:
        """A matrix has no `layout`."""
        self._records, self._origin = records, records.origin
        self._is_grid = layout is not None and layout.is_grid
        self._export = layout.export if layout else None
        self._tool_marks = frozenset(self._export.missing if self._export else ())
        self._abstentions = {meaning(value) for value in no_answer}
        self._counts: Counter[str] = Counter()
        self._spellings: dict[str, list[str]] = {}
        for text, count in records.answer_counts().items():
            if (key := meaning(text)) not in self._abstentions:
                self._counts[key] += count
                self._spellings.setdefault(key, []).append(text)
        found = set(map(meaning, records.answers.texts))
        self._unused = [value for value in no_answer if meaning(value) not in found]

    def infer(self, zero: Zero) -> Interpretation:
        """Take the vocabulary from the answers themselves."""
        self._check_are_labels(self._counts, self._counts)
        if self._unused:
            self._origin.note(f"no answer is {listed(self._unused)}; check --no-answer")
        skipped = self._missing_marks() | ({ZERO} if zero == "skip" else set())
        counts = {key: count for key, count in self._counts.items() if key not in skipped}
        if not counts:
            raise self._origin.error("there are no answers; fill in at least one")
        if counts.keys() <= YES_NO:
            zero = zero or self._infer_zero()
            vocabulary = self._yes_and_no(counts.keys() - ({ZERO} if zero == "skip" else set()))
        elif zero == "no" or _has_strays(counts):
            raise self._not_yes_or_no(counts)
        else:
            vocabulary = self._classes(counts)
        return self._interpret(vocabulary, zero)

    def match(self, vocabulary: Vocabulary, zero: Zero) -> Interpretation:
        """Read the answers by a declared vocabulary."""
        if vocabulary.yes_no and zero is None and ZERO in self._counts:
            zero_is_no, has_minus_one = meaning(vocabulary.labels[1]) == ZERO, "-1" in self._counts
            if "-1" in self._abstentions:
                zero = "no"
            elif has_minus_one and zero_is_no:
                self._origin.note(
                    '0 is read as "no", as declared, and so is -1; if 0 is no answer, give'
                    f" --zero skip; {MINUS_ONE_ABSTAINS}"
                )
            elif has_minus_one:
                self._origin.note(f'-1 is read as "no" and 0 as no answer; {MINUS_ONE_ABSTAINS}')
            elif not zero_is_no:
                self._origin.note('0 is read as no answer; if it means "no", give --zero no')
        return self._interpret(vocabulary, zero)

    def match_truth(self, vocabulary: Vocabulary) -> Interpretation:
        """Read a truth, whose own spelling says what 0 is. Its other labels join the vocabulary."""
        spelled = set(map(meaning, self._records.answers.texts)) - self._abstentions
        zero: Zero = ("skip" if "-1" in spelled else "no") if vocabulary.yes_no else None
        choices = choice_by_meaning(vocabulary, zero)
        classes = {meaning(label): [label] for label in vocabulary.labels}
        if "none" not in classes and answer_signs.none_is(classes | self._spellings) == "a class":
            del choices["none"]
        unseen = [key for key in self._counts if key not in choices]
        self._check_are_labels(unseen, classes)
        if unseen and not any(choices.get(key) for key in self._counts):
            raise self._stray(
                unseen,
                "is not among the answers, and nor is any other true label; spell them as the"
                " answers do, give --recode OLD=NEW, or list all the labels with --classes",
            )
        if unseen:
            check_limits(self._origin, 0, 0, classes=len(vocabulary.labels) + len(unseen))
            labels = [self._spellings[key][0] for key in unseen]
            count = sum(self._counts[key] for key in unseen)
            self._origin.note(
                f"nobody chose {listed(labels)}, so {count:,}"
                f" {'query counts' if count == 1 else 'queries count'} as wrong"
            )
            vocabulary = Vocabulary((*vocabulary.labels, *labels), vocabulary.yes_no)
        return self._interpret(vocabulary, zero)

    def _missing_marks(self) -> frozenset[str]:
        """Return the marks for a missing value, without those that are steps of a scale here."""
        marks = MISSING | self._tool_marks
        if "+" in self._counts:
            marks -= {"-", "*"}
        if any(len(key) > 1 and not key.strip("*") for key in self._counts):
            marks -= {"*"}
        none_is = answer_signs.none_is(self._spellings)
        if none_is == "ambiguous":
            complaint = (
                "may be a class or no answer; if it is a class, list them all with --classes"
            )
            raise self._stray(["none"], complaint, may_abstain=True)
        return marks - {"none"} if none_is == "a class" else marks

    def _interpret(self, vocabulary: Vocabulary, zero: Zero) -> Interpretation:
        choices = dict.fromkeys(self._tool_marks, 0) | choice_by_meaning(vocabulary, zero)
        choices |= dict.fromkeys(self._abstentions, 0)
        if strays := self._counts.keys() - choices.keys():
            self._check_are_labels(strays, choices)
            expected = "a yes or a no" if vocabulary.yes_no else "one of the classes"
            remedy = f"with --recode OLD=NEW, where NEW is one of {listed(vocabulary.labels)}"
            if len(strays) == len(self._counts) > 1:  # they cannot all be abstentions
                complaint = f"is not {expected}, nor is any other; say what each means {remedy}"
                raise self._stray(strays, complaint)
            complaint = f"is not {expected}; correct it, or say what it means {remedy}"
            raise self._stray(strays, complaint, may_abstain=True)
        marks = [
            spellings[0]
            for key, spellings in self._spellings.items()
            if key in MISSING | self._tool_marks and not choices[key]
        ]
        if marks:
            unless = "" if vocabulary.yes_no else ", unless listed with --classes"
            verb = "is" if len(marks) == 1 else "are"
            self._origin.note(f"{listed(marks)} {verb} read as no answer{unless}")
        by_code = [choices.get(meaning(text), 0) for text in self._records.answers.texts]
        self._note_ticks(by_code)
        return Interpretation(vocabulary, np.array(by_code, np.int8))

    def _note_ticks(self, choice_of_code: list[int]) -> None:
        """A box that is left unticked is an empty cell, so only the ticks would vote."""
        records = self._records
        given = {meaning(text) for text in records.answers.ids} - MISSING
        if len(given) != 1 or given & (NO | {ZERO}) or "" in self._abstentions:
            return
        is_asked = (records.queries.codes != 0) & (records.sources.codes != 0)
        if any(choice_of_code) and (is_asked & (records.answers.codes == 0)).any():
            self._origin.note(
                "all answers are the same, and an empty cell is read as no answer; if empty means"
                """ "no", fill that in; if it is no answer, give --no-answer ''"""
            )

    def _check_are_labels(self, meanings: Collection[str], labels: Collection[str]) -> None:
        """Refuse errors, objects and lists, and answers that join several of the `labels`."""
        if errors := [key for key in meanings if key.upper() in SPREADSHEET_ERRORS]:
            raise self._stray(errors, "is a spreadsheet's error; correct it", may_abstain=True)
        if nested := [key for key in meanings if is_nested(key)]:
            text, line = self._records.first(self._cells(nested), self._records.answers)
            problem = (
                _SEVERAL_LABELS
                if text.startswith("[")
                else "an answer is an object and not one label; give each answer a row of its own,"
                " with its query, source and answer"
            )
            raise self._origin.error(problem, line)
        if len(meanings) > MAX_CLASSES:  # These are free text, or else past the limit anyway.
            return
        joined = answer_signs.with_several_labels(meanings, labels)
        if self._export:
            joined += [key for key in meanings if re.fullmatch(self._export.several_labels, key)]
        if joined:
            text, line = self._records.first(self._cells(joined), self._records.answers)
            remedy = f"if {quote(text)} is one class, list all the classes with --classes"
            raise self._origin.error(f"{_SEVERAL_LABELS}; {remedy}", line)

    def _infer_zero(self) -> Zero:
        if ZERO not in self._counts:
            return "skip"
        if "-1" in self._counts:
            self._origin.note(
                f'-1 is read as "no" and 0 as no answer (--zero skip); {MINUS_ONE_ABSTAINS};'
                " if all three are classes, give --classes=-1,0,1"
            )
            return "skip"
        if self._counts.keys() & NO:
            _, line = self._records.first(self._cells([ZERO]), self._records.answers)
            raise self._origin.error(
                '0 could be "no" or no answer, as "no" is also spelled out;'
                " give --zero no or --zero skip",
                line,
            )
        if "-1" not in self._abstentions:
            self._origin.note(
                '0 is read as "no", as there is no -1; if it is no answer, give --zero skip'
            )
        return "no"

    def _not_yes_or_no(self, counts: Mapping[str, int]) -> InputError:
        strays = counts.keys() - YES_NO
        if answer_signs.look_like_scores(counts):
            _, line = self._records.first(self._cells(strays), self._records.answers)
            return self._origin.error(
                f"{SCORES}; replace each with its class, such as low or high", line
            )
        complaint = "is not a yes or a no, as other answers are; "
        if answer_signs.minus_one_may_abstain(counts):
            remedy = f"{MINUS_ONE_ABSTAINS}; if it is a class, list them all with --classes"
            return self._stray(strays, complaint + remedy)
        remedy = (
            "correct it, give --recode OLD=NEW, or, if the answers are classes, list them all with"
            " --classes"
        )
        return self._stray(strays, complaint + remedy, may_abstain=True)

    def _yes_and_no(self, meanings: Collection[str]) -> Vocabulary:
        def spelled(side: Collection[str]) -> str | None:
            keys = (key for key in self._spellings if key in side and key in meanings)
            return next((self._spellings[key][0] for key in keys), None)

        yes, no = spelled(YES), spelled(NO) or spelled([ZERO])
        yes = yes or opposite(no or ZERO)
        return Vocabulary((yes, no or opposite(yes)), yes_no=True)

    def _classes(self, counts: Mapping[str, int]) -> Vocabulary:
        if len(counts) > MAX_CLASSES and all(map(is_number, counts)):
            raise self._origin.error(f"{SCORES}; the limit is {MAX_CLASSES} classes")
        check_limits(self._origin, 0, 0, classes=len(counts))
        if len(counts) == 1:
            raise self._origin.error("every answer is the same; list the classes with --classes")
        words = [key for key in counts if not is_number(key)]
        if 0 < share(counts, words) < _RARE:
            raise self._stray(
                words,
                "is not a number, as nearly all other answers are; correct it, or list all the"
                " classes with --classes",
                may_abstain=True,
            )
        for warning in answer_signs.class_warnings(counts, self._spellings):
            self._origin.note(warning)
        return Vocabulary(tuple(self._spellings[key][0] for key in in_order(counts)), yes_no=False)

    def _cells(self, meanings: Collection[str]) -> NDArray[np.bool_]:
        return self._records.answers.among(
            text for key in meanings for text in self._spellings[key]
        )

    def _stray(
        self, meanings: Collection[str], complaint: str, *, may_abstain: bool = False
    ) -> InputError:
        records, cells = self._records, self._cells(meanings)
        text, line = records.first(cells, records.answers)
        subject = quote(text)
        if may_abstain:
            complaint += f"; if it is no answer, give {option('--no-answer', text)}"
        if cells.shape[1] > 1:
            names = records.sources if records.sources.codes.shape[1] > 1 else records.queries
            name, _ = records.first(cells, names)
            subject += f" under {quote(name)}"
            if self._is_grid and self._fill_one_column(cells, text):
                ignore = option("--ignore-column", name)
                complaint += f"; if the column holds no answers, give {ignore}"
        return self._origin.error(f"{subject} {complaint}", line)

    def _fill_one_column(self, strays: NDArray[np.bool_], first: str) -> bool:
        """Whether the first stray is in one column only, which holds little else."""
        answers = self._records.answers
        column, *others = np.flatnonzero(answers.among([first]).any(axis=0))
        filled = np.count_nonzero(answers.codes[:, column])
        return not others and bool(strays[:, column].sum() > filled / 2)


def _has_strays(counts: Mapping[str, int]) -> bool:
    """Whether the answers may be yes/no with slips, and so must not pass for classes unasked."""
    others = counts.keys() - YES_NO
    of_others = share(counts, others)
    if counts.keys() & YES and counts.keys() & NO:
        # Only a whole alphabet or scale holds both a yes and a no by chance.
        return len(others) < 4 or of_others <= 1 / 2
    if "2" in others and not counts.keys() & NO:
        # Numbered classes, unless those past 1 are too few to tell from slips.
        lone = sum(counts[key] for key in others) == 1
        return of_others < (1 / 3 if lone else _RARE)
    return of_others < 1 / 2
