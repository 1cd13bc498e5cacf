"""How far a job has come."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Told the stage ("upload", "join" or "iterations"), how much of it is done, and its size."""


def no_progress(stage: str, done: int, total: int) -> None:
    pass
