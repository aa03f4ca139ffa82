import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cgtree import CGTreeClassifier, load
from tests.cli.tables import customers, write

PREDICT = "predict model.json data.csv"


def save(X, y):
    model = CGTreeClassifier(max_depth=2).fit(X, y)
    model.save("model.json")
    return model


@pytest.fixture
def frame():
    frame = customers()
    save(frame.drop(columns="label"), frame.label)
    return frame


def expected(frame):
    return list(load("model.json").predict(frame.drop(columns="label")))


def test_columns_are_matched_by_name_in_any_order_and_case(cli, frame):
    frame.iloc[:, ::-1].assign(note="x").rename(columns={"city": " City"}).to_csv("data.csv", index=False)
    assert cli(PREDICT).predictions == expected(frame)


def test_a_missing_column_is_named_with_the_nearest_one(cli, frame):
    frame.rename(columns={"spend": "spent"}).to_csv("data.csv", index=False)
    cli(PREDICT).fails_with("missing", "'spend'", "'spent'")


@pytest.mark.parametrize(("column", "cell"), [("spend", "lots"), ("spend", "inf"), ("since", "45000")])
def test_a_cell_of_another_type_is_named_with_its_line(cli, frame, column, cell):
    frame[column] = frame[column].astype(object)
    frame.loc[3, column] = cell
    frame.to_csv("data.csv", index=False)
    cli(PREDICT).fails_with(repr(column), "line 5", cell)


@pytest.mark.parametrize(
    "values",
    [
        ["007", "7", "7.0"],
        ["1.0", "1", "x"],
        ["true", "True", "TRUE"],
        ["NA", "?", None],
        ["2024-01-01", "01/02/2024", "inf"],
        ["a ", "a", "b"],
        [True, False, None],
        pd.Categorical([7, 1, 3]),
        pd.Categorical([1.0, 2.5, None]),
        pd.Categorical([True, False, None]),
        pd.array([2**62, 2**62 + 1, None], "Int64"),
        [0.1, 0.1 + 2**-56, np.nan],
        [dt.time(1), dt.time(2), None],
        [dt.date(2024, 1, 1), dt.date(2024, 1, 2), None],
        pd.to_datetime(["2024-01-01 00:00:00.000000001", "2024-01-01 00:00:00.000000002", None]),
        pd.to_datetime(["2024-10-27 00:30Z", "2024-10-27 01:30Z", None]).tz_convert("Europe/Paris"),
        pd.to_timedelta(["-1h", "36h", None]),
    ],
    ids=lambda values: str(values[0]),
)
def test_cells_mean_what_they_meant_to_a_fit_in_python(cli, values):
    X = pd.DataFrame({"x": values, "constant": 1})
    save(X, ["a", "b", "c"])
    X.to_parquet("data.parquet")
    assert cli("predict model.json data.parquet").predictions == ["a", "b", "c"]
    for row, label in enumerate("abc"):  # alone, a cell gives no hint of its column's type
        X[row : row + 1].to_csv("data.csv", index=False)
        assert cli(PREDICT).predictions == [label]


def test_a_number_that_was_a_category_is_found_in_any_spelling(cli):
    save(pd.DataFrame({"x": pd.Categorical([7, 1, 1, 3])}), list("abbc"))
    write("x\n7.0\n007\n3\n")
    assert cli(PREDICT).predictions == ["a", "a", "c"]


def test_numbers_in_parquet_match_codes_that_were_text(cli):
    save(pd.DataFrame({"x": ["1", "2", "other"]}), list("abc"))
    pd.DataFrame({"x": [2, 1]}).to_parquet("data.parquet")
    assert cli("predict model.json data.parquet").predictions == ["b", "a"]


def test_an_unseen_category_goes_the_way_of_the_library_and_is_reported(cli):
    model = save(pd.DataFrame({"x": ["u", "v", "v", None]}), list("abbc"))
    write("x\nu\nw\n")
    outcome = cli(PREDICT)
    assert outcome.predictions == list(model.predict(pd.DataFrame({"x": ["u", "w"]})))
    assert "line 3: 'w'" in outcome.err


@pytest.mark.parametrize(
    ("content", "columns", "labels"),
    [
        ('x\n1\n\n2\n""\n \n1\n\n', ["x"], "acbccac"),
        ("x\n1,25\n2,5\n", ["x"], "ab"),
        ('x,z\n1,"two\nlines"\n,\n\n2,0\n,\n', ["x", "z"], "acbc"),
        ("x,z\n", ["x", "z"], ""),
    ],
)
def test_every_row_is_kept_in_order(cli, content, columns, labels):
    save(pd.DataFrame({"x": [1, 2, np.nan], "z": 0})[columns], list("abc"))
    write(content)
    assert cli(PREDICT).predictions == list(labels)


def test_rows_without_values_are_reported(cli):
    save(pd.DataFrame({"x": [1, 2], "z": 0}), list("ab"))
    write("x,z\n-,-\n1,0\n,0\n,\n")
    assert "2 rows without values, first on line 2" in cli(PREDICT).err


def test_a_model_without_names_takes_the_columns_in_order(cli):
    save(np.array([[0, 1], [0, 2]]), [5, 6])
    write("p,q\n0,2\n0,1\n")
    assert cli(PREDICT).predictions == ["6", "5"]
    write("0,2\n0,1\n")
    cli(PREDICT).fails_with("--no-header")
    assert cli(f"{PREDICT} --no-header") == (0, "prediction\n6\n5\n", "")


@pytest.mark.parametrize("labels", ["007 7", "-1 +1", "1.0 2.0", "-1 1", "true false", "True False", "<=50K >50K"])
def test_labels_come_back_as_the_file_spelled_them(cli, labels):
    write("x,y\n1,{}\n2,{}\n".format(*labels.split()))
    cli("fit data.csv -t y -o model.json")
    assert cli(PREDICT).predictions == labels.split()


def test_written_text_cannot_run_as_a_formula_and_numbers_stay_numbers(cli):
    save(pd.DataFrame({"x": [1, 2]}), ["=1+1", "@SUM(A1)"])
    notes = ["-2+3", "\t=A1", "+cmd|x", "a;=1", "-1.5", "-1e-3"]
    pd.DataFrame({"x": [1, 2, -1, 2, 1, 2], "=note": notes}).to_csv("data.csv", index=False)
    outcome = cli(f"{PREDICT} --keep-all")
    assert outcome.rows == [
        ["x", "'=note", "prediction"],
        ["1", "'-2+3", "'=1+1"],
        ["2", "'\t=A1", "'@SUM(A1)"],
        ["-1", "'+cmd|x", "'=1+1"],
        ["2", "a;=1", "'@SUM(A1)"],
        ["1", "-1.5", "'=1+1"],
        ["2", "-1e-3", "'@SUM(A1)"],
    ]
    assert '"a;=1"' in outcome.out


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.csv.gz", "out.parquet"])
def test_the_output_file_has_kept_columns_predictions_and_probabilities(cli, frame, name):
    frame.assign(prediction="old").to_csv("data.csv", index=False)
    assert cli(f"{PREDICT} --keep city,prediction --proba -o {name}") == (0, "", "")
    written = pd.read_parquet(name) if "parquet" in name else pd.read_csv(name, sep="\t" if "tsv" in name else ",")
    assert list(written) == ["city", "prediction", "prediction_", "proba_leaves", "proba_stays"]
    assert list(written.city) == list(frame.city)
    assert list(written.prediction_) == expected(frame)
    assert np.allclose(written.iloc[:, 3:], load("model.json").predict_proba(frame.drop(columns="label")))


@pytest.mark.parametrize("name", ["data.csv", "./model.json"])
def test_the_output_never_replaces_an_input(cli, frame, name):
    frame.to_csv("data.csv")
    before = Path(name).read_bytes()
    cli(f"{PREDICT} -o {name}").fails_with("also an input")
    assert Path(name).read_bytes() == before


def test_frequencies_are_not_bent_by_class_weights(cli):
    write("x,y\n1,a\n1,a\n1,a\n1,b\n")
    cli("fit data.csv -t y --class-weight b=9 -o model.json")
    header, row, *_ = cli(f"{PREDICT} --proba --frequency").rows
    assert header == ["prediction", "proba_a", "proba_b", "frequency_a", "frequency_b"]
    assert row == ["b", "0.25", "0.75", "0.75", "0.25"]


def test_an_old_model_without_frequencies_says_so(cli):
    write("x,y\n1,a\n1,b\n")
    cli("fit data.csv -t y --class-weight b=9 -o model.json")
    document = json.loads(Path("model.json").read_text())
    nodes = [{key: node[key] for key in ("label", "rows", "weights")} for node in document["nodes"]]
    Path("model.json").write_text(json.dumps(document | {"version": 1, "nodes": nodes}))
    cli(f"{PREDICT} --frequency").fails_with("--frequency", "Fit it again")
