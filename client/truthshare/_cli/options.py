"""Options that several commands share."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from truthshare._reading import FileFormat
from truthshare_protocol import algorithms
from truthshare_protocol.limits import MAX_ITERATIONS
from truthshare_protocol.shape import RELEASES, Release

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

FILE = click.Path(path_type=Path)


def _together(*decorators: Decorator) -> Decorator:
    return lambda command: functools.reduce(lambda f, d: d(f), reversed(decorators), command)


config = click.option("--config", type=FILE, required=True, help="The analyst's client config.")
truth = click.option("--truth", type=FILE, help="Score the labels against this query,truth file.")

convergence = _together(
    click.option(
        "--iterations",
        type=click.IntRange(1, MAX_ITERATIONS),
        default=5,
        help="How many; with a tolerance, the most.",
    ),
    click.option("--tolerance", type=float, help="Stop once no y or θ moves by more than this."),
)
outputs = _together(
    truth,
    click.option(
        "--out", type=FILE, metavar="DIR", help="Write queries.csv, sources.csv, run.json."
    ),
    click.option("--report", type=FILE, metavar="FILE.html", help="Write a page to look at."),
)


def method(release: Release) -> Decorator:
    names = list(algorithms.available())
    return _together(
        click.option(
            "--algorithm",
            type=click.Choice(names),
            default=algorithms.DEFAULT,
            metavar="NAME",
            help=f"One of {', '.join(names)}.",
        ),
        convergence,
        click.option(
            "--release",
            type=click.Choice(RELEASES),
            default=release,
            help="y, θ and δ in full, to 0.01, or not at all.",
        ),
    )


_FORMAT = {
    "query_column": click.option("--query-column", metavar="NAME", help="If it is not detected."),
    "source_column": click.option("--source-column", metavar="NAME", help="If it is not detected."),
    "answer_column": click.option("--answer-column", metavar="NAME", help="If it is not detected."),
    "layout": click.option(
        "--layout",
        type=click.Choice(["long", "wide", "transposed"]),
        help="A row is one answer, one query, or one source.",
    ),
    "zero": click.option("--zero", type=click.Choice(["no", "skip"]), help="What a 0 means."),
    "duplicates": click.option(
        "--duplicates",
        type=click.Choice(["first", "last"]),
        help="Which answer to keep where a source contradicts itself.",
    ),
    "classes": click.option(
        "--classes",
        metavar="A,B,...",
        callback=lambda _, __, text: None if text is None else tuple(text.split(",")),
        help="The possible answers.",
    ),
    "encoding": click.option("--encoding", metavar="NAME", help="Of a text file, such as cp1251."),
    "sheet": click.option("--sheet", metavar="NAME", help="Of a workbook."),
}
ALL_FORMAT = tuple(field.name for field in dataclasses.fields(FileFormat))


def file_format(*fields: str) -> Decorator:
    """Options for these fields of `FileFormat`, which reach the command as one argument, `form`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_form(**options: Any) -> Any:
            form = FileFormat(**{field: options.pop(field) for field in fields})
            return command(form=form, **options)

        return _together(*[_FORMAT[field] for field in fields])(with_form)

    return decorate
