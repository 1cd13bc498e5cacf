"""Secret queries as a creditor and its lenders use them, on real daemons."""

import dataclasses
import hashlib
import itertools
import uuid

import numpy as np
import pandas as pd
import pytest

import reference
import truthshare
from datasets import crowd, rows
from deployment import invoke
from scenes import SERVERS, finish, stopped_forks
from truthshare import InputError
from truthshare._model.id_pattern import IdPattern
from truthshare_protocol.kinds import Books
from truthshare_protocol.net import handshake
from truthshare_protocol.net.connection import Connection
from truthshare_protocol.net.identity import Identity
from truthshare_protocol.ring import books

stopped = stopped_forks

CHOICES = crowd(5, queries=14, sources=3)
ASKED = [f"K-{7_000_000 - 1111 * j}" for j in range(14)]
EXAMPLE = "A-0001234"
either_mode = pytest.mark.parametrize("checked", [False, True], ids=["passive", "checked"])


def book_of(source):
    answers = {id: ["yes", "no"][k - 1] for id, k in zip(ASKED, CHOICES[source], strict=True) if k}
    return answers | {f"M-{5_000_000 + 100 * source + j}": "yes" for j in range(20)}


def roster_of(deployment):
    return {f"s{i}": deployment.key(f"s{i}").with_suffix(".crt") for i in range(3)}


def create(deployment, asked=ASKED, **settings):
    settings = {"id_example": EXAMPLE, "max_ids": 40} | settings
    return deployment.client.create_job(
        None, roster_of(deployment), secret_queries=asked, **settings
    )


def submit_all(deployment, job):
    for source in range(3):
        truthshare.submit(job, book_of(source), key=deployment.key(f"s{source}"))


def terms_of(job):
    return " ".join(job.terms.split())


@either_mode
def test_the_result_is_that_of_open_queries_in_the_analysts_order(running, checked):
    job = create(running, algorithm="dawid-skene", release="exact", checked=checked)
    submit_all(running, job)
    running.client.start(job)
    stages = []
    result = running.client.result(job, progress=lambda *told: stages.append(told))
    expected = reference.solve("dawid-skene", CHOICES)
    assert result.queries == ASKED
    assert result.labels == [[None, "yes", "no"][k] for k in expected.label]
    assert reference.distance(result, expected) < 1e-6
    order = [stage for stage, _ in itertools.groupby(told[0] for told in stages)]
    assert order == ["join", "iterations"] and ("join", 100, 100) in stages


def test_the_commands_of_a_creditor_and_its_lenders(running, tmp_path):
    (applicants := tmp_path / "applicants.csv").write_text("query\nK-1000001\nK-1000002\nK-1000003")
    book = tmp_path / "book.csv"
    book.write_text(
        "Customer,Decision,Branch\nK-1000002,Decline,a\nK-1000001\xa0,Approve,b\n"
        "K-1000002,Decline,a\nK-1000009,Approve,a\nk-1000003,Approve,b\nK-1000010,,b\n"
    )
    file, config = tmp_path / "job", ("--config", running.config)
    sources = [word for path in roster_of(running).values() for word in ("--source", path)]
    secret = "--secret-queries", applicants, "--id-example", EXAMPLE, "--max-ids", 100
    created = invoke("job", "create", file, *config, *sources, *secret, "--min-answers", 2)
    assert "Queries Up to 54: secret" in created and "Release labels" in created
    assert "has no answer sheet" in invoke("template", file, tmp_path / "sheet.csv", status=2)

    columns = "--query-column", "Customer", "--answer-column", "Decision"
    options = *columns, "--recode", "Approve=yes", "--recode", "Decline=no"
    tried = invoke("submit", file, book, "--key", running.key("s0"), *options, "--dry-run")
    assert "your book answers for 4 ids" in tried and "yes 3 75.0% no 1 25.0%" in tried
    assert "Of your 4 ids, 1 are not written like" in tried and "first is 'k-1000003'" in tried
    for name in roster_of(running):
        invoke("submit", file, book, "--key", running.key(name), *options)
    invoke("job", "start", file, *config)
    shown = invoke("job", "result", file, *config, "--out", tmp_path / "out")
    assert "1 of 3 secret queries got no label" in shown
    labels = [(row["query"], row["label"]) for row in rows(tmp_path / "out/queries.csv")]
    assert labels == [("K-1000001", "yes"), ("K-1000002", "no"), ("K-1000003", "")]


@pytest.mark.parametrize("how", [{"plain": True}, {}, {"checked": True}], ids=str)
def test_a_trial_on_one_host_keeps_the_types_of_ids(running, how):
    source, query = np.indices(CHOICES.shape).reshape(2, -1)
    answer = np.array([None, "cat", "dog"])[CHOICES.ravel()]
    frame = pd.DataFrame({"query": 100 + query, "source": source, "answer": answer})
    how = how if "plain" in how else how | {"config": running.config}
    asked = [109, 999, 100, 104]
    result = truthshare.run(frame, secret_queries=asked, algorithm="majority", **how)
    in_the_open = truthshare.run(frame, algorithm="majority", plain=True).labels
    assert result.labels == [in_the_open[9], None, in_the_open[0], in_the_open[4]]
    assert result.queries_frame().index.tolist() == asked


@either_mode
def test_no_id_leaves_its_owner(stopped, tmp_path, monkeypatch, checked):
    post, sent = Connection.post, bytearray()

    def record(connection, frames):
        frames = list(frames)
        sent.extend(b"".join(frames))
        post(connection, frames)

    def places_that_show(needles, job):
        job.save(tmp_path / "job")
        stored = [file for file in stopped.directory.glob("*-data/**/*") if file.is_file()]
        places = {
            "job file": (tmp_path / "job").read_bytes(),
            "terms": job.terms.encode(),
            "messages": bytes(sent),
            "logs": "".join(map(stopped.log, stopped.ports)).encode(),
            "stores": b"".join(file.read_bytes() for file in stored),
        }
        return {name for name, text in places.items() if any(each in text for each in needles)}

    monkeypatch.setattr(Connection, "post", record)
    ids = sorted({*ASKED, *book_of(0), *book_of(1), *book_of(2)})
    texts = [id.encode() for id in ids]
    job = create(stopped.start(), checked=checked)
    submit_all(stopped, job)
    salt = bytes.fromhex(job._file.wording.salt)
    tags = [tag.tobytes()[:7] for tag in books.hash_ids(ids, salt, 66).tags]
    assert places_that_show(texts + tags, job) == set()
    finish(stopped, job)
    assert places_that_show(texts + tags, job) == set()
    assert places_that_show([job.id.encode()], job) == {"terms", "messages", "logs", "stores"}

    ordinary = stopped.client.create_job(ASKED, roster_of(stopped))
    assert places_that_show(texts, ordinary) == {"job file", "terms"}


@either_mode
def test_a_small_book_is_as_large_as_a_full_one(running, checked):
    job = create(running, max_ids=500, checked=checked)
    for name, count in ("s0", 10), ("s1", 500):
        truthshare.submit(job, {f"A-{j:07}": "no" for j in range(count)}, key=running.key(name))
    for role in SERVERS:
        marks = tuple(key[:32] for key in job._file.description.source_keys)
        files = [file for file in running.share_files(role, job) if file.name.startswith(marks)]
        small, full = (file.stat().st_size for file in files)
        assert small == full


@pytest.mark.parametrize(
    ("book", "complaint"),
    [
        ({f"A-{j:07}": "no" for j in range(41)}, "41 ids with an answer.* at most 40"),
        ({"A-0000001": "no", "A-002": "no", "A0000003": "no"}, "3 ids, 2 are not written like"),
        ({"A-0000001": "maybe"}, "maybe"),
    ],
)
def test_a_book_is_refused_before_anything_is_sent(running, book, complaint):
    job = create(running)
    with pytest.raises(InputError, match=complaint):
        truthshare.submit(job, book, key=running.key("s0"))
    assert [len(running.share_files(role, job)) for role in SERVERS] == [1, 1]


@pytest.mark.parametrize(
    ("example", "fitting", "others"),
    [
        ("A-01", ["Z-99"], ["z-99", "Z99", "Z-9", "Z-9A", "\u0410-01", "A\u201101"]),
        ("\u0410\u041100", ["\u0412\u041a12"], ["BK12", "\u0432\u043a12"]),
        (
            hashlib.sha256(b"").hexdigest(),
            [hashlib.sha256(bytes(n)).hexdigest() for n in range(50)],
            [hashlib.sha256(b"").hexdigest().upper(), hashlib.sha1(b"").hexdigest()],
        ),
        (
            "0a1b2c3d-0000-4000-8000-000000000000",
            [str(uuid.uuid5(uuid.NAMESPACE_OID, str(n))) for n in range(50)],
            [uuid.NAMESPACE_OID.hex],
        ),
    ],
    ids=["plain", "Cyrillic", "hash", "UUID"],
)
def test_which_ids_fit_an_example(example, fitting, others):
    assert list(filter(IdPattern(example).fits, fitting + others)) == fitting


@pytest.mark.parametrize(
    ("text", "options", "status", "said"),
    [
        ("K-1000001,Refer\nK-1000002,yes\n", (), 2, "line 1"),
        ("Decision,Customer\nyes,K-1000002\n", (), 2, "give --query-column and --answer-column"),
        (
            "Customer,Bank,Decision\nK-1000001,s0,yes\nK-1000002,s1,no\n",
            ("--query-column", "Customer", "--answer-column", "Decision"),
            0,
            "give --source-column Bank",
        ),
        ("id,number,answer\nK-1000001,K-2000001,yes\n", (), 0, "ids are read from 'id'"),
    ],
    ids=["no header", "swapped", "others' rows", "two columns of ids"],
)
def test_no_row_of_a_book_is_misread_in_silence(running, tmp_path, text, options, status, said):
    create(running).save(tmp_path / "job")
    (book := tmp_path / "book.csv").write_text(text)
    submit = "submit", tmp_path / "job", book, "--key", running.key("s0"), "--dry-run"
    assert said in invoke(*submit, *options, status=status)


def test_no_secret_query_is_misread_in_silence(running, tmp_path, caplog):
    (asked := tmp_path / "asked.csv").write_text("id,number\nK-1000001,K-2000001\n")
    create(running, asked)
    assert "ids are read from 'id'" in caplog.text
    asked.write_text("K-1000001,Bob\nK-1000002,Al\n")
    with pytest.raises(InputError, match="header holds an id; give --no-header"):
        create(running, asked, file_format=truthshare.FileFormat(query_column="K-1000001"))
    with pytest.raises(InputError, match="one column, under the header query"):
        truthshare.run(np.ones((2, 3)), secret_queries=asked, plain=True)


def test_a_label_shows_who_knows_a_withheld_id_just_as_the_terms_say(running):
    def label_of_disputed(knows_target):
        rows = [("P", "s0", "yes"), ("P", "s1", "no"), ("T", knows_target, "yes")]
        frame = pd.DataFrame(rows, columns=["query", "source", "answer"])
        settings = {"release": "labels", "min_answers": 2, "plain": True}
        return truthshare.run(frame, secret_queries=["P", "T"], **settings).labels

    assert [label_of_disputed(name) for name in ("s0", "s1")] == [["yes", None], ["no", None]]
    assert "know another id, even a withheld one" in terms_of(create(running, min_answers=2))


def test_ids_that_lost_their_zeros_are_named(running, caplog):
    job = create(running, ["0000001"], id_example="0001234")
    truthshare.submit(job, {"1000001": "no", "1234": "no"}, key=running.key("s0"), dry_run=True)
    assert "may have dropped their leading zeros" in caplog.text


def test_a_book_that_the_analyst_has_made_overflow_is_submitted_all_the_same(running, caplog):
    job = create(running)
    shape, salt = job._file.description.shape, bytes.fromhex(job._file.wording.salt)
    candidates = np.array([f"A-{j:07}" for j in range(3000)])
    in_first_row = candidates[books.hash_ids(candidates, salt, shape.queries).rows[:, 0] == 0]
    crowded = dict.fromkeys(in_first_row[: Books(shape).depth + 1].tolist(), "yes")
    assert truthshare.submit(job, crowded, key=running.key("s0")).source == "s0"
    assert "no room for 1 entry" in caplog.text


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"id_example": None}, "need --id-example"),
        ({"id_example": ASKED[3]}, "every source would see it"),
        ({"id_example": "0001234"}, "14 ids, 14 are not written like"),
        ({"max_ids": None}, "need --max-ids"),
        ({"max_ids": 10**6 + 1}, "from 1 to 1,000,000"),
        ({"asked": ["K-1 000", "K-1\xa0000"]}, "'K-1 000' more than once"),
        ({"asked": ["K-1000001", float("nan")]}, "none of them empty"),
        ({"file_format": truthshare.FileFormat(where={"a": "b"})}, "Filter these ids"),
        ({"asked": [f"K-{j:07}" for j in range(10**5 + 1)]}, "limit of 100,000"),
        ({"asked": None}, "go with --secret-queries"),
        ({"tolerance": 0.01}, "shows whether anything has matched"),
        ({"epsilon": 1, "protect": "answer"}, "one id three times"),
        ({"sparse": True}, "cannot go with --sparse"),
        ({"recipients": ["s0"]}, "--recipient cannot go with secret queries"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_job_is_refused_before_it_is_created(running, settings, complaint):
    before = running.count_jobs()
    with pytest.raises(InputError, match=complaint):
        create(running, **settings)
    assert running.count_jobs() == before


def test_a_private_job_protects_a_source_over_every_row(running):
    job = create(running, epsilon=8)
    description = job._file.description
    assert (description.method.algorithm, description.shape.queries) == ("pate", 66)
    submit_all(running, job)
    result = finish(running, job)
    assert result.protect == "source" and len(result.labels) == len(ASKED)
    vote = dataclasses.replace(description.method, algorithm="private-vote", privacy_delta=None)
    with pytest.raises(InputError, match="--protect answer"):  # as a server would read it
        dataclasses.replace(description, method=vote)


def test_trust_shows_who_knows_an_id_just_as_the_terms_say(running):
    sure, target = [f"M-{5_000_000 + j}" for j in range(9)], "M-5000019"
    unrated = []
    for tenth in (target, "M-5000020"):
        job = create(running, [*sure, tenth], release="rounded")
        submit_all(running, job)
        unrated.append("s0" in finish(running, job).unrated)
    assert unrated == [False, True]
    warning = "Your trust can show whether you know an id"
    assert warning in terms_of(job) and warning not in terms_of(default := create(running))
    assert "Release labels" in terms_of(default)
    assert "only you know is your answer" in terms_of(default)


def test_only_the_analyst_can_read_the_result_and_older_clients_cannot_submit(running, monkeypatch):
    job = create(running)
    other = truthshare.Client(running.config)
    other._access = dataclasses.replace(other._access, identity=identity_of(running, "s0"))
    with pytest.raises(InputError, match="Only the key that created this job"):
        other._queries_of(job)
    monkeypatch.setattr(handshake, "CLIENT_VERSION", 3)
    with pytest.raises(InputError, match="Upgrade truthshare"):
        submit_all(running, job)


def identity_of(deployment, name):
    return Identity.load(deployment.key(name))


@pytest.mark.parametrize("role", SERVERS)
def test_an_operator_can_refuse_secret_queries(stopped, role):
    stopped.configure(role, permit_secret_queries=False)
    stopped.start()
    for checked in (False, True):
        with pytest.raises(InputError, match=f"{role} refuses.* not permit secret queries"):
            create(stopped, checked=checked)


def test_a_checked_job_does_not_run_on_queries_that_one_server_has_changed(stopped):
    job = create(stopped.start(), checked=True)
    (file,) = stopped.share_files("server2", job)
    content = file.read_bytes()
    file.write_bytes(content[:-9] + bytes([content[-9] ^ 1]) + content[-8:])
    submit_all(stopped, job)
    with pytest.raises(truthshare.TruthshareError, match="do not hold the job's secret queries"):
        finish(stopped, job)
