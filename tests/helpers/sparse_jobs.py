"""Sparse jobs in the simulation, and answers as lists."""

import dataclasses
import functools
from types import SimpleNamespace

import numpy as np

from simulation import play_job, whole_job, with_results
from truthshare_protocol.arithmetic.plain import PlainArithmetic
from truthshare_protocol.arithmetic.plain_sparse import PlainSparseMatrix
from truthshare_protocol.circuit import evaluation
from truthshare_protocol.mpc.interface import unshared
from truthshare_protocol.ring import lists
from truthshare_protocol.ring.words import fresh_seed
from truthshare_protocol.shape import Shape
from watching import Watched

sparse_shape = functools.partial(Shape, sparse=True)


class WatchedDraws(Watched):
    """Also records one-sided draws, and leaves out the numbers that the dealer tells server 2."""

    def draw(self, shape, *, first):
        words = super().draw(shape, first=first)
        if first == self.leads:
            self.drawn.append(words)
        return words

    def deal(self, shape, value, remove=np.subtract):
        words = super().deal(shape, value, remove)
        if remove is unshared:
            self.drawn.pop()
        return words

    def open_verdicts(self, share):
        self.learnt_before_verdicts = len(self.learnt)
        return super().open_verdicts(share)


def ranks_in(messages, count):
    """Those of the messages that are a permutation of that many elements."""
    halves = (words.view(np.uint32)[:count] for words in messages)
    return [x.astype(int) for x in halves if np.array_equal(np.sort(x), np.arange(count))]


def listed(choices, classes=0):
    """The shape, and the sources, queries and choices, of a table [source, query]."""
    source, query = np.nonzero(choices)
    shape = sparse_shape(choices.shape[1], len(choices), classes)
    return shape, source, query, choices[source, query]


def long_tail(seed, queries, sources, classes, answers):
    """Like `listed`, for a few diligent sources and many occasional ones."""
    rng, c = np.random.default_rng(seed), classes or 2
    effort = rng.lognormal(0, 1.6, sources)
    counts = rng.multinomial(answers, effort / effort.sum()).clip(max=queries)
    source = np.repeat(np.arange(sources), counts)
    query = np.concatenate([rng.choice(queries, count, replace=False) for count in counts])
    truth = rng.integers(c, size=queries)[query]
    right = rng.random(len(source)) < rng.uniform(0.4, 0.95, sources)[source]
    said = np.where(right, truth, (truth + rng.integers(1, c, len(source))) % c)
    return sparse_shape(queries, sources, classes), source, query, said + 1


def uploads(lengths, keys):
    """Two servers' shares, as sources make them, and nothing for the dealer."""
    seeds = [fresh_seed() for _ in lengths]
    first = np.concatenate([*map(lists.expand, seeds, lengths)])
    return first, np.concatenate(lists.second_shares(seeds, lengths, keys)), None


def run_plain_list(how, shape, *answers):
    matrix, marks = PlainSparseMatrix(shape, *answers), []
    vectors = evaluation.evaluate(PlainArithmetic(), matrix, shape, how, marks.append)
    return with_results(SimpleNamespace(iterations=marks[-1]), how, shape, np.concatenate(vectors))


def run_list(how, shape, *answers, **options):
    return run_keys(how, shape, *lists.to_keys(shape, *answers), **options)


def run_keys(how, shape, lengths, keys, as_large_as=None, **parties):
    """A whole job, on keys that need not be answers.

    `as_large_as` computes with the scales and bounds of a job of that many queries, of which some
    source answered all. That reaches the limits with none of their memory.
    """
    shape = dataclasses.replace(shape, lengths=tuple(lengths))
    ends = np.cumsum(lengths)[:-1]
    shares = [np.split(each, ends) for each in uploads(lengths, keys)[:2]]
    return play_job(whole_job(shape, how, as_large_as), shares, **parties)
