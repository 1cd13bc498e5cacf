"""Words of the ring Z/2⁶⁴, and where random ones come from."""

import functools
import math
import secrets
from typing import TypeVar

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from numpy.typing import NDArray

Words = NDArray[np.uint64]
Dimensions = tuple[int, ...]
A = TypeVar("A", bound=NDArray[np.unsignedinteger])

WORD = np.dtype("<u8")
NO_WORDS: Words = np.empty(0, WORD)
SEED_BYTES = 32

_ZEROS = memoryview(bytes(1 << 18))


@functools.lru_cache(maxsize=4096)
def word(value: int) -> Words:
    """Any integer, reduced modulo 2⁶⁴. An array of no dimensions, which numpy takes fastest."""
    constant = np.array(value & (2**64 - 1), np.uint64)
    constant.flags.writeable = False
    return constant


def to_bytes(words: Words) -> memoryview:
    return np.ascontiguousarray(words, WORD).data.cast("B")


def from_bytes(data: bytes | memoryview) -> Words:
    return np.frombuffer(data, WORD)


def fresh_seed() -> bytes:
    return secrets.token_bytes(SEED_BYTES)


@functools.lru_cache(maxsize=64)
def _counter(label: int, count: int) -> modes.CTR:
    return modes.CTR(label.to_bytes(8, "big") + count.to_bytes(8, "big"))


class Stream:
    """Uniform words from AES-256-CTR. No word is handed out twice.

    Two streams with one seed and label give the same words if they are asked for the same
    sizes in the same order. Streams with different labels are independent.
    """

    _READ_AHEAD = 1 << 15

    def __init__(self, seed: bytes, label: int = 0, *, start: int = 0) -> None:
        """With a `start`, `fill` gives the stream's words from that one on, at no extra cost."""
        count, is_odd = divmod(start, 2)  # each count gives two words
        self._cipher = Cipher(algorithms.AES256(seed), _counter(label, count)).encryptor()
        if is_odd:
            self._cipher.update(bytes(WORD.itemsize))
        self._words, self._used = NO_WORDS, 0

    def take(self, shape: Dimensions) -> Words:
        count, start = math.prod(shape), self._used
        if start + count > len(self._words):
            if count > self._READ_AHEAD // 8:  # too large to give up the rest of the words for
                return self.fill(np.empty(shape, WORD))
            self._words, start = self.fill(np.empty(self._READ_AHEAD, WORD)), 0
        self._used = start + count
        return np.ndarray(shape, WORD, self._words, start * WORD.itemsize)

    def fill(self, words: A) -> A:
        """Overwrite a contiguous array."""
        target = words.data.cast("B")
        for start in range(0, len(target), len(_ZEROS)):
            piece = target[start : start + len(_ZEROS)]
            self._cipher.update_into(_ZEROS[: len(piece)], piece)
        return words
