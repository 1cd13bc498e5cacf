"""The terms that a job with secret queries adds. docs/secret-queries.md has the reasons."""

from truthshare_protocol.job.description import Description


def what_is_asked(job: Description) -> list[tuple[str, str]]:
    queries = (
        f"Up to {job.queries:,}: secret. You cannot see what is asked, and the analyst can ask "
        "about anyone. Each further job can ask about as many more."
    )
    book = (
        f"Submit all of it, up to {job.max_ids:,} ids. What you send has one size, whatever it "
        "holds. But if you submit, the analyst and the servers can tell that your book is within "
        "that limit, and mostly written like the example."
    )
    return [("Queries", queries), ("Your book", book)]


def how_ids_are_written(id_example: str) -> str:
    return (
        f"Written like {id_example!r}, in the scheme that the analyst uses. One that is written "
        "differently matches nothing, and nobody can see that."
    )


def what_matches_show(job: Description) -> str:
    """Say what the result tells of which ids a source knows."""
    method = job.method
    if method.release == "private":
        return "The promise covers which ids you know, but not that you have submitted."
    if (method.min_answers or 1) > 1:
        shown = (
            f"A label shows that at least {method.min_answers:,} sources know that id, and a "
            "withheld query that fewer do."
        )
    else:
        shown = (
            "A label shows that some source knows that id. The label of an id that only you know "
            "is your answer, and this job has no --min-answers to withhold it."
        )
    if method.release == "labels":
        return (
            f"{shown} The label of an id on which sources disagree can show whether you know "
            "another id, even a withheld one, and what you said of it."
        )
    return f"{shown} Your trust can show whether you know an id, and what you said of it."


def what_is_at_stake(job: Description) -> str:
    stake = "Parties that can read what you submit get every id in your book, asked about or not."
    if job.method.checked:
        return stake
    return (
        f"{stake} A server that cheats, and sees the result, can make it tell of ids that were "
        "never asked about."
    )
