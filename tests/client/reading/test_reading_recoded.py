"""--recode, wherever answers are read."""

import numpy as np
import pandas as pd
import pytest

import truthshare
from deployment import invoke
from truthshare import FileFormat, InputError
from truthshare._reading import read_answers

WIDE = "query,a,b,c\nq1,Approve,yes,>=700\nq2,decline ,no,<700\nq3,APPROVE,no,>=700\n"
RULES = ["Approve=yes", "Decline=no", ">=700=yes", "<700=no"]


def test_each_lenders_words_become_one_vocabulary(tmp_path):
    (answers := tmp_path / "answers.csv").write_text(WIDE)
    (truth := tmp_path / "truth.csv").write_text("q1,Approve\nq2,Approve\nq3,yes\n")
    table = read_answers(answers, FileFormat(recode=RULES))
    assert table.choices.tolist() == [[1, 2, 1], [1, 2, 2], [1, 2, 1]]
    assert (table.vocabulary.labels, table.vocabulary.yes_no, table.notes) == (
        ("yes", "no"),
        True,
        (),
    )

    options = "--truth", truth, *(f"--recode={rule}" for rule in RULES)
    assert "1 of 3 labels wrong" in invoke(
        "run", answers, "--plain", "--algorithm=majority", *options
    )
    assert "commonest true class, yes, gets 100.0%" in invoke("compare", answers, *options)


def test_rules_apply_at_once_and_to_the_truth_of_a_run():
    form = FileFormat(recode={1: -1, -1.0: 1})
    matrix = np.array([[1, 1], [-1, -1], [1, 0]])
    result = truthshare.run(matrix, plain=True, algorithm="majority", file_format=form)
    assert result.queries_frame()["label"].tolist() == [-1, 1, -1]
    assert result.score({0: 1, 1: -1}) == 1
    assert result.score({0: 1, 1: -1}, file_format=FileFormat()) == 0


def test_merged_answers_do_not_contradict_each_other():
    frame = pd.DataFrame({"query": [1, 1, 2], "source": "a", "answer": ["Accept", "Approve", "no"]})
    table = read_answers(frame, FileFormat(recode=["accept=yes", "approve=yes", "Refer=no"]))
    assert table.choices.tolist() == [[1, 2]]
    assert table.notes == ("The frame: no answer is 'Refer'; check --recode.",)


@pytest.mark.parametrize(
    ("options", "pattern"),
    [
        ({"recode": "Approve"}, "must be OLD=NEW"),
        ({"recode": "=no"}, "must be OLD=NEW"),
        ({"recode": 7}, "must be OLD=NEW"),
        ({"recode": "Refer="}, "give --no-answer Refer"),
        ({"recode": {"Refer": None}}, "give --no-answer Refer"),
        ({"recode": ["a=yes", "A=no"]}, "two meanings"),
        ({"recode": "a=yes", "no_answer": "A"}, "drop one"),
        ({"recode": "a=-1", "no_answer": -1}, "drop one"),
        ({"recode": "a=cow", "classes": ("cat", "dog")}, "one of 'cat' and 'dog'"),
    ],
)
def test_unclear_rules_are_refused(options, pattern):
    with pytest.raises(InputError, match=pattern):
        read_answers(np.array([["a"]]), FileFormat(**options))
