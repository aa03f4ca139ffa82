"""Tables as people have them: containers, column types, categories and missing values."""

import datetime as dt
import uuid
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from cgtree import CartSampling, CGTreeClassifier, FixedSplits, LocalSearch

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
NAN = np.nan
NAMES = ["a", "b", "c"]
CELLS = np.random.default_rng(0).integers(0, 9, (60, 3))
LABELS = (CELLS[:, 2] > 3) ^ (CELLS[:, 1] > 5)


def fit(X, y, max_depth=1, **params):
    return CGTreeClassifier(max_depth, **params).fit(X, y)


def column(*cells):
    return [[cell] for cell in cells]


def read_only(cells):
    return np.frombuffer(cells.astype(float).tobytes()).reshape(cells.shape)


def unaligned(cells):
    return np.frombuffer(b"0" + cells.astype(float).tobytes(), offset=1).reshape(cells.shape)


def stored_in_halves(cells):
    whole = sparse.csr_array(cells / 2)
    return sparse.csr_array((whole.data.repeat(2), whole.indices.repeat(2), whole.indptr * 2), cells.shape)


UNNAMED = {
    **{code: lambda cells, code=code: cells.astype(code) for code in [*"bBhHiIqQefdgO", ">f8", ">i4"]},
    "fortran": lambda cells: np.asfortranarray(cells, float),
    "strided": lambda cells: cells.astype(float).repeat(2, axis=1)[:, ::2],
    "reversed": lambda cells: cells[::-1].astype(float)[::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "masked": np.ma.array,
    "lists": np.ndarray.tolist,
    "tuples": lambda cells: tuple(map(tuple, cells)),
    "list of arrays": list,
    "pandas": pd.DataFrame,
    "csr matrix": sparse.csr_matrix,
    **{form: getattr(sparse, f"{form}_array") for form in ("csr", "csc", "coo", "lil", "dok", "bsr")},
    "csr with repeated entries": stored_in_halves,
}
NAMED = {
    "pandas": lambda cells: pd.DataFrame(cells, range(len(cells), 0, -1), NAMES),
    "pandas, mixed": lambda cells: pd.DataFrame(cells, columns=NAMES).astype({"a": "f4", "b": "u1"}),
    "pandas, nullable": lambda cells: pd.DataFrame(cells, columns=NAMES).convert_dtypes(),
    "pandas, sparse": lambda cells: pd.DataFrame(cells, columns=NAMES).astype("Sparse[int]"),
    "pandas on Arrow": lambda cells: pd.DataFrame(cells, columns=NAMES).astype("double[pyarrow]"),
    "polars": lambda cells: pl.DataFrame(cells, NAMES, orient="row"),
    "arrow": lambda cells: pa.table(list(cells.T), NAMES),
    "arrow, in chunks": lambda cells: pa.concat_tables(pa.table(list(c.T), NAMES) for c in np.array_split(cells, 2)),
    "arrow batch": lambda cells: pa.record_batch(list(cells.T), NAMES),
}


@pytest.mark.parametrize("form", UNNAMED)
def test_every_container_gives_the_same_tree(form):
    X = UNNAMED[form](CELLS)
    model = fit(X, LABELS, 2)
    assert model.export_text() == fit(CELLS, LABELS, 2).export_text()
    assert_array_equal(model.predict(X), LABELS)
    assert not hasattr(model, "feature_names_in_")


@pytest.mark.parametrize("form", NAMED)
def test_a_frame_gives_its_names_and_any_other_frame_can_be_predicted(form):
    model = fit(NAMED[form](CELLS), LABELS, 2)
    assert_array_equal(model.feature_names_in_, np.array(NAMES, object), strict=True)
    assert model.export_text() == fit(CELLS, LABELS, 2).export_text(feature_names=NAMES)
    for other in NAMED.values():
        assert_array_equal(model.predict(other(CELLS)), LABELS)


@pytest.mark.parametrize("form", [UNNAMED["d"], UNNAMED["q"], UNNAMED["fortran"], NAMED["pandas"], NAMED["polars"]])
def test_a_long_table_is_predicted_row_for_row(form):
    model = fit(form(CELLS), LABELS, 2)
    assert_array_equal(model.predict(form(np.tile(CELLS, (2500, 1)))), np.tile(LABELS, 2500))


DAYS = [dt.date(1969, 12, 31), dt.date(2024, 2, 28), dt.date(2024, 2, 29), None]
TIMES = [*(dt.datetime(2024, 1, 1, microsecond=n) for n in (1, 2, 3)), None]
ZONED = [time and time.replace(tzinfo=dt.UTC) for time in TIMES]
SPANS = [*(dt.timedelta(microseconds=n) for n in (-1, 2, 3)), None]
WIDE = [2**62 + 1, 2**62 + 2, 2**62 + 3, None]
WORDS = ["a", "b", "", None]
# Three different cells, then a missing one.
COLUMNS = {
    "floats": ([0.1, 0.2, 0.3, None], "number"),
    "integers": ([-1, 0, 1, None], "number"),
    "wide integers": (WIDE, "integer"),
    "decimals": ([Decimal("0.10"), Decimal("0.11"), Decimal("0.12"), None], "number"),
    "text": (WORDS, "category"),
    "bytes": ([b"a", b"b", b"\xff", None], "category"),
    "clock times": ([dt.time(1), dt.time(2), dt.time(3), None], "category"),
    "dates": (DAYS, "date"),
    "times": (TIMES, "datetime"),
    "zoned times": (ZONED, "datetime"),
    "durations": (SPANS, "duration"),
}
HOLDERS = {
    "list": lambda cells: column(*cells),
    "pandas objects": lambda cells: pd.DataFrame({"x": pd.Series(cells, dtype=object)}),
    "pandas": lambda cells: pd.DataFrame({"x": pd.array(cells)}),
    "pandas on Arrow": lambda cells: pa.table({"x": cells}).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": lambda cells: pl.DataFrame({"x": cells}),
    "arrow": lambda cells: pa.table({"x": cells}),
}


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize("declared", [False, True], ids=["as it is", "as categories"])
@pytest.mark.parametrize("name", COLUMNS)
def test_cells_of_every_type_are_told_apart_whatever_holds_them(name, declared):
    cells, kind = COLUMNS[name]
    for holder in HOLDERS.values():
        model = fit(holder(cells), range(4), 2, categorical_features=[0] if declared else None)
        assert model.columns_[0].kind == ("category" if declared else kind)
        for key, other in HOLDERS.items():
            assert list(model.predict(other(cells))) == [0, 1, 2, 3], key


@pytest.mark.parametrize(
    ("X", "kind"),
    [
        (pd.DataFrame({"x": pd.Categorical([3, 1, 2, None], [0, 1, 2, 3])}), "category"),
        (pd.DataFrame({"x": pd.Categorical(["a", 1, 2.5, None])}), "category"),
        (pd.DataFrame({"x": pd.cut([1, 2, 3, NAN], 3)}), "category"),
        (pd.DataFrame({"x": pd.cut([1, 2, 3, NAN], 3).astype("interval")}), "category"),
        (pd.DataFrame({"x": pd.array(WORDS, "string[python]")}), "category"),
        (pd.DataFrame({"x": ["a", "b", "c", pd.NA]}, dtype=object), "category"),
        (pd.DataFrame({"x": pd.PeriodIndex(["2024-01", "2024-02", "2024-03", None], freq="M")}), "datetime"),
        (pd.DataFrame({"x": pd.to_datetime(WIDE[:3]).append(pd.DatetimeIndex([None]))}), "datetime"),
        (pd.DataFrame({"x": pd.array([2**64 - 3, 2**64 - 2, 2**64 - 1, None], "UInt64")}), "integer"),
        (pl.DataFrame({"x": WORDS}, {"x": pl.Categorical}), "category"),
        (pl.DataFrame({"x": WORDS}, {"x": pl.Enum(["z", *WORDS[:3]])}), "category"),
        (pl.DataFrame({"x": [2**80, 2**80 + 1, 2**80 + 2, None]}, {"x": pl.Int128}), "integer"),
        (pa.table({"x": pa.array([5, 6, 7, None]).dictionary_encode()}), "category"),
        (pa.table({"x": pa.array(WORDS, pa.string_view())}), "category"),
        (np.array(column(*DAYS), "M8[D]"), "date"),
        (np.array(column("a", "b", "c", "d")), "category"),
        (np.ma.masked_equal(column(1, 2, 3, 2**40), 2**40), "number"),
        (column(*(uuid.UUID(int=n) for n in range(3)), None), "category"),
        ([[cell, 0.5] for cell in WIDE], "integer"),
        (pd.DataFrame({"x": [*WIDE[:3], 0], "z": 0.5}), "integer"),
        (pl.DataFrame({"x": [*WIDE[:3], 0], "z": 0.5}), "integer"),
        (pl.DataFrame({"x": WIDE, "z": None}), "integer"),
        (np.array(column(*WIDE[:3], 0)), "integer"),
        (sparse.csr_array(column(*WIDE[:3], 0)), "integer"),
    ],
)
def test_the_types_of_one_library_keep_their_cells_apart(X, kind):
    model = fit(X, range(4), 2)
    assert (model.columns_[0].kind, list(model.predict(X))) == (kind, [0, 1, 2, 3])


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("cells", [[False, True], [False, True, None]])
def test_booleans_stay_booleans(holder, cells):
    X = HOLDERS[holder](cells)
    model = fit(X, range(len(cells)), 2)
    assert (model.columns_[0].kind, list(model.predict(X))) == ("boolean", list(range(len(cells))))


@pytest.mark.parametrize("declared", [None, [0]])
def test_times_mean_the_same_in_another_unit_and_zone(declared):
    times = pd.DataFrame({"x": pd.date_range("2024-01-01", periods=4, freq="h", tz="Asia/Tokyo", unit="s")})
    model = fit(times, [0, 0, 1, 1], categorical_features=declared)
    assert list(model.predict(times.astype("datetime64[ns, America/Lima]"))) == [0, 0, 1, 1]


def test_wide_integers_at_prediction_are_compared_exactly():
    model = fit(column(2.0**60 - 256, 2.0**60 + 256), [0, 1])
    for form in (list, np.array, pd.DataFrame):
        assert list(model.predict(form(column(2**60, 2**60 + 1)))) == [0, 1]


@pytest.mark.parametrize("source", [LocalSearch(), CartSampling(), FixedSplits({0: [(0, ["a"]), (0, ["a", "c"])]})])
@pytest.mark.parametrize("holder", ["list", "pandas", "polars", "arrow"])
def test_one_split_takes_any_set_of_categories(source, holder):
    X = HOLDERS[holder](list("abcd"))
    assert list(fit(X, [1, 0, 1, 0], candidates=source).predict(X)) == [1, 0, 1, 0]


@pytest.mark.parametrize("source", [LocalSearch(), CartSampling(), FixedSplits({0: [(0, 1.5), (0, np.inf)]})])
def test_a_split_can_ask_whether_a_value_is_missing(source):
    model = fit(column(1, 2, NAN, NAN), [0, 0, 1, 1], candidates=source)
    assert "is missing" in model.export_text()
    assert list(model.predict(column(-1e300, 1e300, NAN))) == [0, 0, 1]


@pytest.mark.parametrize("declared", [["x"], [0], [True], np.array([0]), pd.Index(["x"])])
def test_numbers_can_be_declared_categories(declared):
    X = pd.DataFrame({"x": [1, 2, 3, 4]})
    model = fit(X, [1, 0, 1, 0], categorical_features=declared)
    assert list(model.predict(X.astype(float))) == [1, 0, 1, 0]
    assert fit(X.astype("category"), [1, 0, 1, 0], categorical_features=None).columns_[0].kind == "number"


@pytest.mark.parametrize("heavier", [0, 1])
def test_what_training_never_saw_takes_the_heavier_side(heavier):
    weights = [1 + 5 * (label == heavier) for label in (0, 0, 1)]
    text = CGTreeClassifier(1).fit(column("a", "b", "c"), [0, 0, 1], weights)
    numbers = CGTreeClassifier(1).fit(column(1, 2, 3), [0, 0, 1], weights)
    for model, cell in [(text, "new"), (text, None), (text, NAN), (numbers, None), (numbers, NAN)]:
        assert model.predict([[cell]]) == [heavier]


@pytest.mark.parametrize("label", [0, 1])
@pytest.mark.parametrize("cells", [(1, 2, 3, 4, NAN), ("a", "b", "c", "d", None)])
def test_missing_values_join_the_side_that_suits_them(cells, label):
    assert list(fit(column(*cells), [0, 0, 0, 1, label]).predict(column(*cells))) == [0, 0, 0, 1, label]


def test_an_unseen_category_is_not_taken_for_a_missing_one():
    model = fit(column("a", None, None), [0, 1, 1])
    assert list(model.predict(column("new", None))) == [0, 1]


def test_an_unseen_category_goes_with_the_rare_ones():
    cells = ["common"] * 200 + [f"rare {n}" for n in range(70)]
    model = fit(column(*cells), [0] * 200 + [1] * 70)
    assert model.columns_[0].categories == ("common",)
    assert list(model.predict(column("common", "rare 3", "new", None))) == [0, 1, 1, 0]


@pytest.mark.parametrize("source", [LocalSearch(effort=0.02), CartSampling(n_runs=3, init_runs=1)])
@pytest.mark.parametrize("repeats", [1, 3])
def test_ten_thousand_distinct_strings_do_not_take_over_the_tree(source, repeats):
    rng, n_rows = np.random.default_rng(0), 10_000 * repeats
    X = pd.DataFrame({"id": [f"id{n}" for n in range(10_000)] * repeats, "x": rng.integers(10, size=n_rows)})
    model = fit(X, (X.x > 4) ^ (rng.random(n_rows) < 0.2), 3, candidates=source)
    assert list(model.feature_importances_) == [0, 1]
    assert model.result_.status != "optimal"


@pytest.mark.parametrize("source", [LocalSearch(), CartSampling(n_runs=3, init_runs=1)])
@pytest.mark.parametrize(
    "pair",
    [
        (0.1, 0.2),
        (1.0, 1 + 2**-52),
        (1 + 2**-52, 1 + 2**-51),
        (1.0, 1 + 2**-51),
        (0.0, 5e-324),
        (-5e-324, 0.0),
        (5e-324, 1.5e-323),
        (1.6e308, 1.7e308),
        (-1.7e308, -1.6e308),
        (-1.7e308, 1.7e308),
        (2**53 - 1, 2**53),
        (np.float32(0.1), np.nextafter(np.float32(0.1), np.float32(1))),
        (np.float32(3e38), np.float32(3.4e38)),
    ],
)
def test_a_threshold_is_the_float64_midway_between_its_neighbours(source, pair):
    X, (below, above) = np.array(column(*pair)), map(float, pair)
    model = fit(X, [0, 1], candidates=source)
    middle = float((Fraction(below) + Fraction(above)) / 2)
    assert model.tree_.threshold[0] == (middle if middle < above else below)
    assert list(model.predict(X)) == [0, 1]
    assert list(model.predict(column(model.tree_.threshold[0], np.nextafter(model.tree_.threshold[0], np.inf)))) == [
        0,
        1,
    ]


def test_a_threshold_lies_between_the_values_at_its_own_node():
    model = fit([[0, 0], [0, 10], [1, 1], [1, 9]], [0, 1, 2, 2], 2, candidates=LocalSearch(), max_leaf_nodes=3)
    assert sorted(model.tree_.threshold[model.tree_.feature >= 0]) == [0.5, 5]


def test_rows_without_weight_leave_no_trace():
    model = CGTreeClassifier(1).fit([[0, "a"], [1, "b"], [10, "a"]], [0, 1, 1], [1, 0, 1])
    assert (model.tree_.threshold[0], model.columns_[1].categories) == (5, ("a",))


@pytest.mark.parametrize("source", [LocalSearch(effort=0.02), CartSampling(n_runs=3, init_runs=1)])
@pytest.mark.parametrize("seed", range(12))
def test_prediction_sends_the_training_rows_where_the_fit_counted_them(source, seed):
    rng, n_rows = np.random.default_rng(seed), 400
    X = pd.DataFrame(
        {
            "number": rng.normal(size=n_rows).round(1),
            "few": rng.choice(list("abcde"), n_rows),
            "many": rng.zipf(1.3, n_rows).astype(str),
            "flag": pd.array(rng.random(n_rows) < 0.5),
            "wide": pd.array(2**62 + rng.integers(9, size=n_rows)),
            "time": pd.to_datetime(2**60 + rng.integers(9, size=n_rows)),
        }
    )
    X = X.mask(rng.random(X.shape) < rng.choice([0, 0.1, 0.6], X.shape[1]))
    y, weights = rng.integers(3, size=n_rows), rng.integers(1, 4, n_rows)
    model = CGTreeClassifier(4, candidates=source).fit(X, y, weights)
    counted, at_leaf = np.zeros_like(model.tree_.value), model.tree_.feature < 0
    np.add.at(counted, (model.apply(X), y), weights)
    assert_array_equal(counted[at_leaf], model.tree_.value[at_leaf])
    assert model.result_.objective == weights @ (model.predict(X) == y)
