"""The truth-finding algorithms. Each module here lists its own in `ALGORITHMS`."""

import functools
import importlib
import pkgutil

from truthshare_protocol.algorithms._base import Algorithm
from truthshare_protocol.errors import InputError
from truthshare_protocol.shape import AnswerType

DEFAULT = "3-estimates-fast"


@functools.cache
def available() -> dict[str, Algorithm]:
    names = [each.name for each in pkgutil.iter_modules(__path__) if each.name[0] != "_"]
    modules = [importlib.import_module(f"{__name__}.{name}") for name in names]
    found = {algorithm.name: algorithm for module in modules for algorithm in module.ALGORITHMS}
    return dict(sorted(found.items()))


def taking(answers: AnswerType) -> list[str]:
    """Return the names of the algorithms that can work on such answers."""
    return [name for name, algorithm in available().items() if answers in algorithm.takes]


def find(name: str) -> Algorithm:
    if name not in available():
        raise InputError(f"There is no algorithm {name!r}. Choose {', '.join(available())}.")
    return available()[name]
