"""The options that say how to read a file."""

import dataclasses
import functools
from typing import Any

import click

from truthshare._cli.options import Command, Decorator, together
from truthshare._reading import FileFormat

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
    "decimal": click.option(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        help="In a job of numbers, the decimal mark by which to read one such as 1,234.",
    ),
    "encoding": click.option("--encoding", metavar="NAME", help="Of a text file, such as cp1251."),
    "sheet": click.option("--sheet", metavar="NAME", help="Of a workbook."),
    "no_answer": click.option(
        "--no-answer", metavar="VALUE", multiple=True, help="An abstention. May be repeated."
    ),
    "recode": click.option(
        "--recode",
        metavar="OLD=NEW",
        multiple=True,
        help="Read one answer as another: Approve=yes. May be repeated.",
    ),
    "ignore_column": click.option(
        "--ignore-column", metavar="NAME", multiple=True, help="Leave it out. May be repeated."
    ),
    "where": click.option(
        "--where", metavar="COLUMN=VALUE", multiple=True, help="Keep such rows. May be repeated."
    ),
    "no_header": click.option("--no-header", is_flag=True, help="Columns are called 1, 2, 3, ..."),
    "no_ids": click.option(
        "--no-ids", is_flag=True, help="A wide table's rows are called 1, 2, 3, ..."
    ),
}
ALL_FORMAT = tuple(field.name for field in dataclasses.fields(FileFormat))
QUERY_LIST_FORMAT = (
    *("classes", "query_column", "answer_column", "layout", "encoding", "sheet"),
    *("ignore_column", "where", "no_header", "no_ids"),
)


def file_format(*fields: str) -> Decorator:
    """Options for these fields of `FileFormat`, which reach the command as one argument, `form`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_form(**options: Any) -> Any:
            form = FileFormat(**{field: options.pop(field) for field in fields})
            return command(form=form, **options)

        return together(*[_FORMAT[field] for field in fields])(with_form)

    return decorate
