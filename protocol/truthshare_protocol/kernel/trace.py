"""From a function of words to a program for `_machine.c`, by calling it on stand-ins."""

from collections.abc import Callable, Sequence
from functools import partialmethod
from typing import Any

import numpy as np

OPERATIONS = "add", "sub", "mul", "upper_product", "and", "or", "xor", "lshift", "rshift", "lt"
"""In the order of the machine's codes."""


class Register:
    """An argument, a constant, or the result of one instruction."""

    def __init__(self, tape: list["Register"], origin: tuple[str, Any, Any] | None = None) -> None:
        self._tape, self.origin = tape, origin
        tape.append(self)

    def apply(self, operation: str, other: Any, *, swap: bool = False) -> Any:
        if not isinstance(other, Register | int):
            return NotImplemented  # an array of registers, which applies it to each
        return Register(self._tape, (operation, other, self) if swap else (operation, self, other))

    def __bool__(self) -> bool:
        raise TypeError("a fused function cannot branch on a value")


for _name in set(OPERATIONS) - {"upper_product"}:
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
    number = {operand: index for index, operand in enumerate([*constants, *tape])}
    code = [(OPERATIONS.index(name), number[x], number[y]) for name, x, y in steps]
    return (
        bytes([*[0] * len(constants), *rows]),
        b"".join(map(bytes, code)),
        bytes(number[result] for result in results),
        *constants,
    )
