"""From a function of words to a program for `_machine.c`, by calling it on stand-ins."""

from collections.abc import Callable, Sequence
from functools import partialmethod
from typing import Any, NoReturn

import numpy as np

_OPERATORS = "add", "sub", "mul", "and", "or", "xor", "lshift", "rshift"
OPERATIONS = (*_OPERATORS, "upper_product", "less")
"""In the order of the machine's codes."""


class Register:
    """An argument, or the result of one instruction."""

    def __init__(self, tape: list["Register"], origin: tuple[str, Any, Any] | None = None) -> None:
        self._tape, self.origin, self.index = tape, origin, len(tape)
        tape.append(self)

    def apply(self, operation: str, other: Any, *, swap: bool = False) -> Any:
        if not isinstance(other, Register | int):
            return NotImplemented  # an array of registers, which applies it to each
        return Register(self._tape, (operation, other, self) if swap else (operation, self, other))

    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError("a fused function cannot test a value")

    __bool__ = __eq__ = __ne__ = _refuse  # or they would speak of the register, not of its words


for _name in _OPERATORS:
    setattr(Register, f"__{_name}__", partialmethod(Register.apply, _name))
    setattr(Register, f"__r{_name}__", partialmethod(Register.apply, _name, swap=True))


def trace(function: Callable[..., Any], rows: Sequence[int]) -> tuple[Any, ...]:
    """The first arguments of `_machine.run`: the program, and then its constants."""
    tape: list[Register] = []
    arguments = [
        np.array([Register(tape) for _ in range(n)]) if n else Register(tape) for n in rows
    ]
    results = np.atleast_1d(function(*arguments))
    steps = [register.origin for register in tape if register.origin]
    constants = sorted({x for _, *operands in steps for x in operands if isinstance(x, int)})

    def number(x: Register | int) -> int:
        return constants.index(x) if isinstance(x, int) else len(constants) + x.index

    code = [(OPERATIONS.index(name), number(x), number(y)) for name, x, y in steps]
    return (
        bytes([*[0] * len(constants), *rows]),
        b"".join(map(bytes, code)),
        bytes(map(number, results)),
        *constants,
    )
