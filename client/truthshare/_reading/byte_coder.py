"""Code whole arrays of UTF-8 cells, with no step in Python for a cell that was seen before."""

import numpy as np
from numpy.typing import NDArray

from truthshare._reading.sheet import Coder, Codes

Cells = NDArray[np.bytes_]

WORD_BYTES = 8
MAX_CELL_BYTES = 256
_SLOT_BITS = 21


class ByteCoder:
    """A cache in front of a `Coder`.

    A cell's hash only suggests a code, which counts if the cell equals that code's spelling. A
    collision therefore costs time, and cannot merge two ids.
    """

    def __init__(self, coder: Coder) -> None:
        self._coder = coder
        self._code_of_slot = np.zeros(1 << _SLOT_BITS, np.uint32)
        self._spelling_of_code: Cells = np.zeros(1, f"S{WORD_BYTES}")
        random = np.random.default_rng(0)
        self._multipliers = random.integers(1 << 64, size=MAX_CELL_BYTES, dtype=np.uint64) | 1

    def encode(self, cells: Cells) -> Codes:
        """The cells have no NULs, and a width in whole words that never shrinks between calls."""
        slots = self._slots(cells)
        codes = self._code_of_slot.take(slots)
        missed = np.flatnonzero(self._spelling_of_code.take(codes) != cells)
        if len(missed):
            codes[missed] = self._learn(cells[missed])
            self._code_of_slot[slots[missed]] = codes[missed]
        return codes.astype(np.min_scalar_type(len(self._coder.texts)))

    def _slots(self, cells: Cells) -> Codes:
        words = np.ascontiguousarray(cells).view(np.uint64).reshape(len(cells), -1)
        hashes = words @ self._multipliers[: words.shape[1]]
        return (hashes >> (64 - _SLOT_BITS)).astype(np.intp)

    def _learn(self, cells: Cells) -> Codes:
        distinct, first, positions = np.unique(cells, return_index=True, return_inverse=True)
        as_they_appear = first.argsort()
        codes = np.empty(len(distinct), np.uint32)
        codes[as_they_appear] = self._coder.encode(
            map(bytes.decode, distinct[as_they_appear].tolist())
        )
        known, needed = self._spelling_of_code, len(self._coder.texts)
        if len(known) < needed or known.dtype != cells.dtype:
            self._spelling_of_code = np.zeros(2 * needed, cells.dtype)
            self._spelling_of_code[: len(known)] = known
        self._spelling_of_code[codes] = distinct
        return codes.take(positions)
