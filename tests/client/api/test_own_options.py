"""Jobs in which each query has its own options, from the files to the result."""

import dataclasses
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import copies
import truthshare
from copies import with_copiers
from datasets import DATA, needs_data, rows
from deployment import invoke
from groups import shared_group
from truthshare import FileFormat, InputError
from truthshare._model.table import Vocabulary
from truthshare._reading import read_answers
from truthshare_protocol.job.description import digest_of

group = shared_group

# The last query has two options, and the others four.
CHOICES, TRUTH = with_copiers(0, 40, sources=5, copiers=2, classes=4, density=0.9)
CHOICES[:, -1], TRUTH[-1] = [1, 1, 0, 0, 0], 1
OPTIONS = {f"q{j}": [f"gate {j + k}" for k in range(2 if j == 39 else 4)] for j in range(40)}
EXPECTED = copies.solve(CHOICES, 4, own_options=True, iterations=2)


def spelled(choices):
    return [own[k - 1] if k else None for own, k in zip(OPTIONS.values(), choices, strict=True)]


FRAME = pd.DataFrame({f"s{i}": spelled(row) for i, row in enumerate(CHOICES)}, list(OPTIONS))


def create(running, options=OPTIONS, **settings):
    roster = {name: running.key(name).with_suffix(".crt") for name in FRAME}
    return running.client.create_job(options, roster, own_options=True, **settings)


def finish(running, job):
    running.client.start(job)
    return running.client.result(job)


@pytest.mark.parametrize("where", ["plain", "passive", "checked"])
def test_run_takes_the_options_from_the_answers(running, where):
    how = {"plain": True} if where == "plain" else {"config": running.config}
    result = truthshare.run(
        FRAME, own_options=True, iterations=2, checked=where == "checked", **how
    )
    assert (result.algorithm, result.own_options, result.classes) == ("copy-aware", True, ())
    assert result.labels == spelled(EXPECTED.label)
    assert copies.distance(result, EXPECTED) < 1e-4
    truth = dict(zip(OPTIONS, spelled(TRUTH), strict=True))
    assert result.score(truth) == (EXPECTED.label == TRUTH).mean()


@pytest.mark.parametrize("sparse", [False, True])
def test_majority_takes_the_commonest_option(running, sparse):
    result = truthshare.run(
        FRAME, own_options=True, algorithm="majority", sparse=sparse, config=running.config
    )
    modes = FRAME.mode(axis=1)
    assert result.labels == [a if pd.isna(b) else None for a, b in modes[[0, 1]].to_numpy()]
    assert None in result.labels


def test_labels_keep_the_type_and_the_spelling_that_their_own_query_gave():
    frame = pd.DataFrame({"a": ["07", "7", 8], "b": ["07", "7", 8]}, ["x", "y", "z"])
    result = truthshare.run(frame, own_options=True, plain=True)
    assert result.queries_frame()["label"].tolist() == ["07", "7", 8]


@pytest.mark.parametrize(
    "checked", [pytest.param([], marks=pytest.mark.soak), ["--checked"]], ids=["passive", "checked"]
)
def test_a_deployment_from_the_command_line(running, tmp_path, checked):
    job, options, config = tmp_path / "gates.job", tmp_path / "options.csv", running.config
    pairs = (f"{query},{option}\n" for query, own in OPTIONS.items() for option in own)
    options.write_text("query,option\n" + "".join(pairs))
    roster = [f"--source={running.key(name).with_suffix('.crt')}" for name in FRAME]
    settings = "--own-options", "--iterations=2", "--min-answers=3", *checked
    terms = invoke(
        "job", "create", job, "--config", config, "--queries", options, *roster, *settings
    )
    assert "own options, up to 4. The first query has: gate 0, gate 1, gate 2, gate 3" in terms
    assert "Algorithm copy-aware" in terms and "dawid-skene" not in terms

    assert "one of the options beside it" in invoke("template", job, tmp_path / "sheet.csv")
    sheet = pd.read_csv(tmp_path / "sheet.csv")
    assert sheet["options"][39] == "gate 39 | gate 40"
    for name in FRAME:
        sheet.assign(answer=FRAME[name].to_numpy()).to_csv(tmp_path / "own.csv", index=False)
        shown = invoke("submit", job, tmp_path / "own.csv", "--key", running.key(name))
    given = FRAME[name].value_counts()
    assert f"answer {given.sum()} of 40 queries" in shown
    assert f"({len(given) - 7} others)" in shown
    assert f"(queries unanswered) {40 - given.sum()}" in shown

    invoke("job", "start", job, "--config", config)
    outputs = "--out", tmp_path / "out", "--report", tmp_path / "report.html"
    summary = invoke("job", "result", job, "--config", config, *outputs)
    is_shown = (CHOICES != 0).sum(0) >= 3
    labels = [row["label"] or None for row in rows(tmp_path / "out/queries.csv")]
    assert labels == spelled(EXPECTED.label * is_shown)
    assert f"own options Labels (decided) {is_shown.sum()} " in summary
    independence = [float(row["independence"]) for row in rows(tmp_path / "out/sources.csv")]
    assert abs(independence - EXPECTED.independence).max() <= 0.005
    assert "support a query's label" in (tmp_path / "report.html").read_text()


def test_a_workbook_offers_each_querys_options_and_is_taken_back(running, tmp_path):
    job, path = create(running, {"q": ["=1+1", "b"], "r": ["07", "c", "d"]}), tmp_path / "a.xlsx"
    truthshare.template(job, path)
    book = openpyxl.load_workbook(path)
    (rule,) = book["Answers"].data_validations.dataValidation
    assert (rule.formula1, str(rule.sqref)) == ("Choices!$A1:$C1", "B2:B3")
    assert list(book["Choices"].values) == [("=1+1", "b", None), ("07", "c", "d")]
    assert {book["Choices"]["A1"].data_type, book["Answers"]["C2"].data_type} == {"s"}
    book["Answers"]["B3"] = "07"
    book.save(path)
    preview = truthshare.submit(job, path, key=running.key("s0"), dry_run=True)
    assert (preview.answers, preview.unanswered) == ({"07": 1}, 1)


def test_a_frame_of_options_keeps_its_types_under_the_labels_release(running):
    frame = pd.DataFrame({"query": [1, 1, 2, 2], "option": [10, 20, 20, 30]})
    job = create(running, frame, algorithm="majority", release="labels")
    assert job.options == {"1": ("10", "20"), "2": ("20", "30")}
    assert job._file.description.client_version == 4
    for name in list(FRAME)[:3]:
        truthshare.submit(job, {1: 20, 2: 20}, key=running.key(name))
    assert finish(running, job).queries_frame()["label"].to_dict() == {1: 20, 2: 20}


def test_three_sources_are_warned_that_the_labels_can_be_one_whole_file(running, caplog):
    warning = "one source's answers to every query."
    assert warning in " ".join(create(running, release="labels").terms.split())
    assert f"{warning} --algorithm majority with --release labels" in caplog.text
    assert "Warning" not in create(running, algorithm="majority", release="labels").terms


@pytest.mark.soak
def test_a_sealed_file_and_a_recipient(group, tmp_path):
    settings = {"own_options": True, "iterations": 2, "checked": True, "recipients": ["s1"]}
    job = group.create(CHOICES[:3], 4, **settings)
    group.submit(job, CHOICES, 4, sources=[0, 1])
    answers = {f"q{j}": f"class{k - 1}" for j, k in enumerate(CHOICES[2]) if k}
    truthshare.submit(job, answers, key=group.key("s2"), to_file=tmp_path / "sealed")
    group.client.deliver(job, [tmp_path / "sealed"])
    group.client.start(job)
    expected = copies.solve(CHOICES[:3], 4, own_options=True, iterations=2)
    assert copies.distance(group.client_of("s1").result(job), expected) < 1e-4


def test_an_option_that_a_query_lacks_is_never_its_label(running):
    """Sources with a changed client choose the third option of a query that has two."""
    job = create(running, {"q": ["a", "b"], "r": ["c", "d", "e"]}, algorithm="majority")
    changed = dataclasses.replace(job._file)
    vars(changed)["vocabulary"] = Vocabulary.of_options([["a", "b", "x"], ["c", "d", "e"]])
    for name in list(FRAME)[:3]:
        truthshare.submit(truthshare.Job(changed), {"q": "x", "r": "e"}, key=running.key(name))
    result = finish(running, job)
    assert result.labels == [None, "e"]
    assert "does not list has won 1 of the queries" in result.warnings[0]


@pytest.mark.parametrize(
    "options", [[["a", "b"]], [["a", "A"], ["c"]], [["a", "b", "c"], ["c"]], [["a", "b"], []], []]
)
def test_a_job_file_whose_options_do_not_fit_is_refused(running, tmp_path, options):
    job, path = create(running, {"q": ["a", "b"], "r": ["c"]}), tmp_path / "job"
    job.save(path)
    assert truthshare.Job.load(path).options == job.options
    content = json.loads(path.read_text())
    assert content["format"] == 3
    wording = dataclasses.replace(job._file.wording, options=tuple(map(tuple, options)))
    content["wording"]["options"], content["description"]["wording"] = options, digest_of(wording)
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match="not a valid job file"):
        truthshare.Job.load(path)


@pytest.mark.parametrize(
    ("of_run", "of_create", "error"),
    [
        ({"algorithm": "dawid-skene"}, None, "takes copy-aware or majority"),
        ({"algorithm": "3-estimates-fast"}, None, "takes copy-aware or majority"),
        ({"epsilon": 1}, None, "cannot go with --epsilon"),
        ({"sparse": True}, None, "--sparse cannot go with copy-aware"),
        ({"secret_queries": ["q0"]}, None, "must see a query's options"),
        ({"models": {}}, {"features": np.ones((1, 1))}, "must see a query's options"),
        ({"file_format": FileFormat(classes=["a", "b"])}, {"classes": "ab"}, "Drop --classes"),
    ],
)
def test_what_it_cannot_go_with_is_refused_before_a_job_exists(running, of_run, of_create, error):
    jobs = running.count_jobs()
    with pytest.raises(InputError, match=error):
        truthshare.run(FRAME, own_options=True, config=running.config, **of_run)
    with pytest.raises(InputError, match=error):
        create(running, **of_create or of_run)
    assert running.count_jobs() == jobs


def test_the_servers_refuse_the_same(running):
    description = create(running)._file.description
    private = running.create(CHOICES, 4, epsilon=1)._file.description.method
    other = dataclasses.replace(description.method, algorithm="cosine")
    for change in {"method": private}, {"method": other}, {"features": 2}, {"max_ids": 5}:
        with pytest.raises(InputError, match=r"(?i)own.options"):
            dataclasses.replace(description, **change)
    with pytest.raises(InputError, match="a row for each query and option"):
        create(running, list(OPTIONS))


def test_compare_sets_the_two_algorithms_beside_the_vote():
    truth = dict(zip(OPTIONS, spelled(TRUTH), strict=True))
    found = truthshare.compare(FRAME, own_options=True, truth=truth, iterations=2)
    votes = np.stack([(k == CHOICES).sum(0) for k in range(1, 5)])
    leads = votes == votes.max(0)
    assert found.right.keys() == {"copy-aware", "majority", "plain vote"}
    assert found.right["copy-aware"] == (EXPECTED.label == TRUTH).mean()
    assert found.right["plain vote"] == pytest.approx(
        (leads / leads.sum(0))[TRUTH - 1, range(40)].mean()
    )
    assert "2 majority" in str(truthshare.compare(FRAME, own_options=True))


PUBLIC = {"flights": (0.904, 0.810, 0.824), "books": (0.92, 0.75, 0.76)}


@needs_data
@pytest.mark.parametrize("data", ["flights", pytest.param("books", marks=pytest.mark.soak)])
def test_the_public_data_in_float64(data):
    found = truthshare.compare(
        DATA / data / "answers.csv", own_options=True, truth=DATA / data / "truth.csv"
    )
    assert tuple(found.right.values()) == pytest.approx(PUBLIC[data], abs=0.0005)


@needs_data
@pytest.mark.soak
@pytest.mark.parametrize("data", PUBLIC)
@pytest.mark.parametrize("checked", [False, True])
def test_the_public_data_on_shares(running, data, checked):
    answers = DATA / data / "answers.csv"
    table = read_answers(answers, FileFormat(), own_options=True)
    result = truthshare.run(answers, own_options=True, checked=checked, config=running.config)
    expected = copies.solve(table.choices, table.vocabulary.classes, own_options=True)
    rated = table.choices.any(1)
    assert abs(result.y - expected.y).max() < 1e-4
    assert abs(result.trust - expected.theta)[rated].max() < 1e-4
    assert abs(result.independence - expected.independence)[rated].max() < 1e-4
    assert result.score(DATA / data / "truth.csv") == pytest.approx(PUBLIC[data][0], abs=0.0005)
