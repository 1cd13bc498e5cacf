"""A job's states, and all the moves between them."""

from typing import Literal

from truthshare_protocol.errors import TruthshareError

State = Literal["open", "queued", "running", "done", "failed", "cancelled"]
Move = Literal[
    "submit", "withdraw", "extend", "start", "attempt", "retry", "finish", "fail", "cancel", "fetch"
]

_STARTED: dict[Move, State] = {
    "start": "queued",
    "attempt": "running",
    "retry": "queued",
    "finish": "done",
    "fail": "failed",
    "cancel": "cancelled",
}
MOVES: dict[State, dict[Move, State]] = {
    "open": {
        "submit": "open",
        "withdraw": "open",
        "extend": "open",
        "start": "queued",
        "cancel": "cancelled",
    },
    "queued": _STARTED,
    "running": _STARTED,  # never stored, so a job is queued again when its attempt ends
    "done": {"start": "done", "fetch": "done"},
    "failed": {"cancel": "failed"},
    "cancelled": {"cancel": "cancelled"},
}
ENDED = tuple(state for state, moves in MOVES.items() if set(moves.values()) == {state})

_REFUSALS: dict[Move, str] = {
    "submit": ", and takes no more submissions",
    "withdraw": ", so it is too late to withdraw",
    "extend": ", so its deadline no longer matters",
    "start": ". Create a new one",
    "retry": ", so there is nothing to retry",
    "cancel": ", so there is nothing to cancel",
    "fetch": ": it has no result",
}


def after(move: Move, state: State, job: str) -> State:
    """Raises if the table has no such move."""
    if move not in MOVES[state]:
        verb = "has" if state == "failed" else "is"
        raise TruthshareError(f"Job {job} {verb} {state}{_REFUSALS.get(move, '')}.")
    return MOVES[state][move]
