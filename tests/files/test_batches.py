"""A file gives the same rows however it is cut into batches, and `predict` holds only a few of those."""

import csv
import io
import random
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cgtree import CGTreeClassifier
from cgtree.cli import predict
from cgtree.files import delimited, layout, parquet
from tests.cli.tables import customers, write

PREDICT = "predict model.json data.csv"


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 200)
    monkeypatch.setattr(layout, "_HEAD", 5)
    monkeypatch.setattr(parquet, "_BATCH", 1)


def save(X, y):
    model = CGTreeClassifier(max_depth=2).fit(pd.DataFrame(X), y)
    model.save("model.json")
    return model


@pytest.mark.parametrize("sep", [",", "\t", " ", "§"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_untidy_rows_are_split_as_pythons_reader_splits_them(cli, sep, end):
    rng = random.Random(0)
    odd = ['"a\nb"', f'"a{sep}b"', '"say ""a"""', '5"', ' "a"', " a", "é", '" a"', '"\n\n"']
    cells = [[str(row), *(rng.choice(odd) if rng.random() < 0.03 else "word" for _ in "ab")] for row in range(400)]
    text = end.join(sep.join(row) + end * (rng.random() < 0.02) for row in [["x", "a", "b"], *cells])
    save({"x": [0, 1]}, ["u", "v"])
    write(text)
    assert cli(f"{PREDICT} --keep-all -o out.parquet --sep", sep).status == 0
    expected = [row for row in csv.reader(io.StringIO(text, ""), delimiter=sep, skipinitialspace=True) if row]
    assert pd.read_parquet("out.parquet").iloc[:, :3].to_numpy().tolist() == expected[1:]


@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ","}, {"na_rep": "NA"}, None])
def test_batches_give_the_predictions_of_the_whole_frame(cli, form):
    frame = customers(2500 if form is None else 200)
    X = frame.drop(columns="label")
    expected = list(save(X, frame.label).predict(X))
    write(X.to_parquet() if form is None else X.to_csv(index=False, **form))
    assert cli(PREDICT).predictions == expected


def test_the_fit_skips_empty_rows_in_any_batch(cli):
    write("x,y\n" + "1,a\n2,b\n" * 50 + " ,\n" + "1,a\n2,b\n" * 50)
    assert "(200 rows)" in cli("fit data.csv -t y").out


@pytest.mark.parametrize(
    ("bad", "word"),
    [(b"lots,1", "lots"), (b"1,2,3", "3 cells"), (b'1,"2', "quote"), (b"1,\x81", "UTF-8"), (b'"0,5",1', "0,5")],
)
def test_a_late_fault_is_named_with_its_line_and_leaves_no_file(cli, bad, word):
    save({"x": [0, 1]}, ["u", "v"])
    write(b'x,z\n0.5,"a\nb"\n' + b"0.25,1\n" * 100 + bad + b"\n1,1\n" * 9)
    cli(f"{PREDICT} -o out.csv").fails_with("line 104", word)
    assert not Path("out.csv").exists()


def test_a_later_batch_settles_what_the_first_leaves_open(cli):
    save({"x": pd.to_datetime(["2024-03-01", "2024-09-01"])}, ["early", "late"])
    write("x\n" + "02/11/2024\n" * 100 + "20/01/2024\n" + "02/11/2024\n" * 100)
    assert cli(PREDICT).predictions == ["late"] * 100 + ["early"] + ["late"] * 100


def test_unseen_categories_are_counted_over_all_batches(cli):
    save({"x": pd.Categorical([1, 2, 2])}, list("uvv"))
    write("x\n1\n" + "3\n" * 500)
    (line,) = cli(PREDICT).err.splitlines()
    assert "500 rows" in line
    assert "line 3" in line


def test_predict_lets_go_of_each_batch(cli, monkeypatch):
    def watched(*arguments):
        for sheet in read_batches(*arguments):
            seen.append(weakref.ref(sheet))
            held.append(sum(item() is not None for item in seen))
            yield sheet

    seen, held, read_batches = [], [], predict.read_batches
    monkeypatch.setattr(predict, "read_batches", watched)
    save({"x": [0, 1]}, ["u", "v"])
    write("x\n" + "".join(f"{value}\n" for value in np.arange(2000)))
    assert len(cli(PREDICT).predictions) == 2000
    assert max(held) <= 5 < len(seen) / 5
