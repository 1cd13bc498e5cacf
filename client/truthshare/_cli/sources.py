"""Commands for the sources of a job."""

import sys
from pathlib import Path

import click

from truthshare._api import source
from truthshare._api.job import Job
from truthshare._api.page import page as write_page
from truthshare._api.submit import prepare
from truthshare._api.template import template as write_template
from truthshare._cli import options, terminal
from truthshare._cli.file_options import ALL_FORMAT, file_format
from truthshare._cli.grouped_help import GroupedCommand
from truthshare._cli.job_argument import job_or_id
from truthshare._kinds import SourceOptions
from truthshare._output.jobs import moment
from truthshare._output.text import counted, listing, printable
from truthshare._reading import FileFormat


@click.command(epilog="\b\nExample:\n  truthshare template loans.job ratings.xlsx")
@click.argument("job_file", type=options.FILE, metavar="JOB")
@click.argument("file", type=options.FILE)
def template(job_file: Path, file: Path) -> None:
    """Write a blank answer sheet for JOB, as .csv or .xlsx."""
    job = Job.load(job_file)
    write_template(job, file)
    click.echo(f"{printable(str(file))} lists {counted(len(job.queries), 'query', 'queries')}.")
    if job.range:
        click.echo(f"Answer each with a number {job._file.vocabulary.range}.")
    elif job.options:
        click.echo("Answer each with one of the options beside it.")
    else:
        click.echo(f"Answer each with one of: {listing(job._file.vocabulary.labels, 300)}.")
    click.echo("Leave a cell empty to give no answer. Then `truthshare submit` takes it as it is.")


@click.command(
    cls=GroupedCommand,
    epilog="""\b
Examples:
  truthshare submit loans.job ratings.csv --key north.key
  truthshare submit loans.job ratings.csv --config north.yaml --to-file north.sealed
  truthshare submit loans.job book.xlsx --key north.key --dry-run \\
      --query-column 'Applicant ID' --answer-column Decision \\
      --recode Approve=yes --recode Decline=no --skip-unknown""",
)
@click.argument("job_file", type=options.FILE, metavar="JOB")
@click.argument("answers", type=options.FILE)
@options.config_or_key
@options.proxy
@click.option(
    "--max-epsilon",
    type=float,
    metavar="E",
    help="Refuse a job that is not private, or that would take this key's total ε past E.",
)
@click.option("--require-checked", is_flag=True, help="Refuse a job that is not checked.")
@click.option(
    "--min-confidence",
    type=float,
    metavar="P",
    help="In a yes/no job of models, abstain where the model is less sure. It stays secret.",
)
@click.option("--skip-unknown", is_flag=True, help="Leave out rows whose query the job lacks.")
@click.option(
    "--to-file",
    type=options.FILE,
    help="Call nobody, and write a sealed file that anyone may deliver. The job must be checked.",
)
@click.option("--dry-run", is_flag=True, help="Show the terms and the tally, and call nobody.")
@click.option("--yes", is_flag=True, help="Do not ask. Nor does it ask outside a terminal.")
@file_format(*[field for field in ALL_FORMAT if field != "classes"])
def submit(
    job_file: Path,
    answers: Path,
    key: Path | None,
    config: Path | None,
    proxy: str | None,
    max_epsilon: float | None,
    require_checked: bool,
    min_confidence: float | None,
    skip_unknown: bool,
    to_file: Path | None,
    dry_run: bool,
    yes: bool,
    form: FileFormat,
) -> None:
    """Send each server its share of your own answers, or in a job of models of your model."""
    reading = SourceOptions(form, skip_unknown, min_confidence)
    submission = prepare(
        Job.load(job_file), answers, key, config, proxy, reading, max_epsilon, require_checked
    )
    if to_file is not None:
        submission.check_can_seal(to_file)
    click.echo(str(submission.preview()))
    if config is None and submission.group is None:
        click.echo("Check the two servers' fingerprints: together they can read your answers.")
    terminal.warn(submission.notes)
    if dry_run:
        click.echo("This was a dry run. Nothing was sent.")
        return
    if not yes and sys.stdin.isatty():
        click.confirm("Submit?" if to_file is None else "Seal?", abort=True, err=True)
    if to_file is not None:
        receipt = submission.seal(to_file)
        click.echo(f"{printable(str(to_file))} is sealed, with the receipt {receipt.id}.")
        click.echo("It counts once the analyst or another source has run `truthshare job deliver`.")
        return
    with terminal.progress_bars() as progress:
        receipt = submission.send(progress)
    click.echo(f"Receipt {receipt.id}, of {moment(receipt.time)}.")
    if receipt.replaced:
        click.echo("This has replaced your earlier submission.")
    click.echo("Both servers have stored their shares. You can go offline.")


@click.command(epilog="\b\nExample:\n  truthshare withdraw loans.job --key north.key")
@click.argument("job")
@options.config_or_key
@options.proxy
def withdraw(job: str, key: Path | None, config: Path | None, proxy: str | None) -> None:
    """Take back your submission, until the job starts.

    A private job's ε stays in your ledger.
    """
    if source.withdraw(job_or_id(job), key=key, config=config, proxy=proxy):
        click.echo("You have withdrawn, and both servers have deleted your shares.")
    else:
        click.echo("Neither server holds a submission of yours.")


@click.command(epilog="\b\nExample:\n  truthshare page truthshare.html")
@click.argument("file", type=options.FILE)
def page(file: Path) -> None:
    """Write the page with which a source needs only a browser, and print its SHA-256.

    A source must get it from its own IT, and never from the analyst or an operator.
    """
    click.echo(printable(f"{write_page(file)}  {file}"))
