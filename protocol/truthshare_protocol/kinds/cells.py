"""The dense job: each source shares a word for every class of every query, answered or not."""

from collections.abc import Sequence

from truthshare_protocol.kinds._base import Kind
from truthshare_protocol.ring.words import WORD


class Cells(Kind):
    """A share is indexed [class, query], with one row for yes/no answers."""

    def _sizes_of_sources(self, count: int, lengths: Sequence[int]) -> list[int]:
        return [self.shape.width * WORD.itemsize] * count

    def _stretches_of_block(self, queries: range) -> list[list[range]]:
        start = queries.start * WORD.itemsize
        stop = queries.stop * WORD.itemsize
        rows = range(0, self.shape.width * WORD.itemsize, self.shape.queries * WORD.itemsize)
        of_one_source = [range(row + start, row + stop) for row in rows]
        return [of_one_source] * self.shape.sources
