"""How a checked job's result reaches the analyst, who can tell if either server has changed it.

Each server has a pad seed, which the dealer knows too. The servers open the result under the sum of
both seeds' streams, and with it the hashes of both seeds. Their last confirmation covers all that.
A server's reply is those opened words, and then its own seed.

So one honest reply fixes the padded result and both seeds, and neither reply alone shows anything.
"""

import numpy as np

from truthshare_protocol.errors import CheckFailedError
from truthshare_protocol.ring.hashes import HASH_BYTES, labelled_hash
from truthshare_protocol.ring.words import SEED_BYTES, WORD, Stream, Words, from_bytes

HASH_WORDS = 2 * HASH_BYTES // WORD.itemsize
"""The words that are opened after the result's own."""
_SEED_WORDS = SEED_BYTES // WORD.itemsize


def reply_words(length: int) -> int:
    """Return the number of words in a server's reply, for a result of that many."""
    return length + HASH_WORDS + _SEED_WORDS


def pad(first_seed: bytes, second_seed: bytes, length: int) -> Words:
    """Return what is added to a result of that length, once `HASH_WORDS` zeros are appended."""
    first = Stream(first_seed).fill(np.empty(length, WORD))
    second = Stream(second_seed).fill(np.empty(length, WORD))
    hashes = _hash_of_seed(first_seed) + _hash_of_seed(second_seed)
    return np.concatenate([first + second, from_bytes(hashes)])


def reply(opened: Words, own_seed: bytes) -> Words:
    """Return what a server keeps for the analyst. It must give that to nobody else."""
    return np.concatenate([opened, from_bytes(own_seed)])


def verified_result(first: Words, second: Words, length: int) -> Words:
    """Return the result's words from the replies of server 1 and server 2. Raises if they clash."""
    if not len(first) == len(second) == reply_words(length):
        raise CheckFailedError.because("a server's result has the wrong length")
    opened, first_seed = np.split(first, [-_SEED_WORDS])
    also_opened, second_seed = np.split(second, [-_SEED_WORDS])
    unpadded: Words = opened - pad(first_seed.tobytes(), second_seed.tobytes(), length)
    if (opened != also_opened).any() or unpadded[length:].any():
        raise CheckFailedError.because("the two servers' results do not fit together")
    return unpadded[:length]


def _hash_of_seed(seed: bytes) -> bytes:
    return labelled_hash("truthshare pad seed", seed)
