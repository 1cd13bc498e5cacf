"""Tables of features and of weights."""

import gzip
import math
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from truthshare._reading import FileFormat, declare
from truthshare._reading.models import read_features, read_model, read_models
from truthshare_protocol.errors import InputError

FORM, FEATURES = FileFormat(), ("income", "ratio")
YES_NO, PETS = declare(["yes", "no"]), declare(["cat", "dog", "eel"])
TABLE = "query,income,ratio\nann,2500000,0.25\nbob,-1e3,1\n"
VALUES = [[2.5e6, 0.25], [-1000, 1]]
SECRET = "777"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="input.csv", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return save


def model_of(data, vocabulary=YES_NO, **options):
    return read_model(data, FORM, features=FEATURES, vocabulary=vocabulary, **options).coefficients


def assert_is_the_table(table):
    assert (table.queries, table.features) == (["ann", "bob"], FEATURES)
    assert table.values.tolist() == VALUES
    assert not table.notes


def assert_refused(read, expected):
    with pytest.raises(InputError, match=re.escape(expected)) as caught:
        read()
    assert SECRET not in str(caught.value).rpartition("input.csv")[2]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "Applicants\n\n" + TABLE.replace(",", ";") + ";;\n",
        "income,ID,ratio,\n 2500000.0 ,ann,.25,\n−1000,bob,TRUE,\n",
        ",income,ratio\nann,2500000,0.25\nbob,-1e3,1\n",
        ",query,income,ratio\n0,ann,2500000,0.25\n1,bob,-1e3,1\n",
        '{"query": "ann", "income": 2500000, "ratio": 0.25}\n'
        '{"ratio": true, "query": "bob", "income": -1e3}\n',
    ],
)
def test_features_in_files(saved, text, encoding):
    assert_is_the_table(read_features(saved(text, encoding=encoding), FORM))


def test_features_in_a_workbook_under_a_column_of_another_name(tmp_path):
    book = openpyxl.Workbook()
    for row in ["who", *FEATURES], ["ann", *VALUES[0]], ["bob", *VALUES[1]]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert_is_the_table(read_features(tmp_path / "a.xlsx", FileFormat(query_column="who")))


@pytest.mark.parametrize("dtype", [float, "Float32", object, str])
def test_features_in_frames(dtype):
    frame = pd.DataFrame(VALUES, ["ann", "bob"], FEATURES).astype(dtype)
    for each in frame, frame.rename_axis("who"), frame.reset_index(names="query"):
        assert_is_the_table(read_features(each, FORM))


def test_features_in_parquet(tmp_path):
    pd.DataFrame(VALUES, ["ann", "bob"], FEATURES).to_parquet(tmp_path / "a.parquet")
    assert_is_the_table(read_features(tmp_path / "a.parquet", FORM))


def test_columns_and_rows_can_be_left_out(saved):
    path = saved("query,set,income,note,ratio\nann,new,2.5e6,x,.25\ncy,old,,,\nbob,New,-1e3,y,1\n")
    form = FileFormat(ignore_column=["note"], where=["set=new"])
    for data in path, pd.read_csv(path):
        assert_is_the_table(read_features(data, form))
    assert_refused(lambda: read_features(path, FileFormat(where=["set=no"])), "no row meets")


def test_rows_and_columns_can_be_numbered(saved):
    path, numbered = saved("2500000,0.25\n\n-1e3,1\n"), FileFormat(no_header=True, no_ids=True)
    for table in (
        read_features(path, numbered),
        read_features(pd.DataFrame(VALUES, columns=["1", "2"]), FileFormat(no_ids=True)),
    ):
        assert (table.queries, table.features) == (["1", "2"], ("1", "2"))
        assert table.values.tolist() == VALUES
    assert_refused(lambda: read_features(path, FileFormat(no_ids=True)), "give --no-header")
    assert_refused(lambda: read_features(saved("1,2\n,\n3,4\n"), numbered), "line 2, column '1'")


def test_a_row_of_totals_gets_a_note(saved):
    (note,) = read_features(saved(TABLE + "Total,2499000,1.25\n"), FORM).notes
    assert "the last row is taken as a query" in note


def test_a_matrix_is_named_by_position():
    table = read_features(np.array([[1, 0, 1], [0, 0, 1]], bool), FORM)
    assert (table.queries, table.features) == (["0", "1"], ("0", "1", "2"))
    assert table.values.tolist() == [[1, 0, 1], [0, 0, 1]]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("b,777,", "line 3, column 'ratio': the value is missing"),
        ("b,777", "line 3, column 'ratio': the value is missing"),
        ("b,NaN,777", "line 3, column 'income': the value is missing"),
        ("\nb,1,n/a", "line 4, column 'ratio': the value is missing"),
        ("b,$777,1", "line 3, column 'income': the value is not a number"),
        ('b,"1,777",1', "line 3, column 'income': the value is not a number"),
        ("b,1,777_1", "line 3, column 'ratio': the value is not a number"),
        ("b,1,-777e11", "line 3, column 'ratio': the value is beyond ±1e+13"),
        ("b,inf,777", "line 3, column 'income': the value is beyond"),
        ("b,1,777,5", "line 3: the row has more cells"),
        (",1,777", "line 3, column 'query': the query has no name"),
        ("777,1,1", "line 3, column 'query': this query is also on line 2"),
    ],
)
def test_a_bad_feature_is_placed_and_not_quoted(saved, rows, expected):
    path = saved(f"query,income,ratio\n777,1,2\n{rows}\n")
    assert_refused(lambda: read_features(path, FORM), f"{path}, {expected}")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "empty"),
        ("query,a\n", "no row under the header"),
        ("query\n777\n", "no feature"),
        ("777,777\n1,2\n", "no column is called 'query'"),
        ("who,a\nitem,777\nbob,1\n", "no column is called 'query'"),
        ("query,item,a\n1,2,777\n", "several columns"),
        ("query,a,a\n1,2,777\n", "two columns are called 'a'"),
        ("query,,a\n1,777,3\n", "line 2: column 2 has no name"),
        ("query,(Intercept)\n1,777\n", "a row of their own"),
    ],
)
def test_a_bad_table_of_features(saved, text, expected):
    assert_refused(lambda: read_features(saved(text), FORM), expected)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (pd.DataFrame({"a": [777, None]}), "row 1, column 'a': the value is missing"),
        (pd.DataFrame({"a": [777, None]}, dtype="Int64"), "row 1, column 'a': the value is miss"),
        (pd.DataFrame({"a": [1], "b": ["x777"]}), "row 0, column 'b': the value is not a number"),
        (pd.DataFrame({"a": pd.to_datetime(["1777-01-01"])}), "the value is not a number"),
        (pd.DataFrame({"a": [1, 2]}, [777, 777]), "row 1: this query is also on row 0"),
        (np.ma.masked_equal([[1, 777]], 777), "row 0, column '1': the value is missing"),
        (np.array([[1], [777e20]]), "row 1, column '0': the value is beyond"),
        (np.ones(3), "shape (3,)"),
        (np.broadcast_to(1, (10_001, 1000)), "limit of 10,000,000"),
        ([[777]], "type list"),
    ],
)
def test_bad_features_in_memory(data, expected):
    assert_refused(lambda: read_features(data, FORM), expected)


def test_reading_stops_at_the_limit(saved, monkeypatch):
    monkeypatch.setattr("truthshare_protocol.limits.MAX_VALUES", 3)
    assert_refused(lambda: read_features(saved(TABLE + "not,a,row\n"), FORM), "limit of 3")


def test_weights_are_matched_by_name_and_the_rest_are_zero(saved):
    model = model_of(saved("Weight,Feature\n-2,(Intercept)\n0.5,ratio\n"))
    assert (model.table.tolist(), model.margin) == ([[0], [0.5], [-2]], 0)
    assert model_of(saved("feature,weight\n(intercept),3\n")).table.tolist() == [[0], [0], [3]]


def test_classes_are_matched_by_name(saved):
    path = saved("feature,eel,Cat,dog\nratio,1,2,3\nincome,4,5,6\n")
    for data in path, pd.read_csv(path), pd.read_csv(path, index_col="feature"):
        assert model_of(data, PETS).table.tolist() == [[5, 6, 4], [2, 3, 1], [0, 0, 0]]
    assert model_of(saved("feature,0,1\nratio,1,5\n")).table.tolist() == [[0], [4], [0]]


def test_a_confidence_becomes_a_margin(saved):
    path = saved("feature,weight\nratio,1\n(min confidence),0.75\n")
    assert model_of(path).margin == pytest.approx(math.log(3))
    assert model_of(path, min_confidence=0.5).margin == 0
    for confidence in 0.49, 1, 777, math.nan, "0.7":
        with pytest.raises(InputError, match="--min-confidence must be a probability"):
            model_of(path, min_confidence=confidence)
    with pytest.raises(InputError, match="only a yes/no model can abstain"):
        model_of(saved("feature,cat,dog,eel\nratio,1,2,3\n"), PETS, min_confidence=0.7)


@pytest.mark.parametrize(
    ("text", "vocabulary", "expected"),
    [
        ("weight\nratio,1\nage,777", YES_NO, "line 3, column 'feature': the feature 'age' is not"),
        ("weight\n777,1", YES_NO, "line 2, column 'feature': this feature is not in the job"),
        ("weight\nratio,1\nratio,777", YES_NO, "line 3, column 'feature': this feature is also"),
        ("weight\nratio,", YES_NO, "line 2, column 'weight': the value is missing"),
        ("weight\nratio,777e99", YES_NO, "line 2, column 'weight': the value is beyond"),
        ("weight\n(min confidence),777", YES_NO, "line 2, column 'weight': the minimum confid"),
        ("error\nratio,777", YES_NO, "line 1: beside 'feature'"),
        ("weight,error\nratio,777,1", YES_NO, "line 1: beside 'feature'"),
        ("good,bad\nratio,777,1", YES_NO, "line 1: it has the classes 'good' and 'bad'"),
        ("weight\nratio,777", PETS, "line 1: it has only a 'weight'"),
        ("cat,dog\nratio,777,1", PETS, "line 1: it has the classes 'cat' and 'dog',"),
        ("cat,dog,eel\n(min confidence),.777,.7,.7", PETS, "line 2, column 'cat': only a model"),
    ],
)
def test_a_bad_model_is_placed_and_not_quoted(saved, text, vocabulary, expected):
    path = saved(f"feature,{text}\n")
    assert_refused(lambda: model_of(path, vocabulary), f"{path}, {expected}")


def test_the_models_of_a_directory(saved, tmp_path):
    saved("feature,dog,cat\nratio,1,2\n", "a.csv")
    saved("feature,cat,dog\nratio,3,4\n", "b.CSV")
    for other in "._a.csv", ".DS_Store", "README.md", "a.pkl":
        saved("\0", other)
    models = read_models(tmp_path, FORM, features=FEATURES)
    weights = {source: model.coefficients.table[1].tolist() for source, model in models.items()}
    assert weights == {"a": [1, 2], "b": [4, 3]}
    assert models["b"].vocabulary.labels == ("dog", "cat")
    declared = read_models(tmp_path, FileFormat(classes=("cat", "dog")), features=FEATURES)
    assert declared["a"].coefficients.table[1].tolist() == [2, 1]


def test_a_directory_that_would_lose_a_source(saved, tmp_path):
    def read(folder=tmp_path):
        return read_models(folder, FORM, features=FEATURES)

    assert_refused(read, "holds no model")
    path = saved("feature,weight\nratio,1\n", "a.csv")
    assert read()["a"].vocabulary == YES_NO
    assert_refused(lambda: read(path), "no directory")
    saved("feature,weight\nratio,1\n", "a .csv")
    assert_refused(read, "a name of its own")
    saved("", "b.joblib")
    assert_refused(read, "a pickle is never loaded")


def test_a_querys_values_never_become_the_public_names(saved):
    path = saved("1,777000,0.777\n2,41000,0.6\n")
    for data, form in [
        (path, FileFormat(query_column="1")),
        (saved(",777000,0.777\nbob,1,2\n", "unnamed.csv"), FORM),
        (pd.read_csv(path), FORM),
        (pd.read_csv(path, index_col=0), FORM),
        (pd.read_csv(path), FileFormat(no_ids=True)),
    ]:
        with pytest.raises(InputError, match="numbers for names"):
            read_features(data, form)
    numbered = pd.DataFrame(np.ones((2, 4)))
    assert read_features(numbered, FORM).features == ("0", "1", "2", "3")
    assert read_features(saved(numbered.to_csv()), FORM).features == ("0", "1", "2", "3")
    assert read_features(saved("query,2019,2024\nann,1,2\n"), FORM).features == ("2019", "2024")


def test_a_headless_table_of_whole_numbers_is_no_header_either(saved):
    whole = pd.DataFrame([[41000, 51, 2]], ["bob"], [777000, 34, 7])  # as `read_excel` gives it
    for data, form in [
        (whole, FORM),
        (whole.iloc[:, :1], FORM),
        (pd.DataFrame(np.ones((2, 4)))[[0, 3]], FORM),
        (whole.set_axis([34, 720, 5200], axis=1), FORM),
        (saved(",−12.5,−777000\nbob,−1,2\n", "minus.csv"), FORM),
        (saved(",0.100000000000000005551115\nbob,1\n", "long.csv"), FORM),
        (pd.read_csv(saved("ann,777000\nbob,41000\n"), index_col=0), FORM),
        (pd.read_csv(saved("ann,true,false\nbob,true,true\n"), index_col=0), FORM),
        (saved(",777000,true\nbob,1,false\n", "a.csv"), FORM),
        (saved("ann,777000,true\nbob,1,false\n", "b.csv"), FileFormat(query_column="ann")),
        (saved(",777000,777000\nbob,1,2\n", "c.csv"), FORM),
    ]:
        with pytest.raises(InputError, match="add a header") as caught:
            read_features(data, form)
        assert "777000" not in str(caught.value)
    assert "the sources will see" in read_features(saved(",0,1\nbob,1,2\n"), FORM).notes[0]
    assert not read_features(pd.DataFrame(np.ones((2, 2))), FORM).notes


@pytest.mark.parametrize(
    "text",
    [
        "Feature,Coefficient,Abs_Coefficient\nincome,1,1\nratio,-1,1\n",
        "feature,beta,OR\nratio,1,2.7\n",
        "feature,b,Intercept\nratio,1,3\n",
        "Unnamed: 0,feature,w\n0,ratio,1\n",
        "term,estimate,std.error,p.value\nratio,1,0.1,0.01\n",
        "feature,B,Wald,Sig.\nratio,1,4,0.1\n",
        "feature,mean,sd\nratio,1,0.1\n",
        "feature,w,bias\nratio,1,3\n",
        "feature,Wert,Chance\nincome,0,1\nratio,1,2.718\n",
    ],
)
def test_a_reports_columns_are_no_classes(saved, tmp_path, text):
    saved(text)
    assert_refused(lambda: read_models(tmp_path, FORM, features=FEATURES), "the column 'weight'")


@pytest.mark.parametrize(
    "classes", ["normal weight,overweight", "CA,OR", "ne,se", "lower,upper", "alpha,beta"]
)
def test_classes_may_share_a_word_with_a_report(saved, tmp_path, classes):
    saved(f"feature,{classes}\nratio,1,2\n")
    models = read_models(tmp_path, FORM, features=FEATURES)
    assert models["input"].vocabulary.labels == tuple(classes.split(","))


def test_declared_classes_may_have_any_name(saved, tmp_path):
    saved("feature,odds,evens\nratio,1,2\n")
    models = read_models(tmp_path, FileFormat(classes=("odds", "evens")), features=FEATURES)
    assert models["input"].coefficients.table[1].tolist() == [1, 2]


@pytest.mark.parametrize(
    "text",
    [
        '"term","estimate"\n"(Intercept)",-0.5\n"ratio",2\n',
        "feature,coefficient\nconst,-0.5\nratio,2\n",
        "variable;coef\nratio;2\nIntercept;-0,5\n",
        ",coef\nconst,-0.5\nratio,2\n",
    ],
)
def test_the_usual_names_of_weights(saved, text):
    assert model_of(saved(text)).table.tolist() == [[0], [2], [-0.5]]


def test_a_feature_called_const_stays_a_feature(saved):
    path = saved("feature,weight\nconst,3\n")
    model = read_model(path, FORM, features=["const"], vocabulary=YES_NO)
    assert model.coefficients.table.tolist() == [[3], [0]]


def test_a_directory_may_mix_formats(saved, tmp_path):
    frame = pd.DataFrame({"feature": ["ratio"], "weight": [2]})
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    frame.to_parquet(tmp_path / "b.parquet")
    (tmp_path / "c.csv.gz").write_bytes(gzip.compress(frame.to_csv(index=False).encode()))
    for name in "d.tsv", "e.txt":
        saved(frame.to_csv(index=False, sep="\t"), name)
    saved(frame.to_json(orient="records"), "f.json")
    saved("\0", "g.xls")
    pd.DataFrame({"lender": ["a"], "accuracy": [0.9]}).to_excel(tmp_path / "summary.xlsx")
    models = read_models(tmp_path, FORM, features=FEATURES)
    weights = {source: model.coefficients.table[1, 0] for source, model in models.items()}
    assert weights == dict.fromkeys("abcdef", 2)
    assert "left out 'g.xls' and 'summary.xlsx'" in models["a"].notes[0]


def test_decimal_commas(saved):
    header = "query;income;ratio\n"
    assert_is_the_table(read_features(saved(header + "ann;2500000;0,25\nbob;-1e3;1,000\n"), FORM))
    for rows in "ann;1,777;1\n", "ann;1.777;0,25\n", "ann;1.777,5;0,25\n":
        path = saved(header + rows)
        assert_refused(lambda: read_features(path, FORM), "not a number")  # noqa: B023
    no_header = saved("777,5;0,25\n1,5;2,5\n")
    assert_refused(lambda: read_features(no_header, FileFormat(no_ids=True)), "--no-header")


def test_a_rounded_id_of_features_is_refused(saved):
    path = saved("query,a\n1.777E+18,1\n")
    assert_refused(lambda: read_features(path, FORM), "line 2, column 'query': the id was rounded")
