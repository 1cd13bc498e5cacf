"""Commands for someone who holds a whole answer file."""

from pathlib import Path
from typing import Any

import click

from truthshare._api import compare as comparing
from truthshare._api.inputs import in_float64, read_inputs
from truthshare._api.method import EXACT, method_of
from truthshare._api.run import access_for, run_job
from truthshare._cli import options, terminal
from truthshare._cli.file_options import ALL_FORMAT, file_format
from truthshare._cli.grouped_help import GroupedCommand
from truthshare._cli.outputs import check_outputs
from truthshare._model.number_range import NumberRange
from truthshare._model.result import ResultData
from truthshare._model.table import AnswerTable
from truthshare._reading import FileFormat, read_truth


@click.command(
    cls=GroupedCommand,
    epilog="""\b
Examples:
  truthshare run answers.csv --out results --report report.html
  truthshare run answers.xlsx --algorithm dawid-skene --truth truth.csv
  truthshare run answers.csv --epsilon 2
  truthshare run incomes.csv --range=1000:1e6 --log-scale
  truthshare run books.csv --secret-queries applicants.csv
  truthshare run features.csv --models scorecards/
  truthshare run answers.csv --config deployment/client.yaml""",
)
@click.argument("answers", type=options.FILE)
@click.option(
    "--models",
    type=options.FILE,
    metavar="DIR",
    help="Each DIR/NAME.csv is one source's linear model, and ANSWERS is a table of features.",
)
@click.option(
    "--secret-queries",
    type=options.FILE,
    help="Look up only the ids in this file, on shares. ANSWERS then holds the sources' books.",
)
@options.method(release=EXACT)
@click.option(
    "--sparse/--dense",
    default=None,
    help="Share lists of answers, or every cell. By default the cheaper, but with --config dense.",
)
@click.option("--plain", is_flag=True, help="Compute in float64, with no servers.")
@options.config_or_local
@options.proxy
@options.outputs
@file_format(*ALL_FORMAT)
def run(
    answers: Path,
    models: Path | None,
    secret_queries: Path | None,
    sparse: bool | None,
    plain: bool,
    config: Path | None,
    proxy: str | None,
    truth: Path | None,
    out: Path | None,
    report: Path | None,
    form: FileFormat,
    **settings: Any,
) -> None:
    """Share the answers, run the job and rebuild its result."""
    within = NumberRange.of(settings.pop("range"), settings.pop("log_scale"))
    method = method_of(
        **settings,
        of_numbers=within is not None,
        of_models=models is not None,
        of_books=secret_queries is not None,
    )
    access = access_for(config, proxy, plain=plain)
    check_outputs(
        out,
        report,
        answers,
        models,
        secret_queries,
        truth,
        config,
        access.identity.path if access else None,
    )
    inputs = read_inputs(
        answers,
        models,
        form,
        access,
        secret_queries,
        own_options=settings["own_options"],
        within=within,
    )
    table, true_labels = inputs.table, _truth(truth, inputs.table, form)
    with terminal.progress_bars() as progress:
        result = run_job(inputs, method, access, sparse=sparse, plain=plain, progress=progress)

    def reference() -> ResultData:
        exact = method_of(
            method.algorithm,
            result.iterations,
            release="exact",
            min_answers=method.min_answers,
            of_numbers=within is not None,
        )
        return in_float64(table, exact)

    terminal.present(
        result, true_labels, out, report, None if plain or result.epsilon else reference
    )
    terminal.suggest_an_algorithm(settings | {"range": within})


@click.command(
    cls=GroupedCommand, epilog="\b\nExample:\n  truthshare compare pilot.csv --truth truth.csv"
)
@click.argument("answers", type=options.FILE)
@options.truth
@options.own_options
@options.numbers
@options.convergence
@file_format(*ALL_FORMAT)
def compare(answers: Path, truth: Path | None, form: FileFormat, **settings: Any) -> None:
    """Try every algorithm, and private releases at several ε, in float64, to choose one."""
    found = comparing.compare(answers, truth=truth, file_format=form, **settings)
    click.echo(str(found))


def _truth(path: Path | None, table: AnswerTable, form: FileFormat) -> dict[str, str] | None:
    if path is None:
        return None
    return read_truth(path, form, queries=table.queries, vocabulary=table.vocabulary)
