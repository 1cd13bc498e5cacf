"""A job of models outside its circuit: its answers in float64, and its memory on a server."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from truthshare_protocol.circuit import memory
from truthshare_protocol.mpc.models import SLICE_SCORES
from truthshare_protocol.ring import linear
from truthshare_protocol.ring.linear import Coefficients, Floats
from truthshare_protocol.ring.words import WORD
from truthshare_protocol.shape import Method, Shape

BYTES_PER_SCORE = 400
BYTES_IN_FLIGHT = 48 << 20


def plain_choices(values: Floats, models: Sequence[Coefficients]) -> NDArray[np.int8]:
    """[source, query]: 0 for no answer, else 1 + the index of the class. Yes is 1, and no is 2."""
    linear.check_range(values, linear.LARGEST_FEATURE)
    choices = np.empty((len(models), len(values)), np.int8)
    for row, model in zip(choices, models, strict=True):
        scores = values @ model.table[:-1] + model.table[-1]
        if scores.shape[1] == 1:
            row[:] = (scores[:, 0] > model.margin) + 2 * (scores[:, 0] <= -model.margin)
        else:
            row[:] = scores.argmax(axis=1) + 1
    return choices


def megabytes(shape: Shape, method: Method) -> int:
    """The job of answers, and what comes before it: a server need not have given that back."""
    queries = math.prod(linear.features_shape(shape.queries, shape.features))
    models = shape.sources * math.prod(linear.model_shape(shape.classes, shape.features))
    tables = (queries + 3 * models) * WORD.itemsize  # a share of each; the models' F and B too
    per_query = shape.sources * (shape.classes or 2)
    scores = min(shape.queries * per_query, max(SLICE_SCORES, per_query)) * BYTES_PER_SCORE
    return memory.megabytes(shape, method) + math.ceil((tables + scores + BYTES_IN_FLIGHT) / 2**20)
