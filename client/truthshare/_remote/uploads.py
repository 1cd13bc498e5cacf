"""What a client shares: a source's cells, list or model, or the analyst's features."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from truthshare._model.table import AnswerTable
from truthshare_protocol.kinds import ANALYST
from truthshare_protocol.net.messages import FRAME_BYTES
from truthshare_protocol.ring import linear, lists, sharing
from truthshare_protocol.ring.halves import HALF
from truthshare_protocol.ring.linear import Coefficients, Floats
from truthshare_protocol.ring.words import WORD, Stream, to_bytes
from truthshare_protocol.shape import Shape

_MOST_BYTES_AT_ONCE = 1 << 26

Pieces = Iterator[tuple[int, memoryview]]
"""Server 2's shares end to end, each piece with the number of sources that come before it."""


@dataclass(frozen=True, repr=False)
class Upload:
    sources: tuple[str, ...]
    size: int
    """The bytes that server 2 is sent for each source, or for each entry of its list."""
    second_shares: Callable[[Sequence[bytes]], Pieces]
    """Given server 1's seed for each source."""
    lengths: tuple[int, ...] = ()


def of_answers(sources: Sequence[str], table: AnswerTable, shape: Shape) -> Upload:
    return (_of_lists if shape.sparse else _of_cells)(tuple(sources), table, shape)


def of_models(sources: Sequence[str], models: Sequence[Coefficients]) -> Upload:
    def second_shares(seeds: Sequence[bytes]) -> Pieces:
        for done, (seed, model) in enumerate(zip(seeds, models, strict=True)):
            [share] = linear.second_share(seed, [linear.encode_model(model)])
            yield done, to_bytes(share)

    return Upload(tuple(sources), linear.encode_model(models[0]).nbytes, second_shares)


def of_features(values: Floats) -> Upload:
    def second_shares(seeds: Sequence[bytes]) -> Pieces:
        for share in linear.second_share(seeds[0], linear.encode_features(values)):
            yield 0, to_bytes(share)

    return Upload(
        (ANALYST,), math.prod(linear.features_shape(*values.shape)) * WORD.itemsize, second_shares
    )


def _of_cells(sources: tuple[str, ...], table: AnswerTable, shape: Shape) -> Upload:
    size = shape.width * WORD.itemsize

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
    return Upload(sources, size, class_by_class if is_wide else second_shares)


def _of_lists(sources: tuple[str, ...], table: AnswerTable, shape: Shape) -> Upload:
    def second_shares(seeds: Sequence[bytes]) -> Pieces:
        shares = lists.second_shares(seeds, *lists.to_keys(shape, *table.listed))
        yield 0, np.concatenate(shares).data.cast("B")

    return Upload(sources, HALF.itemsize, second_shares, shape.lengths)
