"""A job in blocks, each of them three threads."""

import dataclasses
import functools
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np

from simulation import play, reveal, share, take_part, with_results
from truthshare_protocol.circuit import blocks
from truthshare_protocol.mpc.blocks.block import Block
from truthshare_protocol.mpc.blocks.parties import BlockDealer, BlockServer
from truthshare_protocol.mpc.secure import SETTLED_SCALE
from truthshare_protocol.ring import sharing
from truthshare_protocol.shape import Shape


class Adder:
    """What a server's daemon does for its blocks."""

    def __init__(self, count):
        self.given, self.barrier = [None] * count, threading.Barrier(count, timeout=60)

    def add(self, index, words):
        self.given[index] = words
        self.barrier.wait()
        total = np.sum(self.given, axis=0)
        self.barrier.wait()
        return total


def play_blocks(program, shape, count, server=BlockServer, padded_to=None):
    """Each block's `play` of `program(party, index, block)`.

    `padded_to` gives the scales and bounds of a job of that many queries, as in `run_job`.
    """
    adders = Adder(count), Adder(count)
    whole = dataclasses.replace(shape, queries=padded_to or shape.queries)

    def play_block(b):
        class Padded(Block):
            queries = Block(shape, b, count).queries

        own = [Padded(whole, b, count, functools.partial(each.add, b)) for each in adders]
        own.append(Padded(whole, b, count))
        try:
            return play(
                lambda party, index: program(party, index, own[index]),
                lambda seed, peer, dealer: server(own[dealer is not None], seed, peer, dealer),
                functools.partial(BlockDealer, own[2]),
            )
        except BaseException:
            for each in adders:
                each.barrier.abort()
            raise

    with ThreadPoolExecutor(count) as pool:
        futures = [pool.submit(play_block, b) for b in range(count)]
    for future in sorted(
        futures, key=lambda f: type(f.exception()) is threading.BrokenBarrierError
    ):
        future.result()
    return [future.result() for future in futures]


class PaddedBlock(blocks.OneBlock):
    """Its matrix has the bounds of its part of a larger job."""

    def evaluate(self, party, matrix, progress):
        own, queries = self.shape, self.block.whole.queries // self.block.count
        cells = *own.cells[:2], queries
        matrix._shape = SimpleNamespace(sources=own.sources, facts=own.facts, cells=cells)
        return super().evaluate(party, matrix, progress)


def run_in_blocks(how, choices, classes=0, count=3, cells=None, own_options=False, **options):
    """As `run_job`."""
    shape = Shape(choices.shape[1], len(choices), classes, own_options=own_options)
    if cells is None:
        cells = sharing.to_cells(choices, classes).astype(np.int64).view(np.uint64)
    uploads = share(cells)

    def program(party, index, block):
        kind = blocks.OneBlock if block.whole == shape else PaddedBlock
        return take_part(kind(block, how), party, uploads[index].take(block.queries, axis=-1))

    plays = play_blocks(program, shape, count, **options)
    first, second = ([each.results[index] for each in plays] for index in range(2))
    (_, valid, marks), *others = first + second
    assert all((each[1] == valid).all() and len(each[2]) == len(marks) for each in others)
    run = SimpleNamespace(blocks=plays, valid=valid, iterations=len(marks) - 1)
    values = reveal(*(blocks.join([x[0] for x in each]) for each in (first, second)), SETTLED_SCALE)
    return with_results(run, how, shape, values)
