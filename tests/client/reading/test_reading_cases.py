"""Invented files in the shapes of real ones: what is read, what is told, and which remedy works."""

import csv
import gzip
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from truthshare._cli.run import run as run_command
from truthshare_protocol.errors import InputError

CASES = Path(__file__).with_name("cases")


@pytest.fixture
def run(tmp_path):
    def run(file, options="", stdin=None):
        """The labels of a plain vote, the sources and the notes."""
        if "\n" in file:
            (tmp_path / "answers").write_text(file, "utf-8")
        path = tmp_path / "answers" if "\n" in file else "-" if stdin else CASES / file
        arguments = [str(path), "--plain", "--algorithm", "majority", "--out", str(tmp_path)]
        done = CliRunner().invoke(
            run_command, arguments + shlex.split(options), stdin, catch_exceptions=False
        )
        assert done.exit_code == 0, done.output

        def column(table, name):
            with (tmp_path / table).open(encoding="utf-8-sig") as rows:
                return [row[name] or "_" for row in csv.DictReader(rows)]

        return (
            " ".join(column("queries.csv", "label")),
            column("sources.csv", "source"),
            done.stderr,
        )

    return run


@pytest.mark.parametrize(
    ("file", "labels", "sources", "told"),
    [
        ("missing-marks.csv", "cat dog cat dog dog cat", 3, "'-', '#N/A', '<NA>', '?' and 'None'"),
        ("mturk-short-rows.csv", "cat dog", 2, "3 rows of rejected work"),
        ("toloka.tsv", "OK BAD", 3, "Toloka, with queries from 'INPUT:image'"),
        ("labelstudio.csv", "Good Bad", 3, "answers from 'sentiment'"),
        ("labelstudio.json", "Good Bad", 3, "Label Studio"),
        ("prodigy-ignore.jsonl", "accept reject accept", 3, "2 rows of ignored tasks"),
        ("prodigy-choice.jsonl", "news sport news", 3, "answers from 'accept'"),
        ("qualtrics.csv", "cat dog cat", 3, "Qualtrics"),
        ("records-array.json", "yes no", 3, ""),
        ("pipe-separated.txt", "yes no", 3, ""),
        ("nbsp-in-id.csv", "yes no", 3, "'north bank' is spelled in ways"),
        ("class-with-period.csv", "_ dog cat", 3, "'dog' and 'dog.'"),
        ("task-is-category.csv", "yes no", 3, "from 'task', sources from 'worker' and answers"),
        ("query,a,b,c\nq1,+,+,-\nq2,-,-,+\n", "'+ '-", 3, ""),
        ("query,a,b,c\nq1,['x'],[],x\nq2,y,[],[]\n", "x y", 3, ""),
        ("query,a,b\nq1,0.91,0.13\nq2,0.13,0.77\n", "_ _", 2, "look like scores"),
        ("| query | a | b |\n|---|:-:|---|\n| q1 | x | x |\n| q2 | y | y |\n", "x y", 2, ""),
        ("query,a,b\na|b|c|d,x,x\ne|f|g|h,y,y\n", "x y", 2, ""),
        ("photo,A,B\np1,A,A\np2,B,B\n", "A B", 2, "sources 'A' and 'B'"),
        (",A,B\n0,A,A\n1,B,B\n", "A B", 2, "queries in column 1"),
        ("film,2,3,4\n17,3,3,2\n18,2,2,5\n", "3 2", 3, "sources '2', '3' and '4'"),
    ],
)
def test_read_with_no_option(run, file, labels, sources, told):
    found, names, notes = run(file)
    assert (found, len(names)) == (labels, sources)
    assert told in notes if told else not notes


BY_NUMBER = "--no-header --source-column 1 --query-column 2 --answer-column 3"
BY_NAME = "--query-column image --source-column user --answer-column rating"
REFUSED, NOTED = "refused", "noted"
FORM = "Horodateur,Nom,Name,A,B\n1/3/2024 10:00,x,r1,cat,dog\n1/3/2024 10:00,x,r2,cat,dog\n"


@pytest.mark.parametrize(
    ("file", "first", "remedy", "labels", "sources"),
    [
        ("snorkel-binary.csv", NOTED, "--no-answer=-1", "1 0 0 _ 1 1", 3),
        ("snorkel-3class.csv", REFUSED, "--no-answer=-1", "2 0 1 2 2 1", 3),
        ("query,a,b,c\nq1,2,-1,-1\nq2,3,3,-1\nq3,4,4,2\n", NOTED, "--no-answer=-1", "2 3 4", 3),
        ("sentiment-scale.csv", NOTED, "--classes=-1,0,1", "0 0 -1 1 0", 3),
        ("yes-no-unsure.csv", REFUSED, "--no-answer unsure", "yes no yes", 3),
        ("query,a,b\nq1,x,#REF!\nq2,z,z\n", REFUSED, "--no-answer '#REF!'", "x z", 2),
        ("query,a,b\nq1,None,None\nq2,y,z\n", NOTED, "--classes None,y,z", "None _", 2),
        ("wide-remarks.csv", NOTED, "--ignore-column Remarks", "cat dog _", 3),
        ("wide-with-consensus.csv", NOTED, "--ignore-column majority", "cat dog bird", 3),
        ("wide-with-text.csv", REFUSED, "--ignore-column text", "neg pos neg", 3),
        ("query,a,b,n\nq1,yes,yes,7\nq2,no,no,7\n", REFUSED, "--ignore-column n", "yes no", 2),
        ("query,a,b,gold\nq1,x,x,x\nq2,y,y,x\n", REFUSED, "--ignore-column gold", "x y", 2),
        ("id,a,b,label\n1,x,x,x\n2,y,y,x\n", REFUSED, "--ignore-column label", "x y", 2),
        ("forms-with-name.csv", REFUSED, "--layout transposed", "cat dog cat", 3),
        ("task-is-category.csv", NOTED, "--query-column item_no", "yes yes no no no no", 3),
        ("task,n,rater,vote\na,1,w,y\na,2,w,n\n", REFUSED, "--query-column n", "y n", 1),
        ("headerless-worker-first.csv", REFUSED, BY_NUMBER, "0 1", 3),
        ("7\t11\t3\n8\t11\t3\n7\t12\t4\n8\t12\t4\n", REFUSED, BY_NUMBER, "3 4", 2),
        ("headerless-wide.csv", REFUSED, "--no-header", "_ dog cat bird", 3),
        ("wide-no-ids.csv", REFUSED, "--no-ids", "cat dog cat dog bird cat", 3),
        ("a,b,c\n1,1,0\n0,0,0\n1,1,1\n1,1,1\n", REFUSED, "--no-ids", "1 0 1 1", 3),
        ("a,b,photo\nu,u,p1\nv,v,p2\nu,u,p3\n", REFUSED, "--query-column photo", "u v u", 2),
        ("mace-matrix.csv", REFUSED, "--no-header --no-ids", "_ a b c", 3),
        (",b,b\na,a,\nb,b,a\n", REFUSED, "--no-header --no-ids", "b a b", 3),
        ("long-other-names.csv", REFUSED, BY_NAME, "3 4", 3),
    ],
)
def test_the_remedy_that_is_named_gives_the_right_result(run, file, first, remedy, labels, sources):
    if first == REFUSED:
        with pytest.raises(InputError) as caught:
            run(file)
        advice = str(caught.value)
    else:
        advice = run(file)[2]
    is_complete = not any(flag in remedy for flag in ("-column 1", "--query-column", "--classes "))
    named = [remedy] if is_complete else [word for word in remedy.split() if word.startswith("--")]
    assert all(part in advice for part in named), advice
    found, names, _ = run(file, remedy)
    assert (found, len(names)) == (labels, sources)


@pytest.mark.parametrize(
    ("file", "options", "pattern"),
    [
        ("slots.csv", "", "'worker1' seems to say who gave 'label1'"),
        ("id,rater_a_id,rater_a_rating\n1,7,2\n2,2,7\n", "", "who gave 'rater_a_rating'"),
        ("list-labels.jsonl", "", "line 1: there are several labels in one answer"),
        ("query,a\nq1,\"['x', 'y']\"\nq2,x\n", "", "line 2: there are several labels"),
        ("nested-per-item.jsonl", "", "line 1: an answer is an object"),
        ("query,a,b\nq1,0.91,0.13\nq2,0.4,0.77\n", "", "look like scores"),
        ("scores.csv", "", "look like scores, which must be put into classes"),
        ("long-other-names.csv", "--duplicates last", "'image', 'user' and 'rating'"),
        ("x,y,z\n1,1,3\n1,2,3\n1,3,2\n2,1,4\n2,2,4\n2,3,5\n", "", "a row seems to be one answer"),
        ("headerless-worker-first.csv", BY_NUMBER.removeprefix("--no-header"), "add --no-header"),
        ("query,a\n#REF!,x\n", "", "line 2: a spreadsheet's error stands in place of an id"),
        ("wide-remarks.csv", "--ignore-column remark", "no column is named 'remark'.*'Remarks'"),
        ("task-is-category.csv", "--where task=spma", "no row has 'spma'"),
        ("task-is-category.csv", "--where task=spam --where item_no=4", "meets every --where"),
        ("task-is-category.csv", "--where task", "COLUMN=VALUE"),
        ("task-is-category.csv", "--no-ids", "--no-ids is for"),
        ("records-array.json", "--no-header", "drop --no-header"),
        ("yes-no-unsure.csv", "--classes yes,no --no-answer NO", "drop one"),
    ],
)
def test_refused(run, file, options, pattern):
    with pytest.raises(InputError, match=pattern):
        run(file, options)


def test_where_keeps_no_trace_of_other_rows(run):
    header = "item,task,worker,label\n"
    free_text = "".join(f"{at},describe,v{at},text {at}\n" for at in range(11_000))
    content = header + free_text + "1,spam,w,yes\n2,Tone,w,no\n3,other,w,no\n"
    assert run(content, "--where task=spam --where task=tone")[:2] == ("yes no", ["w"])
    assert run("query,split,a\nq1,dev,x\nq2,test,y\nq3,test,z\n", "--where split=test")[:2] == (
        "y z",
        ["a"],
    )


def test_a_forms_respondents_are_known_by_name(run):
    labels, sources, notes = run(FORM, "--layout transposed --ignore-column Nom")
    assert (labels, sources) == ("cat dog", ["r1", "r2"])
    assert "left out 'Horodateur'" in notes


def test_rows_without_ids_keep_their_numbers(run, tmp_path):
    (truth := tmp_path / "truth.csv").write_text("query,truth\n1,x\n3,y\n")
    run("a,b\nx,x\n\n,\ny,y\n", f"--no-ids --truth {truth}")
    rows = (tmp_path / "queries.csv").read_text("utf-8-sig").splitlines()[1:]
    assert [row.split(",")[:2] for row in rows] == [["1", "x"], ["3", "y"]]


@pytest.mark.parametrize("file", ["pipe-separated.txt", "records-array.json"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_standard_input(run, file, pack):
    assert run("-", stdin=pack((CASES / file).read_bytes()))[0] == "yes no"


def test_a_true_label_that_nobody_chose_is_wrong(caplog):
    arguments = [str(CASES / "truth-unseen-answers.csv"), "--plain", "--algorithm", "majority"]
    done = CliRunner().invoke(
        run_command, [*arguments, "--truth", CASES / "truth-unseen-class.csv"]
    )
    assert "1 of 3 labels wrong" in done.stdout
    assert "nobody chose 'fox', so 1 query counts as wrong" in caplog.text
