"""How a source's answers enter a checked job: as one masked byte a query.

With K possible answers, a choice is a number modulo K + 1, of which 0 is silence.

1. The source draws two seeds, and from both together a uniform mask m for each query. Both servers
   get e = choice + m modulo K + 1. Each gets one of the seeds, and the hash of the other.
2. Each server works out `Upload.identity` from what it holds. A source counts only if the two
   servers find the same.
3. Each server tells the dealer `digest_of_seeds`, and sends it its own seeds. The dealer tests
   them with `checked_pairs`, and finds m. It must never see e.

Whatever bytes a source sends, e − m is a choice. So no source is ever rejected.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.errors import CheckFailedError
from truthshare_protocol.ring.hashes import HASH_BYTES, labelled_hash
from truthshare_protocol.ring.words import SEED_BYTES, Stream, fresh_seed
from truthshare_protocol.shape import Shape

Bytes = NDArray[np.uint8]
SeedPair = tuple[bytes, bytes]
"""One source's seed for server 1, and its seed for server 2."""

_SALT_BYTES = 32
HEADER_BYTES = _SALT_BYTES + SEED_BYTES + HASH_BYTES
"""An upload is the salt, this server's seed and the hash of the other's, and then e."""


@dataclass(frozen=True)
class Upload:
    """What one server holds of one source."""

    salt: bytes = field(repr=False)
    """Hides e in the upload's identity from the dealer, which could otherwise try answers."""
    seed: bytes = field(repr=False)
    hash_of_other_seed: bytes = field(repr=False)
    masked: bytes = field(repr=False)
    """The byte e of each query, or the masked words of a book or of secret queries."""

    @classmethod
    def from_bytes(cls, data: bytes) -> "Upload":
        seed_end = _SALT_BYTES + SEED_BYTES
        return cls(
            salt=data[:_SALT_BYTES],
            seed=data[_SALT_BYTES:seed_end],
            hash_of_other_seed=data[seed_end:HEADER_BYTES],
            masked=data[HEADER_BYTES:],
        )

    def to_bytes(self) -> bytes:
        return self.salt + self.seed + self.hash_of_other_seed + self.masked

    def hashes_of_seeds(self, *, first: bool) -> bytes:
        """Return the hashes of server 1's seed and of server 2's. `first` is true at server 1."""
        own = _hash_of_seed(self.seed)
        return own + self.hash_of_other_seed if first else self.hash_of_other_seed + own

    def identity(self, job_hash: bytes, place: int, *, first: bool) -> bytes:
        """Return a hash that is the same on both servers just if their uploads belong together.

        `place` is the source's place on the roster, from 0. The analyst's follows the last.
        """
        if len(job_hash) != HASH_BYTES:
            raise ValueError("an upload is identified under its job's full hash")
        return labelled_hash(
            "truthshare upload identity",
            job_hash,
            place.to_bytes(4, "big"),
            self.salt,
            self.masked,
            self.hashes_of_seeds(first=first),
        )


def upload_size(shape: Shape) -> int:
    return HEADER_BYTES + shape.queries


def make_uploads(choices: NDArray[np.integer], shape: Shape) -> tuple[Upload, Upload]:
    """Return one source's uploads for server 1 and server 2, with new seeds and a new salt."""
    if choices.shape != (shape.queries,) or choices.min() < 0 or choices.max() > shape.choices:
        raise ValueError("a source has one choice for each query, from 0 to the number of answers")
    first_seed, second_seed = fresh_seed(), fresh_seed()
    total = choices.astype(np.uint16) + masks_of(first_seed, second_seed, shape)
    # Without the reduction, a large byte would show a large choice.
    masked = (total % (shape.choices + 1)).astype(np.uint8).tobytes()
    return pair_of_uploads(masked, first_seed, second_seed)


def make_uploads_of_bits(bits: NDArray[np.unsignedinteger]) -> tuple[Upload, Upload]:
    """Return the two uploads of any array, each bit of which is masked on its own."""
    first_seed, second_seed = fresh_seed(), fresh_seed()
    masked = mask_stream(first_seed, second_seed).fill(np.empty(bits.shape, bits.dtype))
    masked ^= bits
    return pair_of_uploads(masked.tobytes(), first_seed, second_seed)


def pair_of_uploads(masked: bytes, first_seed: bytes, second_seed: bytes) -> tuple[Upload, Upload]:
    salt = fresh_seed()
    return (
        Upload(salt, first_seed, _hash_of_seed(second_seed), masked),
        Upload(salt, second_seed, _hash_of_seed(first_seed), masked),
    )


def mask_stream(first_seed: bytes, second_seed: bytes) -> Stream:
    """Return the stream of an upload's masks.

    The key is made of the seeds themselves, since both servers know both of their hashes.
    """
    return Stream(labelled_hash("truthshare mask key", first_seed, second_seed))


def masks_of(first_seed: bytes, second_seed: bytes, shape: Shape) -> Bytes:
    """Return a source's m for each query, exactly uniform from 0 to the number of answers."""
    stream = mask_stream(first_seed, second_seed)
    modulus = shape.choices + 1
    largest_kept = 255 - 256 % modulus
    kept = np.empty(0, np.uint8)
    while len(kept) < shape.queries:
        drawn = stream.fill(np.empty(shape.queries - len(kept) + 64, np.uint8))
        kept = np.concatenate([kept, drawn[drawn <= largest_kept]])
    return kept[: shape.queries] % np.uint8(modulus)


def digest_of_seeds(hashes: Iterable[bytes]) -> bytes:
    """Hash the `Upload.hashes_of_seeds` of the sources that count, in the roster's order."""
    return labelled_hash("truthshare seeds of sources", *hashes)


def checked_pairs(digest: bytes, first_seeds: bytes, second_seeds: bytes) -> list[SeedPair]:
    """Return each source's two seeds, from each server's own seeds end to end.

    Raises unless they give the digest that both servers have named. So an honest server's digest
    fixes the other server's seeds too.
    """
    pairs = list(zip(_each_seed(first_seeds), _each_seed(second_seeds), strict=True))
    hashes = (_hash_of_seed(first) + _hash_of_seed(second) for first, second in pairs)
    if digest_of_seeds(hashes) != digest:
        raise CheckFailedError.because("the dealer was sent seeds that are not the uploads' own")
    return pairs


def _each_seed(seeds: bytes) -> list[bytes]:
    return [seeds[start : start + SEED_BYTES] for start in range(0, len(seeds), SEED_BYTES)]


def _hash_of_seed(seed: bytes) -> bytes:
    return labelled_hash("truthshare seed", seed)
