"""What a source is about to submit, in figures that it can check."""

from collections import Counter
from dataclasses import dataclass, field

from truthshare._model.number_range import spread_of
from truthshare._model.table import AnswerTable


@dataclass(frozen=True, repr=False)
class Tally:
    answers: dict[str, int]
    """How often each of the job's answers is given."""
    unanswered: int
    skipped: int
    """The rows that were left out, since the job lacks their queries."""
    of_own_options: bool = False
    """Whether `answers` has only those that are given, the commonest first."""
    spread: dict[str, str] = field(default_factory=dict)
    """The lowest, the middle and the highest answer, if they are numbers."""

    @staticmethod
    def of(table: AnswerTable) -> "Tally":
        """Count the answers in a table of one source."""
        if within := table.vocabulary.range:
            values = within.from_codes(table.choices[table.choices != 0])
            spelled = {name: within.spell(value) for name, value in spread_of(values).items()}
            unanswered = len(table.queries) - len(values)
            return Tally({"numbers": len(values)}, unanswered, table.skipped, spread=spelled)
        if table.vocabulary.options:
            given = Counter(table.vocabulary.spell(table.choices[0].tolist()))
            chosen = {label: count for label, count in given.most_common() if label is not None}
            return Tally(chosen, given[None], table.skipped, of_own_options=True)
        counts = table.votes().sum(axis=1).tolist()
        answers = dict(zip(table.vocabulary.labels, counts, strict=True))
        return Tally(answers, len(table.queries) - sum(counts), table.skipped)
