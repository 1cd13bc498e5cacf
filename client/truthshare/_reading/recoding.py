"""Read some answers as others, as `--recode` asks."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from truthshare._reading.origin import listed, option, quote
from truthshare._reading.records import Records
from truthshare._reading.spelling import clean, meaning, object_text
from truthshare_protocol.errors import InputError


def recode_rules(given: object, no_answer: Iterable[str]) -> tuple[tuple[str, str], ...]:
    """Return each old answer with its new one, from a mapping, pairs or texts like "OLD=NEW"."""
    if isinstance(given, Mapping):
        given = given.items()
    elif isinstance(given, str) or not isinstance(given, Iterable):
        given = [] if given is None else [given]
    rules = tuple(map(_rule, given))
    abstentions = set(map(meaning, no_answer))
    new_by_old: dict[str, str] = {}
    for old, new in rules:
        if new_by_old.setdefault(meaning(old), meaning(new)) != meaning(new):
            raise InputError(f"--recode gives {quote(old)} two meanings; keep one.")
        for value in (old, new):
            if meaning(value) in abstentions:
                raise InputError(f"{quote(value)} is in --recode and --no-answer; drop one.")
    return rules


def recoded(records: Records, rules: Mapping[str, str], *, note_unused: bool = False) -> Records:
    """Apply all the rules at once, so that two of them can swap two answers."""
    if not rules:
        return records
    found = set(map(meaning, records.answers.texts))
    if note_unused and (unused := [old for old in rules if meaning(old) not in found]):
        records.origin.note(f"no answer is {listed(unused)}; check --recode")
    by_meaning = {meaning(old): new for old, new in rules.items()}
    answers = records.answers.renamed(lambda text: by_meaning.get(meaning(text), text))
    return replace(records, answers=answers)


def _rule(given: object) -> tuple[str, str]:
    # The last "=" divides them, since a lender's own answer may be ">=700".
    sides = given.rsplit("=", 1) if isinstance(given, str) else given
    if isinstance(sides, list | tuple) and len(sides) == 2:
        old, new = (clean(object_text(side)) for side in sides)
        if old and new:
            return old, new
        if old:
            remedy = f"if it is no answer, give {option('--no-answer', old)} instead"
            raise InputError(f"--recode gives {quote(old)} no meaning; {remedy}.")
    raise InputError(f"--recode must be OLD=NEW, such as Approve=yes, not {quote(str(given))}.")
