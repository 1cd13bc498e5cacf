"""Read answers that are numbers, as people save them.

A cell is a sign, digits with a decimal mark and separators of thousands, and perhaps a unit: a
currency or a percent sign. Only a cell such as 1,234 or 1.234 has two readings.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from truthshare._model.number_range import Floats, NumberRange
from truthshare._model.table import AnswerTable, Choices, TypedIds, Vocabulary
from truthshare._reading.file_format import FileFormat
from truthshare._reading.layouts.layout import Layout
from truthshare._reading.names import QUERY, is_called_id
from truthshare._reading.origin import listed, option, quote
from truthshare._reading.records import Records
from truthshare._reading.spelling import MISSING, SPREADSHEET_ERRORS, meaning
from truthshare_protocol.errors import InputError
from truthshare_protocol.kinds.numbers import check_size_of_numbers

_MARKS = {"point": ".", "comma": ","}
_OTHER_MARK = {".": ",", ",": "."}
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200e": "", "\u200f": ""})
_CURRENCY = (
    r"[A-Z]{0,3}[$¢£¤¥\u20a0-\u20c0]|(?i:kr\.?|zł|kč|fr\.|rs\.?)"
    r"|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SGD|HKD|INR|BRL|MXN|ZAR|SEK|NOK|DKK|PLN|CZK"
)
_CELL = re.compile(
    rf"(?P<sign>[-+]?) ?(?:(?P<before>{_CURRENCY}|%) ?)?(?P<inner_sign>-?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<exponent>[eE][-+]?[0-9]{1,3})?"
    rf" ?(?P<after>{_CURRENCY}|%)?"
)
_PLAIN = re.compile(r"-?(?:[0-9]{1,30}|(?![1-9][0-9]{0,2}\.[0-9]{3}$)[0-9]{1,30}\.[0-9]{1,30})")
"""Most cells are of this form, which has one reading and needs no more work."""
_LONGEST = 100
_TOTAL = re.compile(r"(grand |sub-?)?totals?:?|sum|mean|average|median", re.IGNORECASE)


def _digits_with(mark: str) -> re.Pattern[str]:
    """Match digits with that decimal mark. Groups are of three, or as in India's 12,34,567."""
    in_threes = rf"[1-9][0-9]{{0,2}}([{_OTHER_MARK[mark]}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    in_lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    return re.compile(rf"(?:[0-9]+|{in_threes}{in_lakhs})(?:[{mark}][0-9]*)?|[{mark}][0-9]+")


_DIGITS = {mark: _digits_with(mark) for mark in _OTHER_MARK}


class _Cell(NamedTuple):
    readings: dict[str, float]
    """Its value under each decimal mark that it can have."""
    marks: str
    """Those of the two marks that stand in it."""
    unit: str = ""
    has_brackets: bool = False

    def value(self, mark: str) -> float:
        """Return its value under that decimal mark, or else the only one that it has."""
        return self.readings.get(mark, next(iter(self.readings.values())))


def is_written_number(text: str) -> bool:
    """Say whether a job of numbers could read the cell."""
    return _parse(text) is not None


class AnyNumber:
    """Contains every cell that a job of numbers could read."""

    def __contains__(self, text: object) -> bool:
        return is_written_number(str(text))


def as_labels(values: Floats) -> tuple[Vocabulary, Choices]:
    """Return a label for each distinct number of a truth, and the choice for each value."""
    distinct, places = np.unique(values, return_inverse=True)
    labels = tuple(map(repr, distinct.tolist()))
    return Vocabulary(labels, yes_no=False), np.where(np.isnan(values), 0, places + 1)


def check_options(form: FileFormat) -> None:
    """Refuse the options that mean nothing for numbers."""
    if form.classes:
        raise InputError("The answers are numbers in a range, so there are no --classes. Drop it.")
    if form.zero == "no":
        raise InputError(
            "The answers are numbers in a range, and 0 is one of them. Drop --zero no."
        )
    for new in dict(form.recode).values():
        if not is_written_number(new):
            raise InputError(f"--recode turns an answer into {quote(new)}; make that a number.")


def of_tidy_matrix(data: object, form: FileFormat, within: NumberRange) -> AnswerTable | None:
    """Take a matrix of floats that needs no note, without making text of each cell first."""
    if type(data) is not np.ndarray or data.dtype != np.float64 or form != FileFormat():
        return None
    if data.ndim != 2 or not data.size:
        return None
    queries, sources = map(range, data.shape)
    check_size_of_numbers(len(queries), len(sources))
    given = data[~np.isnan(data)]
    if not given.size or given.min() < within.low or given.max() > within.high:
        return None
    if _may_be_hundredths(given, within):
        return None
    codes, ids = np.ascontiguousarray(within.to_codes(data).T), TypedIds(queries, sources, ())
    vocabulary = Vocabulary.of_numbers(within)
    return AnswerTable([*map(str, queries)], [*map(str, sources)], vocabulary, codes, typed_ids=ids)


def _may_be_hundredths(given: Floats, within: NumberRange) -> bool:
    """Say whether the answers are all fractions, in a range that suits percentages."""
    return 10 <= within.high <= 1000 and bool((np.abs(given) <= 1).all() and (given % 1).any())


def note_doubtful_ids(records: Records, layout: Layout | None) -> None:
    """Tell of ids that may be answers, and of totals, whose errors would outweigh all others."""
    if layout is not None and layout.guessed and layout.query:
        name = layout.header.cells[layout.query[0]]
        names_ids = not name or QUERY.matches(name) or is_called_id(name)
        if not names_ids and all(map(is_written_number, records.queries.ids)):
            records.origin.note(
                f"the numbers under {quote(name)} are read as ids; if they are answers, give"
                " --no-ids"
            )
        has_header = layout.header.line > 0
        if has_header and not names_ids and all(map(is_written_number, records.sources.ids)):
            records.origin.note(
                "the numbers in the first row are read as the sources' names; if they are answers,"
                " give --no-header"
            )
    if totals := [*filter(_TOTAL.fullmatch, records.queries.ids)]:
        records.origin.note(
            f"{listed(totals)} is read as a query; if it sums up the others, remove it"
        )


class NumberAnswers:
    """The distinct answers of an input, as numbers."""

    def __init__(
        self, records: Records, form: FileFormat, layout: Layout | None, within: NumberRange
    ) -> None:
        self._records, self._origin = records, records.origin
        self._form, self._range = form, within
        self._is_grid = layout is None or layout.is_grid
        tool_marks = layout.export.missing if layout and layout.export else ()
        self._cells = self._parse_all({*MISSING, *tool_marks})

    def values(self) -> Floats:
        """Return the number for each code of an answer, and NaN for no answer."""
        mark, divisor = self._decimal_mark(), self._divisor()
        values = np.full(len(self._records.answers.texts), np.nan)
        for code, cell in self._cells.items():
            values[code] = cell.value(mark) / divisor
        if any(cell.has_brackets for cell in self._cells.values()):
            self._origin.note("a number in brackets is read as negative, as in accounts")
        abstentions = [_parse(text) for text in self._form.no_answer]
        skipped = [cell.value(mark) / divisor for cell in abstentions if cell]
        values[np.isin(values, [*skipped, 0] if self._form.zero == "skip" else skipped)] = np.nan
        return values

    def choices(self) -> NDArray[np.int32]:
        """Return, for each code of an answer, its value in an `AnswerTable`."""
        values, within = self.values(), self._range
        is_outside = ((values < within.low) | (values > within.high))[self._records.answers.codes]
        if count := int(is_outside.sum()):
            _, line = self._records.first(is_outside, self._records.answers)
            answers = "1 answer is" if count == 1 else f"{count:,} answers are"
            self._origin.note(
                f"{answers} outside the range {within}, first on {self._origin.unit} {line}; such"
                " an answer is read as the nearer end, so check its unit, or give --no-answer if"
                " it stands for none"
            )
        if _may_be_hundredths(values[~np.isnan(values)], within):
            self._origin.note(
                f"no answer is above 1, though the range is {within}; if they are percentages that"
                " a workbook holds as fractions, multiply them by 100"
            )
        return within.to_codes(values)

    def _parse_all(self, missing: set[str]) -> dict[int, _Cell]:
        """Return the cell of each code that is in use, unless it is a mark for no answer."""
        answers = self._records.answers
        typed = answers.typed if isinstance(answers.typed, Mapping) else {}
        abstentions = set(map(meaning, self._form.no_answer))
        in_use = np.zeros(len(answers.texts), np.bool_)
        in_use[answers.codes] = True
        cells, marks, strays = {}, [], []
        for code in (1 + np.flatnonzero(in_use[1:])).tolist():
            text = answers.texts[code]
            if abstentions and meaning(text) in abstentions:
                continue  # a code for no answer says nothing of the decimal mark or the unit
            if cell := _of_value(typed.get(text)) or self._stored(text) or _parse(text):
                cells[code] = cell
            elif meaning(text) in missing:
                marks.append(text)
            else:
                strays.append(code)
        if strays:
            raise self._not_a_number(strays)
        if marks:
            self._origin.note(
                f"{listed(marks)} {'is' if len(marks) == 1 else 'are'} read as no answer"
            )
        return cells

    def _stored(self, text: str) -> _Cell | None:
        """Take a cell that its file holds as a number, in the unit that the file shows."""
        unit = self._origin.numbers.unit_of(text)
        if unit is None:
            return None
        cell = _of_value(float(text) * (100 if unit == "%" else 1))
        return cell and cell._replace(unit=unit)

    def _not_a_number(self, codes: list[int]) -> InputError:
        text, line = self._first(codes)
        what = "a spreadsheet's error" if text.upper() in SPREADSHEET_ERRORS else "not a number"
        remedy = (
            "write it in digits, with no unit but a currency or %, or give --recode OLD=NEW; if it"
            f" is no answer, give {option('--no-answer', text)}"
        )
        if self._is_grid:
            remedy += "; if its column holds no answers, give --ignore-column"
        return self._origin.error(f"{quote(text)} is {what}; {remedy}", line)

    def _decimal_mark(self) -> str:
        """Return the mark by which to read a cell that has two readings.

        The other cells settle that only if they use the same mark, and all in one way.
        """
        doubtful: dict[str, list[int]] = {}
        shown: dict[str, set[str]] = {".": set(), ",": set()}
        for code, cell in self._cells.items():
            if len(cell.readings) == 1:
                shown[next(iter(cell.readings))].update(cell.marks)
            elif cell.marks:
                doubtful.setdefault(cell.marks, []).append(code)
        possible = [mark for mark, used in shown.items() if used]
        chosen = _MARKS.get(self._form.decimal or "")
        if not doubtful:
            return chosen or "."
        if chosen and possible == [_OTHER_MARK[chosen]]:
            text, line = self._first(code for codes in doubtful.values() for code in codes)
            raise self._origin.error(
                f"the other numbers do not fit --decimal {self._form.decimal}, so {quote(text)}"
                " may be misread; drop that option, or write it with no separator of thousands",
                line,
            )
        if chosen:
            return chosen
        if len(possible) == 1 and shown[possible[0]].issuperset(doubtful):
            self._note_settled(possible[0], doubtful)
            return possible[0]
        if doubtful.keys() == {"."} and "," not in possible and self._too_large(doubtful["."]):
            self._origin.note(
                "a number such as 1.234 is read as having decimals, since as thousands it would lie"
                " outside the range; if that is wrong, give --decimal comma"
            )
            return "."
        text, line = self._first(doubtful.get(",") or doubtful["."])
        raise self._origin.error(
            f"{quote(text)} may have decimals or thousands; give --decimal point if 1,234.5 is how"
            " this file would write a number, or --decimal comma for 1.234,5",
            line,
        )

    def _too_large(self, codes: list[int]) -> bool:
        """Say whether every one of the cells would leave the range, if its point were thousands."""
        within = self._range
        return not any(
            within.low <= self._cells[code].readings[","] <= within.high for code in codes
        )

    def _note_settled(self, mark: str, doubtful: Iterable[str]) -> None:
        for each in doubtful:
            if not each == mark == ".":
                reading = "1.234" if each == mark else "1234"
                self._origin.note(
                    f"a number such as 1{each}234 is read as {reading}, as the others show"
                )

    def _divisor(self) -> int:
        """Return what the unit divides the numbers by. Raises if they have several units."""
        by_unit: dict[str, int] = {}
        for code, cell in self._cells.items():
            if cell.unit or any(cell.readings.values()):  # 0 is the same in any unit
                by_unit.setdefault(cell.unit, code)
        if "%" not in by_unit:
            by_unit.pop("", None)
        if len(by_unit) > 1:
            (first, _), (second, line) = (self._first([code]) for code in [*by_unit.values()][:2])
            raise self._origin.error(
                f"{quote(first)} and {quote(second)} have different units; write all the answers"
                " in one",
                line,
            )
        if "%" in by_unit:
            return self._divisor_of_percent(by_unit["%"])
        if by_unit:
            self._origin.note(f"{listed([*by_unit])} is left out, and no currency is converted")
        return 1

    def _divisor_of_percent(self, code: int) -> int:
        reach = max(-self._range.low, self._range.high)
        if 1 < reach < 10:
            text, line = self._first([code])
            raise self._origin.error(
                f"the range {self._range} does not show whether {quote(text)} counts in hundredths;"
                " write the answers without %, in the range's own unit",
                line,
            )
        divisor = 100 if reach <= 1 else 1
        self._origin.note(
            f"a number such as 12% is read as {12 / divisor:g}, since the range is {self._range};"
            " if that is wrong, write the answers without %"
        )
        return divisor

    def _first(self, codes: Iterable[int]) -> tuple[str, int]:
        answers = self._records.answers
        return self._records.first(np.isin(answers.codes, list(codes)), answers)


def _of_value(value: object) -> _Cell | None:
    """Take a number of a frame, a matrix or a mapping as it is."""
    if isinstance(value, float | int) and not isinstance(value, bool):
        return _Cell(dict.fromkeys(".,", float(value)), "") if abs(value) < 1e300 else None
    return None


def _parse(text: str) -> _Cell | None:
    if _PLAIN.fullmatch(text):
        value = float(text)
        return _Cell({".": value}, ".") if "." in text else _Cell({".": value, ",": value}, "")
    # NFKC would turn 10² into 102, so only spaces and wide forms are replaced.
    if len(text) > _LONGEST or any(unicodedata.category(each) == "No" for each in text):
        return None
    text = " ".join(unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).split())
    in_brackets = re.fullmatch(r"([^(\d]*)\((.*)\)([^)\d]*)", text)
    parts = _CELL.fullmatch("".join(in_brackets.groups()).strip() if in_brackets else text)
    if parts is None or (parts["before"] and parts["after"]):
        return None
    signs = parts["sign"] + parts["inner_sign"] + ("-" if in_brackets else "")
    digits, readings = parts["digits"], {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(digits) and not (parts["exponent"] and _OTHER_MARK[mark] in digits):
            bare = re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".")
            readings[mark] = float(signs[:1] + bare + (parts["exponent"] or ""))
    if len(signs) > 1 or not readings or not all(map(math.isfinite, readings.values())):
        return None
    marks = "".join(mark for mark in ".," if mark in digits)
    return _Cell(readings, marks, parts["before"] or parts["after"] or "", bool(in_brackets))
