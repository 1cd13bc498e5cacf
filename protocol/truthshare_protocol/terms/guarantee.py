"""What a private release promises, and what not, in plain words that any console can show."""

import math
from decimal import ROUND_CEILING, Context, Decimal

_WORLDS = {
    "answer": "under one answer as under another, or none",
    "source": "under one source's answers as under any others, or none",
}
LIMITS = {
    "answer": "This protects each answer on its own. Ten together are protected only at ten times "
    "the epsilon, so neither a whole source nor a whole query is protected usefully.",
    "source": "This protects one source at a time, and not a group of them. The labels still show "
    "what most sources think of a query.",
}


def promise(epsilon: float, delta: float, protect: str) -> str:
    # Both are bounds, and so must never be rounded down.
    factor = Decimal(math.exp(epsilon))
    places = 0 if factor >= 100 else 2
    times = f"{factor.quantize(Decimal(10) ** -places, ROUND_CEILING):,}"
    chance = float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(repr(delta)))
    return (
        f"Whatever the analyst sees is at most {times} times as likely {_WORLDS[protect]} "
        f"(epsilon = {epsilon:g}), plus an added chance of {chance:.2g} (delta)."
    )
