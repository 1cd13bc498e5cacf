"""What a source is shown before it submits."""

import textwrap
from collections.abc import Sequence
from datetime import UTC, datetime

from truthshare._output.few_sources import few_sources_warning
from truthshare._output.grid import labelled
from truthshare._output.guarantee import LIMITS, promise
from truthshare._output.jobs import moment
from truthshare._output.text import counted, listing, printable
from truthshare_protocol import algorithms, privacy
from truthshare_protocol.job.description import Description
from truthshare_protocol.net.address import Endpoint

_RELEASED = {
    "exact": "every label, y, θ and δ in full. The analyst may be\n"
    "able to work out your answers from them",
    "rounded": "every label, and y, θ and δ to 0.01. The analyst can work\n"
    "out many answers to queries that few sources answer, or all alike.\n"
    "Your θ shows an answer of yours if the rest can be guessed. If you\n"
    "give fewer than 10, the analyst is told that in place of your θ",
    "labels": "the labels. They show your answer wherever you alone answer",
}
_ALWAYS = (
    "The analyst learns that you took part. Jobs add up. Nothing is promised if the servers "
    "collude, or if one cheats with the analyst's help."
)
_SPARSE = (
    "The servers, the dealer and the analyst learn how many answers you give, rounded up to a "
    "power of two, and nothing more of which queries you answer."
)
_MODEL = (
    "The servers apply it on shares, and nobody sees a weight or an answer. But the analyst "
    "chooses the queries, and from the results of a few hundred can work out a model."
)
_COVER = {
    True: "This job's promise protects against that.",
    False: "This job does not protect against that. One with --epsilon and --protect source does.",
}
_NOISY = {
    "label": "labels from a vote with noise that nobody knows",
    "trust": "a noisy trust for each source",
    "y": "each label's noisy share of the votes",
}
_CHEAT = "A server that cheats can learn up to five of your answers, one of\nthem unnoticed"
_CHEAT_ON_MODELS = (
    "With this job's tolerance, a server that cheats can learn up to five\n"
    "bits of your model in each iteration"
)
_TOLERANCE = "; and with this job's tolerance, up to five more in each\niteration"


def terms(
    job: Description,
    servers: Sequence[Endpoint],
    names: Sequence[str],
    labels: Sequence[str],
    title: str = "",
) -> str:
    """`names` are those of the queries, or in a job of models those of the features."""
    method = job.method
    is_private = method.release == "private"
    passes = 1 if is_private else algorithms.find(method.algorithm).passes(method.iterations)
    until = "" if method.tolerance is None else f" at most, tolerance {method.tolerance:g}"
    rows = [
        ("Job", job.id),
        *([("Title", printable(title))] if title else []),
        ("Analyst", job.analyst),
        *[(each.role.title(), f"{each.fingerprint}\nat {each.address}") for each in servers],
        ("Queries", f"{job.queries:,}: {'secret' if job.features else listing(names, 60)}"),
        *([("Features", f"{job.features:,}: {listing(names, 300)}")] if job.features else []),
        ("Answers", listing(labels, 68)),
        ("Roster", f"{len(job.sources):,}: {listing(job.sources, 300)}"),
        ("Needs", f"{job.min_sources} valid sources"),
        ("Algorithm", f"{method.algorithm}, {counted(passes, 'iteration')}{until}"),
        ("Release", f"{method.release}: {_released(job)}"),
    ]
    if warning := few_sources_warning(method, job.min_sources):
        rows.append(("Warning", textwrap.fill(warning, 68, break_on_hyphens=False)))
    if job.deadline is not None:
        closes = moment(datetime.fromtimestamp(job.deadline, UTC))
        rows.append(("Deadline", f"{closes},\nby the servers' clocks"))
    if is_private:
        noise = privacy.mechanism(job.shape, method)
        rows += [
            ("Promised", textwrap.fill(promise(noise.epsilon, noise.delta, noise.protects), 68)),
            ("Limits", textwrap.fill(f"{LIMITS[noise.protects]} {_ALWAYS}", 68)),
        ]
    if job.sparse:
        rows.append(("Sparse", textwrap.fill(_SPARSE, 68)))
    if job.features:
        is_covered = is_private and privacy.find(method.algorithm).protects == "source"
        rows.append(("Your model", textwrap.fill(f"{_MODEL} {_COVER[is_covered]}", 68)))
    if not job.features:
        rows.append(("Risk", _CHEAT + ("" if method.tolerance is None else _TOLERANCE)))
    elif method.tolerance is not None:
        rows.append(("Risk", _CHEAT_ON_MODELS))
    return labelled(rows)


def _released(job: Description) -> str:
    if job.method.release != "private":
        return _RELEASED[job.method.release]
    columns = privacy.mechanism(job.shape, job.method).columns()
    return ",\nand ".join(_NOISY[column.name] for column in columns)
