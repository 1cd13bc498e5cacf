"""What a worker's thread computes: one party's side of one block."""

from collections.abc import Mapping

from truthshare_protocol.circuit.blocks import OneBlock
from truthshare_protocol.mpc.blocks.block import Block
from truthshare_protocol.net.blocking import BlockingLink
from truthshare_protocol.net.link import Link
from truthshare_protocol.net.messages import Message, Ok, Role
from truthshare_protocol.ring.words import NO_WORDS, Words
from truthshare_server.cluster import shares
from truthshare_server.cluster.messages import (
    Add,
    Assignment,
    BeforeVerdicts,
    Checked,
    DataLink,
    Finished,
    Reached,
)
from truthshare_server.serving.meter import Meter, ServerCosts


def compute(
    role: Role, assignment: Assignment, data_link: Link, others: Mapping[Role, Link]
) -> None:
    daemon = _ToDaemon(data_link, speaks=assignment.index == 0)
    if role == "dealer":
        _deal(assignment, others["server2"])
        daemon.finish(ServerCosts(), [NO_WORDS])
    else:
        peer = others["server2" if role == "server1" else "server1"]
        daemon.finish(*_serve(role, assignment, daemon, peer, others.get("dealer")))


def _deal(assignment: Assignment, server2: Link) -> None:
    order, (first, second) = assignment.order, assignment.seeds
    block = Block(order.shape, assignment.index, order.blocks)
    computation = OneBlock(block, order.method)
    computation.deal(computation.new_dealer((first, second), BlockingLink(server2)))


def _serve(
    role: Role, assignment: Assignment, daemon: "_ToDaemon", peer: Link, dealer: Link | None
) -> tuple[ServerCosts, list[Words]]:
    order, (seed,) = assignment.order, assignment.seeds
    block = Block(order.shape, assignment.index, order.blocks, daemon.add)
    corrections = BlockingLink(dealer) if dealer else None
    computation = OneBlock(block, order.method)
    server = computation.new_server(
        seed, BlockingLink(peer), corrections, lambda: daemon.ask(BeforeVerdicts())
    )
    meter = Meter(server, peer, dealer, lambda iteration: daemon.ask(Reached(iteration)))
    vectors = computation.serve(
        server,
        shares.reader(role, block, daemon.next_piece),
        lambda rejected: daemon.ask(Checked(tuple(rejected))),
        meter.mark,
    )
    return meter.costs(), vectors


class _ToDaemon:
    """All blocks are in step, so the first speaks for them."""

    def __init__(self, link: Link, *, speaks: bool) -> None:
        self._link, self._speaks = DataLink(link), speaks

    def next_piece(self) -> Words:
        return self._link.receive_words(None)

    def ask(self, request: Message) -> None:
        if self._speaks:
            self._link.post(request)
            self._link.receive(Ok)

    def add(self, words: Words) -> Words:
        if self._speaks:
            self._link.post(Add(words.size))
        self._link.post_words(words)
        return self._link.receive_words(words.size).reshape(words.shape)

    def finish(self, costs: ServerCosts, vectors: list[Words]) -> None:
        self._link.post(Finished(costs, tuple(map(len, vectors))))
        for vector in filter(len, vectors):
            self._link.post_words(vector)
        self._link.receive(Ok)
