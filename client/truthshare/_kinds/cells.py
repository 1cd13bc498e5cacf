"""The dense job: each source shares a word for every class of every query, answered or not."""

from collections.abc import Sequence

import numpy as np

from truthshare._kinds._base import Inputs
from truthshare._kinds.lists import ListInputs
from truthshare._kinds.masked_choices import MaskedInputs
from truthshare._remote.uploads import Pieces, Upload
from truthshare_protocol.job.description import check_sparse, compares_pairs
from truthshare_protocol.limits import check_size
from truthshare_protocol.net.messages import FRAME_BYTES
from truthshare_protocol.ring import sharing
from truthshare_protocol.ring.words import WORD, Stream, to_bytes
from truthshare_protocol.shape import Method, Shape

_MOST_BYTES_AT_ONCE = 1 << 26


class CellInputs(Inputs):
    """Answers that are shared as a whole table."""

    def for_job(self, method: Method, *, sparse: bool | None, plain: bool) -> Inputs:
        check_sparse(method, sparse=bool(sparse))
        if method.checked:
            return MaskedInputs(self.table)
        as_lists = ListInputs(self.table)
        if sparse is None:
            sparse = not compares_pairs(method) and as_lists.are_cheaper(method, plain=plain)
        return as_lists if sparse else self

    def shape(self, *, in_blocks: bool) -> Shape:
        check_size(*self.table.size, in_blocks=in_blocks)
        return Shape(*self.table.size)

    def uploads(self, sources: tuple[str, ...], shape: Shape) -> list[Upload]:
        table, size = self.table, shape.width * WORD.itemsize

        def second_shares(seeds: Sequence[bytes]) -> Pieces:
            choices, step = table.choices, max(1, FRAME_BYTES // size)
            for start in range(0, len(sources), step):
                cells = sharing.to_cells(choices[start : start + step], shape.classes)
                yield start, to_bytes(sharing.second_shares(seeds[start : start + step], cells))

        def class_by_class(seeds: Sequence[bytes]) -> Pieces:
            for done, (seed, choices) in enumerate(zip(seeds, table.choices, strict=True)):
                stream, answered = Stream(seed), choices != 0
                for k in range(1, shape.classes + 1):
                    cells = (2 * (choices == k) - answered).view(WORD)
                    yield done, to_bytes(cells - stream.fill(np.empty_like(cells)))

        is_wide = shape.classes and size > _MOST_BYTES_AT_ONCE
        return [Upload(sources, size, class_by_class if is_wide else second_shares)]
