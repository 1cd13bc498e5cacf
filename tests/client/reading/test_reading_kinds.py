"""Kinds of file that are easily misread: the right labels, the warning, or the refusal."""

import json
import shlex
import subprocess
import sys
import tracemalloc
import uuid
from pathlib import Path

import click
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from truthshare._cli.file_options import ALL_FORMAT, file_format
from truthshare._reading import (
    FileFormat,
    declare,
    read_answers,
    read_own_answers,
    read_queries,
    read_truth,
)
from truthshare_protocol.errors import InputError

CASES = Path(__file__).with_name("cases")
MTURK = "HITId,WorkerId,"
TRANSPOSED = "--layout transposed"
ARGILLA = "--query-column id --source-column label.responses.users --answer-column label.responses"


def form_of(options):
    command = click.command()(file_format(*ALL_FORMAT)(lambda form: form))
    return command.main(shlex.split(options), standalone_mode=False)


@pytest.fixture
def path_of(tmp_path):
    def path_of(file):
        """Take a text of several lines as a file's content, and any other as a case's name."""
        if not isinstance(file, str):
            return file
        if "\n" not in file:
            return CASES / file
        (tmp_path / "input").write_text(file, "utf-8")
        return tmp_path / "input"

    return path_of


@pytest.fixture
def read(path_of):
    return lambda file, options="": read_answers(path_of(file), form_of(options))


def labels_of(table):
    """Spell each query's commonest answer, with _ for a tie."""
    return " ".join(
        table.vocabulary.labels[votes.argmax()] if sum(votes == votes.max()) == 1 else "_"
        for votes in table.votes().T
    )


def argilla(**changes):
    row = {"id": "r1", "label.responses": ["oak", "ash", "ash"]}
    row |= {
        "label.responses.users": ["u1", "u2", "u3"],
        "label.responses.status": ["submitted"] * 3,
    }
    alone = {name: cell[1:2] if isinstance(cell, list) else "r2" for name, cell in row.items()}
    return [row | {f"label.responses.{key}": cell for key, cell in changes.items()}, alone]


@pytest.mark.parametrize(
    ("file", "options", "labels", "sources"),
    [
        ("form-same-second.csv", TRANSPOSED, "Yes No", 3),
        ("Zeit,A\n1.3.2026 10:00,x\n1.3.2026 10:00,z\n1.3.2026 10:00,z\n", TRANSPOSED, "z", 3),
        ("When,A\n2 May 2026 9:01,x\n2 May 2026 9:01,z\n2 May 2026 9:01,z\n", TRANSPOSED, "z", 3),
        ("Date,A\n2026-03-02,x\n2026-03-02,z\n2026-03-02,z\n", TRANSPOSED, "z", 3),
        ("qualtrics-minus-99.csv", "", "1 3 2", 4),
        ("qualtrics-minus-99.csv", "--classes=-99,1,2,3", "1 -99 2", 4),
        (
            "ResponseId,RecordedDate,Q1,Q2\nR_1,,-99,ash\nR_2,,-99,ash\nR_3,,oak,-99\n",
            "",
            "oak ash",
            3,
        ),
        ("mturk-braces.csv", "", "oak ash", 3),
        ("stars.csv", "", "4 2 3", 3),
        ("stars.csv", "--classes *,2,3,4", "* 2 *", 3),
        ("query,a,b,c\nq1,*,*,**\nq2,***,***,*\n", "", "* ***", 3),
        ("scale-with-none.csv", "", "none severe", 3),
        ("scale-with-none.csv", "--no-answer none", "mild severe", 3),
        ("query,a,b,c\nq1,None,None,mild\nq2,bad,bad,mild\n", "", "mild bad", 3),
        ("query,a,b,c\nq1,None,none,Yes\nq2,No,No,Yes\n", "", "Yes No", 3),
        ("query,a,b,c\nq1,none,None,3\nq2,4,4,3\n", "", "3 4", 3),
        ("qualtrics-legacy.csv", "", "oak ash", 3),
        ("microsoft-forms.csv", TRANSPOSED, "oak ash", 3),
        (
            "Début,A,Points - A,B,B [Score]\n3/2/26 9:01,x,1,y,0\n3/2/26 9:02,x,1,y,0\n",
            TRANSPOSED,
            "x y",
            2,
        ),
        ("limesurvey.csv", TRANSPOSED, "AO01 AO02", 4),
        ("surveymonkey.csv", TRANSPOSED, "oak ash", 3),
        ("redcap.csv", "", "1 0 1 2 0", 3),
        ("redcap.csv", TRANSPOSED, "_ 2 _", 5),
        ("appen.csv", "--query-column _unit_id --answer-column which_tree", "oak ash", 2),
        (
            "appen.csv",
            "--query-column _unit_id --answer-column which_tree --ignore-column _tainted",
            "_ _",
            4,
        ),
        ("carriage-returns.xlsx", "", "cat dog cat", 3),
        ("toloka-name-in-text.tsv", "", "oak ash", 3),
        (
            "text\titem\trater\tlabel\n"
            + f'"{"a, " * 9000}"\tq1\tw\tx\n"{"b, " * 9000}"\tq2\tw\ty\n',
            "",
            "x y",
            1,
        ),
        ("mturk-radio.csv", "", "oak ash elm", 3),
        ("mturk-radio.csv", "--answer-column Answer.tree", "oak ash elm", 3),
        ("mturk-radio.csv", "--answer-column Answer.tree.oak", "true false false", 3),
        (MTURK + "Answer.x.on,Answer.y.on\n1,a,true,false\n2,a,false,true\n", "", "x y", 1),
        (MTURK + "Input.url1,Input.url2,Answer.kind1,Answer.kind2\n1,a,p,q,x,y\n", "", "x y", 1),
        ("argilla.jsonl", ARGILLA, "oak ash", 3),
        (pd.DataFrame(argilla()), ARGILLA, "ash ash", 3),
        (pd.DataFrame(argilla()).to_csv(index=False), ARGILLA, "ash ash", 3),
        (
            json.dumps(argilla(status=["submitted", "draft", "discarded"]), indent=1),
            ARGILLA,
            "oak ash",
            2,
        ),
        ("prodigy-older-rows.jsonl", "", "reject accept", 3),
        (
            "so good\nso bad\n",
            "--no-header --no-ids --classes 'so good,so bad'",
            "so good so bad",
            1,
        ),
        ("item,a\n1e23,x\n1e+05,y\n", "", "x y", 1),
        ("1,2,2\n2,1,1\n", "--no-header", "2 1", 2),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_right_labels(read, file, options, labels, sources):
    table = read(file, options)
    assert (labels_of(table), len(table.sources)) == (labels, sources)


@pytest.mark.parametrize(
    ("file", "queries", "labels"),
    [
        ("padded-floats.xlsx", ["007", "008", "120"], "yes no yes"),
        ("range-index.parquet", ["101", "102", "103", "104"], "yes no yes no"),
        ("mturk-several-items.csv", [f"photo-{n}" for n in (1, 2, 3, 4)], "oak ash ash elm"),
    ],
)
def test_the_right_ids(read, file, queries, labels):
    table = read(file)
    assert (table.queries, labels_of(table)) == (queries, labels)
    assert read_queries(CASES / file, FileFormat()) == queries


@pytest.mark.parametrize(
    ("file", "options", "pattern"),
    [
        ("query,a,b\nq1,None,Mild\n", "", "line 2: 'None'.*--classes.*--no-answer None"),
        ("multi-select.csv", "", "line 2: there are several labels in one answer"),
        ('query,a,b,c\nq1,oak,ash,"oak, ash"\n', "--layout wide", "several labels"),
        ("query,a,b\nq1,x;y;,y;x;\n", "--layout wide", "several labels"),
        ('ResponseId,RecordedDate,Q1\nR_1,,"1,2"\nR_2,,3\n', "", "line 2: there are several"),
        (MTURK + "Answer.t.x,Answer.t.y\n1,a,true,true\n", "", "line 2: there are several"),
        (
            MTURK + "Answer.t.x,Answer.t.y,Answer.u\n1,a,true,false,z\n",
            "",
            "'Answer.t' and 'Answer.u'",
        ),
        ('item,rater,label\np,a,"[1, 2]"\np,b,[1]\np,c,[2]\n', "", "line 2: there are several"),
        ("item;rater;label\np;a;('x', 'y')\np;b;('y', 'x')\n", "", "line 2: there are several"),
        ("item,rater,label\n1.48213E18,a,x\n", "", "was rounded"),
        ("item,rater,label\np,r,x\nRATER,ITEM,LABEL\ns,p,y\n", "", "line 3: the header is rep"),
        ("item,rater,label\np,r,x\nWorkerId,TaskId,Answer\n", "", "line 3: the header is rep"),
        ("item,a,b\np,x,y\nITEM,B,A\nq,x,y\n", "--layout wide", "line 3: the header is repeated"),
        ("2 2 0\n1\n0 1 1\n", "--no-header --no-ids", "one column"),
        ('{"rows": [{"item": 1}, {"item": 2}]}\n', "", "not a table; write one answer a line"),
        ("rounded-ids.csv", "", r"line 2: the id '1.48213E\+18' was rounded"),
        ("item;rater;label\nq;1,2346E+12;x\n", "", "was rounded"),
        (pd.DataFrame({"a": ["x", "y"]}, [1.48213e18, 2.0]), "", "row 0: .* was rounded"),
        ("header-again-reordered.csv", "", "line 4: the header is repeated"),
        ("item,rater,label\np,r,x\nworker,task,answer\ns,p,y\n", "", "line 3: the header is rep"),
        ("item,a,b\np,x,y\nitem,c,b\nq,x,y\n", "--layout wide", "line 3: the header is repeated"),
        ("item,a,b\np,x,y\nb,item,a\nx,q,y\n", "--layout wide", "line 3: the header is repeated"),
        ("who,A,B\n,Response,Response\nr,x,y\n", TRANSPOSED, "line 2: .*second header"),
        ("spaces.txt", "--no-header --no-ids", "one column"),
        ("merged-cells.xlsx", "", "row 2: the cells A2:A4 are merged"),
        ("labelstudio-task-data.csv", "", "'batch' and 'choice' with --answer-column"),
        ("qualtrics-same-tag.csv", "", "line 1: .*the same name, 'Q1'; name each column once.$"),
        (json.dumps(argilla(users=["u1", "u2"]), indent=1), ARGILLA, "entry 1: .*differ in length"),
        ("answers-by-task.json", "", "not a table; write one answer a line"),
        ('{"q1": {"a": 1}, "q2": {"a": 0}}\n', "", "not a table; write one answer a line"),
        ("cvat.xml", "", "XML and HTML are not read"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refused(read, file, options, pattern):
    with pytest.raises(InputError, match=pattern):
        read(file, options)


CROSS_TABULATION = "item,x,y,z\n1,4,1,0\n2,0,6,0\n3,2,0,2\n4,0,0,5\n5,5,0,0\n6,0,4,1\n"


@pytest.mark.parametrize(
    ("file", "cause", "remedy"),
    [
        ("vote-counts.csv", "counts of votes", "--layout wide"),
        (CROSS_TABULATION, "counts of votes", "--layout wide"),
        ("item,x,y\n1,1,0\n2,0,1\n3,1,0\n", "counts of votes", "--layout wide"),
        (np.array([[4, 1, 0], [0, 5, 0], [2, 0, 3]]), "counts of votes", "--layout wide"),
        ("item,x,y,z\n1,4,1,0\n2,0,5,0\n3,2,0,3\nAll,6,6,3\n", "counts of votes", "--layout wide"),
        ("item,x,y\n1,0.7,0.3\n2,0.3,0.7\n3,0.1,0.9\n4,0.9,0.1\n", "counts of", "--layout wide"),
        ("item,a,b\n1,2,255\n2,3,2\n3,4,3\n4,3,4\n", "'255' is read", "--no-answer 255"),
        ("item,a,b\n1,x,.a\n2,y,x\n3,x,y\n", "'.a' is read", "--no-answer .a"),
        ("ticks.csv", "empty cell", "--no-answer ''"),
        ("item,a,b\n1,1,\n2,1,1\n", "empty cell", "--no-answer ''"),
        (
            "two-questions-a-rater.csv",
            "another question",
            "--ignore-column r1_season --ignore-column r2_season --ignore-column r3_season",
        ),
        ("missing-code.csv", "'99' is read as a class", "--no-answer 99"),
        ("item,a,b\n1,1,9\n2,2,3\n3,4,5\n4,3,2\n", "'9' is read as a class", "--no-answer 9"),
        ("item,a,b\n1,x,-99\n2,y,x\n3,x,y\n", "'-99' is read as a class", "--no-answer=-99"),
        (
            "item,a,b\n1,2,98\n2,3,99\n3,4,2\n4,3,4\n",
            "no answer; if",
            "--no-answer 98 --no-answer 99",
        ),
        (
            "bracketed-placeholder.csv",
            "'<no label>'",
            "--no-answer '<no annotation>' --no-answer '<no label>'",
        ),
        ("item,a,b\n1,x,(blank)\n2,y,x\n3,x,y\n", "'(blank)'", "--no-answer '(blank)'"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_warning_names_the_option_that_silences_it(read, file, cause, remedy):
    (warning,) = (note for note in read(file).notes if cause in note)
    assert remedy in warning
    assert not any(cause in note for note in read(file, remedy).notes)


@pytest.mark.parametrize(
    "rows",
    [
        [(n, n) for n in range(11)],
        [(n, n) for n in (0, 25, 50, 75, 100)],
        [("(a)", "(a)"), ("(b)", "(b)")],
        [("yes, often", "yes, often"), ("rarely", "rarely"), ("yes, once", "yes, once")],
        [("1,5", "1,5"), (1, 1), (5, 5), (2, 2)],
        [("yes", ""), ("no", "no")],
        [("c#", "c#"), ("c++", "c++"), ("c", "c"), ("r&d", "r&d"), ("r", "r")],
        [("[0, 1)", "[0, 1)"), ("[1, 2)", "[1, 2)")],
    ],
)
def test_sound_classes_get_no_warning(read, rows):
    ids = pd.Index([f"q{at}" for at in range(len(rows))], name="query")
    assert not read(pd.DataFrame(rows, ids, ["a", "b"])).notes


def test_ids_with_and_without_a_point_are_told_of(read, path_of, caplog):
    assert "'17' and '17.0'" in read("ids-with-point-zero.csv").notes[0]
    assert "'7' and '7.0'" in read("query,source,answer\nq,7,x\nq,7.0,y\n").notes[0]
    job = {"queries": ["1", "2"], "vocabulary": declare(["x", "y"])}
    assert read_truth(path_of("query,truth\n1,x\n2.0,y\n"), FileFormat(), **job) == {"1": "x"}
    assert "'2' and '2.0'" in caplog.text
    read_truth(path_of("query,truth\n1,x\n3,y\n"), FileFormat(), **job | {"queries": ["1", "3.0"]})
    assert "'3' and '3.0'" in caplog.text


def test_ids_that_end_in_zeros_past_fifteen_digits_are_told_of(read):
    table = "query,source,answer\n1482131234567890000,a,x\n148213123456788000{},a,y\n"
    assert "rounded" in read(table.format(0)).notes[0]
    assert not read(table.format(1)).notes


@pytest.mark.parametrize("mark", "#+/&")
def test_labels_joined_by_a_rarer_mark_are_told_of(read, mark):
    table = f"query,source,answer\np,a,oak{mark}ash\np,b,oak\np,c,ash\n"
    assert "several labels" in read(table).notes[0]
    assert not read(table, f"--classes oak,ash,oak{mark}ash").notes


def test_the_rules_hold_for_own_answers_truths_and_lists(path_of):
    job = {"queries": ["Q1", "Q2", "Q3"], "vocabulary": declare(["1", "2", "3"])}
    own = read_own_answers(CASES / "qualtrics-minus-99.csv", FileFormat(), source="R_1", **job)
    assert own.choices.tolist() == [[1, 0, 2]]
    job = {"queries": ["p", "q"], "vocabulary": declare(["mild", "severe"])}
    truth = read_truth(path_of("query,truth\np,none\nq,mild\n"), FileFormat(), **job)
    assert truth == {"p": "none", "q": "mild"}
    for file, pattern in ("rounded-ids.csv", "rounded"), ("header-again-reordered.csv", "header"):
        with pytest.raises(InputError, match=pattern):
            read_queries(CASES / file, FileFormat())


@pytest.mark.parametrize(("cells", "is_refused"), [("A1:C1", 0), ("B3:C3", 1), ("A5:C5", 0)])
def test_only_merges_that_hide_a_value_are_refused(read, tmp_path, cells, is_refused):
    book = openpyxl.Workbook()
    for row in ["Title"], ["query", "a", "b"], ["p", "x", "x"], ["q", "y", "y"], ["Footnote"]:
        book.active.append(row)
    book.active.merge_cells(cells)
    book.save(path := tmp_path / "a.xlsx")
    if is_refused:
        with pytest.raises(InputError, match=f"{cells} are merged"):
            read(path)
    else:
        assert labels_of(read(path)) == "x y _"


def test_typed_parquet_ids_are_spelled_as_pandas_shows_them(read, tmp_path):
    table = read("typed-ids.parquet")
    assert table.queries == [str(uuid.UUID(query)) for query in table.queries]
    assert labels_of(table) == "yes no"
    months, spans = pd.period_range("2026-01", periods=2, freq="M"), pd.interval_range(0, 2)
    frame = pd.DataFrame({"query": months, "source": spans, "answer": ["x", "y"]})
    frame.to_parquet(path := tmp_path / "a.parquet")
    # A new process, because in this one pandas has already told pyarrow of its types.
    program = (
        "import sys; from truthshare._reading import FileFormat, read_answers;"
        "table = read_answers(sys.argv[1], FileFormat()); print(*table.queries, *table.sources)"
    )
    printed = subprocess.check_output([sys.executable, "-c", program, path], text=True)
    assert printed == "2026-01 2026-02 (0, 1] (1, 2]\n"


@pytest.mark.parametrize("ids", [["u", "v", "w"], ["1", "2", "3"]])
def test_a_slice_of_a_frame_keeps_the_ids_in_its_first_column(read, tmp_path, ids):
    frame = pd.DataFrame({"photo": ids, "a": [1, 0, 1], "b": [1, 0, 0]}, pd.RangeIndex(5, 8))
    frame.to_parquet(path := tmp_path / "a.parquet")
    assert read(path).queries == ids
    frame[["photo"]].to_parquet(path)
    assert read_queries(path, FileFormat()) == ids


def test_a_column_called_id_comes_before_a_frames_row_numbers(read):
    frame = pd.DataFrame({"record_id": [3, 2, 1], "a": [1, 2, 3], "b": [1, 2, 2]})
    table = read(frame)
    assert (table.queries, table.sources) == (["3", "2", "1"], ["a", "b"])
    assert read(frame.set_axis(list("pqr"))).queries == ["p", "q", "r"]


def own_keys(path):
    rows = ({"query": n % 2, "source": "a", "answer": "xy"[n % 2], f"k{n}": 1} for n in range(3000))
    path.write_text("\n".join(map(json.dumps, rows)))


def shared_task_data(path):
    result = {"from_name": "kind", "type": "choices", "value": {"choices": ["x"]}}
    annotations = [{"completed_by": 1, "result": [result]}] * 1500
    data = {f"k{n}": 1 for n in range(1500)}
    path.write_text(json.dumps([{"id": 1, "data": data, "annotations": annotations}]))


def empty_columns(path):
    path.write_text("query,a" + "," * 20_000 + "\n" + "".join(f"{n},x\n" for n in range(2000)))


def repeated_long_id(path):
    ids = pa.DictionaryArray.from_arrays(pa.array([0] * 2000), ["q" * 100_000])
    columns = {"query": ids, "source": ["a"] * 2000, "answer": ["x"] * 2000}
    parquet.write_table(pa.table(columns), path, store_schema=False)


def blank_lines_under_a_wide_header(path):
    header = "query,source,answer," + ",".join(f"c{n}" for n in range(5000))
    path.write_text(header + "\n \n" * 1000 + "q,a,x" + "," * 5000)


def long_text_in_another_column(path):
    texts = pa.DictionaryArray.from_arrays(pa.array([0] * 50), ["t" * 900_000])
    columns = {"query": ["q"] * 50, "source": ["a"] * 50, "answer": ["x"] * 50, "text": texts}
    parquet.write_table(pa.table(columns), path, store_schema=False)


@pytest.mark.parametrize(
    "write",
    [
        own_keys,
        shared_task_data,
        empty_columns,
        repeated_long_id,
        blank_lines_under_a_wide_header,
        long_text_in_another_column,
    ],
)
def test_what_a_file_says_once_is_not_copied_for_each_row(read, tmp_path, write):
    write(path := tmp_path / "input")
    default_pool = pa.default_memory_pool()
    ARROW_POOLS.append(pool := pa.proxy_memory_pool(default_pool))
    pa.set_memory_pool(pool)
    tracemalloc.start()
    try:
        assert labels_of(read(path, "--classes x,y")).startswith("x")
        assert tracemalloc.get_traced_memory()[1] + pool.max_memory() < 20_000_000
    finally:
        tracemalloc.stop()
        pa.set_memory_pool(default_pool)


ARROW_POOLS = []
"""A pool must outlive every buffer that came from it."""


def test_a_parquet_file_of_empty_rows_is_refused_with_its_limit(read, tmp_path):
    empty = pa.nulls(10_000_001, pa.bool_())
    parquet.write_table(pa.table({"query": empty}), path := tmp_path / "input")
    with pytest.raises(InputError, match="more rows than the limit of 10,000,000"):
        read(path)


@pytest.mark.parametrize(
    ("ids", "options"),
    [
        (lambda: pa.ListArray.from_arrays([0, 3_000_000], pa.nulls(3_000_000, pa.bool_())), {}),
        (lambda: pa.chunked_array([pa.array([b"q" * 10**5] * 100, pa.binary(10**5))] * 15), {}),
        (
            lambda: pa.chunked_array([pa.array(["q" * 10**5] * 100)] * 15),
            {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"},
        ),
    ],
    ids=["a long list", "texts of one length", "texts with one beginning"],
)
def test_a_parquet_file_that_expands_as_it_is_decoded_is_refused(tmp_path, ids, options):
    parquet.write_table(pa.table({"query": ids()}), path := tmp_path / "input", **options)
    with pytest.raises(InputError, match="expands past the limit of 200 times"):
        read_queries(path, FileFormat())


def test_a_row_is_not_padded_up_to_a_far_column(read):
    with pytest.raises(InputError, match="line 2: the row has 3 cells and the table 203"):
        read(MTURK + "Answer.kind" + "," * 200 + "Approve\n1,a,x\n")
    with pytest.raises(InputError, match="no name than the limit of 16,384"):
        read("query,a" + "," * 20_000 + "z\nq,x" + "," * 20_000 + "y\n")
