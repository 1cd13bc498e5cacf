"""Numbers as people save them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import truthshare
from truthshare import FileFormat, InputError
from truthshare._model.number_range import NumberRange
from truthshare._reading import read_answers, read_numbers

WIDE = (-2e6, 2e6)
NAN = np.nan
NO_NUMBERS = [
    *("45k", "1,23,4", "1.2.3", "10²", "½", "inf", "1e999", "3-5", ">7", "--5", "(-5)", "1 2"),
    *("2031-03-31", "5 kg", "true"),
]


def written(tmp_path, cells):
    path = tmp_path / "answers.csv"
    rows = "".join(f'q{at};a;"{cell}"\n' for at, cell in enumerate(cells))
    path.write_text("query;source;answer\n" + rows, encoding="utf-8")
    return path


def read(data, bounds, **form):
    within = NumberRange(*map(float, bounds))
    table = read_numbers(data, FileFormat(**form), within)
    return within.from_codes(table.choices).ravel(), " ".join(table.notes)


@pytest.mark.parametrize(
    ("cells", "bounds", "form", "expected", "note"),
    [
        (
            ["0", "-1", "+2.5", ".5", "1e1", "−3", "7."],
            (-9, 10),
            {},
            [0, -1, 2.5, 0.5, 10, -3, 7],
            "",
        ),
        (["3,5", "-0,25", "0,125", "1,5E+1"], (-20, 20), {}, [3.5, -0.25, 0.125, 15], ""),
        (["1,234,567", "12,34,567", "1,234.5"], WIDE, {}, [1234567, 1234567, 1234.5], ""),
        (
            ["1.234.567", "1 234,5", "1\u202f234", "1'234"],
            WIDE,
            {},
            [1234567, 1234.5, 1234, 1234],
            "",
        ),
        (["1,234", "2,345.5"], WIDE, {}, [1234, 2345.5], "1,234 is read as 1234"),
        (["1,234", "2,5"], (0, 9), {}, [1.234, 2.5], "1,234 is read as 1.234"),
        (["1.234", "2.345,5"], WIDE, {}, [1234, 2345.5], "1.234 is read as 1234"),
        (["1.234", "2.5"], (0, 5000), {}, [1.234, 2.5], ""),
        (["1.234"], (0, 9), {}, [1.234], "is read as having decimals"),
        (["1,234", "1.234"], (0, 5000), {"decimal": "point"}, [1234, 1.234], ""),
        (["1,234", "1.234"], (0, 5000), {"decimal": "comma"}, [1.234, 1234], ""),
        (["$5", "-$6", "$-7", "$ 8", "9"], (-9, 9), {}, [5, -6, -7, 8, 9], "'$' is left out"),
        (["1.200,50 €", "€3"], (0, 5000), {}, [1200.5, 3], "'€' is left out"),
        (["($5.00)", "$(6)", "$7"], (-9, 9), {}, [-5, -6, 7], "read as negative"),
        (["12%", "0", "7,5 %"], (0, 100), {}, [12, 0, 7.5], "12% is read as 12,"),
        (["12%", "100%"], (0, 1), {}, [0.12, 1], "12% is read as 0.12"),
        (["0.12", "0.5"], (0, 100), {}, [0.12, 0.5], "multiply them by 100"),
        (["1", "N/A", "-"], (0, 9), {}, [1, NAN, NAN], "read as no answer"),
        (["1", "-99.0", "x"], (0, 9), {"no_answer": [-99, "x"]}, [1, NAN, NAN], ""),
        (["1", "0,0"], (0, 9), {"zero": "skip"}, [1, NAN], ""),
        (["1", "high"], (0, 9), {"recode": {"high": 8}}, [1, 8], ""),
        (["5", "-99", "6e18"], (0, 9), {}, [5, 0, 9], "2 answers are outside the range"),
    ],
)
def test_what_is_read(tmp_path, cells, bounds, form, expected, note):
    values, notes = read(written(tmp_path, cells), bounds, **form)
    np.testing.assert_allclose(values, expected, rtol=0, atol=(bounds[1] - bounds[0]) / 2**24)
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("cells", "bounds", "form", "error"),
    [
        (["7", "1,234"], WIDE, {}, "line 3: '1,234' may have decimals or thousands"),
        (["1,234"], (0, 9), {}, "--decimal"),
        (["45.000", "950"], WIDE, {}, "'45.000' may have"),
        (["1,234", "2.5"], WIDE, {}, "'1,234' may have"),
        (["1.234", "2,5"], (0, 9), {}, "'1.234' may have"),
        (["1,234", "2,5", "1,234.5"], WIDE, {}, "'1,234' may have"),
        (["1.234", "2.5"], WIDE, {"decimal": "comma"}, "do not fit --decimal comma"),
        (["$5", "€5"], WIDE, {}, "different units"),
        (["5%", "0.05"], (0, 1), {}, "different units"),
        (["2%"], (0, 5), {}, "counts in hundredths"),
        (["#DIV/0!"], WIDE, {}, "a spreadsheet's error"),
        (["NA"], WIDE, {}, "there are no answers"),
        (["1"], WIDE, {"classes": ("a", "b")}, "no --classes"),
        (["1"], WIDE, {"zero": "no"}, "--zero no"),
        (["1"], WIDE, {"recode": {1: "x"}}, "make that a number"),
        *(([cell], WIDE, {}, "is not a number") for cell in NO_NUMBERS),
    ],
)
def test_what_is_refused(tmp_path, cells, bounds, form, error):
    with pytest.raises(InputError, match=error):
        read(written(tmp_path, cells), bounds, **form)


@pytest.mark.parametrize(
    ("text", "remedy", "form", "count"),
    [
        ("north,south,east\n45,47,46\n52,51,53\n", "--no-ids", {"no_ids": True}, 6),
        ("A1,45,47\nA2,30,32\nA3,5,6\n", "--no-header", {"no_header": True}, 6),
    ],
)
def test_answers_that_are_taken_for_ids_get_a_remedy(tmp_path, text, remedy, form, count):
    (path := tmp_path / "wide.csv").write_text(text)
    assert remedy in read(path, (0, 100))[1]
    values, notes = read(path, (0, 100), **form)
    assert len(values) == count
    assert remedy not in notes


def test_a_row_of_totals_gets_a_note():
    frame = pd.DataFrame([[10, 20], [30, 45], [40, 65]], ["p", "q", "Total"], ["a", "b"])
    assert "'Total' is read as a query" in read(frame, (0, 100))[1]


def test_a_typed_number_has_one_reading():
    matrix = np.array([[1.234, NAN], [45.125, 7]])
    for data in (matrix, matrix.astype(np.float32), pd.DataFrame(matrix, ["p", "q"], ["a", "b"])):
        values, notes = read(data, (0, 50_000))
        np.testing.assert_allclose(values, matrix.T.ravel(), atol=0.002)
        assert not notes


@pytest.mark.parametrize(("cell", "note"), [(-99.0, "outside the range"), (0.25, "by 100")])
def test_a_matrix_gets_the_notes_of_a_file(cell, note):
    assert note in read(np.array([[cell, 0.5]]), (0, 100))[1]


def test_a_wide_file_of_many_different_numbers(tmp_path):
    matrix = np.random.default_rng(0).uniform(0, 100, (4000, 3)).round(4)
    pd.DataFrame(matrix, columns=[*"abc"]).to_csv(tmp_path / "wide.csv", index_label="query")
    values, notes = read(tmp_path / "wide.csv", (0, 100))
    assert abs(values - matrix.T.ravel()).max() < 1e-5
    assert not notes


@pytest.mark.parametrize("spelling", ["{}000", "${},000", "{},5", "{}%"])
def test_numbers_without_a_range_get_a_note_that_names_it(tmp_path, spelling):
    table = read_answers(written(tmp_path, map(spelling.format, range(20, 67))), FileFormat())
    assert "--range" in " ".join(table.notes)


def test_a_truth_is_not_clipped_and_is_read_like_the_answers(tmp_path):
    form = FileFormat(decimal="point")
    path = written(tmp_path, ["1,000", "3"])
    result = truthshare.run(path, range=(0, 2000), file_format=form, plain=True)
    assert result.score({"q0": "5,000", "q1": 4}) == pytest.approx((4000 + 1) / 2, abs=1e-3)


def workbook(path, cells):
    """Each cell is a value and its number format."""
    book = openpyxl.Workbook()
    book.active.append(["query", "source", "answer"])
    for at, (value, number_format) in enumerate(cells):
        book.active.append([f"q{at}", "a", value])
        book.active.cell(at + 2, 3).number_format = number_format
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", ["xlsx", "json", "jsonl", "parquet"])
@pytest.mark.parametrize("decimal", [None, "comma"])
def test_a_stored_number_is_never_taken_for_thousands(tmp_path, suffix, decimal):
    values, path = [1.234, 2.125, 700], tmp_path / f"answers.{suffix}"
    frame = pd.DataFrame({"query": [*"abc"], "source": "s", "answer": values})
    if suffix == "xlsx":
        workbook(path, [(value, "General") for value in values])
    elif suffix == "parquet":
        frame.to_parquet(path)
    else:
        frame.to_json(path, orient="records", lines=suffix == "jsonl")
    assert read(path, (0, 5000), decimal=decimal)[0] == pytest.approx(values, abs=1e-3)


def test_a_workbooks_units_count_as_those_of_a_text(tmp_path):
    def values(bounds, *cells):
        return read(workbook(tmp_path / "answers.xlsx", cells), bounds)[0]

    percentages = (0.12, "0%"), (1.2, "0.0%")
    assert values((0, 200), *percentages) == pytest.approx([12, 120], abs=1e-3)
    assert values((0, 1), (0.12, "0%")) == pytest.approx([0.12], abs=1e-3)
    assert values((0, 200), (12, '0"%"'), (5, "[$-409]0")) == pytest.approx([12, 5], abs=1e-3)
    assert values((0, 5000), (1.234, "0.0"), ("1.234,5", "@")) == pytest.approx(
        [1.234, 1234.5], abs=1e-3
    )
    for mixed in [(0.12, "0%"), (50, "0")], [(5, '"$"0'), (6, "0 [$€-407]")]:
        with pytest.raises(InputError, match="different units"):
            values((0, 200), *mixed)


@pytest.mark.parametrize(
    ("cells", "code"),
    [
        (["12,5", "99,9"], "99,9"),
        (["12,5", "99,90"], "99,9"),
        (["12.5%", "-99"], "-99"),
        (["12.5", "9,999"], "9,999"),
    ],
)
def test_a_code_for_no_answer_is_dropped_however_numbers_are_written(tmp_path, cells, code):
    values, _ = read(written(tmp_path, cells), (0, 100), no_answer=[code])
    assert values == pytest.approx([12.5, NAN], abs=1e-3, nan_ok=True)


def test_a_point_that_only_the_range_makes_a_decimal_one_gets_a_note(tmp_path):
    assert "give --decimal comma" in read(written(tmp_path, ["850", "1.200"]), (0, 1000))[1]
