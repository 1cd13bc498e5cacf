"""Progress and results, as a person at a terminal sees them."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

import click

from truthshare._api.method import Default
from truthshare._model.progress import Progress, no_progress
from truthshare._model.result import ResultData
from truthshare._output.summary import summary
from truthshare._output.tables import write_tables
from truthshare._output.text import printable


@contextlib.contextmanager
def progress_bars() -> Iterator[Progress]:
    """A bar for each stage on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich import progress
    from rich.console import Console

    parts = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    bars: dict[str, progress.Progress] = {}
    # One live line at a time: redrawing two would erase a warning logged beneath them.
    with contextlib.ExitStack() as current:

        def show(stage: str, done: int, total: int) -> None:
            if stage not in bars:
                current.close()
                bar = progress.Progress(
                    f"{stage.title():<10}", *parts, console=Console(stderr=True)
                )
                bar.add_task(stage, total=total)
                bars[stage] = current.enter_context(bar)
            bars[stage].update(bars[stage].task_ids[0], completed=done)

        yield show


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(f"Note: {printable(note)}", err=True)


def present(
    result: ResultData,
    truth: Mapping[str, str] | None,
    out: Path | None,
    report: Path | None,
    reference: Callable[[], ResultData] | None = None,
) -> None:
    if out is not None:
        write_tables(result, out)
    if report is not None:
        from truthshare._output.report import write_report

        write_report(result, report, truth=truth, reference=reference() if reference else None)
    click.echo(summary(result, truth))
    warn(result.warnings)


def suggest_an_algorithm(settings: Mapping[str, object]) -> None:
    """The default must stay, as it is released, but it is seldom the best."""
    has_another_default = (
        settings["epsilon"] is not None or settings["own_options"] or settings["range"]
    )
    if isinstance(settings["algorithm"], Default) and not has_another_default:
        click.echo(
            "\nThe default is close to a plain vote. --algorithm dawid-skene is often better."
        )
