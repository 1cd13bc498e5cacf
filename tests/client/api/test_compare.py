"""`truthshare.compare`, and the command that prints it."""

import numpy as np
import pytest

import truthshare
from deployment import invoke

# Six queries are truly yes and two no. The vote ties on query 5, and is wrong on query 7.
ANSWERS = np.array([[1, 1, 1]] * 5 + [[1, -1, 0], [-1, -1, 1], [1, 1, -1]])
TRUTH = dict(enumerate([1] * 6 + [-1] * 2))


@pytest.fixture(scope="module")
def found():
    return truthshare.compare(ANSWERS, truth=TRUTH)


@pytest.mark.parametrize(
    ("method", "right", "wrong_of_yes", "wrong_of_no"),
    [
        ("majority", 6 / 8, 1 / 6, 1 / 2),
        ("plain vote", 6.5 / 8, 0.5 / 6, 1 / 2),
        ("commonest class", 6 / 8, 0, 1),
    ],
)
def test_errors_by_true_class(found, method, right, wrong_of_yes, wrong_of_no):
    assert found.right[method] == pytest.approx(right)
    assert found.wrong_by_class[method] == pytest.approx({"1": wrong_of_yes, "-1": wrong_of_no})
    row = f"{method} {wrong_of_yes:.1%} {wrong_of_no:.1%} {1 - right:.1%}"
    assert row in " ".join(str(found).split())


def test_every_method_is_marked_alike(found):
    assert len(found.right) == 9 + 2 + 10 and "epsilon 0.5, source" in found.right
    for method, wrong in found.wrong_by_class.items():
        assert 1 - found.right[method] == pytest.approx((6 * wrong["1"] + 2 * wrong["-1"]) / 8)
    result = truthshare.run(ANSWERS, algorithm="dawid-skene", plain=True)
    assert found.right["dawid-skene"] == result.score(TRUTH)


def test_the_command_shows_the_baseline_among_the_queries_that_have_a_truth(tmp_path):
    (tmp_path / "answers.csv").write_text(
        "query,a,b\nq1,yes,yes\nq2,no,no\nq3,yes,no\nq4,yes,yes\n"
    )
    (tmp_path / "truth.csv").write_text("query,truth\nq1,yes\nq2,no\nq3,no\n")
    printed = invoke("compare", tmp_path / "answers.csv", "--truth", tmp_path / "truth.csv")
    assert "Always giving the commonest true class, no, gets 66.7% right." in printed
    assert "Wrong, by true class no yes All (queries) 2 1 3" in printed


def test_many_classes_fit_a_terminal_and_python_has_them_all(tmp_path):
    names = [f"\x1b[2Jclass with a long name {k}" for k in range(7)]
    rows = [f"q{k},{name},{name}" for k, name in enumerate(names[:6])]
    (tmp_path / "answers.csv").write_text("\n".join(["query,a,b", *rows, "q6,,"]))
    truth = {f"q{k}": name for k, name in enumerate(names)}
    found = truthshare.compare(tmp_path / "answers.csv", truth=truth)
    assert list(found.wrong_by_class["plain vote"].values()) == [0] * 6 + [1]
    lines = str(found).splitlines()
    assert max(map(len, lines)) <= 80 and all(map(str.isprintable, lines))
    assert "2 rarer classes" in lines[-1]


def test_without_a_truth_nothing_is_called_right():
    found = truthshare.compare(ANSWERS)
    assert found.right == found.wrong_by_class == {}
    assert "Labels in common" in str(found) and "true class" not in str(found)
