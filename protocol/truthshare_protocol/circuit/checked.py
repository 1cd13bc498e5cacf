"""A checked job: the same steps as any other, on parties that catch a cheating server."""

from collections.abc import Callable, Sequence

import numpy as np

from truthshare_protocol.circuit import books, memory, numbers
from truthshare_protocol.circuit.computation import WholeJob
from truthshare_protocol.circuit.kinds_on_shares import ValidatedMatrix
from truthshare_protocol.circuit.stored_shares import Read, StoredShares
from truthshare_protocol.kinds import kind_of
from truthshare_protocol.mpc.checked.cells import store_choices
from truthshare_protocol.mpc.checked.dealer import CheckedDealer
from truthshare_protocol.mpc.checked.matrix import TaggedMatrix
from truthshare_protocol.mpc.checked.party import CheckedParty
from truthshare_protocol.mpc.checked.server import CheckedServer
from truthshare_protocol.mpc.checked.tagged import Tagged
from truthshare_protocol.mpc.interface import Party
from truthshare_protocol.mpc.numbers.answers import SharedNumbers
from truthshare_protocol.mpc.party import Channel
from truthshare_protocol.ring import padded_result
from truthshare_protocol.ring.masked_choices import HEADER_BYTES, SeedPair, masks_of, upload_size
from truthshare_protocol.ring.words import Words
from truthshare_protocol.shape import Method, Shape


class CheckedJob(WholeJob):
    """A server's output is its reply to the analyst, as `ring.padded_result` defines it."""

    def __init__(self, shape: Shape, method: Method, seed_pairs: Sequence[SeedPair] = ()) -> None:
        """Only the dealer has `seed_pairs`, from which it works out the sources' masks."""
        super().__init__(shape, method)
        self._kind = kind_of(shape, checked=True)
        self._seed_pairs = seed_pairs

    def megabytes(self) -> int:
        if self.shape.numbers:
            return numbers.megabytes(self.shape, self.method)
        for_join = books.checked_megabytes(self.shape) if self.shape.max_ids else 0
        return memory.megabytes(self.shape, self.method, memory.CHECKED) + for_join

    def stored_shares(self, *, first: bool) -> StoredShares:
        return StoredShares(self._kind, range(self.shape.queries), are_seeds=False)

    def matrix(self, party: Party, read: Read | None) -> ValidatedMatrix | SharedNumbers:
        if not isinstance(party, CheckedParty):
            raise TypeError("a checked job needs checked parties")
        if self.shape.numbers:
            return numbers.checked_answers(party, self.shape, read, self._seed_pairs)
        if self.shape.max_ids:
            return books.checked_matrix(party, self.shape, read, self._seed_pairs)
        if read is None:
            known = np.stack([masks_of(*pair, self.shape) for pair in self._seed_pairs])
        else:
            uploads = np.empty((self.shape.sources, upload_size(self.shape)), np.uint8)
            read(uploads)
            known = uploads[:, HEADER_BYTES:]

        def store(sources: slice, stored: Tagged) -> None:
            store_choices(party, self.shape, known[sources], stored)

        return TaggedMatrix(party, self.shape, store)

    def new_server(
        self,
        seed: bytes,
        peer: Channel,
        corrections: Channel | None,
        before_verdicts: Callable[[], object],
    ) -> CheckedServer:
        """A checked job has no verdicts, and calls `before_verdicts` before its first check."""
        return CheckedServer(seed, peer, corrections, count_attempt=before_verdicts)

    def new_dealer(self, seeds: tuple[bytes, bytes], corrections: Channel) -> CheckedDealer:
        return CheckedDealer(seeds, corrections)

    def reply_words(self, length: int) -> int:
        return padded_result.reply_words(length)

    def rebuild(self, first: Words, second: Words, length: int) -> Words:
        """Raises `CheckFailedError` if either server has changed its reply."""
        return padded_result.verified_result(first, second, length)
