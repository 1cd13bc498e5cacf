"""Whole answer files: formats, layouts, spellings and errors."""

import json
import os
import subprocess
import sys
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest

from truthshare._kinds import CellInputs
from truthshare._model.table import Vocabulary
from truthshare._reading import FileFormat, declare, read_answers, records
from truthshare_protocol import limits
from truthshare_protocol.errors import InputError

HEADER = "query,source,answer\n"
LONG = HEADER + '007,Zoé,1\n007,NA,-1\n"a, b",NA,1\nq3,Zoé,-1\n'
WIDE = 'query,Zoé,NA\n007,1,-1\n"a, b",,1\nq3,-1,\n'
ROWS = [("007", "Zoé", 1), ("007", "NA", -1), ("a, b", "NA", 1), ("q3", "Zoé", -1)]
EXPECTED = (["007", "a, b", "q3"], ["Zoé", "NA"], [[1, 0, 2], [2, 1, 0]])


@pytest.fixture
def read(tmp_path):
    def read(content, name="answers.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_answers(path, FileFormat(**options))

    return read


def contents(table):
    assert table.choices.dtype == np.int8
    return table.queries, table.sources, table.choices.tolist()


def joined(pattern, header):
    return header + "\n" + "".join(pattern.format(*row) + "\n" for row in ROWS)


def one_source(answers):
    return HEADER + "".join(f"q{at},s,{answer}\n" for at, answer in enumerate(answers.split()))


SAME_AS_CANONICAL = {
    "canonical": LONG,
    "other names": joined('{2},x,{1},"{0}"', "LABEL,note,Worker_ID, Task "),
    "canonical names win": joined('"{0}",{1},{2},x', "query,source,answer,label"),
    "semicolons": joined("{0};{1};{2}", "item;annotator;vote"),
    "tabs": joined("{0}\t{1}\t{2}", "question\tsource\tanswer"),
    "sep line": joined("{0}|{1}|{2}", "sep=|\nquery|source|answer"),
    "spaces": joined(' "{0}" , {1} , {2} ', "query , source , answer"),
    "trailing separators": LONG.replace("\n", ",\n") + ",,,\n",
    "title": "Loans, by bank\nExported,today\n\n" + LONG,
    "empty rows": LONG.replace("\n", "\n\n  \n,,\n"),
    "crlf": LONG.replace("\n", "\r\n"),
    "cr": LONG.replace("\n", "\r"),
    "no last newline": LONG.rstrip(),
    "repeated row": LONG + "007,Zoé,+1\n",
    "no answer contradicts nothing": LONG + "007,Zoé,0\n007,NA,\n",
    "decomposed accents": unicodedata.normalize("NFD", LONG),
    **{name: LONG.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "wide": WIDE,
    "wide with a title": "Loans,,\n,,\n" + WIDE,
    "wide with row numbers": ',query,Zoé,NA\n0,007,1,-1\n1,"a, b",,1\n2,q3,-1,\n',
    "json lines": "".join(
        json.dumps({"task": query, "worker": source, "label": answer, "more": [1]}) + "\n\n"
        for query, source, answer in ROWS
    ),
    "wide json lines": '{"query":"007","Zoé":1}\n{"query":"a, b","NA":true,"Zoé":null}\n'
    '{"query":"q3","Zoé":-1}\n{"NA":-1,"query":"007"}\n',
}
NOTED = {"other names", "json lines", "no answer contradicts nothing"}


@pytest.mark.parametrize("form", SAME_AS_CANONICAL)
def test_every_form_gives_the_canonical_table(read, form):
    table = read(SAME_AS_CANONICAL[form])
    assert contents(table) == EXPECTED
    assert table.vocabulary == Vocabulary(("1", "-1"), yes_no=True)
    assert len(table.notes) == (form in NOTED)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ('bank,007,"a, b",q3\nZoé,1,,-1\nNA,-1,1,\n', {"layout": "transposed"}),
        (WIDE.replace("query", "loan"), {"layout": "wide"}),
        ('Zoé,NA,loan\n1,-1,007\n,1,"a, b"\n-1,,q3\n', {"query_column": "Loan"}),
        (
            joined('{1},"{0}",{2}', "bank,loan,ok"),
            {"query_column": "loan", "source_column": "bank", "answer_column": "ok"},
        ),
        (joined('"{0}",{1},{2},x', "query,source,vote,label"), {"answer_column": "vote"}),
        (LONG.encode("mac-roman"), {"encoding": "mac-roman"}),
        (LONG.encode("utf-16-le"), {"encoding": "utf-16"}),
    ],
)
def test_options_say_what_cannot_be_detected(read, content, options):
    table = read(content, **options)
    assert (contents(table), table.notes) == (EXPECTED, ())


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (LONG.encode("cp1252"), "Windows-1252"),
        (LONG.replace("-1", "0"), "--zero skip"),
        ("Loans\n\n" + WIDE.replace("query", "loan"), "names on line 3"),
        (WIDE.replace(",,", ",NA,"), "'NA' is read as no answer"),
    ],
)
def test_a_guess_is_told(read, content, note):
    table = read(content)
    assert contents(table) == EXPECTED
    assert len(table.notes) == 1
    assert note in table.notes[0]


def test_a_query_named_like_a_column_is_not_the_header(read):
    assert read("word,a,b\ncat,1,1\nitem,1,-1\ndog,1,1\n").queries == ["cat", "item", "dog"]


def test_silent_queries_and_sources_are_kept(read):
    table = read(HEADER + "q1,s1,0\nq2,s2,-1\nq3,s3,\nq4,,\n")
    assert contents(table) == (
        ["q1", "q2", "q3", "q4"],
        ["s1", "s2", "s3"],
        [[0, 0, 0, 0], [0, 2, 0, 0], [0, 0, 0, 0]],
    )


@pytest.mark.parametrize(
    ("answers", "options", "labels", "choices"),
    [
        ("+1 1.0 1 −1 -1.0 0", {}, ("+1", "−1"), [1, 1, 1, 2, 2, 0]),
        ("No YES y n True false", {}, ("YES", "No"), [2, 1, 1, 2, 1, 2]),
        ("Yes yes", {}, ("Yes", "No"), [1, 1]),
        ("FALSE", {}, ("TRUE", "FALSE"), [2]),
        ("1", {}, ("1", "-1"), [1]),
        ("0 1", {}, ("1", "0"), [2, 1]),
        ("0 1", {"zero": "skip"}, ("1", "-1"), [0, 1]),
        ("0 1 -1", {"zero": "no"}, ("1", "-1"), [2, 1, 2]),
        ("y 0", {"classes": ("no", "yes")}, ("yes", "no"), [1, 0]),
    ],
)
def test_yes_and_no(read, answers, options, labels, choices):
    table = read(one_source(answers), **options)
    assert table.vocabulary == Vocabulary(labels, yes_no=True)
    assert table.choices.tolist() == [choices]


@pytest.mark.parametrize(
    ("answers", "options", "labels", "choices"),
    [
        ("3 0 1 2", {}, ("0", "1", "2", "3"), [4, 1, 2, 3]),
        ("1 2 1 1 2.0", {}, ("1", "2"), [1, 2, 1, 1, 2]),
        ("10 9 1", {}, ("1", "9", "10"), [3, 2, 1]),
        ("dog Cat cat", {}, ("Cat", "dog"), [2, 1, 1]),
        ("x y z", {}, ("x", "y", "z"), [1, 2, 3]),
        ("a b c d n y", {}, tuple("abcdny"), [1, 2, 3, 4, 5, 6]),
        ("0 1 2 3", {"zero": "skip"}, ("1", "2", "3"), [0, 1, 2, 3]),
        ("no maybe", {"classes": ("yes", "no", "maybe")}, ("yes", "no", "maybe"), [2, 3]),
        ("1 0 -1", {"classes": ("-1", "0", "1")}, ("-1", "0", "1"), [3, 2, 1]),
        ("NA EU", {"classes": ("EU", "NA")}, ("EU", "NA"), [2, 1]),
    ],
)
def test_classes(read, answers, options, labels, choices):
    table = read(one_source(answers), **options)
    assert table.vocabulary == Vocabulary(labels, yes_no=False)
    assert table.choices.tolist() == [choices]


def test_classes_that_are_mostly_0_and_1_are_told(read):
    assert "3 classes" in read(one_source("0 1 " * 9 + "2 2")).notes[0]


ERRORS = {
    "stray word": (one_source("yes no maybe"), r"line 4: 'maybe' .*--classes"),
    "stray number": (one_source("1 2 -1 2 2"), r"line 3: '2' .*--classes"),
    "stray among 0 and 1": (one_source("0 1 1 0 2"), "line 6: '2'"),
    "rare strays": (one_source("2 2 " + "0 1 " * 30), "line 2: '2'"),
    "stray among yeses": (one_source("yes yse yes"), "line 3: 'yse'"),
    "stray among numbers": (one_source("1 2 3 " * 9 + "#REF!"), "line 29: '#REF!'"),
    "stray in a wide table": (WIDE + "q4,1,x\n", "line 5: 'x' under 'NA'"),
    "control characters": (one_source("1 -1 \x1b[2J"), r"'\\x1b\[2J'"),
    "line after a line break": (HEADER + '"q\n1",s,1\n\nq2,s,-1\nq3,s,x\n', "line 6: 'x'"),
    "unclear zero": (one_source("yes no 0"), "line 4: .*--zero no or --zero skip"),
    "one class": (one_source("cat cat"), "--classes"),
    "too many classes": (one_source(" ".join(map(str, range(101)))), "100 classes"),
    "contradiction": (LONG + "007,NA,1\n", "'NA' .* '007' .* lines 3 and 6.*--duplicates"),
    "wide contradiction": (WIDE + "q3,1,1\n", "'Zoé' .* 'q3' .* lines 4 and 5"),
    "no answers": (HEADER + "q,s,\n", "no answers"),
    "no query": (LONG + ",s,1\n", "line 6: an answer has no query"),
    "no source": ("query,a,\nq,1,1\n", "line 2: an answer has no source"),
    "short row": (LONG + "q,1\n", "line 6: the row has 2 cells"),
    "long row": (LONG + "a, b,s,1\n", "line 6: the row has 4 cells"),
    "open quote": (HEADER + 'q,s,1\nq,t,"1\nq,u,1\n', "line 3: a quote"),
    "open quote at the end": (HEADER + 'q,s,"1', "line 2: a quote"),
    "stray quote": (HEADER + '"q1,s,1\nq2,s,1\n"q3",s,1\n', "line 2: a quote"),
    "huge cell": (HEADER + "q" * 200_000 + ",s,1\n", "line 2: .*too long"),
    "joined files": (one_source("cat dog") * 2, "line 4: the header is repeated"),
    "no header": ("q1,s1,1\nq1,s2,-1\n", "line 1: this looks like answers"),
    "unknown names": ("a,b,c\nq1,s1,cat\nq2,s2,dog\n", "'b' .*--source-column"),
    "missing column": ("query,answer\nq,1\n", "no source column; .*--source-column"),
    "two candidates": ("task,worker,label,vote\nq,s,1,1\n", "'label' and 'vote'"),
    "transposed": ("source,q1,q2\ns,1,-1\n", "--layout transposed"),
    "truth among sources": ("query,a,gold\nq,1,1\n", "'gold' looks like the truth"),
    "same source twice": ("query,a,a\nq,1,1\n", "columns 2 and 3"),
    "one column": ("query\nq\n", "one column"),
    "header only": (HEADER, "no rows"),
    "empty": ("", "empty"),
    "blank": ("\n ,\n", "empty"),
    "binary": (bytes(range(256)) * 4, "not a text file"),
    "broken workbook": (b"PK\x03\x04 cut short", "not a readable xlsx"),
    "mixed encodings": (LONG.encode() + b"q,Zo\xe9,1\n", "line 6: .*--encoding"),
    "other script": ((HEADER + "q,Иван,1\n").encode("cp1251"), "line 2: .*--encoding"),
    "cut utf-16": (LONG.encode("utf-16")[:-1], "line 5: .*UTF-16"),
    "broken json": ('{"query": "q", "s": 1}\n{"query"\n', "line 2: .*JSON"),
    "half a character": ('{"query": "\\ud800", "s": 1}\n', "line 1: .*JSON"),
}


@pytest.mark.parametrize("case", ERRORS)
def test_errors_name_the_file_the_line_and_the_cause(read, case):
    content, pattern = ERRORS[case]
    with pytest.raises(InputError, match=rf"answers\.csv\b.*{pattern}") as caught:
        read(content)
    assert str(caught.value).isprintable()


def test_a_contradiction_does_not_show_the_answers(read):
    with pytest.raises(InputError, match="lines 2 and 3") as caught:
        read(HEADER + "q,s,guilty\nq,s,innocent\n")
    assert "guilty" not in str(caught.value)
    assert "innocent" not in str(caught.value)


@pytest.mark.parametrize("block_cells", [1, 1000])
@pytest.mark.parametrize(("keep", "choice"), [("first", 1), ("last", 3)])
def test_duplicates(read, monkeypatch, block_cells, keep, choice):
    monkeypatch.setattr(records, "BLOCK_CELLS", block_cells)
    table = read(HEADER + "q,s,\nq,s,a\nq,s,b\nq,s,c\nq,s,\n", duplicates=keep)
    assert table.choices.tolist() == [[choice]]


def test_cells_with_line_breaks_can_cross_batches(read):
    queries = [f"line\nof\nquery {at}" for at in range(2000)]
    content = HEADER + "".join(f'"{query}",s,1\n' for query in queries)
    assert read(content).queries == queries
    with pytest.raises(InputError, match="line 6002: 'x'"):
        read(content + "q,s,x\n")


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_answers(str(tmp_path / "absent.csv"), FileFormat())
    with pytest.raises(InputError, match="directory"):
        read_answers(tmp_path, FileFormat())
    with pytest.raises(InputError, match="type list"):
        read_answers([[1]], FileFormat())


def test_a_pipe():
    output, entry = os.pipe()
    os.write(entry, LONG.encode())
    os.close(entry)
    with os.fdopen(output):
        assert contents(read_answers(f"/dev/fd/{output}", FileFormat())) == EXPECTED


def test_a_limit_stops_the_reading_early(read, monkeypatch):
    monkeypatch.setattr("truthshare._reading.limits.MAX_ANSWERS", 1000)
    diagonal = "".join(f"q{at},s{at},1\n" for at in range(20_000))
    with pytest.raises(InputError, match=r"line 10\d\d\d: .* limit of 100,000,000"):
        read(HEADER + diagonal + "never reached\n")


def test_classes_count_towards_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 8)
    with pytest.raises(InputError, match="9 cells"):
        CellInputs(read(one_source("a b c"))).shape(in_blocks=False)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Loans")
    for row in [["Title"], [], ["query", "source", "answer"], *ROWS]:
        sheet.append(row)
    sheet["A4"], sheet["A4"].number_format, sheet["F5"] = 7, "000", "a remark"
    other = book.create_sheet("Other")
    for row in [["query", "a", "b"], [1.0, True], [2, None, False]]:
        other.append(row)
    path = tmp_path / "answers.xlsx"
    book.save(path)

    table = read_answers(path, FileFormat())
    assert contents(table) == EXPECTED
    assert "'Loans'" in table.notes[0]
    table = read_answers(path, FileFormat(sheet="other"))
    assert contents(table) == (["1", "2"], ["a", "b"], [[1, 0], [0, 2]])
    assert table.vocabulary.labels == ("TRUE", "FALSE")
    with pytest.raises(InputError, match="'Sheet', 'Loans', 'Other'"):
        read_answers(path, FileFormat(sheet="absent"))

    other["E3"] = True
    book.save(path)
    with pytest.raises(InputError, match="row 3: column 5 has no name"):
        read_answers(path, FileFormat(sheet="Other"))


FRAME = pd.DataFrame(ROWS, columns=["task", "worker", "label"])
WIDE_FRAME = pd.DataFrame({"Zoé": [1, np.nan, -1], "NA": [-1, 1, None]}, index=EXPECTED[0])


@pytest.mark.parametrize(
    ("frame", "layout"),
    [
        (FRAME, None),
        (FRAME.astype("category"), None),
        (FRAME.set_index(["task", "worker"]), None),
        (FRAME.set_index("task", drop=False), None),
        (WIDE_FRAME, None),
        (WIDE_FRAME.astype("Int8"), None),
        (WIDE_FRAME.reset_index(names="query"), None),
        (WIDE_FRAME.T, "transposed"),
    ],
)
def test_frames(frame, layout):
    table = read_answers(frame, FileFormat(layout=layout))
    assert contents(table) == EXPECTED
    assert (table.vocabulary.labels, table.notes) == (("1", "-1"), ())


def test_a_frames_errors_count_rows_from_0():
    with pytest.raises(InputError, match="row 2: an answer has no source"):
        read_answers(FRAME.assign(worker=["a", "b", None, "a"]), FileFormat())
    with pytest.raises(InputError, match="several labels in one answer"):
        read_answers(FRAME.assign(label=[[1, 2]] * 4), FileFormat())


@pytest.mark.parametrize(
    ("matrix", "labels"),
    [
        (np.array([[1, 0], [-1, 1], [0, -1]], np.int8), ("1", "-1")),
        (np.array([[1, np.nan], [-1, 1], [0, -1]]), ("1", "-1")),
        (np.array([[1, np.nan], [0, 1], [np.nan, 0]], np.float32), ("1", "0")),
        (np.ma.masked_equal([[1, 9], [-1, 1], [9, -1]], 9), ("1", "-1")),
        (np.array([[True, None], [False, True], [pd.NA, False]]), ("True", "False")),
        (np.array([["a", ""], ["b", "a"], ["", "b"]]), ("a", "b")),
    ],
)
def test_matrices(matrix, labels):
    table = read_answers(matrix, FileFormat())
    assert contents(table) == (["0", "1", "2"], ["0", "1"], [[1, 2, 0], [0, 1, 2]])
    assert table.vocabulary.labels == labels
    assert contents(read_answers(matrix.T, FileFormat(layout="transposed"))) == contents(table)


def test_a_matrix_of_many_blocks():
    matrix = np.random.default_rng(0).integers(-1, 2, (5000, 100), np.int8)
    assert np.array_equal(read_answers(matrix, FileFormat()).choices, matrix.T % 3)


@pytest.mark.parametrize(
    ("matrix", "pattern"),
    [
        (np.ones(3), r"shape \(3,\)"),
        (np.ones((0, 3)), r"shape \(0, 3\)"),
        (np.array([[1, -1], [1, 5]]), "row 1: '5' under '1'"),
        (np.linspace(0, 1, 20_000).reshape(-1, 2), "100 classes"),
        (np.broadcast_to(np.int8(1), (10**6, 10**4)), "limit of 100,000,000"),
    ],
)
def test_bad_matrices(matrix, pattern):
    with pytest.raises(InputError, match=pattern):
        read_answers(matrix, FileFormat())


def test_a_small_file_imports_no_heavy_library(tmp_path):
    (tmp_path / "answers.csv").write_bytes(LONG.encode())
    script = (
        "import sys; from truthshare._reading import FileFormat, read_answers;"
        "read_answers('answers.csv', FileFormat());"
        "print(sorted({'openpyxl', 'pandas', 'pyarrow'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"[]"


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["yes", "no"], Vocabulary(("yes", "no"), yes_no=True)),
        (["-1", " 1"], Vocabulary(("1", "-1"), yes_no=True)),
        (["0", "1"], Vocabulary(("1", "0"), yes_no=True)),
        (["False", "True"], Vocabulary(("True", "False"), yes_no=True)),
        (["dog", "cat"], Vocabulary(("dog", "cat"), yes_no=False)),
        (["1", "0", "2"], Vocabulary(("1", "0", "2"), yes_no=False)),
    ],
)
def test_declare(labels, expected):
    assert declare(labels) == expected


@pytest.mark.parametrize(
    "options",
    [
        {"layout": "tall"},
        {"zero": 0},
        {"duplicates": "all"},
        {"query_column": " "},
        {"sheet": 1},
        {"encoding": "hex"},
        {"classes": "a,b"},
        {"classes": ("a",)},
        {"classes": ("a", "")},
        {"classes": ("a", "A")},
        {"classes": tuple(map(str, range(101)))},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options)).replace("_", "-")):
        FileFormat(**options)
