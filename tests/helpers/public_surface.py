"""Prints what a program can rely on in the installed truthshare, as JSON.

Every release runs this one script. The output maps each function, class, command and config to
its parts, and each part to its default, or to "required".
"""

import dataclasses
import inspect
import json
from enum import Enum

import click

import truthshare
from truthshare._cli import main as client_command
from truthshare_server import cli, config

REQUIRED = "required"
PRESENT = "present"

_MADE_BY_THE_LIBRARY = {"Job", "Group"}
"""Their constructors take internal types, so no program can call them."""


def shown(default):
    is_missing = default is inspect.Parameter.empty or default is dataclasses.MISSING
    return REQUIRED if is_missing else repr(default)


def parameters_of(function):
    parts = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name.startswith("_"):
            continue
        parts[parameter.name] = shown(parameter.default)
        if parameter.kind is not parameter.KEYWORD_ONLY:
            parts[f"argument {position}"] = parameter.name
    return parts


def of_class(name, cls):
    bases = [each for each in cls.__mro__ if each.__name__ in (*truthshare.__all__, "Exception")]
    parts = {f"base {base.__name__}": PRESENT for base in bases}
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    for member in {*dir(cls), *(field.name for field in fields)}:
        if member.startswith("_"):
            continue
        value = getattr(cls, member, None)
        if inspect.isfunction(value) or inspect.ismethod(value):
            yield f"{name}.{member}()", parameters_of(value)
        else:
            parts[member] = PRESENT
    yield name, parts
    if name not in _MADE_BY_THE_LIBRARY and not issubclass(cls, Exception):
        yield f"{name}()", parameters_of(cls)


def of_package():
    for name in truthshare.__all__:
        value = getattr(truthshare, name)
        if inspect.isclass(value):
            yield from of_class(name, value)
        else:
            yield f"{name}()", parameters_of(value)


def default_of(parameter):
    """Return what the command takes if the option or argument is left out."""
    if parameter.required:
        return REQUIRED
    if isinstance(in_help := getattr(parameter, "show_default", None), str):
        return in_help
    is_unset = isinstance(parameter.default, Enum)  # click's own marker
    return str(None if is_unset else parameter.default)


def of_command(name, command):
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    parts = {f"argument {i}": default_of(argument) for i, argument in enumerate(arguments)}
    for option in (each for each in command.params if each not in arguments):
        for flag in [*option.opts, *option.secondary_opts]:
            parts[flag] = default_of(option)
            for choice in getattr(option.type, "choices", ()):
                parts[f"{flag} {choice}"] = PRESENT
    yield name, parts
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from of_command(f"{name} {word}", subcommand)


def server_command():
    if isinstance(cli.main, click.Command):  # in the first release
        return cli.main
    from truthshare_server.cli.commands import server

    return server


def of_configs():
    for name, cls in vars(config).items():
        if name.endswith("Config") and dataclasses.is_dataclass(cls):
            yield name, {field.name: shown(field.default) for field in dataclasses.fields(cls)}


if __name__ == "__main__":
    surface = [
        *of_package(),
        *of_command("truthshare", client_command),
        *of_command("truthshare-server", server_command()),
        *of_configs(),
    ]
    print(json.dumps(dict(surface)))
