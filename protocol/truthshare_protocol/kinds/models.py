"""The job of models: each source shares a linear model, and the analyst the queries' features."""

import math
from collections.abc import Sequence

from truthshare_protocol.kinds._base import Kind
from truthshare_protocol.ring import linear
from truthshare_protocol.ring.words import WORD


class Models(Kind):
    """The shares are indexed as `linear.model_shape` and `linear.features_shape` say."""

    analysts_upload = "features"

    def _sizes_of_sources(self, count: int, lengths: Sequence[int]) -> list[int]:
        model = linear.model_shape(self.shape.classes, self.shape.features)
        return [math.prod(model) * WORD.itemsize] * count

    def _size_of_analyst(self) -> int:
        table = linear.features_shape(self.shape.queries, self.shape.features)
        return math.prod(table) * WORD.itemsize

    def _stretches_of_block(self, queries: range) -> list[list[range]]:
        """A block needs every model whole, and the features of its own queries."""
        models = [[range(size)] for size in self._sizes_of_sources(self.shape.sources, ())]
        row = self._size_of_analyst() // self.shape.queries
        features = [range(queries.start * row, queries.stop * row)]
        return [features, *models]
