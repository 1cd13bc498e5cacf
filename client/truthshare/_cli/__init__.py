"""The `truthshare` command: a thin layer over the Python API."""

import logging
import signal
import sys
from typing import Any, NoReturn

import click

from truthshare._cli import demo, group, jobs, run, setup, sources
from truthshare._cli.streams import spell_out_what_streams_lack
from truthshare._output.text import printable
from truthshare._remote.loop import interrupt
from truthshare_protocol import __version__
from truthshare_protocol.errors import InputError, TruthshareError


class _Command(click.Group):
    def main(self, *arguments: Any, **settings: Any) -> Any:
        spell_out_what_streams_lack()  # before parsing, which may print the help
        return super().main(*arguments, **settings)

    def invoke(self, ctx: click.Context) -> Any:
        logging.basicConfig(format="Note: %(message)s")
        signal.signal(signal.SIGTERM, interrupt)
        try:
            return super().invoke(ctx)
        except TruthshareError as error:
            _fail(str(error), 2 if isinstance(error, InputError) else 1)
        except BrokenPipeError:
            raise
        except OSError as error:
            _fail(f"{error.filename or 'A system call failed'}: {error.strerror}.", 1)
        except MemoryError:
            _fail("There is not enough memory. Make the job smaller, or use a larger machine.", 1)


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"Error: {printable(message)}", err=True)
    sys.exit(status)


@click.group(
    cls=_Command,
    commands=[
        demo.demo,
        run.run,
        run.compare,
        jobs.job,
        sources.template,
        sources.submit,
        sources.withdraw,
        sources.page,
        group.group,
        setup.init,
        setup.keygen,
        setup.fingerprint,
        setup.status,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
    epilog="""\b
Examples:
  truthshare demo
  truthshare run answers.csv --out results     all steps, on three local daemons
  truthshare compare pilot.csv                 choose an algorithm
  truthshare submit loans.job mine.csv --key north.key""",
)
@click.version_option(__version__, prog_name="truthshare")
def main() -> None:
    """Find the truth among sources that disagree, while no server sees an answer."""
