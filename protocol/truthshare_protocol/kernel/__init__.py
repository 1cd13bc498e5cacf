"""Elementwise arithmetic on words, in one pass of compiled code where that is installed.

A function is written once, with numpy's operators. Without the compiled machine, numpy runs it as
it stands. With the machine, it is traced into a list of instructions, which gives the same words.
So the C code knows nothing of the protocol, and parties with and without it work together.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias

import numpy as np

from truthshare_protocol.kernel.trace import Register, trace
from truthshare_protocol.ring.words import Words

try:
    from truthshare_protocol.kernel import _machine
except ImportError:
    COMPILED = False
else:
    COMPILED = True

P = ParamSpec("P")

Operand: TypeAlias = Any
"""Words or an unsigned integer; or, while a function is traced, registers."""

_LOW_HALF = 2**32 - 1


def fused(**rows: int) -> Callable[[Callable[P, Operand]], Callable[P, Words]]:
    """For a function that has no branch on its operands.

    Arguments broadcast. One named in `rows` has a first axis of that length, which does not, and
    which the function may index. It may likewise return several rows, as one array or as a
    list of rows that broadcast.
    """

    def decorate(function: Callable[P, Operand]) -> Callable[P, Words]:
        if not COMPILED:
            return _stacking(function)
        program = trace(function, [rows.get(x, 0) for x in inspect.signature(function).parameters])
        compiled = functools.partial(_machine.run, *program)
        return functools.update_wrapper(compiled, function)

    return decorate


def _stacking(function: Callable[P, Operand]) -> Callable[P, Words]:
    """Make numpy join a list of rows into one array, as the machine does."""

    @functools.wraps(function)
    def stacked(*arguments: P.args, **options: P.kwargs) -> Operand:
        result = function(*arguments, **options)
        return np.stack(np.broadcast_arrays(*result)) if isinstance(result, list) else result

    return stacked


def upper_product(x: Operand, y: Operand) -> Operand:
    """The upper word of an unsigned product, of which `x * y` is the lower."""
    if isinstance(x, Register):
        return x.apply("upper_product", y)
    x_low, x_high, y_low, y_high = x & _LOW_HALF, x >> 32, y & _LOW_HALF, y >> 32
    middle = x_high * y_low + (x_low * y_low >> 32)
    other_middle = x_low * y_high + (middle & _LOW_HALF)
    return x_high * y_high + (middle >> 32) + (other_middle >> 32)


def less(x: Operand, y: Operand) -> Operand:
    """1 or 0, as words: numpy's booleans would not add as the machine's do."""
    return x.apply("less", y) if isinstance(x, Register) else (x < y).astype(np.uint64)


def einsum(subscripts: str, matrix: Words, vector: Words) -> Words:
    """numpy's, but faster for the two products that most of a large job's arithmetic goes into."""
    rows = matrix.reshape(len(matrix), -1)
    if COMPILED and subscripts == "ikj,kj->i" and vector.shape == matrix.shape[1:]:
        return _machine.matrix_product(rows, vector.ravel(), False)
    if COMPILED and subscripts == "ikj,i->kj" and vector.shape == matrix.shape[:1]:
        return _machine.matrix_product(rows, vector.ravel(), True).reshape(matrix.shape[1:])
    result: Words = np.einsum(subscripts, matrix, vector)
    return result
