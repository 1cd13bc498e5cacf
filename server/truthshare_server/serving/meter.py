"""What a computation costs one server."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from truthshare_protocol.mpc.party import Server
from truthshare_protocol.net.link import Link


@dataclass(frozen=True, kw_only=True)
class ServerCosts:
    iterations: int = 0
    rounds: int = 0
    setup_rounds: int = 0
    sent_bytes: int = 0
    setup_sent_bytes: int = 0
    dealer_bytes: int = 0

    @staticmethod
    def of_blocks(blocks: Sequence["ServerCosts"]) -> "ServerCosts":
        """Blocks take their rounds side by side."""
        return ServerCosts(
            iterations=blocks[0].iterations,
            rounds=max(each.rounds for each in blocks),
            setup_rounds=max(each.setup_rounds for each in blocks),
            sent_bytes=sum(each.sent_bytes for each in blocks),
            setup_sent_bytes=sum(each.setup_sent_bytes for each in blocks),
            dealer_bytes=sum(each.dealer_bytes for each in blocks),
        )


class Meter:
    def __init__(
        self, party: Server, peer: Link, dealer: Link | None, progress: Callable[[int], object]
    ) -> None:
        self._party, self._peer, self._dealer, self._progress = party, peer, dealer, progress
        self._marks: list[tuple[int, int]] = []

    def mark(self, iteration: int) -> None:
        self._marks.append((self._party.rounds, self._peer.connection.sent_bytes))
        self._progress(iteration)

    def costs(self) -> ServerCosts:
        return ServerCosts(
            iterations=len(self._marks) - 1,
            rounds=self._party.rounds,
            setup_rounds=self._marks[0][0],
            sent_bytes=self._peer.connection.sent_bytes,
            setup_sent_bytes=self._marks[0][1],
            dealer_bytes=self._dealer.connection.parser.received_bytes if self._dealer else 0,
        )
