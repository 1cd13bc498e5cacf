"""From released vectors to a `ResultData`."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from truthshare._model.result import Costs, ResultData
from truthshare._model.table import Vocabulary
from truthshare._remote.session import Session
from truthshare_protocol import algorithms, privacy
from truthshare_protocol.arithmetic.plain import Floats
from truthshare_protocol.circuit.release import schema_of
from truthshare_protocol.columns import (
    DELTA,
    LABEL,
    PLACE,
    THETA,
    THOUSANDTHS,
    TRUST,
    UNRATED,
    WITHHELD,
    Column,
    ResultSchema,
    Y,
    y_of_class,
)
from truthshare_protocol.errors import TruthshareError
from truthshare_protocol.job.description import Description
from truthshare_protocol.mpc.secure import SETTLED_SCALE
from truthshare_protocol.net.messages import Outcome
from truthshare_protocol.ring.books import Rows
from truthshare_protocol.ring.numbers import BITS, STEPS
from truthshare_protocol.shape import Method, Shape

_UNLISTED = (
    "An option that its query does not list has won {:,} of the queries, which are shown as "
    "undecided. Only a source that has changed its client can choose one."
)


async def fetch_result(
    session: Session,
    job: Description,
    queries: Sequence[str],
    vocabulary: Vocabulary,
    rows: Rows | None = None,
) -> ResultData:
    """Fetch both servers' shares of a finished job's result, and put them together."""

    def schema_for(outcome: Outcome) -> ResultSchema:
        shape = dataclasses.replace(job.shape, sources=len(outcome.sources))
        schema = schema_of(shape, job.method)
        # A result that the first release stored has no such column.
        return schema if outcome.lists_unrated else schema.without(UNRATED)

    first, second, words = await session.fetch(job, lambda outcome: schema_for(outcome).length)
    values = np.ldexp(words.view(np.int64).astype(np.float64), -SETTLED_SCALE)
    schema = schema_for(first)
    columns = decode(schema, schema.split(values))
    costs = Costs(
        seconds=first.seconds,
        rounds=first.rounds,
        server_bytes=first.sent_bytes + second.sent_bytes,
        setup_rounds=first.setup_rounds,
        setup_server_bytes=first.setup_sent_bytes + second.setup_sent_bytes,
        dealer_bytes=first.dealer_bytes + second.dealer_bytes,
        upload_bytes=first.upload_bytes + second.upload_bytes,
    )
    result = to_result(
        columns,
        job.shape,
        job.method,
        first.iterations,
        costs,
        queries=queries,
        vocabulary=vocabulary,
        roster=job.sources,
        present=first.sources,
        rejected=first.rejected,
        rows=rows,
    )
    return dataclasses.replace(result, blocks=first.blocks)


def decode(schema: ResultSchema, released: Mapping[Column, Floats]) -> dict[Column, Floats]:
    """Return the released columns, with scores in their own unit. Raises if one is damaged."""
    columns = {}
    for column, values in released.items():
        columns[column] = values / schema.steps if column.holds == "score" else values
        # A damaged share gives uniform noise, which is all but certain to be far out of range.
        if not _is_in_range(column, columns[column], schema.shape):
            raise TruthshareError(
                "The result is out of range: a server's data is damaged, or it cheats. Tell both "
                "operators before you fetch or collect again, as each try can show a cheat more."
            )
    return columns


def _is_in_range(column: Column, values: Floats, shape: Shape) -> bool:
    if column.holds in ("score", "place"):
        return bool(np.abs(values).max() <= column.largest)
    highest = shape.choices if column.holds == "label" else 1
    return bool(np.isin(values, range(highest + 1)).all())


def to_result(
    columns: Mapping[Column, Floats],
    shape: Shape,
    method: Method,
    iterations: int,
    costs: Costs,
    *,
    queries: Sequence[str],
    vocabulary: Vocabulary,
    roster: Sequence[str],
    present: Sequence[str],
    rejected: tuple[str, ...] = (),
    rows: Rows | None = None,
) -> ResultData:
    """Make a result of the decoded columns. Those by source have a value for each of `present`.

    With `rows`, the columns by query are longer than `queries`, and only those rows are kept.
    """
    if rows is not None:
        columns = {c: values[rows] if c.per == "query" else values for c, values in columns.items()}
    # Each column is taken out as it gets a field. What remains are an algorithm's own.
    remaining = _by_roster(columns, roster, present, rejected)

    codes = remaining.pop(LABEL, np.zeros(len(queries)))
    withheld = remaining.pop(WITHHELD) == 1 if WITHHELD in remaining else None
    if withheld is not None:
        codes = np.where(withheld, 0, codes)
        for column, values in remaining.items():
            if column.per == "query":
                remaining[column] = np.where(withheld, np.nan, values)
    labels = vocabulary.spell(codes.astype(int).tolist())
    unlisted = np.count_nonzero(codes) - (len(labels) - labels.count(None))
    y = remaining.pop(Y, None)
    if vocabulary.range:
        y = vocabulary.range.from_fractions(_fractions(remaining))
        withheld = None if method.min_answers is None else withheld
    delta = remaining.pop(DELTA, None)
    classes_with_y = range(shape.classes if method.every_class else 0)
    by_class = [remaining.pop(y_of_class(k)) for k in classes_with_y]

    unrated = remaining.pop(UNRATED, np.zeros(len(roster))) == 1
    theta = remaining.pop(THETA, None)
    trust = remaining.pop(TRUST, None)
    if theta is not None:
        worst, best = algorithms.find(method.algorithm).worst_and_best
        trust = np.clip((theta - worst) / (best - worst), 0, 1)
        trust[unrated] = np.nan
    added = {
        column: np.where(unrated, np.nan, values) if column.per == "source" else values
        for column, values in remaining.items()
    }

    promise = privacy.mechanism(shape, method) if method.release == "private" else None
    submitted = set(present)
    return ResultData(
        algorithm=method.algorithm,
        release=method.release,
        epsilon=method.epsilon,
        privacy_delta=promise.delta if promise else None,
        protect=promise.protects if promise else None,
        iterations=iterations,
        queries=list(queries),
        sources=list(roster),
        classes=_classes_of(vocabulary),
        labels=labels,
        y=y,
        delta=delta,
        theta=theta,
        trust=trust,
        _y_by_class=np.stack(by_class, axis=1) if by_class else None,
        _added=added,
        _range=vocabulary.range,
        min_answers=method.min_answers,
        checked=method.checked,
        _has_secret_queries=bool(shape.max_ids),
        withheld=withheld,
        warnings=(_UNLISTED.format(unlisted),) if unlisted else (),
        costs=costs,
        absent=tuple(name for name in roster if name not in submitted),
        rejected=rejected,
        unrated=tuple(itertools.compress(roster, unrated)),
    )


def _classes_of(vocabulary: Vocabulary) -> tuple[str, ...] | None:
    if vocabulary.yes_no or vocabulary.range:
        return None
    return () if vocabulary.options else vocabulary.labels


def _fractions(columns: dict[Column, Floats]) -> Floats:
    """Take out the column of a job of numbers that says how far along the range each y lies."""
    if PLACE in columns:
        return np.asarray(columns.pop(PLACE) * 2**BITS / STEPS)
    return columns.pop(THOUSANDTHS) / THOUSANDTHS.largest


def _by_roster(
    columns: Mapping[Column, Floats],
    roster: Sequence[str],
    present: Sequence[str],
    rejected: Sequence[str],
) -> dict[Column, Floats]:
    """Spread the columns by source over the whole roster, with NaN for the absent and rejected."""
    places = {name: place for place, name in enumerate(present)}
    for name in rejected:
        places.pop(name, None)
    of_roster = [places.get(name, -1) for name in roster]  # −1 takes the NaN that is appended
    return {
        column: np.append(values, np.nan)[of_roster] if column.per == "source" else values
        for column, values in columns.items()
    }
