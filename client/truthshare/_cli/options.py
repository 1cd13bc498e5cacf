"""Options that several commands share."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from truthshare._api.method import ALGORITHM, ITERATIONS, PRIVACY_DELTA, Default
from truthshare._cli import terminal
from truthshare_protocol import algorithms
from truthshare_protocol.limits import EPSILONS, MAX_ITERATIONS, MAX_SOURCES
from truthshare_protocol.privacy import MECHANISMS
from truthshare_protocol.shape import RELEASES, Release

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

FILE = click.Path(path_type=Path)
CONFIG_VARIABLE = "TRUTHSHARE_CONFIG"


def together(*decorators: Decorator) -> Decorator:
    return lambda command: functools.reduce(lambda f, d: d(f), reversed(decorators), command)


def _variable_unless_key(context: click.Context, _: object, config: Path | None) -> Path | None:
    variable = os.environ.get(CONFIG_VARIABLE)
    return Path(variable) if variable and not (config or context.params.get("key")) else config


def _note_unused_variable(context: click.Context, _: object, config: Path | None) -> Path | None:
    """A forgotten variable must not send away a file that was to stay on this machine."""
    chosen = config or context.params.get("plain") or context.resilient_parsing
    if os.environ.get(CONFIG_VARIABLE) and not chosen:
        terminal.warn([f"`run` ignores {CONFIG_VARIABLE}, and stays local without --config."])
    return config


config = click.option(
    "--config",
    type=FILE,
    required=True,
    envvar=CONFIG_VARIABLE,
    show_envvar=True,
    help="The analyst's client config.",
)
config_or_key = together(
    click.option("--key", type=FILE, help="Your key. Trusts the servers that JOB names."),
    click.option(
        "--config",
        type=FILE,
        callback=_variable_unless_key,
        help=f"Or a config with your key and servers you trust. With neither, {CONFIG_VARIABLE}.",
    ),
)
config_or_local = click.option(
    "--config",
    type=FILE,
    callback=_note_unused_variable,
    help=f"Use this deployment, not three local daemons. Never taken from {CONFIG_VARIABLE}.",
)
proxy = click.option(
    "--proxy",
    metavar="URL",
    help="Call the servers through http://[USER:PASSWORD@]HOST:PORT. Or `proxy` in the config.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, for a program.")
own_options = click.option(
    "--own-options",
    is_flag=True,
    help="Each query has its own options. The algorithm is then copy-aware, or else majority.",
)
truth = click.option("--truth", type=FILE, help="Score the labels against this query,truth file.")


def _unless_chosen(default: Default[Any]) -> dict[str, Any]:
    """Return the settings of an option that hands on its `Default` if the user gives no value."""
    return {
        "callback": lambda _, __, value: default if value is None else value,
        "show_default": str(default.value),
    }


def _bounds(_: object, __: object, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise click.BadParameter(
            "give LOW:HIGH, such as 0:250000 or -1.5:1e3, with no separator of thousands."
        ) from None
    return low, high


numbers = together(
    click.option(
        "--range",
        metavar="LOW:HIGH",
        callback=_bounds,
        help="The answers are numbers, and are clipped to this. The default is then "
        "weighted-mean, with 10 iterations.",
    ),
    click.option(
        "--log-scale", is_flag=True, help="With --range, for amounts that span orders of magnitude."
    ),
)
convergence = together(
    click.option(
        "--iterations",
        type=click.IntRange(1, MAX_ITERATIONS),
        help="How many; with a tolerance, the most.",
        **_unless_chosen(ITERATIONS),
    ),
    click.option("--tolerance", type=float, help="Stop once no y or θ moves by more than this."),
)
privacy = together(
    click.option(
        "--epsilon",
        type=float,
        metavar="E",
        help="Release a noisy vote with a proof of privacy, in place of --algorithm and "
        f"--release. From {EPSILONS[0]} to {EPSILONS[1]}; smaller protects better.",
    ),
    click.option(
        "--protect",
        type=click.Choice(list(MECHANISMS)),
        show_default="answer, but source in a job of models",
        help="With --epsilon: any one answer, or all the answers of any one source.",
    ),
    click.option(
        "--privacy-delta",
        type=float,
        metavar="D",
        show_default=f"{PRIVACY_DELTA:g}",
        help="With --protect source: a small allowance that is added to the promise's bound.",
    ),
)
outputs = together(
    truth,
    click.option(
        "--out", type=FILE, metavar="DIR", help="Write queries.csv, sources.csv, run.json."
    ),
    click.option("--report", type=FILE, metavar="FILE.html", help="Write a page to look at."),
)


def method(release: Default[Release]) -> Decorator:
    names = list(algorithms.available())
    return together(
        own_options,
        numbers,
        click.option(
            "--algorithm",
            type=click.Choice(names),
            metavar="NAME",
            help=f"One of {', '.join(names)}.",
            **_unless_chosen(ALGORITHM),
        ),
        convergence,
        click.option(
            "--release",
            type=click.Choice(RELEASES),
            metavar="[exact|rounded|labels]",
            help="y, θ and δ in full, to 0.01, or not at all.",
            **_unless_chosen(release),
        ),
        privacy,
        click.option(
            "--min-answers",
            type=click.IntRange(1, MAX_SOURCES),
            metavar="K",
            help="Withhold the label, y and δ of each query that has fewer than K answers.",
        ),
        click.option(
            "--checked",
            is_flag=True,
            help="Catch a server that cheats, so that only one of the two need be honest.",
        ),
    )
