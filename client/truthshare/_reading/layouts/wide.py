"""Signs that a table is not what it was taken for: a row for each query, under a header."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np

from truthshare._reading.answer_signs import SCORES
from truthshare._reading.input_rows import Codes, Row
from truthshare._reading.layouts.head import Head
from truthshare._reading.layouts.layout import Layout
from truthshare._reading.names import ANSWER, QUERY, SOURCE, TRUTH, is_called_id, words
from truthshare._reading.origin import NO_LINE, Origin, listed, option, quote
from truthshare._reading.records import Records
from truthshare._reading.spelling import MISSING, YES_NO, is_number, meaning
from truthshare_protocol.limits import MAX_CLASSES

COLUMN_OPTIONS = "--query-column, --source-column and --answer-column"

_SAMPLE_ROWS = 1000
_SAMPLE_COLUMNS = 30

_COUNTS = {"": 0, "true": 1, "false": 0}

_WHO = SOURCE.usual | {"user", "coder", "judge", "labeler", "labeller", "reviewer", "turker"}
_WHAT = ANSWER.usual | {"rating", "score", "choice", "class", "annotation", "judgment", "judgement"}
_REMARK = re.compile(r"(remark|comment|note|reason|explanation)s?|feedback|description|timestamp")
_SUMMARY = re.compile(
    r"majority|consensus|aggregated?|agg|mv|final|adjudicated|resolved|agreed|agreement|confidence"
    r"|gold|golden|truth|gt|expected|correct|mean|average|avg|median|mode|total|sum|count"
)
_ABOUT_A_QUERY = re.compile(
    r"id|text|sentence|title|url|image|date|split|batch|label|answer|target"
)


def check_header(head: Head, header: Row) -> None:
    """Refuse a first row that is like those below it."""
    corner = header.cells[0]
    if header.line == NO_LINE or head.query.columns(header) or is_called_id(corner):
        return
    rows = [row for row in head.below(header) if row != header.cells]
    if not _is_like(header.cells, rows):
        return
    kind = _kind(list(zip(header.cells, *rows, strict=True)))
    remedy = {
        "long": f"give --no-header, with {COLUMN_OPTIONS} as numbers from 1",
        "no ids": "give --no-header --no-ids, as the first column holds answers too",
        "wide": f"give --no-header, and if a row is one answer, {COLUMN_OPTIONS} as numbers from 1",
    }[kind]
    if kind == "wide" and not has_digit(corner):
        remedy += "; or, if it does name the sources, give --layout wide"
    raise head.origin.error(
        f"this looks like answers, so there seems to be no header; {remedy}", header.line
    )


def _is_like(top: list[str], rows: list[list[str]]) -> bool:
    """Sources may be called as classes are, 1 or A. Then the corner tells if it is an id."""
    corner, names = top[0], [meaning(name) for name in top[1:] if name]
    ids = [row[0] for row in rows]
    answers = {meaning(cell) for row in rows for cell in set(row[1:])}
    recurring = [name for name in names if name in answers]
    are_unique = len(set(ids)) == len(ids)
    are_many = len(recurring) >= len(names) / 2 or not are_unique
    has_words = are_many and not all(map(is_number, recurring))
    if not corner:
        is_answer = answers.issuperset(map(meaning, filter(None, ids)))
        return len(set(recurring)) < len(recurring) or (has_words and is_answer)
    if not has_digit(corner) and all(map(has_digit, ids)) and are_unique:
        return False
    yes_or_no = {is_number(name) for name in YES_NO.intersection(names)}
    if has_digit(corner) and _shape(corner) in map(_shape, ids):
        return bool(recurring or yes_or_no) or is_number(corner)
    return has_words or not yes_or_no.isdisjoint(map(is_number, YES_NO & answers))


def check_names(origin: Origin, layout: Layout) -> None:
    """Refuse names that sources do not have."""
    line = layout.header.line
    if truths := [name for name in layout.names if TRUTH.matches(name)]:
        raise origin.error(
            f"column {quote(truths[0])} looks like the truth and not a source;"
            f" give {_ignoring(truths)}",
            line,
        )
    who: dict[tuple[str, ...], str] = {}
    what: dict[tuple[str, ...], str] = {}
    for name in layout.names:
        parts = words(name)
        slot = tuple(part for part in parts if part not in _WHO | _WHAT | {"id", "name"})
        if not _WHAT.isdisjoint(parts):
            what[slot] = name
        elif not _WHO.isdisjoint(parts):
            who[slot] = name
    for slot in (slot for slot in who if slot in what):
        if not slot:
            raise origin.error(_seems_long(layout), line)
        raise origin.error(
            f"{quote(who[slot])} seems to say who gave {quote(what[slot])}, so the columns are not"
            " sources; write one answer a row, under the header query,source,answer",
            line,
        )


def check_grid(records: Records, layout: Layout, *, classes_are_declared: bool) -> None:
    """Refuse a guess that the cells belie, and tell of columns that may not be answers."""
    if layout.guessed and layout.query:
        _check_ids(records, layout)
    if layout.guessed:
        note_counts(records)
    suspects = [name for name in layout.names if _is_suspect(name, layout)]
    if not layout.transposed and not classes_are_declared:
        suspects += _check_values(records, layout)
    if suspects := list(dict.fromkeys(suspects)):
        noun = "query" if layout.transposed else "source"
        records.origin.note(
            f"{listed(suspects)} {'is' if len(suspects) == 1 else 'are each'} read as a {noun},"
            f" but may be none; if so, give {_ignoring(suspects)}"
        )


def note_counts(records: Records) -> None:
    """Warn if the rows have one sum, as counts or shares of the votes for each class do.

    Sources that agree make the sums vary more than the columns do. So sums that vary far less are a
    sign too, where queries have different numbers of votes.
    """
    codes = records.answers.codes[:_SAMPLE_ROWS]
    codes = codes[codes.any(axis=1)]
    if len(codes) < 3 or not 1 < codes.shape[1] <= MAX_CLASSES:
        return
    sampled, places = np.unique(codes, return_inverse=True)
    meanings = (meaning(records.answers.texts[code]) for code in sampled.tolist())
    as_count = [_COUNTS.get(key, float(key) if is_number(key) else -1) for key in meanings]
    counts = np.array(as_count)[places].reshape(codes.shape)
    if counts.min() < 0 or counts[codes != 0].var() == 0:
        return
    if len(counts) > 3 and np.array_equal(counts[-1], counts[:-1].sum(axis=0)):
        counts = counts[:-1]  # A cross-tabulation may end with its totals.
    may_vary = len(codes) >= 6 and codes.all() and counts.min() == 0
    spread, of_columns = counts.sum(axis=1).var(), counts.var(axis=0).sum()
    if of_columns and spread <= of_columns * (1 / 5 if may_vary else 1e-9):
        records.origin.note(
            "the rows have much the same sum, so the numbers may be counts of votes, which do not"
            " say who voted; give each source's own answers, or --layout wide if each column is a"
            " source"
        )


def _check_ids(records: Records, layout: Layout) -> None:
    ids, answers = records.queries, records.answers
    # All the rows of the first queries, however the file is sorted.
    rows = (ids.codes[:, 0] <= _SAMPLE_ROWS // 10).nonzero()[0][:_SAMPLE_ROWS]
    cells = answers.codes[rows, :_SAMPLE_COLUMNS]
    filled = cells.any(axis=1)
    kind = _kind(
        [
            [ids.texts[code] for code in ids.codes[rows[filled], 0].tolist()],
            *([answers.texts[code] for code in codes] for codes in cells[filled].T.tolist()),
        ]
    )
    name = layout.header.cells[layout.query[0]]
    if kind == "long":
        raise records.origin.error(_seems_long(layout), layout.header.line)
    if kind == "no ids" and name and not QUERY.matches(name) and not is_called_id(name):
        others = zip(layout.names, cells.T.tolist(), strict=False)
        unique = [other for other, codes in others if _could_be_ids(codes, cells)]
        remedy = (
            f"give {option('--query-column', unique[0])}"
            if unique
            else "give --no-ids, or name their column with --query-column"
        )
        raise records.origin.error(
            f"column {quote(name)} holds answers and not query ids; {remedy}", layout.header.line
        )


def _could_be_ids(column: list[int], cells: Codes) -> bool:
    """Whether each of a column's codes is nowhere else among the cells."""
    return len(set(column)) == len(column) == np.isin(cells, column).sum()


def _check_values(records: Records, layout: Layout) -> list[str]:
    """Sources draw on the same answers, so a column with values all its own is something else."""
    meanings = [meaning(text) for text in records.answers.texts]
    columns = [
        {meanings[code] for code in set(codes)} - {""} - MISSING
        for codes in records.answers.codes[:_SAMPLE_ROWS].T.tolist()
    ]
    uses = Counter(value for values in columns for value in values)
    shared = YES_NO | {value for value, count in uses.items() if count > 1}
    apart = {
        name: values
        for name, values in zip(layout.names, columns, strict=True)
        if name and len(values) < len(uses) and len(values & shared) < len(values) / 3
    }
    foreign = [name for name, values in apart.items() if len(values) > 1 and not values & shared]
    if foreign and layout.guessed:
        if all(map(is_number, uses)) and all("." in "".join(each) for each in columns if each):
            raise records.origin.error(SCORES, layout.header.line)
        remedy = f"give {_ignoring(foreign)}"
        if len(foreign) + 1 >= sum(map(bool, columns)):
            remedy = f"if a row is one answer, give {COLUMN_OPTIONS}, from {_columns(layout)}"
            remedy += f"; or else give {_ignoring(foreign)}" * (len(foreign) < len(columns))
        elif layout.query and not layout.header.cells[layout.query[0]]:  # as in a frame's index
            as_ids = option("--query-column", foreign[0])
            remedy = f"if it holds the queries' ids, give {as_ids}; or else {remedy}"
        if all(map(is_number, uses)):
            remedy += "; if these are the queries' features, give --models or --features"
        raise records.origin.error(
            f"column {quote(foreign[0])} shares no value with the others, so it seems to be no"
            f" source; {remedy}",
            layout.header.line,
        )
    _note_groups(records.origin, dict(zip(layout.names, columns, strict=True)))
    return list(apart)


def _note_groups(origin: Origin, columns: dict[str, set[str]]) -> None:
    """Warn of groups of columns that share no value, since each group answers its own question."""
    groups: list[set[str]] = []
    for values in filter(None, columns.values()):
        linked = [group for group in groups if not group.isdisjoint(values)]
        groups = [group for group in groups if group.isdisjoint(values)]
        groups.append(values.union(*linked))
    members = [
        [name for name, values in columns.items() if values & group]
        for group in groups
        if len(group) > 1
    ]
    members = [names for names in members if len(names) > 1]
    if len(members) > 1:
        first = next(names for name in columns for names in members if names[0] == name)
        others = [name for names in members if names is not first for name in names]
        origin.note(
            f"{listed(others)} share no value with {listed(first)}, so they may answer another"
            f" question; if so, give {_ignoring(others)}; if not, list the classes with --classes"
        )


def _kind(columns: Sequence[Sequence[str]]) -> Literal["long", "wide", "no ids"]:
    """What the first column of some rows says of their table."""
    first, *others = columns
    ids = [cell for cell in first if cell]
    repeats = len(ids) - len(set(ids))
    answers = {meaning(cell) for column in others for cell in set(column)}
    are_answers = sum(meaning(cell) in answers for cell in ids) > len(ids) * 3 / 4
    if (first and not ids) or (are_answers and not all(map(is_number, ids))):
        return "no ids"
    # In a long table the ids repeat, and another column tells the repeats apart.
    if len(ids) == len(first) > 3 and repeats >= len(ids) / 3:
        pairs = (len(set(zip(ids, other, strict=True))) for other in others if all(other))
        if max(pairs, default=0) > len(ids) * 0.9:
            return "long"
    return "no ids" if are_answers and (repeats or len(ids) < len(first)) else "wide"


def _is_suspect(name: str, layout: Layout) -> bool:
    parts = words(name)
    if layout.transposed:
        return any(map(_REMARK.fullmatch, parts))
    is_about = len(parts) == 1 and _ABOUT_A_QUERY.fullmatch(parts[0])
    return bool(is_about) or any(_REMARK.fullmatch(p) or _SUMMARY.fullmatch(p) for p in parts)


def _seems_long(layout: Layout) -> str:
    return (
        f"a row seems to be one answer, with the columns {_columns(layout)};"
        f" say which is which with {COLUMN_OPTIONS}"
    )


def _columns(layout: Layout) -> str:
    return listed(layout.header.cells)


def _ignoring(names: list[str]) -> str:
    return " ".join(option("--ignore-column", name) for name in names[:10])


def has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _shape(text: str) -> str:
    """The same for "p1" and "p23"."""
    return re.sub(r"\d+", "0", text)
