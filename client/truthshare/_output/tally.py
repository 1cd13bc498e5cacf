"""The tally that a source sees before it submits."""

from truthshare._model.tally import Tally
from truthshare._output.grid import grid
from truthshare._output.text import percent, shorten

_MOST_OPTIONS = 8


def tally_table(tally: Tally) -> str:
    """Return a line for each of the job's answers, with its share of those that are given."""
    given = sum(tally.answers.values())
    counts = list(tally.answers.items())
    if tally.of_own_options and len(counts) > _MOST_OPTIONS:
        counts, rare = counts[: _MOST_OPTIONS - 1], counts[_MOST_OPTIONS - 1 :]
        counts.append((f"({len(rare):,} others)", sum(count for _, count in rare)))
    rows = [(shorten(label, 40), f"{count:,}", percent(count, given)) for label, count in counts]
    rows += [(f"  {name}", value, "") for name, value in tally.spread.items()]
    rows.append(("(queries unanswered)", f"{tally.unanswered:,}", ""))
    rows.append(("(rows skipped)", f"{tally.skipped:,}", ""))
    return "\n".join(grid(rows, "<>>", indent="  "))
