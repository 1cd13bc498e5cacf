"""A whole job, for someone who holds all the answers."""

import dataclasses
import itertools
import logging
import os
import secrets
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from truthshare._api.asked import SecretQueries
from truthshare._api.client import cancel_quietly
from truthshare._api.inputs import Table, read_inputs, shape_of
from truthshare._api.method import ALGORITHM, EXACT, ITERATIONS, Option, method_of, noise_warnings
from truthshare._api.result import Result, for_users
from truthshare._api.warnings import disagreement_warnings, two_class_warning
from truthshare._kinds import Inputs
from truthshare._local.daemons import local_daemons
from truthshare._local.plain import run_plain
from truthshare._model.number_range import Bounds, NumberRange
from truthshare._model.progress import Progress, no_progress
from truthshare._model.result import ResultData
from truthshare._model.table import AnswerTable
from truthshare._reading import FileFormat, or_default
from truthshare._remote.access import Access
from truthshare._remote.loop import complete
from truthshare._remote.rebuild import fetch_result
from truthshare._remote.session import Session
from truthshare._remote.waiting import PATIENCE, wait_until_done
from truthshare_protocol.errors import InputError, TruthshareError
from truthshare_protocol.job.description import Description, check_method
from truthshare_protocol.privacy import Unit
from truthshare_protocol.shape import Method, Release, Shape

if TYPE_CHECKING:
    from collections.abc import Mapping


log = logging.getLogger("truthshare")


def run(
    answers: Table,
    *,
    models: "str | os.PathLike[str] | Mapping[Any, Any] | None" = None,
    secret_queries: SecretQueries | None = None,
    own_options: bool = False,
    range: Bounds | None = None,
    log_scale: bool = False,
    algorithm: Option[str] = ALGORITHM,
    iterations: Option[int] = ITERATIONS,
    tolerance: float | None = None,
    release: Option[Release] = EXACT,
    epsilon: float | None = None,
    protect: Unit | None = None,
    privacy_delta: float | None = None,
    min_answers: int | None = None,
    checked: bool = False,
    sparse: bool | None = None,
    plain: bool = False,
    config: str | os.PathLike[str] | None = None,
    proxy: str | None = None,
    file_format: FileFormat | None = None,
    progress: Progress | None = None,
) -> Result:
    """Share each source's answers, run the job and rebuild the result.

    `answers` is a file, a pandas frame (long or wide), or a numpy matrix of queries × sources.
    The job runs on the deployment in the client config `config`; or in float64 with no servers
    if `plain`; or else on three local daemons, which are stopped again. With `epsilon` the
    result is differentially private, for one answer or, with `protect="source"`, one source.
    With `min_answers`, the label and scores of a query with fewer answers are withheld.
    If the job is `checked`, a server that cheats is caught before it can change the result.

    With `range`, such as (0, 100), the answers are numbers, and are clipped to it. The algorithm is
    then `weighted-mean` by default, with 10 iterations, and `y` holds the estimates.

    With `own_options`, each query's options are the answers that it was given, and the algorithm
    is `copy-aware` by default.

    With `models`, a directory or a mapping from names to linear models, the first argument is the
    table of features. A job is `sparse` if asked, or, with no `config`, if that is cheaper.

    With `secret_queries`, a list of ids or its path, each source's answers are its whole book, and
    the servers look those ids up in it.

        >>> run(numpy.array([[1, 1, -1], [-1, 0, -1]]), algorithm="majority").labels
        ['1', '-1']
    """
    within = NumberRange.of(range, log_scale)
    method = method_of(
        algorithm,
        iterations,
        tolerance,
        release,
        epsilon,
        protect,
        privacy_delta,
        min_answers=min_answers,
        checked=checked,
        own_options=own_options,
        of_models=models is not None,
        of_books=secret_queries is not None,
        of_numbers=within is not None,
    )
    access = access_for(config, proxy, plain=plain)
    form = or_default(file_format)
    inputs = read_inputs(
        answers, models, form, access, secret_queries, own_options=own_options, within=within
    )
    result = run_job(
        inputs, method, access, sparse=sparse, plain=plain, progress=progress or no_progress
    )
    return dataclasses.replace(
        result, _truth_format=FileFormat(recode=form.recode, decimal=form.decimal)
    )


def access_for(
    config: str | os.PathLike[str] | None, proxy: str | None, *, plain: bool
) -> Access | None:
    if plain and config is not None:
        raise InputError("A plain run uses no servers, so it takes no config. Drop one of them.")
    if config is None and proxy is not None:
        raise InputError("A run with no config stays on this machine, so it takes no proxy.")
    return None if config is None else Access.load(Path(config)).through(proxy)


def run_job(
    inputs: Inputs,
    method: Method,
    access: Access | None = None,
    *,
    sparse: bool | None = None,
    plain: bool = False,
    progress: Progress = no_progress,
) -> Result:
    if plain and method.checked:
        raise InputError("A plain run uses no servers to check. Drop --plain or --checked.")
    # A sparse job tells other operators more, so it must be asked for.
    remote = access is not None
    inputs = inputs.for_job(method, sparse=bool(sparse) if remote else sparse, plain=plain)
    shape = shape_of(inputs, method, in_blocks=remote)
    check_method(method, shape)
    table, drowned = inputs.table, noise_warnings(shape, method)
    if futile := two_class_warning(method, table.vocabulary):
        log.warning("%s", futile)
    if plain:
        result = run_plain(inputs, shape, method, progress)
    elif access is not None:
        result = complete(_run_secure(inputs, shape, method, access, progress, PATIENCE))
    else:
        with local_daemons() as local:
            # Nobody will restart a local daemon.
            result = complete(_run_secure(inputs, shape, method, local, progress, patience=0))
    if method.release == "private":  # nothing else in the result may follow from the answers
        for note in table.notes:
            log.warning("%s", note)
        result = dataclasses.replace(result, warnings=drowned)
    else:
        result = _with_what_the_table_shows(result, table)
    return for_users(result, table.vocabulary, table.typed_ids)


def _with_what_the_table_shows(result: ResultData, table: AnswerTable) -> ResultData:
    if result.trust is None:  # the release does not say who was silent
        silent = itertools.compress(table.sources, table.counts() == 0)
        result = dataclasses.replace(result, unrated=tuple(silent))
    return dataclasses.replace(result, warnings=table.notes + disagreement_warnings(result, table))


async def _run_secure(
    inputs: Inputs,
    shape: Shape,
    method: Method,
    access: Access,
    progress: Progress,
    patience: float,
) -> ResultData:
    key, table = access.identity.certificate.fingerprint, inputs.table
    async with Session(access) as session:
        job = Description(
            analyst=key,
            servers=access.fingerprints,
            # Numbers in place of ids, and no wording: the servers have no need of either.
            sources=tuple(map(str, range(shape.sources))),
            source_keys=(key,) * shape.sources,
            queries=shape.queries,
            classes=shape.classes,
            wording=secrets.token_hex(32),
            method=method,
            min_sources=await session.min_sources(),
            features=shape.features,
            sparse=shape.sparse,
            max_ids=shape.max_ids,
            own_options=shape.own_options,
            numbers=shape.numbers,
        )
        try:
            await session.create(job)
            started = time.perf_counter()
            *others, of_sources = inputs.uploads(job.sources, shape)
            for upload in others:
                await session.submit(job, upload, no_progress)
            await session.submit(job, of_sources, progress)
            await session.start(job.id)
            done = await wait_until_done(session, job.id, progress, patience)
            result = await fetch_result(session, job, table.queries, table.vocabulary, inputs.rows)
        except BaseException:
            # There is no job file, so nobody could fetch this job's result later.
            await cancel_quietly(access, job.id)
            raise
    costs = dataclasses.replace(result.costs, seconds=time.perf_counter() - started)
    if result.absent or result.rejected:
        raise TruthshareError("The servers lost or damaged some shares. Run the job again.")
    unrated = tuple(table.sources[int(number)] for number in result.unrated)
    return dataclasses.replace(
        result,
        sources=table.sources,
        unrated=unrated,
        costs=costs,
        job_id=done.id,
        date=done.created,
    )
