"""`copy-aware` straight from its definition, in float64, and crowds in which sources copy.

It shares no code with the product, and counts each pair of sources from their choices.
"""

from typing import NamedTuple

import numpy as np

NAME = "copy-aware"
EDGE, MARGIN = 2.0**-10, 1e-6


class Expected(NamedTuple):
    label: np.ndarray  # 0 for undecided, else 1 + the index of the answer
    y: np.ndarray
    theta: np.ndarray
    independence: np.ndarray
    lead: np.ndarray  # how far each query is from being undecided


def independence(choices, accuracy, rivals):
    given, error, found = choices != 0, 1 - accuracy, []
    for i, own in enumerate(choices):
        in_common = given & given[i]
        in_common[i] = False
        both, differ = in_common.sum(1), (in_common & (choices != own)).sum(1)
        expected = both * (error[i] + error - error[i] * error * (1 + 1 / rivals))
        copied = np.clip(1.2 - 2 * (differ + 8) / (expected + 8), 0, 1)
        found.append(given[i].sum() / (given[i].sum() + copied @ both))
    return np.array(found)


def iterate(choices, c, own_options, iterations):
    """Every query and every source of `choices` has an answer."""
    chose = 1.0 * (choices[:, :, None] == np.arange(1, c + 1))  # [source, query, class]
    votes, count = chose.sum(0), chose.sum((1, 2))
    rivals = np.maximum((votes > 0).sum(1) - 1, 1)
    p = start = votes / votes.sum(1, keepdims=True)
    for _ in range(iterations):
        right = np.einsum("ijk,jk->i", chose, p)
        pooled = (right.sum() + 1) / (count.sum() + 2)
        a = np.clip((right + 8 * pooled) / (count + 8), EDGE, 1 - EDGE)
        r = independence(choices, a, rivals.mean() if own_options else c - 1)
        if own_options:
            evidence = r[:, None] * np.log(np.outer(a / (1 - a), rivals))
            score = np.where(votes > 0, np.einsum("ijk,ij->jk", chose, evidence), -np.inf)
        else:
            simple = np.array([np.where(np.eye(c), x, (1 - x) / (c - 1)) for x in a])
            full = 8 * simple + np.einsum("jt,ijk->itk", p, chose)
            full /= full.sum(2, keepdims=True)
            evidence = r[:, None, None] * (0.75 * np.log(full) + 0.25 * np.log(simple))
            score = np.log(start.sum(0) + 0.5) + np.einsum("ijk,itk->jt", chose, evidence)
        p = np.exp(score - score.max(1, keepdims=True))
        p /= p.sum(1, keepdims=True)
    names_one_class = chose.any(1).sum(1) == 1
    if not own_options and count[names_one_class].sum() > count.sum() / 2:
        p = start
    return p, a, r


def solve(choices, classes=0, own_options=False, iterations=5):
    """`choices` is [source, query]: 0 for no answer, else 1 + the index of the answer."""
    c, asked, active = classes or 2, choices.any(0), choices.any(1)
    p = np.full((len(asked), c), 1 / c)
    theta, r = np.full(len(active), 1 / c), np.zeros(len(active))
    if asked.any():  # Silence changes nothing else, so it is simply cut out.
        answered = choices[active][:, asked]
        p[asked], theta[active], r[active] = iterate(answered, c, own_options, iterations)
    ordered = np.sort(p, 1)
    lead = ordered[:, -1] - ordered[:, -2] if classes else abs(p[:, 0] - 0.5)
    label = np.where(lead > MARGIN, p.argmax(1) + 1, 0)
    return Expected(label, p.max(1) if classes else p[:, 0], theta, r, lead)


def distance(a, b):
    """The largest difference in any y, θ or independence."""
    pairs = (a.y, b.y), (a.theta, b.theta), (a.independence, b.independence)
    return max(abs(x - y).max() for x, y in pairs)


def with_copiers(seed, queries, sources=9, copiers=3, classes=0, density=1.0):
    """Return choices and the truth. The first `copiers` sources all pass on one poor source."""
    rng, c = np.random.default_rng(seed), classes or 2
    truth = rng.integers(c, size=queries)
    skill = np.where(np.arange(sources) < copiers, 0.65, 0.8)
    right = rng.random((sources, queries)) < skill[:, None]
    said = np.where(right, truth, (truth + rng.integers(1, c, right.shape)) % c)
    said[:copiers] = said[0]
    return ((said + 1) * (rng.random(right.shape) < density)).astype(np.int8), truth + 1
