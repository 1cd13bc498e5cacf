"""How independent each source is, judged by how seldom it differs from the others."""

from typing import Generic, NamedTuple

from truthshare_protocol.arithmetic.answers import Answers
from truthshare_protocol.arithmetic.interface import Arithmetic, V
from truthshare_protocol.arithmetic.pairs import Indices, pair_count, pairs_by_source, pairs_of

IMAGINED_ANSWERS = 8
"""Every count is smoothed as if there were so many more answers, all of them unremarkable."""
PAIRS_AT_ONCE = 1 << 15
"""This bounds the memory. Up to 256 sources, all pairs share their rounds."""
_COPIED_BELOW = 0.6
"""A pair that differs less than this part of what is expected has copied some of its answers."""
_SLOPE = 2


class _Pairs(NamedTuple, Generic[V]):
    """Some pairs of sources, with the numbers of queries that both answered, and that differ."""

    earlier: Indices
    later: Indices
    both: V
    differ: V


class Copying(Generic[V]):
    """Counts once what each pair of sources has in common."""

    def __init__(self, ops: Arithmetic[V], answers: Answers[V], answer_counts: V) -> None:
        """`answer_counts` has each source's number of answers."""
        self._ops, self._shape = ops, answers.shape
        self._own = answer_counts + answers.sources.silent  # 1 in place of 0
        self._batches = _count_pairs(ops, answers) if answers.shape.sources > 1 else []

    def independence(self, error: V, alike_if_wrong: V | float) -> V:
        """Return 1 for a source that copies nobody, and about 1/m for each of m exact copies.

        `error` is each source's chance of a wrong answer. `alike_if_wrong` is the chance that two
        independent sources that are both wrong give the same answer.
        """
        ops, shape = self._ops, self._shape
        if not self._batches:
            return ops.constant(1, (1,))
        # Two sources differ with chance e + e′ − e·e′·(1 + alike), which is e + e′·this.
        factor = ops.within(1 - error * (1 + alike_if_wrong), 1)
        by_pair = ops.concatenate([self._copied(pairs, error, factor) for pairs in self._batches])
        copied = ops.sum(by_pair[pairs_by_source(shape.sources)], axis=0)[0]
        return ops.divide(self._own, self._own + copied, low=0.5, within=1)

    def _copied(self, pairs: _Pairs[V], error: V, factor: V) -> V:
        """Return, for each pair, how many of its answers in common count as copies."""
        ops, imagined = self._ops, IMAGINED_ANSWERS
        chance_to_differ = error[pairs.earlier] + error[pairs.later] * factor[pairs.earlier]
        expected = pairs.both * ops.within(chance_to_differ, 1)
        most = 1 + self._shape.queries / imagined
        ratio = ops.divide(pairs.differ + imagined, expected + imagined, low=imagined, within=most)
        return ops.clip((_COPIED_BELOW - ratio) * _SLOPE, 0, 1) * pairs.both


def _count_pairs(ops: Arithmetic[V], answers: Answers[V]) -> list[_Pairs[V]]:
    shape = answers.shape
    both, signed = answers.gram(2), answers.gram(1)
    # Two answers that are alike add 1 to `signed` in each of their cells. Two that differ add −1
    # instead in one cell with yes/no, and with classes in the cells of the two that they chose.
    shortfall = both * shape.facts[0] - signed
    differ = ops.within(shortfall * (1 / 4 if shape.classes else 1 / 2), shape.queries)

    earlier, later = pairs_of(shape.sources)
    starts = range(0, pair_count(shape.sources), PAIRS_AT_ONCE)
    batches = [slice(start, start + PAIRS_AT_ONCE) for start in starts]
    return [_Pairs(earlier[each], later[each], both[each], differ[each]) for each in batches]
