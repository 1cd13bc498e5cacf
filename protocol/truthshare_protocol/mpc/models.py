"""The answers of the sources' linear models to the analyst's features, found on shares.

Each answer is built from the bits of comparisons, so it is valid whatever the scores are. Those
may fill their words or wrap around, so only exact operations are used on them.
"""

import numpy as np

from truthshare_protocol.mpc.compare import is_negative
from truthshare_protocol.mpc.fixed import CAPACITY, Fixed
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.mpc.matrix import ValidMatrix
from truthshare_protocol.mpc.scores import Scorer
from truthshare_protocol.ring import linear
from truthshare_protocol.ring.words import WORD, Words, word
from truthshare_protocol.shape import Shape

SLICE_SCORES = 1 << 16
"""About this many scores are turned into answers at a time."""


class ModelMatrix(ValidMatrix):
    """The answers that the servers have found themselves."""

    def __init__(
        self,
        party: Party,
        shape: Shape,
        queries: Words | None,
        models: Words | None,
    ) -> None:
        """`queries` and `models` are a server's shares, and are only read. The dealer has none.

        They are indexed as `linear.features_shape` and as [source, *linear.model_shape].
        """
        super().__init__(party, shape, answers(party, shape, queries, models))


def answers(party: Party, shape: Shape, queries: Words | None, models: Words | None) -> Words:
    """A share of the cells, as if each source had uploaded its answers."""
    if queries is None or models is None:
        queries = np.broadcast_to(word(0), linear.features_shape(shape.queries, shape.features))
        models = np.zeros((shape.sources, *linear.model_shape(shape.classes, shape.features)), WORD)
    scorer, decide = Scorer(party, shape, models), _best_class if shape.classes else _yes_or_no
    cells = np.empty(shape.cells, WORD)
    step = max(1, SLICE_SCORES // (shape.sources * (shape.classes or 2)))
    for start in range(0, shape.queries, step):
        rows = slice(start, start + step)
        cells[..., rows] = decide(party, scorer.scores(queries[rows])).swapaxes(0, 1)
    return cells


def _yes_or_no(party: Party, scores: Words) -> Words:
    """1 if both scores are positive, −1 if neither is, and otherwise 0."""
    positive = is_negative(_integers(party, -scores)).share
    return _plus(party, positive[:1] + positive[1:], -1)


def _best_class(party: Party, scores: Words) -> Words:
    """1 for the first class with the highest score, and −1 for the others.

    Neighbours meet in a knock-out tournament, and the title is then handed back down through its
    matches. Equal scores may have been rounded apart by 1, so the later class must win by more.
    """
    levels = []
    while len(scores) > 1:
        earlier, later, unmatched = scores[:-1:2], scores[1::2], scores[len(scores) // 2 * 2 :]
        gap = _integers(party, _plus(party, earlier - later, 1))
        later_wins = is_negative(gap)
        winners = earlier - _where(later_wins, gap) + later_wins.share
        scores = np.concatenate([winners, unmatched])
        levels.append(later_wins)
    final = levels.pop().share
    title = np.concatenate([_plus(party, -final, 1), final])
    for later_wins in reversed(levels):
        matches = later_wins.shape[0]
        to_later = _where(later_wins, _integers(party, title[:matches]))
        pairs = np.stack([title[:matches] - to_later, to_later], axis=1)
        title = np.concatenate([pairs.reshape(-1, *title.shape[1:]), title[matches:]])
    return _plus(party, title + title, -1)


def _integers(party: Party, share: Words) -> Fixed:
    """Words may exceed this bound. A sign, and a product with a bit, are exact all the same."""
    return Fixed(party, share, 0, 2**CAPACITY)


def _where(bits: Fixed, x: Fixed) -> Words:
    share: Words = (bits * x).share
    return share


def _plus(party: Party, share: Words, number: int) -> Words:
    total: Words = party.plus(share, word(number))
    return total
