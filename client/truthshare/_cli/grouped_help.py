"""Help that lists a command's many options by their purpose."""

import click

HEADINGS = {
    "What is asked": (
        "queries secret-queries id-example max-ids features models classes own-options range "
        "log-scale title"
    ),
    "Who takes part": "source recipient deadline",
    "How the answers are weighed": "algorithm iterations tolerance",
    "What the result may give away": "release min-answers epsilon protect privacy-delta",
    "What you agree to": "require-checked max-epsilon min-confidence",
    "Where and how it runs": "config key proxy checked sparse plain to-file dry-run yes",
    "What is written": "out report truth",
    "How the file is read": (
        "query-column source-column answer-column layout encoding sheet ignore-column where "
        "no-header no-ids duplicates skip-unknown recode no-answer zero decimal"
    ),
}
"""Each heading, in order, with the options that go under it."""
OTHERS = "Options"

_HEADING_OF = {
    f"--{name}": heading for heading, names in HEADINGS.items() for name in names.split()
}


class GroupedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records: dict[str, list[tuple[str, str]]] = {each: [] for each in (*HEADINGS, OTHERS)}
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if isinstance(parameter, click.Option) and record is not None:
                records[_HEADING_OF.get(parameter.opts[0], OTHERS)].append(record)
        for heading, rows in records.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)
