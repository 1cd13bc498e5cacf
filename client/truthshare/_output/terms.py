"""What a source is shown before it submits.

The rows here need the job file or the source's group. `truthshare_protocol.terms` has the others.
"""

import textwrap
from collections.abc import Iterable, Sequence

from truthshare._model.parties import KnownParties
from truthshare._model.table import Vocabulary
from truthshare._output.grid import labelled
from truthshare._output.jobs import moment
from truthshare._output.text import listing, printable
from truthshare_protocol.job.description import Description
from truthshare_protocol.net.address import Endpoint
from truthshare_protocol.terms import Rows, books, rows_of

_WIDTH = 68


def terms(
    job: Description,
    servers: Sequence[Endpoint],
    names: Sequence[str],
    vocabulary: Vocabulary,
    title: str = "",
    group: KnownParties | None = None,
) -> str:
    """Return a job's terms as text for a person.

    `names` are those of the queries or of the features, or else the one example of an id. `group`
    is the one that the reader has joined, against which the job's parties are then checked.
    """
    rows = [("Job", job.id)]
    if title:
        rows.append(("Title", printable(title)))
    rows += _who_runs_it(job, servers, group)
    rows += _what_is_asked(job, names, vocabulary)
    rows += _who_takes_part(job, group)
    rows += _filled(rows_of(job, moment))
    return labelled(rows)


def unconfirmed_names(job: Description, group: KnownParties) -> str:
    """Return a sentence on the names in the job that the group does not bear out, if any."""
    roster = dict(zip(job.sources, job.source_keys, strict=True))
    recipients = dict(zip(job.recipients, job.recipient_keys, strict=True))
    unconfirmed = group.unconfirmed(roster, ("source",))
    unconfirmed += group.unconfirmed(recipients, ("source", "analyst"))
    if not unconfirmed:
        return ""
    return (
        f"Your group file lacks these, so they may be the analyst's own: "
        f"{', '.join(dict.fromkeys(unconfirmed))}."
    )


def _who_runs_it(job: Description, servers: Sequence[Endpoint], group: KnownParties | None) -> Rows:
    def named(key: str, role: str) -> str:
        if group is None:
            return key
        party = group.by_key.get(key)
        if party is None or party.role != role:
            return f"no {role} of your group\n{key}"
        return f"{party.name}, of your group\n{key}"

    yield "Analyst", named(job.analyst, "analyst")
    for server in servers:
        yield server.role.title(), f"{named(server.fingerprint, server.role)}\nat {server.address}"
    if group is None:
        yield "Dealer", "a third operator, whom the servers' operators choose"
    else:
        yield "Dealer", f"{named(group.dealer, 'dealer')}\nunless the servers' operators change it"


def _what_is_asked(job: Description, names: Sequence[str], vocabulary: Vocabulary) -> Rows:
    if job.max_ids:
        (example,) = names
        yield from _filled([*books.what_is_asked(job), ("Ids", books.how_ids_are_written(example))])
    elif job.features:
        yield "Queries", f"{job.queries:,}: secret"
        yield "Features", f"{job.features:,}: {listing(names, 300)}"
    else:
        yield "Queries", f"{job.queries:,}: {listing(names, 60)}"
    if vocabulary.range:
        clipped = "One that is outside this range counts as its nearer end."
        yield "Answers", _fill(f"numbers {vocabulary.range}. {clipped}")
    elif job.own_options:
        most, first = max(map(len, vocabulary.options)), listing(vocabulary.options[0], _WIDTH)
        yield "Answers", f"each query's own options, up to {most}. The first query has:\n{first}"
    else:
        yield "Answers", listing(vocabulary.labels, _WIDTH)


def _who_takes_part(job: Description, group: KnownParties | None) -> Rows:
    yield "Roster", f"{len(job.sources):,}: {listing(job.sources, 300)}"
    if group is None:
        names = (
            "Unverified: they are the analyst's word, and any of them may be its own. `submit` "
            "checks them if you have joined the group that these two servers belong to."
        )
    else:
        names = unconfirmed_names(job, group) or "Each has the key that your group file gives it."
    yield "Names", _fill(names)


def _filled(rows: Iterable[tuple[str, str]]) -> Rows:
    return ((title, _fill(printable(text))) for title, text in rows)


def _fill(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)
