"""Jobs of models in the simulation."""

import numpy as np

from simulation import play, play_job
from truthshare_protocol.circuit.computation import WholeJob
from truthshare_protocol.mpc import models as on_shares
from truthshare_protocol.ring import linear, sharing
from truthshare_protocol.ring.words import fresh_seed
from truthshare_protocol.shape import Shape


def upload(words):
    """Two servers' shares."""
    seed, first = fresh_seed(), np.empty_like(words)
    sharing.expand(seed, first)
    return first, np.concatenate([*linear.second_share(seed, words[:, None])])


def encode_features(values):
    return np.concatenate([*linear.encode_features(values)])


def encode(values, models):
    """The words of the queries and of the models, and the number of classes."""
    columns = models[0].table.shape[1]
    words = np.stack([linear.encode_model(model) for model in models])
    return encode_features(values), words, columns if columns > 1 else 0


def shape_of(queries, models, classes):
    return Shape(len(queries), len(models), classes, features=queries.shape[-1] - 1)


def play_models(program, queries, models, classes, **parties):
    """Run `program(party, shape, queries, models)` on shares of those words."""
    shape = shape_of(queries, models, classes)
    uploads = [*zip(upload(queries), upload(models), strict=True), (None, None)]
    return play(lambda party, i: program(party, shape, *uploads[i]), **parties)


def run_models(how, values, models):
    """A whole job on those features and models."""
    queries, models, classes = encode(values, models)
    shares = zip(upload(models), upload(queries), strict=True)
    job = WholeJob(shape_of(queries, models, classes), how)
    return play_job(job, [[of_analyst, *of_sources] for of_sources, of_analyst in shares])


def choices_of_words(queries, models, classes):
    """The answers that the servers find, once it is sure that they are answers."""
    first, second, _ = play_models(on_shares.answers, queries, models, classes).results
    cells = (first + second).view(np.int64)
    chosen = cells.argmax(axis=1) + 1 if classes else cells[:, 0] % 3
    assert (cells == sharing.to_cells(chosen.astype(np.int8), classes)).all()
    return chosen


def secure_choices(values, models):
    return choices_of_words(*encode(values, models))
