"""A blank answer sheet, filled in as a spreadsheet program would, and submitted as it is."""

import csv
import re
import zipfile

import openpyxl
import pytest

import truthshare
from deployment import invoke
from truthshare import InputError

IDS = [
    *("0001000", "1E5", "12345678901234567890", "2031-01-05", "TRUE", "NA", "query", "-7"),
    *("=1+1", "@SUM(A1)", "+A1", "-A1", "'quoted", "a;=1+1", "a\t=1", "a | =1", "two\nlines"),
    *('say "x", y', "Müller 北", "_x0041_", "_x000A_", "<b>&amp;"),
]
CLASSES = ["=A1", "007", "so, so"]


def create(running, queries=IDS, **settings):
    roster = {name: running.key(name).with_suffix(".crt") for name in ("s0", "s1", "s2")}
    return running.client.create_job(queries, roster, algorithm="majority", **settings)


@pytest.fixture(scope="module")
def job(running):
    return create(running, classes=CLASSES)


def fill_in(path, answers):
    if path.suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        for row, answer in enumerate(answers, 2):
            book.active.cell(row, 2, answer).data_type = "s"
        book.save(path)
        return
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    with path.open("w", encoding="utf-8", newline="") as file:
        filled = ([row[0], answer] for row, answer in zip(rows, answers, strict=True))
        csv.writer(file).writerows([header, *filled])


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.xlsx"])
def test_a_filled_in_template_submits_as_it_is(running, tmp_path, name):
    job = create(running, classes=CLASSES)
    job.save(tmp_path / "job")
    assert "one of: =A1, 007, so, so." in invoke("template", tmp_path / "job", tmp_path / name)
    answers = [None, *(CLASSES * len(IDS))[: len(IDS) - 1]]
    fill_in(tmp_path / name, answers)
    for source in job.sources:
        shown = invoke("submit", tmp_path / "job", tmp_path / name, "--key", running.key(source))
        assert "Note" not in shown
    running.client.start(job)
    assert running.client.result(job).labels == answers


def test_the_workbook_holds_only_text_and_offers_the_answers(job, tmp_path):
    truthshare.template(job, tmp_path / "sheet.xlsx")
    sheet, choices = openpyxl.load_workbook(tmp_path / "sheet.xlsx")
    cells = [*sheet["A"], *choices["A"]]
    assert {(cell.data_type, cell.number_format) for cell in cells} == {("s", "@")}
    assert sheet.column_dimensions["B"].number_format == "@"
    (rule,) = sheet.data_validations.dataValidation
    assert (rule.type, rule.formula1, rule.sqref) == ("list", "Choices!$A$1:$A$3", "B2:B23")
    assert ([cell.value for cell in choices["A"]], choices.sheet_state) == (CLASSES, "hidden")
    with zipfile.ZipFile(tmp_path / "sheet.xlsx") as archive:
        assert not any(b"<f>" in archive.read(part) for part in archive.namelist())


def test_no_csv_cell_starts_a_formula_and_fragile_ids_are_warned_of(job, tmp_path, caplog):
    truthshare.template(job, tmp_path / "sheet.csv")
    cells = re.split(r"[,;\t\n|]", (tmp_path / "sheet.csv").read_text())
    assert [cell for cell in cells if re.match(r'[" ]*[=+@-]', cell)] == ["-7"]
    assert "such as 0001000" in caplog.text and ".xlsx" in caplog.text


def test_an_id_with_and_without_its_apostrophe_is_one_query(running, job):
    with pytest.raises(InputError, match="differently"):
        truthshare.submit(job, {"=1+1": "007", "'=1+1": "=A1"}, key=running.key("s0"))


def test_a_template_replaces_no_file(job, tmp_path):
    (tmp_path / "sheet.csv").write_text("a day's work")
    with pytest.raises(InputError, match="exists already"):
        truthshare.template(job, tmp_path / "sheet.csv")
    assert (tmp_path / "sheet.csv").read_text() == "a day's work"
    with pytest.raises(InputError, match="is neither"):
        truthshare.template(job, tmp_path / "sheet.xls")


@pytest.mark.parametrize(
    ("queries", "refused", "remedy"),
    [(["=a", "'=a"], ".csv", ".xlsx"), (["bell\a", "b"], ".xlsx", ".csv")],
)
def test_ids_that_one_format_cannot_hold_go_in_the_other(
    running, tmp_path, queries, refused, remedy
):
    job, path = create(running, queries), tmp_path / f"sheet{remedy}"
    with pytest.raises(InputError, match=f"as {remedy}"):
        truthshare.template(job, path.with_suffix(refused))
    truthshare.template(job, path)
    fill_in(path, ["yes", "no"])
    preview = truthshare.submit(job, path, key=running.key("s0"), dry_run=True)
    assert preview.answers == {"yes": 1, "no": 1}
