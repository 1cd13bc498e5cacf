"""Commands for the analyst of a job."""

import contextlib
from pathlib import Path
from typing import Any

import click

from truthshare._api import source
from truthshare._api.client import NEEDS_JOB_FILE, Client
from truthshare._api.job import Job
from truthshare._api.members import certificate_files_of
from truthshare._api.method import ROUNDED
from truthshare._cli import options, terminal
from truthshare._cli.file_options import QUERY_LIST_FORMAT, file_format
from truthshare._cli.grouped_help import GroupedCommand
from truthshare._cli.job_argument import is_id, job_or_id
from truthshare._cli.outputs import check_outputs
from truthshare._group.vetting import parties_of
from truthshare._model.status import JobStatus, SourceStatus
from truthshare._output.atomic import check_writable
from truthshare._output.jobs import in_json, job_list, job_status, source_status
from truthshare._output.text import counted, printable
from truthshare._reading import FileFormat, read_options, read_queries, read_truth
from truthshare._remote.access import Access
from truthshare_protocol.errors import InputError, TruthshareError, UnavailableError
from truthshare_protocol.net.identity import certificate_files


@click.group(
    epilog="""\b
Example:
  truthshare job create loans.job --config analyst.yaml \\
      --queries applicants.csv
  (each source runs `truthshare submit loans.job ...`)
  truthshare job start loans.job --config analyst.yaml
  truthshare job result loans.job --config analyst.yaml --out results"""
)
def job() -> None:
    """Run a job whose sources submit for themselves."""


@job.command(
    cls=GroupedCommand,
    epilog="""\b
Example:
  truthshare job create pets.job --config analyst.yaml --queries photos.csv \\
      --classes cat,dog,bird --source ana.crt --source "Bo Li=bo.crt" --source more/""",
)
@click.argument("job_file", type=options.FILE)
@options.config
@options.proxy
@click.option(
    "--queries",
    type=options.FILE,
    help="A file that lists the queries. With --own-options, it has a row for each query,option.",
)
@click.option(
    "--features",
    type=options.FILE,
    help="Or a table of their features, which stays secret. Sources then submit linear models.",
)
@click.option(
    "--secret-queries",
    type=options.FILE,
    help="Or a list of ids that stays secret. Sources then submit their whole books, and the "
    "release is by default labels.",
)
@click.option(
    "--id-example",
    metavar="ID",
    help="With --secret-queries, an invented id that is written as the real ones are.",
)
@click.option(
    "--max-ids", type=int, metavar="N", help="With --secret-queries, the most ids in one book."
)
@click.option(
    "--source",
    "roster",
    multiple=True,
    metavar="NAME|[NAME=]CERT",
    help="A source of the group. Or a certificate, or a directory of them, named as the file is "
    "by default. With no --source, all the group's sources.",
)
@click.option(
    "--recipient",
    "recipients",
    multiple=True,
    metavar="NAME",
    help="A source or an analyst of the group, who may fetch the result too.",
)
@click.option("--title", metavar="TEXT", help="Shown to the sources, and never to the servers.")
@click.option(
    "--deadline",
    metavar="WHEN",
    help="Close submissions then: 2031-03-31T17:00+02:00. With no offset it is this machine's "
    "time, and a date alone is the end of that day.",
)
@options.method(release=ROUNDED)
@click.option(
    "--sparse",
    is_flag=True,
    help="Cheaper where sources answer few queries, but shows about how many each answers.",
)
@file_format(*QUERY_LIST_FORMAT)
def create(
    job_file: Path,
    config: Path,
    proxy: str | None,
    queries: Path | None,
    roster: list[str],
    form: FileFormat,
    **settings: Any,
) -> None:
    """Fix a job's terms, and write JOB_FILE for its sources.

    Answers are yes or no, unless you give --classes, --own-options or --range.
    """
    if job_file.exists():
        raise InputError(f"{job_file} exists already, and its job needs it. Choose another name.")
    check_writable(job_file, directory=False)
    client = Client(config, proxy=proxy)
    read = read_options if settings["own_options"] else read_queries
    created = client.create_job(
        None if queries is None else read(queries, form),
        _certificates(roster, client._access) if roster else None,
        classes=form.classes or ("yes", "no"),
        file_format=form,
        **settings,
    )
    created.save(job_file)
    group = client._group()
    terms = created._terms(None if group is None else parties_of(group))
    click.echo(f"{terms}\n\nHand {printable(str(job_file))} to each source.")
    terminal.suggest_an_algorithm(settings)


@job.command("list")
@options.config
@options.proxy
@options.as_json
def list_jobs(config: Path, proxy: str | None, as_json: bool) -> None:
    """List your jobs."""
    jobs = Client(config, proxy=proxy).jobs()
    click.echo(in_json(jobs) if as_json else job_list(jobs))


@job.command()
@click.argument("job")
@options.config_or_key
@options.proxy
@options.as_json
def status(
    job: str, key: Path | None, config: Path | None, proxy: str | None, as_json: bool
) -> None:
    """Show who has submitted, and the progress. JOB is a job file or id.

    A source sees the state, and whether both servers hold its latest submission.
    """
    view = _status_for_caller(job_or_id(job), key, config, proxy)
    if as_json:
        click.echo(in_json(view))
    else:
        click.echo(job_status(view) if isinstance(view, JobStatus) else source_status(view))


@job.command(epilog="\b\nExample:\n  truthshare job deliver loans.job inbox/*.sealed")
@click.argument("job_file", type=options.FILE, metavar="JOB")
@click.argument("files", type=options.FILE, nargs=-1, required=True, metavar="FILE...")
@options.config
@options.proxy
def deliver(job_file: Path, files: list[Path], config: Path, proxy: str | None) -> None:
    """Hand sources' sealed files to both servers. The analyst or any source may do this."""
    deliveries = Client(config, proxy=proxy).deliver(Job.load(job_file), files)
    for each in deliveries:
        if each.problem is None:
            replacing = ", in place of an earlier one" if each.replaced else ""
            done = f"{each.file}: delivered for {each.source}{replacing}. Receipt {each.receipt}."
            click.echo(printable(done))
        else:
            click.echo(printable(f"{each.file}: refused. {each.problem}"), err=True)
    if refused := sum(each.problem is not None for each in deliveries):
        raise InputError(
            f"{refused:,} of {counted(len(deliveries), 'file')} could not be delivered."
        )


@job.command(epilog="\b\nExample:\n  truthshare job extend loans.job --deadline 2031-04-07")
@click.argument("job")
@options.config
@options.proxy
@click.option("--deadline", required=True, metavar="WHEN", help="The new one, as in `job create`.")
def extend(job: str, config: Path, proxy: str | None, deadline: str) -> None:
    """Move the deadline of an open JOB later.

    Its job file and its submissions stay valid.
    """
    click.echo(job_status(Client(config, proxy=proxy).extend(job_or_id(job), deadline)))


@job.command()
@click.argument("job")
@options.config
@options.proxy
def start(job: str, config: Path, proxy: str | None) -> None:
    """Close JOB to submissions, and run it."""
    click.echo(job_status(Client(config, proxy=proxy).start(job_or_id(job))))


@job.command()
@click.argument("job_file", type=options.FILE)
@options.config
@options.proxy
@options.outputs
@file_format("recode", "decimal")
def result(
    job_file: Path,
    config: Path,
    proxy: str | None,
    truth: Path | None,
    out: Path | None,
    report: Path | None,
    form: FileFormat,
) -> None:
    """Wait for a started job, and rebuild its result.

    A recipient of the job runs this with its own config. --recode and --decimal are for --truth.
    """
    if is_id(str(job_file)):
        raise InputError(NEEDS_JOB_FILE)
    loaded, client, true_labels = Job.load(job_file), Client(config, proxy=proxy), None
    client._check_may_fetch(loaded)
    check_outputs(out, report, job_file, truth, config, client._access.identity.path)
    if truth is not None:
        queries, _ = client._queries_of(loaded)
        vocabulary = loaded._file.vocabulary
        true_labels = read_truth(truth, form, queries=queries, vocabulary=vocabulary)
    with terminal.progress_bars() as progress:
        outcome = client.result(loaded, progress=progress)
    terminal.present(outcome, true_labels, out, report)


@job.command()
@click.argument("job")
@options.config
@options.proxy
def cancel(job: str, config: Path, proxy: str | None) -> None:
    """End JOB, and delete its shares."""
    Client(config, proxy=proxy).cancel(job_or_id(job))
    click.echo("The job is cancelled, and its shares are deleted.")


@job.command()
@click.argument("job")
@options.config
@options.proxy
def delete(job: str, config: Path, proxy: str | None) -> None:
    """Delete JOB at both servers for good, with its result."""
    Client(config, proxy=proxy).delete(job_or_id(job))
    click.echo("The job is deleted at both servers, and cannot be created again.")


def _certificates(roster: list[str], access: Access) -> dict[str, Path]:
    certificates: dict[str, Path] = {}
    for entry in roster:
        if Path(entry).is_dir():
            found = [(file.stem, file) for file in certificate_files(Path(entry))]
            if not found:
                raise InputError(f"There is no .crt file in {entry}.")
        elif "=" in entry and not Path(entry).exists():
            name, file_name = entry.split("=", 1)
            found = [(name, Path(file_name))]
        elif Path(entry).exists() or Path(entry).suffix in (".crt", ".card") or "/" in entry:
            found = [(Path(entry).stem, Path(entry))]
        else:
            found = list(certificate_files_of([entry], access).items())
        for name, file in found:
            if file.suffix == ".card" or not (file.suffix or file.exists()):
                raise InputError(
                    f"{file} is no certificate. --source takes a member's name, or a .crt file."
                )
            if certificates.setdefault(name, file) != file:
                raise InputError(f"Two sources are named {name!r}. Use --source NAME=CERT.")
    return certificates


def _status_for_caller(
    job: Job | str, key: Path | None, config: Path | None, proxy: str | None
) -> JobStatus | SourceStatus:
    """A config may be the analyst's or a source's. With only an id, the servers must tell."""
    if key is None and config is None:
        raise InputError(f"Give --config or set {options.CONFIG_VARIABLE}; or as a source, --key.")
    if config is None or key is not None:
        return source.status(job, key=key, config=config, proxy=proxy)
    if isinstance(job, Job):
        own, description = (
            Access.load(config).identity.certificate.fingerprint,
            job._file.description,
        )
        if own != description.analyst and own in description.source_keys:
            return source.status(job, config=config, proxy=proxy)
    try:
        return Client(config, proxy=proxy).status(job)
    except TruthshareError as refusal:
        if not isinstance(refusal, UnavailableError):
            with contextlib.suppress(TruthshareError):
                return source.status(job, config=config, proxy=proxy)
        raise
