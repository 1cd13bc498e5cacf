"""What a source is about to submit, in figures that it can check."""

from dataclasses import dataclass

from truthshare._model.table import AnswerTable


@dataclass(frozen=True, repr=False)
class Tally:
    answers: dict[str, int]
    """How often each of the job's answers is given."""
    unanswered: int
    skipped: int
    """The rows that were left out, since the job lacks their queries."""

    @staticmethod
    def of(table: AnswerTable) -> "Tally":
        """Count the answers in a table of one source."""
        counts = table.votes().sum(axis=1).tolist()
        answers = dict(zip(table.vocabulary.labels, counts, strict=True))
        return Tally(answers, len(table.queries) - sum(counts), table.skipped)
