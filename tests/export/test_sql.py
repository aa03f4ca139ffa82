import math
import sqlite3
from contextlib import closing

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from cgtree import CGTreeClassifier, FixedSplits
from tests.export.cases import AWKWARD, CASES, quick, random_fit


@pytest.fixture(scope="module")
def duck():
    with duckdb.connect(config={"threads": 1}) as connection:
        yield connection


def in_duckdb(duck, model, rows):
    duck.register("t", rows)
    return [label for (label,) in duck.execute(f"SELECT {model.export_sql()} FROM t").fetchall()]


def in_sqlite(model, rows, separator=" "):
    def stored(cell):
        if isinstance(cell, pd.Timedelta):
            return cell // pd.Timedelta(microseconds=1)
        return cell.isoformat().replace("T", separator) if hasattr(cell, "isoformat") else cell

    names = ", ".join('"' + name.replace('"', '""') + '"' for name in rows)
    columns = [[None if pd.isna(cell) else stored(cell) for cell in rows[name].tolist()] for name in rows]
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute(f"CREATE TABLE t ({names})")
        connection.executemany(f"INSERT INTO t VALUES ({', '.join('?' * len(columns))})", zip(*columns, strict=True))
        return [label for (label,) in connection.execute(f"SELECT {model.export_sql()} FROM t ORDER BY rowid")]


def with_nan_for_null(rows):
    floats = {name: np.asarray(rows[name]) for name in ("real", "tenths", "single", "code") if name in rows}
    return pa.table({name: pa.array(floats.get(name, rows[name]), from_pandas=name not in floats) for name in rows})


@pytest.mark.parametrize(("seed", "columns"), CASES)
def test_sql_gives_the_answers_of_predict(duck, seed, columns):
    model, *tables = random_fit(seed, columns)
    assert model.export_sql().count("CASE") == 1
    for rows in tables:
        expected = model.predict(rows).tolist()
        assert in_sqlite(model, rows) == expected
        assert in_duckdb(duck, model, rows) == expected
        assert in_duckdb(duck, model, with_nan_for_null(rows)) == expected


def test_sqlite_times_may_have_a_t_between_date_and_time():
    model, _, new = random_fit(0, ["second"])
    assert in_sqlite(model, new, separator="T") == model.predict(new).tolist()


def test_neighbouring_floats_stay_apart(duck):
    rng = np.random.default_rng(0)
    for exponents in ([-323, -310, -300, -260], [-100, -20, 0, 3, 17, 100, 307]):
        lows = rng.uniform(-9, 9, 32) * 10.0 ** rng.choice(exponents, 32)
        values = np.unique([lows, np.nextafter(lows, math.inf)])
        splits = {
            2**level - 1 + place: [(0, values[min((2 * place + 1) * 2 ** (5 - level), len(values)) - 1])]
            for level in range(6)
            for place in range(2**level)
        }
        X, y = pd.DataFrame({"x": values}), np.arange(len(values)) % 2
        model = CGTreeClassifier(6, candidates=FixedSplits(splits)).fit(X, y)
        assert in_sqlite(model, X) == in_duckdb(duck, model, X) == y.tolist()


@pytest.mark.parametrize("word", AWKWARD)
def test_names_labels_and_categories_stay_text(duck, word):
    X, y = pd.DataFrame({word: [word, "z", "z"]}), [word, "z", "z"]
    model = quick(1).fit(X, y)
    assert in_sqlite(model, X) == in_duckdb(duck, model, X) == y


@pytest.mark.parametrize("labels", [[-1, 2**62], [False, True], [-2.0, 1e20], ["1", "2"], [7, 7]])
def test_labels_keep_their_type(duck, labels):
    X = pd.DataFrame({"x": [0, 1]})
    model = quick(1).fit(X, labels)
    assert in_sqlite(model, X) == labels
    assert list(map(repr, in_duckdb(duck, model, X))) == list(map(repr, labels))


def test_a_column_of_numbers_and_text_is_compared_as_text(duck):
    X, y = pd.DataFrame({"x": [1, "a", 2, "b", "b"]}), [0, 0, 1, 1, 1]
    model = quick(1, categorical_features=["x"]).fit(X, y)
    assert in_sqlite(model, X) == in_duckdb(duck, model, X.astype(str)) == y


@pytest.mark.parametrize(("cells", "cause"), [([1, "1"], "tells the number 1 from the text"), (["a\0", "b\0"], "NUL")])
def test_what_sql_cannot_hold_is_refused(cells, cause):
    model = quick(1, categorical_features=[0]).fit([[cell] for cell in cells], [0, 1])
    with pytest.raises(ValueError, match=cause):
        model.export_sql()
