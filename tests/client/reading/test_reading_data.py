"""The published data sets, against a plain reading with the csv module."""

import csv
from pathlib import Path

import pytest

from truthshare._reading import FileFormat, read_answers, read_truth
from truthshare_protocol.errors import InputError

DATA = Path(__file__).resolve().parents[4] / "shared" / "data"
YES_NO_SETS = ["duck", "hubdub", "mnist", "product", "rte", "zencrowd"]
LABELS = dict.fromkeys(YES_NO_SETS, ("1", "-1")) | {"dog": (*"0123",), "weather": (*"01234",)}

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the data sets in ../shared are absent")


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))[1:]


def answers(table):
    choices = table.choices
    return {
        (table.queries[j], table.sources[i]): table.vocabulary.labels[choices[i, j] - 1]
        for i, j in zip(*choices.nonzero(), strict=True)
    }


@pytest.mark.parametrize("name", LABELS)
def test_a_data_set(name):
    path, truth_path = DATA / name / "answers.csv", DATA / name / "truth.csv"
    table = read_answers(path, FileFormat())
    assert (table.vocabulary.labels, table.notes) == (LABELS[name], ())
    assert answers(table) == {(query, source): answer for query, source, answer in rows(path)}
    assert table.queries == list(dict.fromkeys(query for query, _, _ in rows(path)))
    truth = read_truth(truth_path, FileFormat(), queries=table.queries, vocabulary=table.vocabulary)
    assert truth == dict(rows(truth_path))


def test_published_duplicates():
    path = DATA / "zencrowd" / "answers_with_duplicates.csv"
    with pytest.raises(InputError, match=r"lines 1422 and 2097.*--duplicates"):
        read_answers(path, FileFormat())
    first, last = (read_answers(path, FileFormat(duplicates=keep)) for keep in ("first", "last"))
    assert answers(first) == answers(read_answers(path.with_name("answers.csv"), FileFormat()))
    assert answers(last) == {(query, source): answer for query, source, answer in rows(path)}
