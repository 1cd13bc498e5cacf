"""What a job needs, releases and promises, and what can go wrong with it."""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime

from truthshare_protocol import algorithms, privacy
from truthshare_protocol.circuit.release import schema_of
from truthshare_protocol.columns import INDEPENDENCE
from truthshare_protocol.job.description import Description
from truthshare_protocol.terms import books, numbers
from truthshare_protocol.terms.few_sources import few_sources_warning
from truthshare_protocol.terms.guarantee import LIMITS, promise
from truthshare_protocol.terms.words import counted

Rows = Iterator[tuple[str, str]]

_SEALED_FILES = (
    "You may seal your answers in a file for someone else to deliver, who can neither read nor "
    "change it, but can hold it back. So any file that you hand over may be the one that counts. "
    "Only `truthshare withdraw`, or a submission that you send yourself, takes one back."
)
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


def as_text(job: Description) -> str:
    """Return the text that a server signs: one row on each line, with times in UTC."""
    rows = [*(books.what_is_asked(job) if job.max_ids else ()), *rows_of(job, _in_utc)]
    return "\n".join(f"{title}: {text}" for title, text in rows)


def rows_of(job: Description, time_as_text: Callable[[datetime], str]) -> Rows:
    yield from _when_it_runs(job, time_as_text)
    yield from _what_is_released(job)
    yield from _what_is_promised(job)
    yield from _what_can_go_wrong(job)
    if job.method.checked:
        yield "Files", _SEALED_FILES


def _in_utc(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S} UTC"


def _when_it_runs(job: Description, time_as_text: Callable[[datetime], str]) -> Rows:
    if job.deadline is not None:
        closes = time_as_text(datetime.fromtimestamp(job.deadline, UTC))
        deadline = (
            f"{closes}, by the servers' clocks. The analyst may extend it, or start the job "
            "earlier. `truthshare job status` shows the current one."
        )
        yield "Deadline", deadline
    needs = (
        f"{counted(job.min_sources, 'valid source')}, and the analyst may start as soon as it has "
        "them. One that answers nothing or sides with the analyst counts too. The analyst and the "
        "servers learn who took part."
    )
    yield "Needs", needs


def _what_is_released(job: Description) -> Rows:
    method = job.method
    if method.release == "private":
        passes = 1
        columns = privacy.mechanism(job.shape, method).columns()
        released = ", and ".join(_NOISY[column.name] for column in columns) + "."
    else:
        passes = algorithms.find(method.algorithm).passes(method.iterations)
        released = numbers.what_is_released(job) if job.numbers else _RELEASED[method.release]
    until = "" if method.tolerance is None else f" at most, tolerance {method.tolerance:g}"
    yield "Algorithm", f"{method.algorithm}, {counted(passes, 'iteration')}{until}"
    yield "Mode", "checked" if method.checked else "passive: the servers do not check each other"
    yield "Release", f"{method.release}: {released}"
    if method.release != "private" and INDEPENDENCE in schema_of(job.shape, method).columns:
        yield "Copying", _INDEPENDENCE
    if job.numbers and (withheld := numbers.what_is_withheld(job)):
        yield "Withheld", withheld
    if method.min_answers is not None and not job.numbers:
        yield "Withheld", _withheld(method.min_answers)
    if job.recipients:
        yield "Recipients", _recipients(job.recipients)
    if warning := few_sources_warning(method, job.min_sources, own_options=job.own_options):
        yield "Warning", warning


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
        f"{', '.join(names)} may fetch the same result as the analyst, and see who "
        "took part, until the job expires or is deleted. Each can work out what the analyst can, "
        "and a source also knows its own answers."
    )


def _what_is_promised(job: Description) -> Rows:
    if job.method.release == "private":
        noise = privacy.mechanism(job.shape, job.method)
        if job.has_epsilon_that_holds:
            yield "Promised", promise(noise.epsilon, noise.delta, noise.protects)
            limits = f"{LIMITS[noise.protects]} Jobs add up. The promise rests on the Trust row."
            yield "Limits", limits
        else:
            nothing = (
                f"Nothing. The job protects one answer at epsilon = {noise.epsilon:g}, but the "
                "analyst can repeat a secret query until the noise averages out."
            )
            yield "Promised", nothing
    if job.sparse:
        sparse = (
            "The servers, the dealer, the analyst and anyone who watches the network learn how "
            "many answers you give, rounded up to a power of two. What you send shows nothing more "
            "of which queries you answer, but the result can."
        )
        yield "Sparse", sparse
    if job.max_ids:
        yield "Matches", books.what_matches_show(job)
    if job.features:
        yield "Your model", _your_model(job)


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
        yield "At stake", books.what_is_at_stake(job)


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
    yield "Trust", trust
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
        "If the honest server is restored from a backup or a snapshot, a withdrawn or replaced "
        "submission can count again, and the job can give a second result. So never submit again "
        "to a job that has run."
    )
    yield "Risk", " ".join(risks)


def _if_passive(job: Description) -> Rows:
    harm = "falsify the result or make it carry your answers"
    if job.method.release == "private":
        harm = "remove the noise, " + harm
    trust = (
        "You rely on the two servers and the dealer. No two of them may collude, since any two "
        "together can read all that you submit. Each must also be honest: any one of them, alone "
        f"and unnoticed, can {harm}."
    )
    yield "Trust", trust
    if questions := _questions_of_a_cheat(job):
        risk = (
            f"A server that cheats can also ask {questions}. One question can cover much, such as "
            "whether you said yes to any query, and the first goes unnoticed. There is no such "
            "limit if it sees the result, and the count starts again whenever the other server's "
            "operator allows a retry or restores a backup."
        )
        yield "Risk", risk


def _questions_of_a_cheat(job: Description) -> str:
    has_tolerance = job.method.tolerance is not None
    if not (job.features or job.max_ids or job.numbers):
        questions = "five yes/no questions of its choice about your answers"
        more = ", and with this job's tolerance five more in each iteration"
        return questions + more if has_tolerance else questions
    if has_tolerance:
        secret = "model" if job.features else "answers"
        return f"five yes/no questions of its choice about your {secret} in each iteration"
    return ""
