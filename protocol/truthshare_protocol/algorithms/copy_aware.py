"""A weighted vote in which sources that copy each other share one voice.

Each iteration rates every source's accuracy a against the current probabilities P, and from that
its independence r. A source's evidence then counts r times. docs/algorithms.md has the formulas,
and `_classes` names the axes.
"""

import math
from collections.abc import Iterator
from typing import Generic

from truthshare_protocol.algorithms._base import Algorithm, Estimate
from truthshare_protocol.algorithms._classes import Classes
from truthshare_protocol.algorithms._copying import IMAGINED_ANSWERS, PAIRS_AT_ONCE, Copying
from truthshare_protocol.arithmetic.answers import Answers
from truthshare_protocol.arithmetic.interface import Arithmetic, V
from truthshare_protocol.arithmetic.pairs import pair_count
from truthshare_protocol.columns import INDEPENDENCE, THETA, Y
from truthshare_protocol.shape import Shape

EDGE = 2.0**-10
"""An accuracy stays this far from 0 and from 1."""
_PRIOR_SMOOTHING = 0.5
_WEIGHT_OF_CONFUSION = 0.75
"""The rest of an answer's evidence goes by its source's accuracy alone."""
_UNCHOSEN_PENALTY = 32
"""For each source. No answer counts against an option by more than log(1 / EDGE), which is 7."""
_PAIRS_HELD_PER_ELEMENT = 8
"""Between its turns, a pair of sources takes this part of the memory of a working element."""


def iterate(ops: Arithmetic[V], answers: Answers[V]) -> Iterator[Estimate[V]]:
    if answers.shape.own_options:
        return _iterate_on_own_options(ops, answers)
    return _iterate_on_classes(ops, answers)


def _iterate_on_classes(ops: Arithmetic[V], answers: Answers[V]) -> Iterator[Estimate[V]]:
    shape, c = answers.shape, answers.shape.choices
    classes, sources = Classes(ops, answers), _Sources(ops, answers)
    p = classes.shares_of_answers()
    y_of_vote = classes.y_of(p)
    log_prior = ops.log(ops.sum(p, axis=1) + _PRIOR_SMOOTHING, low=_PRIOR_SMOOTHING)
    by_class = classes.counts(answers.facts.active[:1])[0]
    keeps_vote = _mostly_name_one_class(ops, by_class, sources.answer_counts, shape)
    yield sources.first_estimate(y_of_vote)
    while True:
        counts = classes.counts(p)
        accuracy = sources.accuracy(ops.sum(counts[range(c), range(c)], axis=0)[0])
        independence = sources.copying.independence(1 - accuracy, 1 / (c - 1))
        evidence = _log_confusion(ops, counts, accuracy, shape) * independence
        p = classes.softmax(log_prior + classes.log_likelihood(evidence))

        y = classes.y_of(p)
        y = ops.within(y + keeps_vote * (y_of_vote - y), 1)
        yield sources.estimate(y, accuracy, independence)


def _iterate_on_own_options(ops: Arithmetic[V], answers: Answers[V]) -> Iterator[Estimate[V]]:
    shape, facts = answers.shape, answers.facts
    classes, sources = Classes(ops, answers), _Sources(ops, answers)
    unchosen = ops.is_negative(facts.counts.yes - 1)
    penalty = unchosen * (_UNCHOSEN_PENALTY * shape.sources)
    # A wrong answer is taken to be any of the other options that someone chose.
    rivals = ops.maximum(shape.classes - 1 - ops.sum(unchosen, axis=0), 1)
    log_rivals = ops.log(rivals, low=1)
    alike_if_wrong = _inverse_of_mean(ops, rivals, facts.active[:1])

    p = classes.shares_of_answers()
    yield sources.first_estimate(classes.y_of(p))
    while True:
        accuracy = sources.accuracy(answers.sources.sums(p).yes)
        error = ops.within(1 - accuracy, 1)
        independence = sources.copying.independence(error, alike_if_wrong)
        logs = ops.log(ops.concatenate([accuracy[None], error[None]]), low=EDGE / 2)
        log_odds = ops.within(logs[0] - logs[1], -math.log(EDGE))

        voices = facts.sums(independence).yes
        scores = facts.sums(log_odds * independence).yes + voices * log_rivals
        p = classes.softmax(scores - penalty)
        yield sources.estimate(classes.y_of(p), accuracy, independence)


class _Sources(Generic[V]):
    """Rates the sources, in the same way whether or not each query has its own options."""

    def __init__(self, ops: Arithmetic[V], answers: Answers[V]) -> None:
        shape, counts = answers.shape, answers.sources.counts
        self._ops, self._shape, self._side = ops, shape, answers.sources
        # With classes an answer has many cells, and says yes in one of them.
        answer_counts = counts.yes if shape.classes else counts.answered
        self.answer_counts = ops.within(answer_counts, shape.queries)
        self.copying = Copying(ops, answers, self.answer_counts)
        self._all_answers = ops.sum(self.answer_counts, axis=0)
        self._inverse = ops.reciprocal(self.answer_counts + IMAGINED_ANSWERS, low=IMAGINED_ANSWERS)

    def accuracy(self, right: V) -> V:
        """Return each source's share of right answers, drawn toward that of all the sources."""
        ops = self._ops
        right = ops.within(right, self._shape.queries)
        pooled = ops.divide(ops.sum(right, axis=0) + 1, self._all_answers + 2, low=2, within=1)
        accuracy = ops.within((right + pooled * IMAGINED_ANSWERS) * self._inverse, 1)
        return ops.clip(accuracy, EDGE, 1 - EDGE)

    def first_estimate(self, y: V) -> Estimate[V]:
        ops, shape = self._ops, self._shape
        theta = ops.constant(_silent_theta(shape), (shape.sources,))
        return Estimate(y, theta, added={INDEPENDENCE: self._side.active})

    def estimate(self, y: V, accuracy: V, independence: V) -> Estimate[V]:
        """Blank the scores of the silent sources, whose accuracy is that of all the others."""
        silent = self._side.silent
        theta = self._ops.within(accuracy + silent * (_silent_theta(self._shape) - accuracy), 1)
        return Estimate(y, theta, added={INDEPENDENCE: independence * self._side.active})


def _log_confusion(ops: Arithmetic[V], counts: V, accuracy: V, shape: Shape) -> V:
    """Return the evidence of each answer k of each source i for each true class t.

    It mixes the logarithms of two confusion matrices. The simple one spreads a source's errors
    evenly. The full one is counted, with imagined answers that follow the simple one.
    """
    c, n = shape.choices, shape.sources
    if_wrong = (1 - accuracy) * (1 / (c - 1))
    imagined = ops.concatenate([accuracy[None], if_wrong[None]]) * IMAGINED_ANSWERS
    is_wrong = [[int(t != k) for k in range(c)] for t in range(c)]
    most = shape.queries + IMAGINED_ANSWERS
    full = ops.within(counts + imagined[is_wrong, :], most)
    totals = ops.within(ops.sum(full, axis=1), most)

    # All the logarithms share their rounds.
    rows = [ops.reshape(each, (-1, n)) for each in (full, totals, imagined)]
    least = IMAGINED_ANSWERS * EDGE / (c - 1)
    logs = ops.log(ops.concatenate(rows), low=least / 2)
    log_full = ops.reshape(logs[: c * c], (c, c, n)) - logs[c * c : -2, None]
    log_simple = logs[-2:][is_wrong, :] - math.log(IMAGINED_ANSWERS)
    mixed = log_full * _WEIGHT_OF_CONFUSION + log_simple * (1 - _WEIGHT_OF_CONFUSION)
    return ops.within(mixed, math.ceil(math.log(most / least)))


def _mostly_name_one_class(ops: Arithmetic[V], by_class: V, answer_counts: V, shape: Shape) -> V:
    """Return 1 if over half the answers come from sources that only ever name one class.

    Labelling rules are like that. No confusion matrix can rate them, so the vote is better.
    `by_class` counts the answers of each class k of each source i.
    """
    is_only_class = ops.is_negative(answer_counts - by_class - 1)
    of_such_sources = ops.within(ops.sum(is_only_class * by_class, axis=0)[0], shape.queries)
    return ops.is_negative(ops.sum(answer_counts - of_such_sources * 2, axis=0))


def _inverse_of_mean(ops: Arithmetic[V], rivals: V, answered: V) -> V:
    """Return 1 over the mean number of rivals of an answered query, or 1 if there is none."""
    queries = ops.sum(answered, axis=1)[0]
    total = ops.sum(rivals * answered, axis=1)[0]
    has_none = ops.is_negative(queries - 1)
    return ops.divide(queries + has_none, total + has_none, low=1, within=1)


def _silent_theta(shape: Shape) -> float:
    return 1 / shape.choices


def _elements(shape: Shape) -> int:
    c, pairs = shape.choices, pair_count(shape.sources)
    of_a_source = 2 if shape.own_options else c * (c + 1) + 2
    of_pairs = min(pairs, PAIRS_AT_ONCE) + pairs // _PAIRS_HELD_PER_ELEMENT
    return c * shape.queries + of_a_source * shape.sources + of_pairs


ALGORITHMS = [
    Algorithm(
        name="copy-aware",
        iterate=iterate,
        takes=("yes/no", "classes", "own options"),
        scores=(Y, THETA, INDEPENDENCE),
        midpoint=0.5,
        worst_and_best=(0, 1),
        silent_theta=_silent_theta,
        y_of_no_chance=0,
        compares_pairs=True,
        client_version=4,
        elements=_elements,
        instead_if_undecided="majority",
        instead_if_contrary="majority",
    )
]
