"""What a daemon's thread does for its blocks: it feeds them, adds up for them and collects."""

from collections.abc import Iterable, Sequence

from truthshare_protocol.circuit.blocks import join
from truthshare_protocol.mpc.blocks.block import Block
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Message, Ok, Role
from truthshare_protocol.ring.words import NO_WORDS, Words
from truthshare_server.cluster import shares
from truthshare_server.cluster.base import AttemptHooks
from truthshare_server.cluster.messages import (
    Add,
    BeforeVerdicts,
    Checked,
    DataLink,
    Finished,
    Reached,
)
from truthshare_server.serving.meter import ServerCosts


def relay_for_blocks(
    role: Role, links: Sequence[Link], blocks: Sequence[Block], hooks: AttemptHooks
) -> tuple[ServerCosts, Words]:
    """Send each worker its shares, answer the first one's requests, and join all their results."""
    workers = [DataLink(link) for link in links]
    if hooks.uploads:  # the dealer has none
        for worker, block in zip(workers, blocks, strict=True):
            _send_shares(worker, shares.pieces(role, hooks.uploads, block))
    first, *others = workers
    while not isinstance(request := first.receive(Message), Finished):
        match request:
            case Add():
                _add(workers, request.count)
                continue
            case BeforeVerdicts():
                hooks.before_verdicts()
            case Checked():
                hooks.after_verdicts(request.rejected)
            case Reached():
                hooks.progress(request.iteration)
        first.post(Ok())
    reports = [request, *(worker.receive(Finished) for worker in others)]
    results = list(map(_collect, workers, reports))
    return ServerCosts.of_blocks([each.costs for each in reports]), join(results)


def _send_shares(worker: DataLink, pieces: Iterable[Words]) -> None:
    for piece in pieces:
        worker.post_words(piece)
        worker.flush()


def _add(workers: Sequence[DataLink], count: int) -> None:
    total = workers[0].receive_words(count)
    for worker in workers[1:]:
        total += worker.receive_words(count)
    for worker in workers:
        worker.post_words(total)
        worker.flush()


def _collect(worker: DataLink, report: Finished) -> list[Words]:
    vectors = [worker.receive_words(length) if length else NO_WORDS for length in report.lengths]
    worker.post(Ok())
    return vectors
