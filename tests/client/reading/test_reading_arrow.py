"""pyarrow reads from a large CSV file exactly what the csv module reads, or gives up."""

import random
import sys
from unittest import mock

import pytest

from truthshare._reading import FileFormat, read_answers
from truthshare._reading.collect import read_records
from truthshare._reading.formats import arrow
from truthshare._reading.formats.delimited import DelimitedRows
from truthshare._reading.formats.inputs import open_rows
from truthshare._reading.layouts.finder import answers_layout, queries_layout, truth_layout
from truthshare._reading.layouts.head import Head
from truthshare_protocol.errors import InputError

HEADER = "query,source,answer\n"
PLAIN = HEADER + "".join(f"q{at % 50},é{at // 50},{at % 3 - 1}\n" for at in range(200))
LAYOUTS = (
    answers_layout,
    queries_layout,
    lambda head: truth_layout(head, lambda query, answer: True),
)


@pytest.fixture(autouse=True)
def small_files_count_as_large(monkeypatch):
    monkeypatch.setattr(arrow, "MIN_BYTES", 0)
    monkeypatch.setattr(arrow, "SLAB_BYTES", 500)
    monkeypatch.setattr(arrow, "_BLOCK_BYTES", 100)


@pytest.fixture
def compare(tmp_path):
    path = tmp_path / "answers.csv"

    def outcome(find_layout):
        try:
            with open_rows(path, FileFormat()) as input_rows:
                records = read_records(input_rows, find_layout(Head(input_rows, FileFormat())))
        except InputError as error:
            return str(error)
        columns = records.queries, records.sources, records.answers
        return list(records.lines), [(column.texts, column.codes.tolist()) for column in columns]

    def compare(content, find_layout=answers_layout):
        """Assert that pyarrow changes nothing, and tell whether it read the file."""
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with mock.patch.object(DelimitedRows, "shortcut", lambda sheet: None):
            expected = outcome(find_layout)
        general = mock.Mock(wraps=DelimitedRows.batches)
        with mock.patch.object(DelimitedRows, "batches", lambda *args: general(*args)):
            assert outcome(find_layout) == expected, content
        return not general.called and not isinstance(expected, str)

    return compare


# The content, and whether pyarrow reads it.
CASES = {
    "plain": (PLAIN, True),
    "mark and title": ("\ufeffTitle\r\n\r\n" + PLAIN.replace("\n", "\r\n").rstrip(), True),
    "padding": (PLAIN.replace(",", " ; "), True),
    "empty rows": (PLAIN + "\n,,\nq,s,x\n\n", True),
    "no comments": (PLAIN + "#q,s#,1\n", True),
    "one cr": (PLAIN + "\nq,s,1\rq0,é0,1\n", True),
    "nul": (PLAIN + "1234567\0a,s,1\n", True),
    "cr": (PLAIN.replace("\n", "\r"), False),
    "utf-16": (PLAIN.encode("utf-16"), False),
    "cp1252": (PLAIN.encode("cp1252"), False),
    "quotes": (PLAIN + '"q, an ""a""",s"t,"1"\n', False),
    "long id": (PLAIN + "q" * 600 + ",s,1\n", False),
    "huge other cell": (
        "query,source,answer,note\nq,s,1,\n" * 60 + "q,s,1," + "x" * 140_000,
        False,
    ),
    "padded quote": (PLAIN + 'q, "s",1\n', False),
    "line break": (PLAIN + 'q,s,"1\nq,s,1"\n', False),
    "line break in the header": ('query,source,answer,"a\nq,s,1,b"\nq,t,1,\n', False),
    "open quote": (PLAIN + 'q,s,"1', False),
    "long row": (PLAIN + "  \nq,s,1,\n", False),
    "short row": (PLAIN + "q,1\n", False),
}


@pytest.mark.parametrize("case", CASES)
def test_pyarrow(compare, monkeypatch, case):
    content, is_plain = CASES[case]
    assert compare(content) == is_plain


def test_a_huge_cell_within_one_slab_is_refused(compare, monkeypatch):
    monkeypatch.setattr(arrow, "SLAB_BYTES", 1 << 20)
    monkeypatch.setattr(arrow, "_BLOCK_BYTES", 1 << 20)
    assert not compare(PLAIN + "q,s,1\n" * 2000 + "q" * 140_000 + ",s,1\n")


def test_a_large_file_without_pyarrow_gets_a_hint(tmp_path, monkeypatch):
    (path := tmp_path / "answers.csv").write_bytes(PLAIN.encode())
    assert not any("pyarrow" in note for note in read_answers(path, FileFormat()).notes)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install pyarrow" in read_answers(path, FileFormat()).notes[0]


TEXT = [*"ab1#'\\ éà東😀\x85\xa0\x0b\x0c\x1c\u2028\ufeff", "e\u0301", "1234567", "12345678"]
SYNTAX = [*'""",;\t\n\r\0', '""', ' "', "\r\n"]


def random_file(rng):
    delimiter, newline = rng.choice(",;\t"), rng.choice(["\n", "\r\n", "\r"])
    names = rng.choice(["query source answer", "answer note query source", "query answer", "query"])
    oddness, quoting = rng.choice([0, 0.01, 0.05]), rng.choice([0, 0, 0, 0.2])

    def cell():
        alphabet = TEXT + SYNTAX * 3 if rng.random() < oddness else TEXT
        text = "".join(rng.choices(alphabet, k=rng.randint(0 if oddness else 1, 5)))
        if rng.random() < quoting:
            return '"' + text + rng.choice(["", delimiter, '""']) + rng.choice(['"', '"', '" '])
        return "q" + text if rng.random() < 0.5 else text + "q"

    cells = [cell() for _ in range(20)]
    if oddness:
        cells.append("".join(rng.choices([*SYNTAX, " ", "a"], k=rng.randint(0, 3))))
    rows = [*rng.choice([[], [], [["Title"], []]]), names.split()][: rng.choice([0, 9, 9, 9, 9])]
    for _ in range(rng.randint(1, 25)):
        width = len(names.split()) + (rng.choice([-1, 1]) if rng.random() < oddness else 0)
        rows.append(rng.choices(cells, k=width * (rng.random() > 0.05)))
    content = newline.join(map(delimiter.join, rows)) + rng.choice(["", newline])
    return content.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))


def test_random_files(compare):
    rng = random.Random(0)
    read_by_pyarrow = [compare(random_file(rng), rng.choice(LAYOUTS)) for _ in range(400)]
    assert 50 < sum(read_by_pyarrow) < 300
