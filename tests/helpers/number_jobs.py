"""Jobs of numbers in the simulation. `steps` is [query, source], with NaN for no answer."""

import dataclasses

import numpy as np

from checked_jobs import analysts_result, attempt
from simulation import play_job, with_results
from truthshare_protocol.arithmetic.numbers import PlainNumbers
from truthshare_protocol.arithmetic.plain import PlainArithmetic
from truthshare_protocol.circuit.computation import WholeJob
from truthshare_protocol.circuit.evaluation import evaluate
from truthshare_protocol.errors import CheckFailedError
from truthshare_protocol.ring import numbers
from truthshare_protocol.ring.halves import HALF
from truthshare_protocol.ring.words import Stream, fresh_seed
from truthshare_protocol.shape import Shape


def codes_of(steps):
    return np.nan_to_num(steps + 1).astype(np.int32).T


def shape_of(steps):
    return Shape(*steps.shape, 0, numbers=True)


def passive_uploads(steps):
    seeds = [fresh_seed() for _ in steps.T]
    first = [Stream(seed).fill(np.empty(len(steps), HALF)) for seed in seeds]
    return [first, list(map(numbers.second_share, seeds, codes_of(steps)))]


def checked_uploads(steps):
    return [list(held) for held in zip(*map(numbers.checked_uploads, codes_of(steps)), strict=True)]


def run_numbers(how, steps, mode="passive", uploads=None, **parties):
    """Return the run, with each released vector, and `steps` for y with NaN where it has none."""
    shape = shape_of(steps)
    if mode == "plain":
        matrix = PlainNumbers(codes_of(steps))
        values = np.concatenate(evaluate(PlainArithmetic(), matrix, shape, how, lambda _: None))
        run = with_results(type("Run", (), {})(), how, shape, values)
    elif mode == "passive":
        run = play_job(WholeJob(shape, how), uploads or passive_uploads(steps), **parties)
    else:
        how = dataclasses.replace(how, checked=True)
        run = attempt(how, shape, uploads or checked_uploads(steps), **parties)
        for reply in run.replies:
            if isinstance(reply, CheckFailedError):
                raise reply
        run = analysts_result(how, shape, run.replies, run)
    if how.release == "exact":
        run.steps = np.where(run.withheld == 1, np.nan, run.place * 2**24)
    return run
