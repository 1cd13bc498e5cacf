"""The steps of a job on shares: `serve` for a server, and `deal` for the dealer.

The daemons, the clusters' workers and the tests all compute through these two methods.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import numpy as np

from truthshare_protocol.arithmetic.interface import Matrix
from truthshare_protocol.circuit.evaluation import Progress, evaluate
from truthshare_protocol.circuit.kinds_on_shares import ValidatedMatrix, kind_on_shares
from truthshare_protocol.circuit.stored_shares import Read, StoredShares
from truthshare_protocol.kinds import kind_of
from truthshare_protocol.mpc.fixed import Fixed
from truthshare_protocol.mpc.numbers.answers import SharedNumbers
from truthshare_protocol.mpc.party import Channel, Dealer, Party, Server
from truthshare_protocol.mpc.secure import SecureArithmetic
from truthshare_protocol.ring.words import Words
from truthshare_protocol.shape import Method, Shape

Output = TypeVar("Output")


class Computation(ABC, Generic[Output]):
    """What three parties compute together: a whole job, or one block of its queries."""

    def __init__(self, shape: Shape, method: Method) -> None:
        self.shape = shape
        """The shape of the matrix, which in a block has that block's queries alone."""
        self.method = method

    def serve(
        self,
        server: Server,
        read: Read,
        on_rejected: Callable[[Sequence[int]], object],
        progress: Progress,
    ) -> Output:
        """Compute one server's share of the result.

        1. Read the shares, and check with the other server that each source shared answers.
        2. Tell `on_rejected` the places of the sources that did not. It may raise to stop here.
        3. Run the algorithm and the release.
        """
        matrix = self.matrix(server, read)
        rejected = np.flatnonzero(~matrix.valid).tolist()
        on_rejected(rejected)
        return self.evaluate(server, matrix, progress)

    def deal(self, dealer: Dealer) -> None:
        """Take the same steps on blank values, which sends server 2 all its corrections."""
        matrix = self.matrix(dealer, None)
        self.evaluate(dealer, matrix, lambda iteration: None)
        dealer.flush()

    def matrix(self, party: Party, read: Read | None) -> ValidatedMatrix | SharedNumbers:
        return kind_on_shares(self.shape).matrix(party, read)

    @abstractmethod
    def evaluate(
        self, party: Party, matrix: Matrix[Fixed] | SharedNumbers, progress: Progress
    ) -> Output:
        """Return this party's share of the released vectors."""

    @abstractmethod
    def new_server(
        self,
        seed: bytes,
        peer: Channel,
        corrections: Channel | None,
        before_verdicts: Callable[[], object],
    ) -> Server:
        """Return the party for `serve`. Only server 2 is sent corrections by the dealer."""

    @abstractmethod
    def new_dealer(self, seeds: tuple[bytes, bytes], corrections: Channel) -> Dealer:
        """Return the party for `deal`."""


class WholeJob(Computation[Words]):
    """A job in one piece. Its output is a share of the released vectors, end to end."""

    def megabytes(self) -> int:
        """Return the memory that the job takes on a server."""
        return kind_on_shares(self.shape).megabytes(self.method)

    def stored_shares(self, *, first: bool) -> StoredShares:
        """Return what server 1, if `first`, or else server 2 needs of its uploads."""
        return StoredShares(kind_of(self.shape), range(self.shape.queries), are_seeds=first)

    def evaluate(
        self, party: Party, matrix: Matrix[Fixed] | SharedNumbers, progress: Progress
    ) -> Words:
        ops = SecureArithmetic(party)
        released = evaluate(ops, matrix, self.shape, self.method, progress)
        return ops.output(released)

    def new_server(
        self,
        seed: bytes,
        peer: Channel,
        corrections: Channel | None,
        before_verdicts: Callable[[], object],
    ) -> Server:
        return Server(seed, peer, corrections, before_verdicts)

    def new_dealer(self, seeds: tuple[bytes, bytes], corrections: Channel) -> Dealer:
        return Dealer(seeds, corrections)

    def reply_words(self, length: int) -> int:
        """Return the size of a server's output, for a result of that many words."""
        return length

    def rebuild(self, first: Words, second: Words, length: int) -> Words:
        """Return the result's words from the outputs of server 1 and server 2."""
        total: Words = first + second
        return total
