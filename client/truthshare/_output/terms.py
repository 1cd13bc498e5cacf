"""What a source is shown before it submits.

Every sentence here is a promise, or the limit of one. docs/security.md has the reasons.
"""

import textwrap
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from truthshare._model.parties import KnownParties
from truthshare._model.table import Vocabulary
from truthshare._output import terms_of_books
from truthshare._output.few_sources import few_sources_warning
from truthshare._output.grid import labelled
from truthshare._output.guarantee import LIMITS, promise
from truthshare._output.jobs import moment
from truthshare._output.text import counted, listing, printable
from truthshare_protocol import algorithms, privacy
from truthshare_protocol.circuit.release import schema_of
from truthshare_protocol.columns import INDEPENDENCE
from truthshare_protocol.job.description import Description
from truthshare_protocol.net.address import Endpoint

Rows = Iterator[tuple[str, str]]

_WIDTH = 68

_RELEASED = {
    "exact": "every label, y, θ and δ in full. The analyst may be able to work out all your "
    "answers from them.",
    "rounded": "every label, and y, θ and δ to 0.01. The analyst can work out many answers to "
    "queries that few sources answer, or all alike. Your θ shows an answer of yours if the rest "
    "can be guessed. If you give fewer than 10, the analyst is told that in place of your θ.",
    "labels": "the labels. A label shows your answer wherever yours decides it, as when few others "
    "answer or the analyst knows their answers.",
}
_INDEPENDENCE = (
    "The analyst gets each source's independence as it gets θ. That shows which sources answer "
    "more alike than chance would have it, as those with a supplier in common do. A source that "
    "sides with the analyst can submit a guess at your answers, and its own independence then "
    "shows how near that is. If the rest can be guessed, that gives away a single answer, even to "
    "a query that is withheld."
)
_NOISY = {
    "label": "labels from a vote with added noise",
    "trust": "a noisy trust for each source",
    "y": "each label's noisy share of the votes",
}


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
    rows += _what_is_released(job)
    rows += _what_is_promised(job)
    rows += _what_can_go_wrong(job)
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
        yield from ((row, _fill(text)) for row, text in terms_of_books.what_is_asked(job, example))
    elif job.features:
        yield "Queries", f"{job.queries:,}: secret"
        yield "Features", f"{job.features:,}: {listing(names, 300)}"
    else:
        yield "Queries", f"{job.queries:,}: {listing(names, 60)}"
    if job.own_options:
        most, first = max(map(len, vocabulary.options)), listing(vocabulary.options[0], _WIDTH)
        yield "Answers", f"each query's own options, up to {most}. The first query has:\n{first}"
    else:
        yield "Answers", listing(vocabulary.labels, _WIDTH)
    if job.deadline is not None:
        closes = moment(datetime.fromtimestamp(job.deadline, UTC))
        changes = _fill(
            "by the servers' clocks. The analyst may extend it, or start the job earlier. "
            "`truthshare job status` shows the current one."
        )
        yield "Deadline", f"{closes},\n{changes}"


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
    needs = (
        f"{counted(job.min_sources, 'valid source')}, and the analyst may start as soon as it has "
        "them. One that answers nothing or sides with the analyst counts too. The analyst and the "
        "servers learn who took part."
    )
    yield "Needs", _fill(needs)


def _what_is_released(job: Description) -> Rows:
    method = job.method
    if method.release == "private":
        passes = 1
        columns = privacy.mechanism(job.shape, method).columns()
        released = ", and ".join(_NOISY[column.name] for column in columns) + "."
    else:
        passes = algorithms.find(method.algorithm).passes(method.iterations)
        released = _RELEASED[method.release]
    until = "" if method.tolerance is None else f" at most, tolerance {method.tolerance:g}"
    yield "Algorithm", f"{method.algorithm}, {counted(passes, 'iteration')}{until}"
    yield "Mode", "checked" if method.checked else "passive: the servers do not check each other"
    yield "Release", _fill(f"{method.release}: {released}")
    if method.release != "private" and INDEPENDENCE in schema_of(job.shape, method).columns:
        yield "Copying", _fill(_INDEPENDENCE)
    if method.min_answers is not None:
        yield "Withheld", _fill(_withheld(method.min_answers))
    if job.recipients:
        yield "Recipients", _fill(_recipients(job.recipients))
    if warning := few_sources_warning(method, job.min_sources):
        yield "Warning", _fill(warning)


def _withheld(min_answers: int) -> str:
    return (
        f"A query with fewer than {counted(min_answers, 'answer')} gets no label, y or δ, and is "
        "marked as withheld. That is no proof of privacy. Your answer to it still moves your "
        "trust and other queries' results. An analyst who knows or guesses the other answers can "
        "work it out from those, under any release. Sources that side with the analyst count "
        f"toward the {min_answers:,}. A query that all answer alike shows every answer."
    )


def _recipients(names: Sequence[str]) -> str:
    return (
        f"{', '.join(map(printable, names))} may fetch the same result as the analyst, and see who "
        "took part, until the job expires or is deleted. Each can work out what the analyst can, "
        "and a source also knows its own answers."
    )


def _what_is_promised(job: Description) -> Rows:
    if job.method.release == "private":
        noise = privacy.mechanism(job.shape, job.method)
        if job.has_epsilon_that_holds:
            yield "Promised", _fill(promise(noise.epsilon, noise.delta, noise.protects))
            limits = f"{LIMITS[noise.protects]} Jobs add up. The promise rests on the Trust row."
            yield "Limits", _fill(limits)
        else:
            nothing = (
                f"Nothing. The job protects one answer at epsilon = {noise.epsilon:g}, but the "
                "analyst can repeat a secret query until the noise averages out."
            )
            yield "Promised", _fill(nothing)
    if job.sparse:
        sparse = (
            "The servers, the dealer, the analyst and anyone who watches the network learn how "
            "many answers you give, rounded up to a power of two. What you send shows nothing more "
            "of which queries you answer, but the result can."
        )
        yield "Sparse", _fill(sparse)
    if job.max_ids:
        yield "Matches", _fill(terms_of_books.what_matches_show(job))
    if job.features:
        yield "Your model", _fill(_your_model(job))


def _your_model(job: Description) -> str:
    if job.has_epsilon_that_holds:
        cover = "This job's promise limits that."
    else:
        cover = "This job does not protect against that. One with --protect source does."
    return (
        "The servers apply it on shares, and see no weight and no answer. But the analyst chooses "
        f"the queries, and from the results of a few hundred can work out a model. {cover}"
    )


def _what_can_go_wrong(job: Description) -> Rows:
    yield from _if_checked(job) if job.method.checked else _if_passive(job)
    if job.max_ids:
        yield "At stake", _fill(terms_of_books.what_is_at_stake(job))


def _if_checked(job: Description) -> Rows:
    harm = "remove the noise, " if job.method.release == "private" else ""
    trust = (
        "You rely on the dealer, and on at least one of the two servers, to be honest. The other "
        f"server may cheat, even with the analyst and other sources. It cannot {harm}change the "
        "result or learn more of your answers than these terms say, except with a chance below one "
        "in a million million. A retry that the honest operator allows adds as much again. All "
        "this fails if the two servers collude, or if the dealer works with either or gets at its "
        "disk or backups: they can then read all that you submit. Nothing checks the dealer."
    )
    yield "Trust", _fill(trust)
    risks = [
        "A server that cheats can stop the job, and leave no proof. It can also leave sources out, "
        f"down to {job.min_sources:,} with those that side with it, so that the result shows more "
        "of your answers. The analyst sees who was left out."
    ]
    if job.method.tolerance is not None:
        risks.append("The servers and the dealer learn at which iteration the job converges.")
    if job.method.release == "exact":
        risks.append("A server that sees the result learns a little more from its last digits.")
    risks.append(
        "A server that is restored from a snapshot of its disk can be made to give a second result."
    )
    yield "Risk", _fill(" ".join(risks))


def _if_passive(job: Description) -> Rows:
    harm = "falsify the result or make it carry your answers"
    if job.method.release == "private":
        harm = "remove the noise, " + harm
    trust = (
        "You rely on the two servers and the dealer. No two of them may collude, since any two "
        "together can read all that you submit. Each must also be honest: any one of them, alone "
        f"and unnoticed, can {harm}."
    )
    yield "Trust", _fill(trust)
    if questions := _questions_of_a_cheat(job):
        risk = (
            f"A server that cheats can also ask {questions}. One question can cover much, such as "
            "whether you said yes to any query, and the first goes unnoticed. There is no such "
            "limit if it sees the result, and the count starts again whenever the other server's "
            "operator allows a retry or restores a backup."
        )
        yield "Risk", _fill(risk)


def _questions_of_a_cheat(job: Description) -> str:
    has_tolerance = job.method.tolerance is not None
    if not (job.features or job.max_ids):
        questions = "five yes/no questions of its choice about your answers"
        more = ", and with this job's tolerance five more in each iteration"
        return questions + more if has_tolerance else questions
    if has_tolerance:
        return "five yes/no questions of its choice about your model in each iteration"
    return ""


def _fill(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)
