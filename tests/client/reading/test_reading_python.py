"""Ids and labels in their original types, and truths that are no file."""

import numpy as np
import pandas as pd
import pytest

from truthshare._reading import FileFormat, declare, read_answers, read_own_answers, read_truth

DAYS = pd.to_datetime(["2026-01-05", "2026-01-06"])
LONG = pd.DataFrame({"task": [7, 7, 8], "worker": ["a", "b", "a"], "label": [2, 0, 2]})


def typed(typed_ids):
    parts = typed_ids.queries, typed_ids.sources, typed_ids.labels
    return [[(type(value), value) for value in part] for part in parts]


@pytest.mark.parametrize(
    ("data", "options", "queries", "sources", "labels"),
    [
        (LONG, {"classes": (0, 1, 2)}, [7, 8], ["a", "b"], [0, 1, 2]),
        (LONG.assign(label=True), {}, [7, 8], ["a", "b"], [True, False]),
        (LONG.assign(label=" y"), {"where": {"task": 8}}, [8], ["a"], [" y", "n"]),
        (pd.DataFrame({5: [1, -1], 6: [1, None]}, DAYS), {}, list(DAYS), [5, 6], [1, -1]),
        (pd.DataFrame({5: [1], 6: [-1]}, ["a"]), {"layout": "transposed"}, [5, 6], ["a"], [1, -1]),
        (np.array([[1, -1, 1]], np.int8), {}, [0], [0, 1, 2], [1, -1]),
        (np.array([[1, np.nan], [0, 1]]), {}, [0, 1], [0, 1], [1.0, 0.0]),
        (np.array([[False, None, True]]), {}, [0], [0, 1, 2], [True, False]),
        (np.array([["b", "", "a"]]), {"layout": "transposed"}, [0, 1, 2], [0], ["a", "b"]),
    ],
)
def test_typed_ids(data, options, queries, sources, labels):
    expected = [[(type(value), value) for value in part] for part in (queries, sources, labels)]
    assert typed(read_answers(data, FileFormat(**options)).typed_ids) == expected


def test_a_mappings_typed_ids_follow_the_job():
    job = {"queries": ["8", "9", "7"], "vocabulary": declare(["1", "0"]), "source": "me"}
    typed_ids = read_own_answers({7: 1, 8: None}, FileFormat(), **job).typed_ids
    assert (typed_ids.queries, typed_ids.sources, typed_ids.labels) == ([8, "9", 7], ["me"], (1, 0))


def test_a_file_has_no_typed_ids(tmp_path):
    LONG.to_csv(tmp_path / "answers.csv", index=False)
    assert read_answers(tmp_path / "answers.csv", FileFormat()).typed_ids is None


@pytest.mark.parametrize(
    "truth",
    [
        {7: 2, 8: 0.0, 9: 1},
        pd.Series({7: 2, 8: 0}),
        pd.Series([2, 0], pd.Index([7, 8], name="task"), name="true_label"),
        pd.DataFrame({"task": [7, 8], "label": [2, 0], "note": "x"}),
        pd.DataFrame({"photo": [7, 8], "kind": [2, 0]}),
        pd.DataFrame({"truth": [2, 0]}, [7, 8]),
    ],
)
def test_a_truth_in_memory(truth):
    job = {"queries": ["7", "8"], "vocabulary": declare(["0", "2"])}
    assert read_truth(truth, FileFormat(), **job) == {"7": "2", "8": "0"}
