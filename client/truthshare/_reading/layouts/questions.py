"""The questions that one row of an export answers, and the items that they are about."""

import json
import re
from collections.abc import Sequence

from truthshare._reading.exports import Export, pattern
from truthshare._reading.layouts.layout import Combine

Question = dict[int, str]
"""Its one column with an empty label, or else the label of each of its true/false columns."""

_NUMBERED = re.compile(r"(.*?)(\d+)")
_FILE_OR_TEXT = re.compile(r".*(/|\w\.\w|\D\d|\d\D).*|(\S+\s+){3}.*", re.DOTALL)
_TOO_MANY_FOR_CHANCE = 10


def questions_in(
    export: Export, names: list[str], rows: list[list[str]], columns: list[int]
) -> dict[str, Question]:
    """Group columns of answers by question. `rows` are the table's first."""
    groups: dict[str, Question] = {}
    for at in columns:
        matches = (pattern(each).fullmatch(names[at]) for each in export.buttons)
        button = next(filter(None, matches), None)
        if button and all(row[at].casefold() in ("true", "false", "") for row in rows):
            groups.setdefault(button[1], {})[at] = button[2]
    questions = {name: group for name, group in groups.items() if len(group) > 1}
    grouped = {at for group in questions.values() for at in group}
    for at in columns:
        if at not in grouped:
            name = f"{names[at]} (column {at + 1})" if names[at] in questions else names[at]
            questions[name] = {at: ""}
    return questions


def answers_to(questions: Sequence[Question]) -> Combine | None:
    """Return what turns a row's cells in the questions' columns into one answer for each."""
    if all(len(question) == 1 for question in questions):
        return None

    def combine(cells: list[str]) -> list[str]:
        remaining = iter(cells)
        answers = []
        for question in questions:
            own = [(label, next(remaining)) for label in question.values()]
            chosen = [label or cell for label, cell in own if not label or cell.lower() == "true"]
            answers.append(json.dumps(chosen) if len(chosen) > 1 else "".join(chosen))
        return answers

    return combine


def items_of(export: Export, names: list[str], questions: Sequence[str]) -> list[int]:
    """Find the column of each question's item, by the same name or else by the same number.

    The list is empty unless there are several questions, and each has an item of its own.
    """
    prefix = export.item_prefix
    if prefix is None or len(questions) < 2:
        return []
    items = {
        name.removeprefix(prefix): at for at, name in enumerate(names) if name.startswith(prefix)
    }
    asked = [question.partition(".")[2] for question in questions]
    if all(name in items for name in asked):
        return [items[name] for name in asked]
    parts = [found.groups() for found in map(_NUMBERED.fullmatch, asked) if found]
    if len(parts) < len(asked) or len({stem for stem, _ in parts}) > 1:
        return []
    stems = {found[1] for found in map(_NUMBERED.fullmatch, items) if found}
    stems = {stem for stem in stems if all(stem + number in items for _, number in parts)}
    return (
        [items[stem + number] for stem in stems for _, number in parts] if len(stems) == 1 else []
    )


def without_task_data(rows: list[list[str]], query: int, columns: list[int]) -> list[int]:
    """Drop the columns in which each query has one value, which no other query has.

    Unanimous answers can look the same. So unless another column varies within a query, as only
    answers do, the values must also be many, or look like files or texts.
    """
    queries = len({row[query] for row in rows})
    pairs = {at: {(row[query], row[at]) for row in rows} for at in columns}
    any_varies = any(len(each) > queries for each in pairs.values())
    kept = []
    for at in columns:
        values = {value for _, value in pairs[at] if value}
        is_unique = len(pairs[at]) == len(values) == queries
        is_data = queries >= _TOO_MANY_FOR_CHANCE or all(map(_FILE_OR_TEXT.fullmatch, values))
        if not (is_unique and (any_varies or is_data)):
            kept.append(at)
    return kept or columns
