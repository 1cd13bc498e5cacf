"""Answers, truths and lists of options, where each query has its own options."""

import numpy as np
import pandas as pd
import pytest

from truthshare import FileFormat, InputError
from truthshare._model.table import Vocabulary
from truthshare._reading import (
    declare_options,
    read_answers,
    read_options,
    read_own_answers,
    read_truth,
)

GATES = {"UA1": ["B7", "07", "None"], "AA2": ["7", "B7"], "DL3": ["C1"]}
VOCABULARY = declare_options(GATES)


@pytest.fixture
def file(tmp_path):
    def write(*lines):
        (tmp_path / "table.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "table.csv"

    return write


def read(data, **form):
    table = read_answers(data, FileFormat(**form), own_options=True)
    return table, [table.vocabulary.spell(row) for row in table.choices.tolist()]


def own(data, **form):
    table = read_own_answers(
        data, FileFormat(**form), queries=list(GATES), vocabulary=VOCABULARY, source="ann"
    )
    return table, VOCABULARY.spell(table.choices[0].tolist())


def test_long_wide_and_matrix_give_each_query_its_own_options(file):
    cells = [["B7", "C1", "B7"], ["C1", "", "0"], ["", "", ""]]
    long = [f"q{j},s{i},{x}" for j, row in enumerate(cells) for i, x in enumerate(row)]
    wide = [",".join([f"q{j}", *row]) for j, row in enumerate(cells)]
    for lines in (["query,source,answer", *long], ["query,s0,s1,s2", *wide], None):
        table, spelled = read(file(*lines) if lines else np.array(cells))
        assert table.vocabulary.options == (("B7", "C1"), ("C1", "0"), ())
        assert table.vocabulary.classes == 2
        assert spelled == [["B7", "C1", None], ["C1", None, None], ["B7", "0", None]]


def test_spellings_marks_and_abstentions(file):
    answers = "B7", "b7", "N/A", "0", "pass", "None"
    path = file("query,source,answer", *(f"q,s{i},{x}" for i, x in enumerate(answers)))
    table, spelled = read(path, zero="skip", no_answer=["pass"], recode={"None": "no gate"})
    assert [each for (each,) in spelled] == ["B7", "B7", None, None, None, "no gate"]
    assert "of 'B7' and 'b7', those that differ only" in table.notes[0]
    assert "'N/A' is read as no answer" in table.notes[1]


def test_more_texts_than_any_list_of_classes_has():
    frame = pd.DataFrame({"query": np.arange(12_000) // 2, "source": ["a", "b"] * 6000})
    frame["answer"] = "title " + frame.index.astype(str)
    assert read(frame)[0].vocabulary.options[-1] == ("title 11998", "title 11999")
    assert read(frame["answer"].to_numpy().reshape(-1, 2))[0].vocabulary.classes == 2
    with pytest.raises(InputError, match="give --own-options"):
        read_answers(frame, FileFormat())

    options = read_options(frame, FileFormat())
    job = {"queries": list(map(str, options)), "vocabulary": declare_options(options)}
    assert read_own_answers(frame, FileFormat(), source="b", **job).choices.min() == 2


@pytest.mark.parametrize(
    ("rows", "form", "error"),
    [
        (["q,a,x", "q,a,y"], {}, "differently on lines 2 and 3"),
        (["q,a,x", "q,b,#REF!"], {}, "line 3: '#REF!' is a spreadsheet's error"),
        (["q,a,x", """q,b,"['x', 'y']\""""], {}, "line 3: .* is a list or an object"),
        ([f"q,s{i},x{i}" for i in range(101)], {}, "line 102: 'x100' takes 'q' past the limit"),
        (["q,a,?"], {}, "there are no answers"),
        (["q,a,x"], {"classes": ("x", "y")}, "Drop --classes"),
        (["q,a,0"], {"zero": "no"}, "--zero no is for yes/no"),
    ],
)
def test_answers_that_are_refused(file, rows, form, error):
    with pytest.raises(InputError, match=error):
        read(file("query,source,answer", *rows), **form)


def test_a_sources_answers_are_read_by_their_own_querys_options(file):
    table, spelled = own(file("AA2,b7", "DL3,None", "UA1,none"))
    assert table.choices.tolist() == [[3, 2, 0]]
    assert spelled == ["None", "B7", None]
    assert "'None' is read as no answer" in table.notes[0]
    assert own({"UA1": 7, "DL3": "gone"}, recode={"gone": "C1"})[1] == ["07", None, "C1"]


def test_another_querys_option_is_refused_with_the_right_ones(file):
    path = file("query,answer", "UA1,B7", "AA2,C1")
    with pytest.raises(InputError, match=r"line 3: 'C1' is not an option .* has '7' and 'B7'"):
        own(path)
    assert own(path, no_answer=["C1"])[1] == ["B7", None, None]


def test_a_truth_is_spelled_as_its_querys_options_are(caplog):
    def truth(given):
        return read_truth(given, FileFormat(), queries=list(GATES), vocabulary=VOCABULARY)

    assert truth({"AA2": "07", "UA1": "NONE", "other": "x"}) == {"AA2": "7", "UA1": "None"}
    assert not caplog.text
    assert truth({"DL3": "B7", "UA1": 7}) == {"DL3": "B7", "UA1": "07"}
    assert "counts as wrong; there are 1, such as 'B7'" in caplog.text
    with pytest.raises(InputError, match="nor is any other true label"):
        truth({"DL3": "B7"})


@pytest.mark.parametrize(
    ("header", "form"),
    [
        (["query,option"], {}),
        (["Gates of May", "", "Flight,Choice"], {}),
        (["Flight,Gate"], {"query_column": "Flight", "answer_column": "Gate"}),
        ([], {"no_header": True}),
    ],
)
def test_a_list_of_options(file, header, form):
    rows = "UA1,B7", "AA2,7", "UA1,07", "UA1,B7", "AA2,B7", "DL3,C1", "UA1,None"
    assert read_options(file(*header, *rows), FileFormat(**form)) == GATES


@pytest.mark.parametrize(
    ("lines", "error"),
    [
        (["UA1,B7", "UA1,07"], "under the header query,option"),
        (["query", "UA1"], "under the header query,option"),
        (["query,option", "UA1,B7", "AA2,"], "line 3: 'AA2' has no option"),
    ],
)
def test_lists_of_options_that_are_refused(file, lines, error):
    with pytest.raises(InputError, match=error):
        read_options(file(*lines), FileFormat())


@pytest.mark.parametrize("options", ["ab", [], None, ["a", ""], ["a", "A"], range(101)], ids=str)
def test_options_that_cannot_be_declared(options):
    with pytest.raises(InputError, match="The query 'q' "):
        declare_options({"fine": ["a"], "q": options})


def test_a_choice_past_a_querys_options_has_no_label():
    assert Vocabulary.of_options([["a"], ["b", "c"]]).spell([2, 2]) == [None, "c"]
