"""How answers become shares, and how shares of a result become numbers again."""

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.ring import SEED_BYTES, WORD, Stream, Words, fresh_seed
from truthshare_protocol.shape import Shape


def to_cells(choices: NDArray[np.int8], classes: int) -> NDArray[np.int8]:
    """[source, class, query] in {−1, 0, 1}, from choices that count labels from 1."""
    chosen = np.arange(1, max(classes, 1) + 1, dtype=np.int8)[:, None]
    choices = choices[:, None, :]
    cells: NDArray[np.int8] = (choices == chosen).view(np.int8) * np.int8(2) - (choices != 0)
    return cells


def split(cells: NDArray[np.int8]) -> tuple[bytes, Words]:
    """Share each source's cells: server 1 gets a fresh seed, server 2 the cells less its words."""
    seeds = [fresh_seed() for _ in cells]
    second = np.empty(cells.shape, WORD)
    for seed, share, own in zip(seeds, second, cells, strict=True):
        expand(seed, share)
        np.subtract(own, share.view(np.int64), out=share.view(np.int64))
    return b"".join(seeds), second


def expand(seed: bytes, share: Words) -> None:
    Stream(seed).fill(share)


def upload_size(shape: Shape, *, first: bool) -> int:
    """The bytes of one source's share."""
    return SEED_BYTES if first else shape.width * WORD.itemsize
