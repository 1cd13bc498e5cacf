"""`truthshare demo`. examples/loans/generate.py writes the two files beside this one."""

from pathlib import Path

import click

from truthshare._api.compare import vote_marks
from truthshare._api.inputs import in_float64
from truthshare._api.method import method_of
from truthshare._api.run import run_job
from truthshare._cli import options, terminal
from truthshare._cli.outputs import check_outputs
from truthshare._kinds import BookInputs, CellInputs
from truthshare._local.daemons import local_daemons
from truthshare._output.findings import score
from truthshare._output.grid import grid
from truthshare._reading import FileFormat, read_answers, read_truth


@click.command(epilog="\b\nExample:\n  truthshare demo --out out")
@click.option(
    "--out", type=options.FILE, metavar="DIR", help="Write the last result and its report."
)
def demo(out: Path | None) -> None:
    """Run an example on secret shares, in five ways."""
    here, report = Path(__file__).parent, out and out / "report.html"
    check_outputs(out, report)
    table = read_answers(here / "answers.csv", FileFormat())
    truth = read_truth(
        here / "truth.csv", FileFormat(), queries=table.queries, vocabulary=table.vocabulary
    )
    click.echo(
        f"{len(table.sources)} lenders rate {len(truth)} loan applicants (synthetic data).\n"
        "Two servers weigh their answers, and neither can read one.\n"
    )

    methods = {
        f"--algorithm {name}": method_of(name) for name in ("3-estimates", "cosine", "dawid-skene")
    }
    with local_daemons() as local:
        results = {
            option: run_job(CellInputs(table), method, local) for option, method in methods.items()
        }
        books = BookInputs.of(table, table.queries, table.queries)
        secret = run_job(books, methods["--algorithm dawid-skene"], local)
        results["  with --secret-queries: no lender sees them"] = secret
        private = run_job(CellInputs(table), method_of(epsilon=4), local)
        results["--epsilon 4 (private, so it varies)"] = private
    by_vote = vote_marks(table, truth).percent_right
    rows = [("", "Labels right"), ("A plain vote, in the clear", by_vote)]
    rows += [(option, score(result, truth).right) for option, result in results.items()]
    click.echo("\n".join(grid(rows, "<>")) + "\n")
    shown = "--algorithm cosine"
    terminal.present(results[shown], truth, out, report, lambda: in_float64(table, methods[shown]))
