"""What a spreadsheet program does to an id: run it as a formula, or turn it into a number."""

import re
from collections.abc import Iterable
from decimal import ROUND_DOWN, Context, Decimal

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SIGNED_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Quotes shield a cell only from the comma, so after any other separator a new cell may start.
_FORMULA_INSIDE = re.compile(r'(?<=[;\t\r\n])(?=[" ]*[=+@-])|(?<=\|)(?="*=)|(?<= )(?="*=(\S|$))')
_MAY_HOLD_A_FORMULA = re.compile(r"[;\t\r\n=]")

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_GROUPED_DIGITS = re.compile(r"\d{1,3}([,.' ]\d{3})+", re.ASCII)
_PLAIN_NUMBER = re.compile(r"0|-?[1-9]\d{0,10}", re.ASCII)
"""A spreadsheet writes these as it read them. From twelve digits on it uses an exponent."""
_EXCEL_PRECISION = Context(prec=15, rounding=ROUND_DOWN)


def defused(cell: str) -> str:
    """Return a CSV cell with an apostrophe before whatever a spreadsheet would run as a formula."""
    if cell.startswith(_FORMULA_STARTS) and not _SIGNED_NUMBER.fullmatch(cell):
        cell = "'" + cell
    return _FORMULA_INSIDE.sub("'", cell) if _MAY_HOLD_A_FORMULA.search(cell) else cell


def is_fragile(id: str) -> bool:
    """Tell whether a spreadsheet would take an id in a CSV file for a number, and respell it."""
    return bool(_NUMBER.fullmatch(id)) and not _PLAIN_NUMBER.fullmatch(id)


def first_respelled(unknown: Iterable[str], queries: Iterable[str]) -> tuple[str, str] | None:
    """Find an unknown id that is probably one of the queries, and return it with that query."""
    query_by_value: dict[str | Decimal, str] = {}
    for query in queries:
        query_by_value[query.casefold()] = query
        for number in _numbers_in(query):
            query_by_value[number] = query
            query_by_value.setdefault(_EXCEL_PRECISION.plus(number), query)
    for id in unknown:
        bare = id.removeprefix("'")
        values: list[str | Decimal] = [id.casefold(), bare.casefold(), *_numbers_in(bare)]
        for value in values:
            if value in query_by_value:
                return id, query_by_value[value]
    return None


def _numbers_in(id: str) -> list[Decimal]:
    """Return each number that an id may stand for. "1.000" is one or a thousand."""
    numbers = [Decimal(id)] if _NUMBER.fullmatch(id) else []
    if _GROUPED_DIGITS.fullmatch(id):
        numbers.append(Decimal(re.sub(r"\D", "", id)))
    return numbers
