"""Jobs with secret queries in the simulation, from the uploads' words to the analyst's result."""

import dataclasses
import io
from types import SimpleNamespace

import numpy as np

from checked_jobs import analysts_result, attempt
from simulation import play, reveal, with_results
from truthshare_protocol.circuit.computation import WholeJob
from truthshare_protocol.mpc.secure import SETTLED_SCALE
from truthshare_protocol.ring import books
from truthshare_protocol.ring.masked_choices import make_uploads_of_bits
from truthshare_protocol.ring.words import Stream, fresh_seed
from truthshare_protocol.shape import Shape

SALT = b"s" * 32


def honest_words(choices, classes=0, others=5):
    """Books that hold `choices` [source, query], and `others` ids each that nobody asks about."""
    sources, queries = choices.shape
    shape = Shape(books.rows_for(queries), sources, classes, max_ids=queries + others)
    ids = [f"asked{j}" for j in range(queries)]
    hashed = books.hash_ids(ids, SALT, shape.queries)
    rows = books.place_queries(hashed)
    words = [books.words_of_queries(hashed, rows, shape.queries)]
    for row in choices:
        book = {id: choice for id, choice in zip(ids, row, strict=True) if choice}
        words.append(words_of(book | {f"other{j}": 1 + j % 2 for j in range(others)}, shape))
    return SimpleNamespace(shape=shape, rows=rows, words=words)


def words_of(book, shape):
    hashed = books.hash_ids(book, SALT, shape.queries)
    depth = books.depth_of(shape.queries, shape.max_ids)
    return books.words_of_book(hashed, np.array([*book.values()]), shape.queries, depth)[0]


def held_when_checked(words):
    return [list(held) for held in zip(*map(make_uploads_of_bits, words), strict=True)]


def run_books(how, shape, words, checked=False, **parties):
    """A whole job on the analyst's words and then each source's, with a result for every row."""
    if checked:
        how = dataclasses.replace(how, checked=True)
        run = attempt(how, shape, held_when_checked(words), **parties)
        return analysts_result(how, shape, run.replies, run)
    seeds = [fresh_seed() for _ in words]
    second = (w ^ Stream(seed).fill(np.empty_like(w)) for seed, w in zip(seeds, words, strict=True))
    disks = b"".join(seeds), b"".join(share.tobytes() for share in second)
    job = WholeJob(shape, how)

    def program(party, index):
        if party.deals:
            return job.deal(party)
        read = job.stored_shares(first=party.leads).reader(io.BytesIO(disks[index]).readinto)
        return job.serve(party, read, lambda rejected: None, lambda iteration: None)

    run = play(program, **parties)
    return with_results(run, how, shape, reveal(*run.results[:2], SETTLED_SCALE))
