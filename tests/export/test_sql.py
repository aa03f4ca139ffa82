"""What each database could get wrong. test_every_export.py has the random trees."""

import datetime as dt
import math
import sqlite3
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import sqlglot
from sqlglot import exp

from cgtree import CGTreeClassifier, FixedSplits
from cgtree.export.dialects import DIALECTS
from tests.export.cases import AWKWARD, mixed_table, quick, random_fit
from tests.export.databases import connect

WORDS = [*AWKWARD, "`tick` [x] 100%", "end\\", "line\nbreak", "\U0001f333 tree"]


def one_class_each(cells, **params):
    X, y = pd.DataFrame({"v": cells}), list(range(len(cells)))
    model = CGTreeClassifier(3, **params).fit(X, y)
    assert model.predict(X).tolist() == y
    return model, X, y


@pytest.mark.parametrize("name", ["real", "single", "code"])
def test_nan_is_missing(database, name):
    model, _, new = random_fit(1, [name])
    database.load(new, {})
    if database.engine in ("duckdb", "postgres"):  # the others have no NaN
        database.run(f'ALTER TABLE t ALTER "{name}" TYPE DOUBLE PRECISION')
        database.run(f"""UPDATE t SET "{name}" = 'NaN' WHERE "{name}" IS NULL""")
    found = database.run(f"SELECT {model.export_sql(database.dialect)} FROM t ORDER BY place").fetchall()
    assert [label for (label,) in found] == model.predict(new).tolist()


@pytest.mark.parametrize("declared", [None, [0]])
@pytest.mark.parametrize(
    "cells",
    [
        [True, False, None],
        pd.array([2**62, 2**62 + 1, 3, None]),
        [dt.time(9), dt.time(9, 0, 1), dt.time(9, 0, 1, 500_000), dt.time(0), None],
        [dt.date(2024, 1, 2), dt.date(2024, 2, 1), dt.date(1900, 1, 1), None],
        pd.to_datetime(["2024-01-02", "2024-01-02 10:30", "2024-01-02 10:30:00.25", None], format="ISO8601"),
    ],
    ids=["booleans", "wide", "times of day", "dates", "moments"],
)
def test_cells_are_told_apart_as_values_and_as_categories(database, cells, declared):
    model, X, y = one_class_each(cells, categorical_features=declared)
    assert database.answers(model, X) == y
    if database.engine == "sqlite":  # pandas has spellings of its own
        X.to_sql("written", database.connection, if_exists="replace")
        assert database.run(f"SELECT {model.export_sql(database.dialect)} FROM written").fetchall() == [(n,) for n in y]


@pytest.mark.parametrize("declared", [None, [0]])
@pytest.mark.parametrize("cells", [[9, 10, 100, -2], [9.5, 10.25, 0.5, 1e-7], [Decimal("9.50"), Decimal("10.25")]])
def test_numbers_kept_as_text_are_compared_as_numbers(database, cells, declared):
    model, X, y = one_class_each(cells, categorical_features=declared)
    assert database.answers(model, X.astype(str), types={"v": "TEXT"}) == y


@pytest.mark.parametrize(
    "text",
    [
        [
            "2024-01-01 12:00:00+05:30",
            "2024-01-01 06:30:00.9999+00:00",
            "2023-12-31T23:30:01-07:00",
            "2024-01-01T07:00Z",
        ],
        ["2024-10-27 02:30:00+02:00", "2024-10-27 02:10:00+01:00", "2024-10-27 02:50:00+01:00"],
    ],
)
def test_sqlite_compares_instants_whatever_their_offsets(text):
    model, _, y = one_class_each([dt.datetime.fromisoformat(cell) for cell in text])
    with connect("sqlite", "sqlite") as database:
        assert database.answers(model, pd.DataFrame({"v": text})) == y


@pytest.mark.parametrize(
    ("cells", "text"), [([True, False, None], ["True", "false", ""]), (pd.array([2**62, 2**62 + 1, None]), None)]
)
def test_sqlite_reads_the_text_that_an_import_of_csv_leaves(cells, text):
    model, _, y = one_class_each(cells)
    with connect("sqlite", "sqlite") as database:
        rows = pd.DataFrame({"v": text or [str(cells[0]), str(cells[1]), ""]})
        assert database.answers(model, rows, types={"v": "TEXT"}) == y
        with pytest.raises(sqlite3.OperationalError, match="no such column"):
            database.answers(model, rows.rename(columns={"v": "w"}))


@pytest.mark.parametrize("dialect", [None, "sqlite"])
def test_sqlite_times_may_have_a_t_between_date_and_time(dialect):
    model, _, new = random_fit(0, ["second"])
    with connect("sqlite", dialect) as database:
        text = new.map(pd.Timestamp.isoformat, na_action="ignore")
        assert database.answers(model, text) == model.predict(new).tolist()


def test_neighbouring_floats_stay_apart(database):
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
        assert database.answers(model, X) == y.tolist()


@pytest.mark.parametrize("word", WORDS)
def test_names_labels_and_categories_stay_text(database, word):
    # MariaDB has no emoji in names.
    X, y = pd.DataFrame({word.replace("\U0001f333", "a"): [word, "z", "y", "z"]}), [word, "z", "z", "z"]
    assert database.answers(quick(1).fit(X, y), X) == y


def test_categories_match_exactly_under_a_lenient_collation(database):
    model, X, y = one_class_each(["a", "A", "a ", "\xe4", "ss", "\xdf"])
    lenient = {"sqlite": "TEXT COLLATE NOCASE", "duckdb": "TEXT COLLATE NOCASE", "mariadb": "TEXT CHARACTER SET latin1"}
    if database.dialect == "postgres":
        database.run("CREATE COLLATION lenient (provider = icu, locale = 'und-u-ks-level1', deterministic = false)")
    assert database.answers(model, X) == y
    if database.dialect:
        assert database.answers(model, X, types={"v": lenient.get(database.engine, "TEXT COLLATE lenient")}) == y


@pytest.mark.parametrize("labels", [[-1, 2**62], [False, True], [-2.0, 1e20], ["1", "2"], [7, 7]])
def test_labels_keep_their_type(database, labels):
    X = pd.DataFrame({"x": [0, 1]})
    found = database.answers(quick(1).fit(X, labels), X)
    assert found == labels
    assert database.engine != "duckdb" or repr(found) == repr(labels)


def test_a_column_of_numbers_and_text_is_compared_as_text(database):
    X, y = pd.DataFrame({"x": [1, "a", 2, "b", "b"]}), [0, 0, 1, 1, 1]
    model = quick(1, categorical_features=["x"]).fit(X, y)
    assert database.answers(model, X if database.engine == "sqlite" else X.astype(str)) == y


def test_probabilities_are_named_after_their_classes(database):
    X = pd.DataFrame({"x": [0, 0, 0, 1]})
    model = quick(1).fit(X, ["no", "no", "it's", "it's"])
    assert database.answers(model, X, "proba").tolist() == [[1 / 3, 2 / 3]] * 3 + [[1, 0]]
    described = database.run(f"SELECT {model.export_sql(database.dialect, 'proba')} FROM t").description
    assert [column[0] for column in described] == ["proba_it's", "proba_no"]


@pytest.fixture(scope="module")
def of_each_kind():
    table = mixed_table(0, 30)
    return {name: quick(2).fit(table[[name]], table[name].factorize()[0] % 2) for name in table}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_parses_with_its_names_and_texts_whole(of_each_kind, dialect):
    grammar = {"mariadb": "mysql", "postgresql": "postgres"}.get(dialect, dialect)
    for name, model in of_each_kind.items():
        parsed = sqlglot.parse_one(model.export_sql(dialect), grammar)
        assert {column.name for column in parsed.find_all(exp.Column)} == {name}
    for word in WORDS:
        name = "v" if dialect == "bigquery" else word  # it allows no backslash or backtick in a name
        model = quick(1).fit(pd.DataFrame({name: [word, word]}).reindex([0, 1, 2]), [word, word, "z"])
        parsed = sqlglot.parse_one(f"SELECT {model.export_sql(dialect)}, {model.export_sql(dialect, 'proba')}", grammar)
        assert {column.name for column in parsed.find_all(exp.Column)} == {name}
        assert word in {text.name for text in parsed.find_all(exp.Literal, exp.National)}


def test_spark_finds_no_variable_in_a_text():
    assert r"'$\{price}'" in quick(1).fit([[0], [1]], ["${price}", "z"]).export_sql("spark")


def test_names_that_differ_only_in_case_are_refused_where_case_is_ignored():
    model = quick(1).fit(pd.DataFrame({"a": [0, 0], "A": [0, 1]}), [0, 1])
    assert '"A"' in model.export_sql("postgres")
    with pytest.raises(ValueError, match=r"\['a', 'A'\].*feature_names"):
        model.export_sql("duckdb")
    with pytest.warns(UserWarning, match="ignores case"):
        model.export_sql()


def test_a_wrong_or_untried_option_is_named(monkeypatch):
    model = quick(1).fit([[0], [1]], [0, 1])
    with pytest.raises(ValueError, match=r"dialect must be .*postgres.*not 'postgre'"):
        model.export_sql("postgre")
    with pytest.raises(ValueError, match="output must be one of"):
        model.export_sql(output="probability")
    with pytest.warns(UserWarning, match="how oracle compares"):
        model.export_sql("oracle")
    for name in [name for name in sys.modules if name.partition(".")[0] == "sqlglot"]:
        monkeypatch.setitem(sys.modules, name, None)
    assert model.export_sql().startswith("CASE")
    with pytest.raises(ImportError, match="pip install sqlglot"):
        model.export_sql("mysql")


@pytest.mark.parametrize(("cells", "cause"), [([1, "1"], "tells the number 1 from the text"), (["a\0", "b\0"], "NUL")])
def test_what_sql_cannot_hold_is_refused(cells, cause):
    model = quick(1, categorical_features=[0]).fit([[cell] for cell in cells], [0, 1])
    with pytest.raises(ValueError, match=cause):
        model.export_sql()
