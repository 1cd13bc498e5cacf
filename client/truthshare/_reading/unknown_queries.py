"""The rows of a source's own answers whose queries the job lacks."""

from collections.abc import Container, Sequence
from dataclasses import replace

from truthshare._model.spreadsheets import defused, first_respelled
from truthshare._reading.origin import quote
from truthshare._reading.records import Records
from truthshare._reading.spelling import identity, meaning


def without_apostrophes(records: Records, queries: Sequence[str], known: Container[str]) -> Records:
    """Restore the ids that a CSV template has kept from running as formulas."""
    if not any("'" in id and id not in known for id in records.queries.ids):
        return records
    originals = {identity(defused(query)): query for query in queries}
    ids = records.queries.renamed(lambda id: id if id in known else originals.get(identity(id), id))
    return replace(records, queries=ids)


def known_rows(
    records: Records,
    queries: Sequence[str],
    known: Container[str],
    answers: Container[str],
    *,
    skip_unknown: bool,
) -> Records:
    """Return the rows of the job's queries. Any other is an error, unless it may be skipped."""
    origin, ids = records.origin, records.queries
    is_unknown = ids.among(id for id in ids.ids if id not in known)
    if not is_unknown.any():
        return records
    unknown = [ids.texts[code] for code in dict.fromkeys(ids.codes[is_unknown].tolist())]
    first, line = records.first(is_unknown, ids)
    # With its columns swapped, a file has answers in the place of queries.
    query = "the query" if meaning(first) in answers else f"the query {quote(first)}"
    if respelled := first_respelled(unknown, queries):
        raise origin.error(_respelling(*respelled), records.line_of(ids, respelled[:1]))
    if not (ids.codes[~is_unknown] != 0).any():
        raise origin.error(
            f"{query} is not in the job, and nor is any other; the job has ids such as"
            f" {quote(queries[0])}, so check that this is the right job, and name their column"
            " with --query-column",
            line,
        )
    count = int(is_unknown.sum())
    rows = "this row" if count == 1 else f"all {count:,} such rows"
    if not skip_unknown:
        remedy = f"correct or remove it, or give --skip-unknown to leave out {rows}"
        raise origin.error(f"{query} is not in the job; {remedy}", line)
    origin.note(f"{query} on {origin.unit} {line} is not in the job; left out {rows}")
    return records.where(~is_unknown)


def _respelling(id: str, query: str) -> str:
    if query.lstrip("0") == id.lstrip("0") and len(id) < len(query):
        cause = "its leading zeros are lost, as when Excel opens a CSV file; export the ids as text"
    elif query.lstrip("0") == id.lstrip("0"):
        cause = "the job's ids have lost leading zeros; tell the analyst, or drop yours too"
    else:
        cause = "spell the ids as the job does"
    return (
        f"the query {quote(id)} is not in the job, which has {quote(query)}: {cause}, or fill in"
        " the .xlsx of `truthshare template`. --skip-unknown does not leave out such a row, so"
        " remove it if it is another query"
    )
