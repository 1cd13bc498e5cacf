"""The algorithms on numbers straight from their definitions, in float64. Shares no code with them.

`answers` is [query, source], with NaN for no answer. A y or a trust that does not exist is NaN.
"""

import warnings

import numpy as np

STEPS = 2**24 - 1


def to_steps(answers, low, high, log=False):
    scale = np.log if log else np.positive
    return np.rint(
        (scale(answers.clip(low, high)) - scale(low)) / (scale(high) - scale(low)) * STEPS
    )


def weighted_mean(steps, iterations=10):
    """Return y in steps, and each source's trust."""
    m, x = ~np.isnan(steps) * 1.0, np.nan_to_num(steps)
    shared = m.sum(axis=1) >= 2
    count = m[shared].sum(axis=0)
    w, trust = np.ones(len(count)), None
    for iteration in range(iterations + 1):
        y = np.rint(x @ w / np.maximum(m @ w, 2.0**-32))
        if iteration == iterations:
            break
        squares = (m * (x - y[:, None]) ** 2)[shared].sum(axis=0)
        error = np.log1p(squares / np.maximum(count, 1))
        trust = 1 / (1 + np.exp(error - count @ error / max(count.sum(), 1)))
        w = np.maximum(trust * ((count + 1) / (count + 9)) ** 2 * (count > 0), 2.0**-32)
    return np.where(m.any(axis=1), y, np.nan), np.where(count > 0, trust, np.nan)


def median(steps):
    with warnings.catch_warnings(action="ignore"):  # of silent queries
        return np.nanmedian(steps, axis=1)
