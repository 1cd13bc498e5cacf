"""Signs that an answer is not the one class that it would be read as.

The functions take answers by their `meaning`. `Spellings` gives the ways in which each is spelled.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise
from statistics import median_low
from typing import Literal

from truthshare._reading.number_answers import is_written_number
from truthshare._reading.origin import listed, option
from truthshare._reading.spelling import MISSING, YES_NO, ZERO, is_number

Spellings = Mapping[str, Sequence[str]]

SCORES = (
    "the answers look like scores, which must be put into classes or read with --range=LOW:HIGH"
)
MINUS_ONE_ABSTAINS = "if -1 is no answer, as in Snorkel, give --no-answer=-1"

_PUNCTUATION = re.compile(r"""[\s.,;:!?'"]+|(?<=\w)[-_](?=\w)""")
_BETWEEN_LABELS = re.compile(r"\s*[|;,\n]\s*")
_MAYBE_BETWEEN_LABELS = re.compile(r"\b\s*[#+/&]\s*\b")
_AROUND_LABELS = "[](){},;"
"""Lists have brackets, and Microsoft Forms ends each label with a semicolon."""
_HALF_POINT = re.compile(r"\d+,[05]")
_MISSING_CODE = re.compile(r"-\d+|[89]|9+[5-9]|255|(\d)\1+")
_PLACEHOLDER = re.compile(
    r"<.*>|\(.*\)|\[.*\]|\{.*\}|__.+__|\.[a-z]|missing|skip(ped)?|undefined|nil"
    r"|(un|not[ _-])(answered|labell?ed)|no[ _-](answer|label|annotation|response|data|value)"
)


def none_is(spellings: Spellings) -> Literal["no answer", "a class", "ambiguous"]:
    """Tell the lowest step of a scale from Python's `None`, by the letter case of other words."""
    others = (key for key in spellings if key not in MISSING | YES_NO and not is_number(key))
    initials = {text[0].isupper() for key in others for text in spellings[key]}
    own_initials = {text[0].isupper() for text in spellings.get("none", ())}
    if own_initials.isdisjoint(initials):
        return "no answer"
    return "ambiguous" if True in own_initials else "a class"


def with_several_labels(
    answers: Collection[str], labels: Collection[str], between: re.Pattern[str] = _BETWEEN_LABELS
) -> list[str]:
    """Find the answers whose parts are all among `labels`, or recur in another order."""
    parts = {each: tuple(between.split(each.strip(_AROUND_LABELS))) for each in answers}
    parts = {answer: each for answer, each in parts.items() if len(each) > 1}
    if all(map(_HALF_POINT.fullmatch, parts)):  # These are numbers with a decimal comma.
        return []
    alone = {label.strip(_AROUND_LABELS) for label in labels}
    orders: dict[frozenset[str], set[tuple[str, ...]]] = {}
    for each in parts.values():
        orders.setdefault(frozenset(each), set()).add(each)
    return [
        answer
        for answer, each in parts.items()
        if alone.issuperset(each) or len(orders[frozenset(each)]) > 1
    ]


def class_warnings(counts: Mapping[str, int], spellings: Spellings) -> Iterator[str]:
    """Say what is doubtful about classes that nobody declared."""
    words = [key for key in counts if not is_number(key)]
    if any(len(spellings[word]) > 1 for word in words):
        yield "classes that differ only in letter case are read as one"
    alike: dict[str, list[str]] = {}
    for word in words:
        alike.setdefault(_PUNCTUATION.sub("", word), []).append(spellings[word][0])
    for labels in alike.values():
        if len(labels) > 1:
            yield (
                f"{listed(labels)} differ only in punctuation or spaces, and are read as"
                " different classes; if they are one, spell it in one way"
            )
    joined = with_several_labels(words, words, _MAYBE_BETWEEN_LABELS)
    joined += [word for word in words if _extends_a_class(word, counts) and word not in joined]
    if joined:
        yield (
            f"{listed([spellings[word][0] for word in joined])} may be several labels in one"
            " answer; keep one, or if each is one class, list all the classes with --classes"
        )
    if minus_one_may_abstain(counts):
        yield f"-1 is read as a class; {MINUS_ONE_ABSTAINS}"
    if marks := [spellings[key][0] for key in _missing_codes(counts) + _placeholders(counts)]:
        remedy = " ".join(option("--no-answer", mark) for mark in marks)
        verb = "is" if len(marks) == 1 else "are each"
        yield (
            f"{listed(marks)} {verb} read as a class, but may stand for no answer; if so, give"
            f" {remedy}; if not, list all the classes with --classes"
        )
    are_numbers = look_like_scores(counts) or _look_like_amounts(spellings, counts)
    if are_numbers and len(counts) > min(10, sum(counts.values()) / 2):
        yield f"{SCORES}; each of their {len(counts)} values is read as a class"
    if counts.keys() > {ZERO, "1"} and share(counts, [ZERO, "1"]) > 3 / 4:
        yield (
            f"most answers are 0 or 1, but there are others, so they are read as {len(counts)}"
            " classes; if they are yes/no answers, --classes 1,0 finds the strays"
        )


def look_like_scores(counts: Mapping[str, int]) -> bool:
    """Numbered classes are whole, and leave few gaps."""
    if len(counts.keys() - YES_NO) < 2 or not all(map(is_number, counts)):
        return False
    numbers = [Decimal(key) for key in counts]
    return any("." in key for key in counts) or max(numbers) - min(numbers) > 3 * len(numbers)


def _look_like_amounts(spellings: Spellings, answers: Collection[str]) -> bool:
    """Tell whether all are numbers, and some have a unit, a separator or a decimal comma."""
    are_numbers = all(is_written_number(spellings[key][0]) for key in answers)
    return are_numbers and not all(map(is_number, answers))


def minus_one_may_abstain(counts: Mapping[str, int]) -> bool:
    """Tell whether -1 stands beside classes that are numbered from 0."""
    return "-1" in counts and len(counts) > 2 and all(k.isdigit() for k in counts if k != "-1")


def share(counts: Mapping[str, int], answers: Collection[str]) -> float:
    return sum(counts[key] for key in answers) / sum(counts.values())


def _extends_a_class(answer: str, classes: Collection[str]) -> bool:
    """Commas are left aside, since "yes, often" may well stand beside "yes"."""
    parts = re.split(r"\s*[|;]\s*", answer.strip(";"))
    return len(parts) > 1 and any(part in classes for part in parts)


def _missing_codes(answers: Collection[str]) -> list[str]:
    """Find numbers such as 99 and -9 that stand among words, or far from the rest of a scale."""
    numbers = sorted(filter(is_number, answers), key=Decimal)
    codes = [key for key in numbers if _MISSING_CODE.fullmatch(key)]
    if codes == numbers and len(numbers) < len(answers):
        return [code for code in codes if len(code) > 1]
    gaps = [Decimal(high) - Decimal(low) for low, high in pairwise(numbers)]
    if not codes or not gaps:
        return []
    widest_step = 2 * median_low(gaps) if len(gaps) > 1 else 10
    runs = [numbers[:1]]
    for number, gap in zip(numbers[1:], gaps, strict=True):
        if gap > widest_step:
            runs.append([])
        runs[-1].append(number)
    scale = max(runs, key=lambda run: len(set(run).difference(codes)))
    apart = [number for number in numbers if number not in scale]
    if not set(codes).issuperset(apart):
        return []
    return [code for code in apart if code != "-1"]  # That one has a warning of its own.


def _placeholders(answers: Collection[str]) -> list[str]:
    found = [key for key in answers if _PLACEHOLDER.fullmatch(key)]
    return found if len(found) < len(answers) else []
