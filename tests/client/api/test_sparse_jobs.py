"""Sparse jobs, from the file to the result."""

import asyncio
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import reference
import truthshare
from datasets import crowd, frame_of
from deployment import as_matrix, invoke, labels
from scenes import CHOICES, SERVERS, ask, finish, stopped_forks
from truthshare._model.progress import no_progress
from truthshare._model.table import AnswerList
from truthshare._reading import FileFormat, read_answers
from truthshare._remote.access import Access
from truthshare._remote.session import Session
from truthshare._remote.uploads import Upload
from truthshare_protocol.errors import InputError
from truthshare_protocol.net.identity import Identity
from truthshare_protocol.net.messages import Data, Submit
from truthshare_protocol.ring import lists

stopped = stopped_forks


def few_answers(queries, sources):
    """One answer to each query, of five classes."""
    j = np.arange(queries)
    return pd.DataFrame({"query": j, "source": j % sources, "answer": j % 5 + 2})


@pytest.mark.parametrize(
    ("algorithm", "release", "classes"),
    [("dawid-skene", "exact", 3), ("3-estimates", "rounded", 0), ("cosine-stable", "labels", 4)],
)
def test_sources_submit_lists_of_their_own_lengths(running, algorithm, release, classes):
    choices = crowd(1, 40, 6, classes, density=np.array([[1], [0.7], [0.5], [0.4], [0], [1]]))
    job = running.create(choices, classes, algorithm=algorithm, release=release, sparse=True)
    assert "rounded up to a power of two" in " ".join(job.terms.split())
    running.submit(job, choices[::-1], classes, sources=range(5))
    running.submit(job, choices, classes, sources=range(5))
    sizes = sorted(file.stat().st_size for file in running.share_files("server2", job))
    assert sizes == sorted(
        4 * lists.padded_length(int(np.count_nonzero(row))) for row in choices[:5]
    )
    result, expected = finish(running, job), reference.solve(algorithm, choices[:5], classes)
    assert result.labels == [[None, *labels(classes)][k] for k in expected.label]
    assert result.absent == ("s5",) and result.costs.upload_bytes == sum(sizes) + 5 * 32
    if release != "labels":
        assert result.unrated == ("s4",)
        assert abs(result.y - expected.y).max() < (0.005001 if release == "rounded" else 1e-4)


def test_a_deployment_gets_a_sparse_job_only_when_asked(running):
    choices = crowd(2, 30, 5, density=0.3)
    dense, sparse = (
        truthshare.run(as_matrix(choices), config=running.config, sparse=x) for x in (None, True)
    )
    assert dense.costs.upload_bytes == 5 * (32 + 8 * 30) > sparse.costs.upload_bytes
    assert reference.distance(dense, sparse) < 1e-6
    with pytest.raises(InputError, match=r"120,000,000 cells .* --sparse"):
        truthshare.run(few_answers(12_000, 2000), config=running.config)
    with pytest.raises(InputError, match=r"120,000,000 cells .* 100,000,000\. Split the private"):
        truthshare.run(few_answers(12_000, 2000), epsilon=1)


def test_local_and_plain_runs_choose_for_themselves(tmp_path):
    frame = few_answers(12_000, 2000)
    frame.to_csv(tmp_path / "answers.csv", index=False)
    tracemalloc.start()
    try:
        plain = truthshare.run(tmp_path / "answers.csv", algorithm="majority", plain=True)
        assert tracemalloc.get_traced_memory()[1] < 12_000 * 2000  # less than a byte a cell
    finally:
        tracemalloc.stop()
    invoke("run", tmp_path / "answers.csv", "--algorithm", "majority", "--out", tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["upload_bytes"] == 2000 * (32 + 4 * 8)
    model = truthshare.Aggregator("majority", plain=True)
    predicted = model.fit_predict(frame.set_axis(["task", "worker", "label"], axis=1))
    shared = pd.read_csv(tmp_path / "queries.csv")["label"]
    assert (
        shared.tolist()
        == predicted.tolist()
        == list(map(int, plain.labels))
        == frame["answer"].tolist()
    )


@pytest.mark.parametrize("keep", ["first", "last", None])
def test_a_list_is_read_as_a_table_would_be(monkeypatch, keep):
    frame = frame_of(crowd(3, 20, 6, 3), list("abc"))
    frame = pd.concat(
        [frame, frame[3:9], frame[5:7].assign(label="d"), frame[:2].assign(label=None)],
        ignore_index=True,
    )

    def read():
        try:
            return read_answers(frame, FileFormat(duplicates=keep))
        except InputError as error:
            return str(error)

    table = read()
    monkeypatch.setattr("truthshare._reading.readers.is_mostly_empty", lambda *_: True)
    listed = read()
    if keep is None:
        assert listed == table and "differently" in table
    else:
        assert isinstance(listed.answers, AnswerList)
        for view in (lambda x: x.choices, lambda x: x.votes(), lambda x: x.counts()):
            np.testing.assert_array_equal(view(listed), view(table))


def send_keys(deployment, job, source, keys):
    """A client with no input checks."""

    def second_shares(seeds):
        (share,) = lists.second_shares(seeds, [len(keys)], np.array(keys, np.uint32))
        yield 0, share.data.cast("B")

    async def send():
        async with Session(
            Access(Identity.load(deployment.key(source)), job._file.servers)
        ) as session:
            upload = Upload((source,), 4, second_shares, (len(keys),))
            await session.submit(job._file.description, upload, no_progress)

    asyncio.run(send())


def test_a_bad_list_is_named_and_changes_nothing_for_the_others(running):
    choices = crowd(4, 12, 7)
    job = running.create(choices, sparse=True, algorithm="cosine-stable")
    running.submit(job, choices, sources=range(4))
    send_keys(running, job, "s4", [1, 2, 2, 3])
    send_keys(running, job, "s5", [5, 4])
    for role, size, length in zip(SERVERS, (32, 4), (4, 8), strict=True):  # two lengths at once
        upload = Submit(job.id, job._file.description.digest, ("s6",), "e" * 32, size, (length,))
        ask(running, "s6", role, upload, Data(bytes(32)))
    with pytest.raises(InputError, match="a power of two, and at most 16"):
        send_keys(running, job, "s6", range(32))
    result = finish(running, job)
    assert (result.rejected, result.absent) == (("s4", "s5"), ("s6",))
    assert abs(result.y - reference.solve("cosine-stable", choices[:4]).y).max() < 1e-6


def test_a_private_job_is_never_sparse(running, tmp_path):
    with pytest.raises(InputError, match="--sparse cannot go with --epsilon"):
        running.create(CHOICES, sparse=True, epsilon=1)
    with pytest.raises(InputError, match="--sparse cannot go with --epsilon"):
        truthshare.run(as_matrix(CHOICES), sparse=True, epsilon=1, plain=True)


def test_too_many_answers_are_refused(monkeypatch):
    monkeypatch.setattr("truthshare._kinds.lists.MAX_ANSWERS", 10)
    with pytest.raises(InputError, match="12 answers are more than the limit of 10"):
        truthshare.run(np.ones((3, 4)), sparse=True)


def test_an_operator_can_refuse_it_and_its_lists_must_fit_and_last(stopped):
    stopped.configure("server1", permit_sparse=False)
    stopped.configure("server2", memory_mb=53)
    with pytest.raises(InputError, match=r"server1 refuses the job: .* not permit sparse"):
        stopped.start().create(CHOICES, sparse=True)
    stopped.stop("server1")
    stopped.configure("server1", permit_sparse=True)
    choices = np.ones((4, 8000), np.int8)
    job = stopped.start("server1").submitted(choices, sparse=True, algorithm="majority")
    with pytest.raises(InputError, match="server2 refuses the job: it needs about"):
        stopped.client.start(job)
    stopped.stop("server2")
    stopped.configure("server2", memory_mb=100)
    assert set(finish(stopped.start("server2"), job).labels) == {"yes"}


def test_lists_that_do_not_fit_server_1_leave_the_job_open_at_both(stopped):
    stopped.configure("server1", memory_mb=53)
    choices = np.zeros((4, 8000), np.int8)
    choices[:, :20] = choices[3] = 1
    job = stopped.start().submitted(choices, sparse=True, algorithm="majority")
    assert "server1 refuses the job: it needs" in stopped.client.status(job).problem
    with pytest.raises(InputError, match="longest list is that of 's3'"):
        stopped.client.start(job)
    assert truthshare.withdraw(job, key=stopped.key("s3"))
    assert finish(stopped, job).absent == ("s3",)


def test_a_private_job_past_the_cell_limit_is_not_told_to_be_sparse(running):
    with pytest.raises(InputError, match=r"100,000,000\. Split the private job"):
        running.create(np.ones((11, 100_000), np.int8), 100, epsilon=1)


def test_no_source_is_blamed_for_an_operators_refusal(stopped):
    job = stopped.start().submitted(CHOICES, sparse=True)
    stopped.stop("server1")
    stopped.configure("server1", permit_sparse=False)
    assert stopped.start("server1").client.status(job).problem.endswith("Leave out --sparse.")
