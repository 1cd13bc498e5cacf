"""A job in float64, with no servers."""

import dataclasses
import time
from datetime import UTC, datetime

from truthshare._kinds import Inputs
from truthshare._model.progress import Progress, no_progress
from truthshare._model.result import Costs, ResultData
from truthshare._remote.rebuild import decode, to_result
from truthshare_protocol.arithmetic.plain import PlainArithmetic
from truthshare_protocol.circuit import evaluation
from truthshare_protocol.circuit.release import schema_of
from truthshare_protocol.shape import Method, Shape


def run_plain(
    inputs: Inputs, shape: Shape, method: Method, progress: Progress = no_progress
) -> ResultData:
    started, done = time.perf_counter(), []

    def count(iteration: int) -> None:
        done.append(iteration)
        progress("iterations", iteration, method.iterations)

    table, matrix = inputs.table, inputs.plain_matrix(shape)
    vectors = evaluation.evaluate(PlainArithmetic(), matrix, shape, method, count)
    schema = schema_of(shape, method)
    released = dict(zip(schema.columns, vectors, strict=True))
    result = to_result(
        decode(schema, released),
        shape,
        method,
        done[-1],
        Costs(seconds=time.perf_counter() - started),
        queries=table.queries,
        vocabulary=table.vocabulary,
        roster=table.sources,
        present=table.sources,
        rows=inputs.rows,
    )
    return dataclasses.replace(result, date=datetime.now(UTC))
