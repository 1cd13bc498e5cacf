"""What a server derives from its attempt's seed, besides its masks. The dealer derives both."""

from dataclasses import dataclass, field

import numpy as np

from truthshare_protocol.ring.words import SEED_BYTES, WORD, Stream, Words, word

NUMBER_KEY_BITS = 63
"""One bit less than a word, so that the sum of the two shares is a word too."""
WIRE_KEY_BITS = 43
"""A lie in a wire then passes in five attempts with probability below 2⁻⁴⁰."""

_NUMBER_KEY, _WIRE_KEY, _PAD_SEED = 2, 3, 4  # the masks' streams have the labels 0 and 1


@dataclass(frozen=True)
class Keys:
    """One server's secrets, which last through one attempt and no longer."""

    number_key: Words = field(repr=False)
    """Its share of α, as an array of no dimensions."""
    wire_key: Words = field(repr=False)
    """Its XOR share of Δ, as a column with a word of all zeros or all ones for each bit."""
    pad_seed: bytes = field(repr=False)
    """The analyst is given this in the end, so it must not lead back to the attempt's seed."""

    @classmethod
    def from_seed(cls, seed: bytes) -> "Keys":
        def draw(label: int, count: int) -> Words:
            return Stream(seed, label).fill(np.empty(count, WORD))

        number_key = draw(_NUMBER_KEY, 1) >> word(64 - NUMBER_KEY_BITS)
        wire_bits = draw(_WIRE_KEY, WIRE_KEY_BITS) & word(1)
        pad_seed = draw(_PAD_SEED, SEED_BYTES // WORD.itemsize)
        return cls(number_key.reshape(()), -wire_bits[:, None], pad_seed.tobytes())
