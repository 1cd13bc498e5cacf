"""A lender's untidy but ordinary files, and whether the remedy that each is given works."""

import re
import shlex
import socket

import numpy as np
import pandas as pd
import pytest

import truthshare
from datasets import ROOT
from deployment import invoke
from truthshare import FileFormat, InputError
from truthshare_protocol import algorithms

IDS = [f"{number:07}" for number in range(1000, 1006)]
LENDERS = "alder", "birch", "cedar"
RECODE = "--recode", "Approve=yes", "--recode", "Decline=no"
TALLY = "answer 3 of 6 queries. yes 2 66.7% no 1 33.3% (queries unanswered) 3 (rows skipped)"
FOUR_COLUMNS = """Applicant ID,Decision,Underwriter,Date
0001000,Approve,J. Oak,2031-01-05
0001002,APPROVE,M. Elm,2031-01-05
0001005,Decline,J. Oak,2031-01-09
"""


def create(running, queries=IDS, **settings):
    roster = {name: running.key(name).with_suffix(".crt") for name in LENDERS}
    return running.client.create_job(queries, roster, **settings)


@pytest.fixture(scope="module")
def job(running):
    return create(running)


@pytest.fixture
def submit(running, job, tmp_path):
    job.save(tmp_path / "job")

    def submit(text, *options, status=0):
        (tmp_path / "own.csv").write_text(text)
        files = tmp_path / "job", tmp_path / "own.csv"
        key = "--key", running.key("alder")
        return invoke("submit", *files, *key, "--dry-run", *options, status=status)

    return submit


def test_a_lenders_own_words_and_whole_book_reach_the_result(running, tmp_path):
    job = create(running, algorithm="majority")
    job.save(tmp_path / "job")
    (tmp_path / "own.csv").write_text(FOUR_COLUMNS + "0009999,Refer,M. Elm,2031-01-09\n")
    columns = "--query-column", "Applicant ID", "--answer-column", "Decision"
    files = tmp_path / "job", tmp_path / "own.csv"
    key = "--key", running.key("alder")
    shown = invoke("submit", *files, *key, *columns, *RECODE, "--skip-unknown")
    assert shown.index(f"{TALLY} 1") < shown.index("Receipt")
    for name in LENDERS[1:]:
        truthshare.submit(
            job,
            {"0001001": 2, "elsewhere": 1},
            key=running.key(name),
            skip_unknown=True,
            file_format=FileFormat(recode={1: True, 2: False}),
        )
    running.client.start(job)
    result = running.client.result(job)
    assert result.labels == ["yes", "no", "yes", None, None, "no"]

    (truth := tmp_path / "truth.csv").write_text("query,truth\n0001000,Repaid\n0001001,Repaid\n")
    fetch = "job", "result", tmp_path / "job", "--config", running.config, "--truth", truth
    assert "--recode" in invoke(*fetch, status=2)
    assert "1 of 2 labels wrong" in invoke(*fetch, "--recode", "Repaid=yes")
    assert result.score(truth, file_format=FileFormat(recode={"Repaid": "yes"})) == 0.5


def test_the_example_in_the_docs(running, job, tmp_path, monkeypatch):
    blocks = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs/submitting.md").read_text(), re.DOTALL)
    _, book, command, tally = blocks
    monkeypatch.chdir(tmp_path)
    job.save("loans.job")
    (tmp_path / "book.csv").write_text(book)
    command = command.replace("\\\n", "").replace("alder.key", str(running.key("alder")))
    assert " ".join(tally.split()) in invoke(*shlex.split(command)[1:])


def test_a_dry_run_calls_nobody_and_spends_nothing(running, tmp_path, monkeypatch):
    job, key = create(running, epsilon=1), running.key("birch")
    job.save(tmp_path / "job")
    (tmp_path / "own.csv").write_text("0001000,yes\n0001001,yes\n0001002,no\nother,no\n")
    options = "--key", key, "--skip-unknown", "--dry-run"
    with monkeypatch.context() as offline:
        offline.setattr(socket.socket, "connect", lambda *_: pytest.fail("it made a call"))
        shown = invoke("submit", tmp_path / "job", tmp_path / "own.csv", *options)
        preview = truthshare.submit(
            job, tmp_path / "own.csv", key=key, skip_unknown=True, dry_run=True
        )
    assert (preview.answers, preview.unanswered, preview.skipped) == ({"yes": 2, "no": 1}, 3, 1)
    assert str(preview).startswith(job.terms) and "With this job you will" in str(preview)
    assert " ".join(str(preview).split()) in shown and "Nothing was sent" in shown
    assert not truthshare.status(job, key=key).submitted


def test_each_remedy_for_a_lenders_four_columns_leads_on(submit):
    refusal = submit(FOUR_COLUMNS, status=2)
    assert "give --query-column and --answer-column, from 'Applicant ID', 'Decision'" in refusal
    columns = "--query-column", "Applicant ID", "--answer-column", "Decision"
    assert "--recode OLD=NEW" in submit(FOUR_COLUMNS, *columns, status=2)
    wrong = "--source-column", "Underwriter"
    assert "drop --source-column" in submit(FOUR_COLUMNS, *columns, *wrong, status=2)
    typo = "--recode", "Approve=yse"
    assert "make that one of 'yes' and 'no'" in submit(FOUR_COLUMNS, *columns, *typo, status=2)
    assert f"{TALLY} 0" in submit(FOUR_COLUMNS, *columns, *RECODE)


def test_unknown_rows_are_counted_only_if_asked(submit):
    text = "first,Approve\n0001000,Approve\n0001001,yes\n0001002,no\nx,?\nx,whatever\n"
    assert "--skip-unknown to leave out all 3 such rows" in submit(text, *RECODE, status=2)
    assert f"{TALLY} 3" in submit(text, *RECODE, "--skip-unknown")


def test_another_months_file_is_not_skipped_whole(submit):
    assert "nor is any other" in submit("0002000,yes\n0002001,no\n", "--skip-unknown", status=2)


@pytest.mark.parametrize("skip", [(), ("--skip-unknown",)])
def test_lost_zeros_are_named_and_never_skipped(submit, skip):
    refusal = submit("query,answer\n0001000,yes\n0009999,no\n1002,no\n", *skip, status=2)
    assert "line 4: the query '1002' is not in the job, which has '0001002'" in refusal
    assert "leading zeros are lost" in refusal


def test_a_first_row_with_lost_zeros_does_not_pass_for_a_header(submit):
    text = "1000,Approve\n0001001,Decline\n"
    assert "line 1: the query '1000'" in submit(text, *RECODE, "--skip-unknown", status=2)


def test_other_respellings_are_not_skipped_either(running):
    respelled = {
        "7": "007",
        "12": "12.0",
        "1.50": "1.5",
        "25000": "25,000",
        "3E4": "3.00E+04",
        "12345678901234567": "12345678901234500",
        "AB-1": "ab-1",
        "0042": "'0042",
    }
    job, key = create(running, ["fine", *respelled]), running.key("alder")
    for query, id in respelled.items():
        with pytest.raises(InputError, match=f"which has '{query}'"):
            truthshare.submit(job, {"fine": 1, id: 1}, key=key, skip_unknown=True, dry_run=True)
    neighbours = {"fine": 1, "12345678901234568": 1, "70": 1, "AB-2": 1}
    assert truthshare.submit(job, neighbours, key=key, skip_unknown=True, dry_run=True).skipped == 3


def test_a_job_of_models_takes_no_options_for_answers(running, tmp_path):
    job = create(running, None, features=np.eye(2))
    model, key = pd.DataFrame({"feature": ["0"], "weight": [1.5]}), running.key("alder")
    assert "weighs 1 of 2 features" in str(truthshare.submit(job, model, key=key, dry_run=True))
    for option in {"skip_unknown": True}, {"file_format": FileFormat(recode="a=yes")}:
        with pytest.raises(InputError, match="this job takes a model"):
            truthshare.submit(job, model, key=key, **option)
    with pytest.raises(InputError, match="no answer sheet"):
        truthshare.template(job, tmp_path / "sheet.csv")


@pytest.mark.parametrize(
    ("header", "options", "count", "note"),
    [
        ("Applicant ID", (), 6, "is read as a header"),
        ("Applicant ID", ("--no-header",), 7, ""),
        ("Applicant", (), 7, "if it is a header, give --query-column Applicant"),
        ("Applicant", ("--query-column", "Applicant"), 6, ""),
    ],
)
def test_a_list_of_queries_with_a_header(running, tmp_path, caplog, header, options, count, note):
    (tmp_path / "ids.csv").write_text("\n".join([header, *IDS]))
    roster = [f"--source={running.key(name).with_suffix('.crt')}" for name in LENDERS]
    files = tmp_path / "job", "--config", running.config, "--queries", tmp_path / "ids.csv"
    invoke("job", "create", *files, *roster, *options)
    assert len(truthshare.Job.load(tmp_path / "job").queries) == count
    assert note in caplog.text and ("is read as" in caplog.text) == bool(note)


def test_a_frame_lists_its_rows_as_queries(running):
    frame = pd.DataFrame({"Applicant ID": IDS, "Amount": [1, 2, 3, 4, 5, None]})
    assert list(create(running, frame[["Applicant ID"]]).queries) == IDS
    named = FileFormat(query_column="Applicant ID")
    assert list(create(running, frame, file_format=named).queries) == IDS
    for unclear in frame, frame.set_index("Applicant ID"):
        with pytest.raises(InputError, match="Give that part alone"):
            create(running, unclear)
    with pytest.raises(InputError, match="empty cell"):
        create(running, frame[["Amount"]])


def test_a_frames_ids_are_not_advised_away():
    frame = pd.DataFrame({"Loan": IDS, "a": ["yes", "no"] * 3, "b": ["yes"] * 6, "c": ["no"] * 6})
    with pytest.raises(InputError, match="ids, give --query-column Loan"):
        truthshare.run(frame, plain=True)
    assert (
        truthshare.run(frame, plain=True, file_format=FileFormat(query_column="Loan")).queries
        == IDS
    )
    assert truthshare.run(frame.rename(columns={"Loan": "Loan ID"}), plain=True).queries == IDS


@pytest.mark.parametrize("algorithm", algorithms.taking("classes"))
def test_two_classes_are_warned_of_just_where_they_decide_nothing(algorithm, caplog):
    decisions = ["Approve"] * 4 + ["Decline"] * 2
    frame = pd.DataFrame(dict.fromkeys(LENDERS, decisions), IDS)
    frame.iloc[0, 0] = "Decline"
    labels = truthshare.run(frame, algorithm=algorithm, plain=True).labels
    assert ("--recode" in caplog.text) == (labels == [None] * 6)
    if "--recode" in caplog.text:
        caplog.clear()
        form = FileFormat(recode={"Approve": "yes", "Decline": "no"})
        result = truthshare.run(frame, algorithm=algorithm, plain=True, file_format=form)
        assert (result.labels, caplog.text) == (["yes"] * 4 + ["no"] * 2, "")


def test_that_warning_comes_before_anything_is_shared(running, caplog):
    warning = "cosine will leave every query undecided"
    job = create(running, algorithm="cosine", classes=["Approve", "Decline"])
    assert warning in caplog.text
    caplog.clear()
    truthshare.submit(job, {IDS[0]: "Approve"}, key=running.key("alder"), dry_run=True)
    assert warning in caplog.text
    caplog.clear()
    frame, was_warned = pd.DataFrame(dict.fromkeys(LENDERS, ("Approve", "Decline"))), []
    truthshare.run(
        frame,
        algorithm="cosine",
        config=running.config,
        progress=lambda *_: was_warned.append(warning in caplog.text),
    )
    assert was_warned[0]
