"""How the page reads a source's rows. Every row is placed, asked about or listed."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from page_scripts import PageProblem
from truthshare._model.table import Vocabulary
from truthshare._output.template import as_csv
from truthshare._reading import declare


def job(queries=("q1", "q2", "q3"), labels=("yes", "no"), description=None, **wording):
    wording |= {"queries": queries, "labels": labels}
    return {"description": description or {"classes": 0}, "wording": wording}


BOOK = job((), description={"classes": 0, "max_ids": 3}, id_example="A-001")
NUMBERS = job(labels=(), description={"numbers": True}, range={"low": 0, "high": 2**24 - 1})


@pytest.fixture(scope="module")
def fill(scripts):
    def fill(job, *tables, **options):
        as_bytes = [table.encode() if isinstance(table, str) else table for table in tables]
        return scripts("fill", job, [table.hex() for table in as_bytes], options)

    return fill


def as_excel_saves(rows, separator=",", line_end="\r\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_end).writerows(rows)
    return text.getvalue()


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((each, "Müller") for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *((each, "Søren Müller") for each in ("cp1252", "mac-roman", "cp850")),
        ("cp1250", "Dvořák"),
        ("cp1251", "Иванов"),
        ("cp932", "山田"),
    ],
)
def test_each_separator_and_encoding(fill, separator, encoding, name):
    queries = [name, 'a "b", c; d', "two\nlines"]
    rows = [("Applicant", "Decision"), *zip(queries, ["no", "YES", " no "], strict=True)]
    filled = fill(job(queries), as_excel_saves(rows, separator).encode(encoding))
    assert (filled["codes"], filled["strays"], filled["obstacle"]) == ([2, 1, 2], [], None)
    assert "Row 1, “Applicant, Decision”, is read as headings" in filled["summaries"][0]


def test_the_whole_code_page_of_ms_dos(fill):
    letters = bytes(range(0x80, 0x100)).decode("cp850") + "."
    assert fill(job([letters]), f"{letters},no".encode("cp850"))["codes"] == [2]


@pytest.mark.parametrize(
    "table", ["q1,yes\rq3,no\r", "sep=:\r\nq1:yes\r\nq3:no", "\nq1;yes;;\n;;;\nq2;;;\nq3;no;"]
)
def test_other_ways_of_saving(fill, table):
    filled = fill(job(), table)
    assert (filled["codes"], filled["strays"]) == ([1, 0, 2], [])


IDS = st.text('ab1 ,;|"\t\n=-é', min_size=1, max_size=6).filter(lambda id: id == id.strip())


@settings(max_examples=100)
@given(st.dictionaries(IDS, st.sampled_from(["yes", "no"]), min_size=1), st.sampled_from(",;\t"))
def test_any_ids_come_back_from_a_table_and_from_a_draft(fill, answers, separator):
    asked, expected = job(list(answers)), [1 + (word == "no") for word in answers.values()]
    filled = fill(asked, as_excel_saves(answers.items(), separator))
    assert filled["codes"] == expected
    assert fill(asked, filled["draft"])["codes"] == expected


def test_formulas_stay_text_in_a_draft_and_a_template_is_read(fill):
    asked = job(["=1+1", "@a", "b;=c"])
    filled = fill(
        asked, as_csv(asked["wording"]["queries"], declare(["yes", "no"])).replace(",\n", ",no\n")
    )
    assert filled["codes"] == [2, 2, 2]
    assert filled["draft"].splitlines()[1:] == ['"\'=1+1","no"', '"\'@a","no"', '"b;\'=c","no"']


def test_no_word_is_guessed_but_the_usual_ones_for_yes_and_no(fill):
    asked, table = job(list("abcde")), "a,Approve\nb,0\nc,N/A\nd,TRUE\ne,n"
    filled = fill(asked, table)
    assert filled["codes"] == [None, None, None, 1, 2]
    assert [word for word, _ in filled["asked"]] == ["Approve", "0", "N/A", "TRUE", "n"]
    assert "Say what “Approve” means" in filled["obstacle"]
    settled = fill(asked, table, meanings={"Approve": 1, "0": 2, "N/A": 0, "TRUE": 2})
    assert settled["codes"] == [1, 2, 0, 2, 2]
    assert settled["tally"]["rows"] == [
        ["yes (your “Approve”)", 1],
        ["no (your “0”, “TRUE”, “n”)", 3],
    ]
    assert settled["tally"]["totals"] == [["Answers in all", 4], ["Queries with no answer", 1]]


def test_each_row_that_cannot_be_placed_is_listed_and_kept(fill):
    table = "q9,maybe\nq1,yes\n\nq1,no\nq1,YES\nq2,yes,extra\n,no\n7,no\nTotal\nq3,no"
    filled = fill(job(), table)
    assert [stray["number"] for stray in filled["strays"]] == [1, 4, 6, 7, 8, 9]
    assert "6 rows could not be placed" in filled["obstacle"]
    assert len(fill(job(), filled["draft"])["strays"]) == 6
    left_out = fill(job(), table, leaveOut=True)
    assert (left_out["codes"], left_out["tally"]["totals"][-1]) == ([1, 0, 2], ["Rows left out", 6])


def test_a_second_table_says_what_it_changed_and_kept(fill):
    filled = fill(job(), "q1,yes\nq2,yes", "q1,no\nq2,\nq3,no")
    assert filled["codes"] == [2, 1, 2]
    assert "changed 1 earlier answer. Kept 1 earlier" in filled["summaries"][1]


def test_a_corrected_file_takes_the_place_of_the_first(fill):
    filled = fill(BOOK, "A-001,yes\nA-002,yes\n#N/A,no", "A-002,no\nA-003,", replaces=True)
    assert (filled["ids"], filled["codes"], filled["strays"]) == (["A-002"], [2], [])
    assert "1 row could not be placed" in filled["summaries"][0]
    assert "changed 1 earlier answer. Dropped 1 earlier" in filled["summaries"][1]
    assert filled["tally"]["totals"] == [["Answers in all", 1], ["Ids with no answer", 1]]


def test_a_word_is_asked_about_once_in_any_letter_case(fill):
    filled = fill(job(), "q1,Approve\nq2,APPROVE", meanings={"Approve": 1})
    assert (filled["asked"], filled["codes"]) == ([["Approve", 2]], [1, 1, 0])


def test_a_title_is_listed_and_the_headings_below_it_are_found(fill):
    filled = fill(BOOK, "March ratings\nCustomer,Rating\nA-001,no")
    assert (filled["ids"], [stray["number"] for stray in filled["strays"]]) == (["A-001"], [1])


def test_a_draft_gives_back_ids_and_labels_that_look_like_formulas(fill):
    asked = job((), ("+", "-"), {"classes": 2, "max_ids": 3}, id_example="+44 20")
    again = fill(asked, fill(asked, "+44 21,-\n+44 22,+")["draft"])
    assert (again["ids"], again["codes"]) == (["+44 21", "+44 22"], [2, 1])


def test_zero_beside_minus_one_gets_a_note(fill):
    asked = job(labels=("1", "0"))
    assert "Both 0 and -1" in fill(asked, "q1,0\nq2,-1")["tally"]["notes"][0]
    assert fill(asked, "q1,0\nq2,1")["tally"]["notes"] == []


def test_two_numbers_for_one_query_are_compared_as_written(fill):
    assert len(fill(NUMBERS, "q1;1.500\nq1;1.5", notation="comma")["strays"]) == 1


@pytest.mark.parametrize(
    ("table", "sentence"),
    [
        ("query,source,answer\nq1,north,yes", "just two columns"),
        ("yes\nno", "just two columns"),
        ("yes,q1\nno,q2", "columns seem swapped"),
        ("", "just two columns"),
        ('q1,yes\n"q2,no\nq3,no', "Row 2 opens a quotation mark"),
        (b"PK\x03\x04\x14\x00\x06\x00\xff", "save it as CSV"),
    ],
)
def test_what_is_no_table_of_two_columns(fill, table, sentence):
    with pytest.raises(PageProblem, match=sentence):
        fill(job(), table)


def test_a_blank_sheet_is_not_sealed(fill):
    assert fill(job(), "query,answer\nq1,")["obstacle"] == "Give at least one answer."


def test_own_options_are_those_of_each_query(fill):
    options = [["Paris", "Lyon"], ["Lyon", "Nice", "Paris"], ["Rome"]]
    asked = job(labels=(), description={"classes": 3, "own_options": True}, options=options)
    assert fill(asked, "q1,paris\nq2,Paris\nq3,Paris")["codes"] == [1, 3, None]
    assert fill(asked, "q1,Paris\nq3,Paris", meanings={"Paris": 0})["codes"] == [1, 0, 0]
    template = as_csv(asked["wording"]["queries"], Vocabulary.of_options(options))
    filled = fill(asked, template.replace("q2,,", "q2,Nice,"))
    assert (filled["codes"], filled["strays"]) == ([0, 2, 0], [])


@pytest.mark.parametrize(
    ("word", "unasked", "with_point", "with_comma"),
    [
        ("1500", 1500, 1500, 1500),
        ("1,500", None, 1500, 2),
        ("1.400", None, 1, 1400),
        ("1,234,567.2", 1234567, 1234567, None),
        ("1\u202f234,6", None, None, 1235),
        ("12.75", 13, 13, None),
        ("0.125", 0, 0, None),
        ("1.5E+03", 1500, 1500, None),
        ("1,2,3", None, None, None),
        ("12%", None, None, None),
        ("10³", None, None, None),
        ("0x10", None, None, None),
    ],
)
def test_a_number_is_read_only_when_it_is_clear(fill, word, unasked, with_point, with_comma):
    for notation, expected in ((None, unasked), ("point", with_point), ("comma", with_comma)):
        filled = fill(NUMBERS, f"q1;{word}", notation=notation)
        assert filled["codes"][0] == (None if expected is None else 1 + expected)
        assert (filled["obstacle"] is None) == (expected is not None)


def test_the_tally_of_numbers_tells_of_those_outside_the_range(fill):
    filled = fill(NUMBERS, "q1,-5\nq3,20")
    assert filled["codes"] == [1, 0, 21]
    assert filled["tally"]["rows"] == [["Lowest", -5], ["Median", 7.5], ["Highest", 20]]
    assert "range of 0 to 16,777,215: 1 answer." in filled["tally"]["notes"][0]


def test_a_book_holds_each_id_that_has_an_answer_once(fill):
    filled = fill(
        BOOK, "Id,Rating\nA-001,yes\nA-\u200b001,yes\nA-002,\nA-003,?\nB-004,no", meanings={"?": 0}
    )
    assert (filled["ids"], filled["codes"], filled["obstacle"]) == (
        ["A-001", "B-004"],
        [1, 2],
        None,
    )


def test_a_book_is_held_to_the_example_and_the_limit(fill):
    assert "1 of your 2 ids, such as “a-2”" in fill(BOOK, "A-001,no\na-2,no")["tally"]["notes"][0]
    assert "2 of your 3 ids" in fill(BOOK, "A-001,no\na-2,no\na-3,no")["obstacle"]
    assert "takes at most 3" in fill(BOOK, "".join(f"A-00{i},no\n" for i in range(4)))["obstacle"]
    assert "Give your book" in fill(BOOK)["obstacle"]
    assert fill(BOOK, "query,answer\nA-001,")["obstacle"] is None


@pytest.mark.parametrize("example", ["A-001", "ABC"])
def test_the_first_row_of_a_book_is_not_taken_for_headings(fill, example):
    asked = job((), description={"max_ids": 3}, id_example=example)
    filled = fill(asked, f"{example},Approve\nZ{example[1:]},no", meanings={"Approve": 1})
    assert filled["codes"] == [1, 2]
