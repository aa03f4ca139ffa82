"""Bad input gets an error that names it."""

import datetime as dt
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from cgtree import CartSampling, CGTreeClassifier, ColumnGeneration, LocalSearch
from cgtree.constraints import DemographicParity

X = pd.DataFrame({"age": [1.0, 2, 3, 4], "city": list("abab"), "spare": 0.0})
y = [0, 0, 1, 1]
WRONG = {
    "criterion": ["entropy", None],
    "shrinkage": [-1, "much"],
    "teacher": ["forest", 3],
    "ordered_features": ["all", ["absent"], [0]],
    "monotonic_cst": [1, [1] * 9, {"absent": 1}, {0: 2}],
    "prove": ["yes"],
    "max_depth": [0, 9, 2.0, None, True, "3"],
    "min_samples_leaf": [0, -1, 1.5, 0.0, None, True],
    "min_weight_fraction_leaf": [-0.1, 0.6, np.nan, None],
    "max_leaf_nodes": [0, 2.5, "many"],
    "leaf_penalty": [-1, np.inf, None],
    "class_weight": ["auto", [1, 2], {0: -1}, {0: np.nan}, {0: 0, 1: 0}, {"0": 2}],
    "cost_matrix": [[[0, 1]], [[0, 1], [1]], [[0, np.nan], [1, 0]], "high", [[0, 1j], [1, 0]]],
    "categorical_features": ["city", ["town"], [3], [-1], [True], 1, [0.5]],
    "constraints": [["fair"], 3],
    "candidates": ["cart", LocalSearch],
    "optimizer": ["highs", LocalSearch()],
    "solver": ["cplex", None],
    "time_limit": [0, -1, np.nan, "1m"],
    "n_jobs": [0, 1.5, "all"],
    "random_state": [-1, "seed", 0.5],
    "verbose": [-1, "yes"],
}


@pytest.mark.parametrize("name", CGTreeClassifier().get_params())
def test_a_wrong_parameter_is_named(name):
    for value in WRONG[name]:
        with pytest.raises(ValueError, match=name):
            CGTreeClassifier(**{name: value}).fit(X, y)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"candidates": LocalSearch(effort=0)}, "effort"),
        ({"candidates": CartSampling(fraction=2)}, "fraction"),
        ({"optimizer": ColumnGeneration(beta="some")}, "beta"),
        ({"categorical_features": ["cty"]}, "Did you mean 'city'"),
        ({"constraints": [DemographicParity(0.1)]}, "sensitive_features"),
    ],
)
def test_a_wrong_option_is_named(params, message):
    with pytest.raises(ValueError, match=message):
        CGTreeClassifier(**params).fit(X, y)


def holding(*cells):
    return X.assign(age=pd.Series(cells, dtype=object))


NOON = dt.datetime(2024, 1, 1, 12)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (None, "X must be a 2D table.*None"),
        ("data.csv", "X must be a 2D table.*data.csv"),
        (X.to_dict("list"), "X must be a 2D table"),
        (X.age, r"shape \(4,\)"),
        (np.zeros((4, 2, 2)), r"shape \(4, 2, 2\)"),
        (X[:0], "0 sample"),
        (X[[]], "0 feature"),
        ([[1, 2], [1], [1, 2], [1, 2]], "rows differ in length"),
        (pl.LazyFrame({"age": y}), "collect"),
        (X.set_axis(["a", "b", "a"], axis=1), "duplicate column names: 'a'"),
        (pa.table([y, y], ["a", "a"]), "duplicate column names: 'a'"),
        (X.set_axis(["a", "b", 7], axis=1), "names mix text.*7"),
        (X.assign(age=[1, 2, -np.inf, 4]), r"'age' holds infinity \(row 2\)"),
        (sparse.csr_array([[0, 0], [0, np.inf], [0, 0], [0, 0]]), r"'x1' holds infinity \(row 1\)"),
        (holding(1, np.inf, None, 2), "'age' holds infinity"),
        (holding(1, 2, 3, 10**400), "'age' holds a number too large"),
        (holding(0.5, 2**60, 2**60 + 1, 3), "'age' holds numbers that a float cannot tell apart"),
        (holding(1, 2, "n/a", 4), r"'age' holds both numbers and text \(row 2: 'n/a'\)"),
        (holding(1, [2], 3, 4), "'age', row 1.*'list'"),
        (holding(NOON, NOON, NOON, NOON.replace(tzinfo=dt.UTC)), "'age' holds dates both with and without"),
        (pl.DataFrame({"age": [[1], [2], [3], [4]]}), "'age', row 0.*'list'"),
        (X.assign(age=1j), "'age' holds complex"),
    ],
)
def test_a_wrong_table_is_named(table, message):
    with pytest.raises((ValueError, TypeError), match=message):
        CGTreeClassifier(1).fit(table, y)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (None, "y is None"),
        ("target", "y should be a 1d array.*'target'"),
        ([0, 1], "X has 4 rows and y has 2"),
        (np.zeros((4, 2)), "y should be a 1d array"),
        ([[0], [0, 1], [1], [1]], "y .*one .* for each row"),
        ([0.5, 1, 2, 3], "y is continuous"),
        (np.array([0.5, 1, 2, 3], object), "y is continuous"),
        ([0, 1, np.inf, 1], "y holds infinity"),
        ([0, "a", 0, "a"], "y mixes text"),
        ([0, 1, np.nan, 1], "1 missing label.*row 2"),
        (["a", "b", np.nan, "a"], "1 missing label.*row 2"),
        (pd.array([True, False, None, True]), "1 missing label.*row 2"),
        (pd.Categorical(["a", "b", None, "a"]), "1 missing label.*row 2"),
        (pl.Series(["a", "b", None, "a"]), "1 missing label.*row 2"),
        (pa.chunked_array([["a", "b", None, "a"]]).dictionary_encode(), "1 missing label.*row 2"),
        (np.ma.masked_equal([0, 1, 9, 1], 9), "1 missing label.*row 2"),
    ],
)
def test_wrong_labels_are_named(labels, message):
    with pytest.raises(ValueError, match=message):
        CGTreeClassifier(1).fit(X, labels)


@pytest.mark.parametrize(
    "weights", [[1, 1], np.ones((4, 2)), [1, -1, 1, 1], [1, np.nan, 1, 1], [0] * 4, [1e308] * 4, "age", [1, None, 1, 1]]
)
def test_wrong_weights_are_named(weights):
    with pytest.raises(ValueError, match="sample_weight"):
        CGTreeClassifier(1).fit(X, y, weights)


@pytest.mark.parametrize("groups", ["city", ["a", "b"], ["a", "b", None, "a"], np.zeros((4, 1, 1))])
def test_wrong_groups_are_named(groups):
    with pytest.raises(ValueError, match="sensitive_features"):
        CGTreeClassifier(1, constraints=[DemographicParity(0.1)]).fit(X, y, sensitive_features=groups)


@pytest.mark.parametrize("form", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (X.drop(columns="city"), "now missing:\n- city"),
        (X.assign(extra=1), "unseen at fit time:\n- extra"),
        (X[["city", "age", "spare"]], "same order"),
        (X.assign(age="old"), "'age' held numbers during fit, but now holds text"),
        (X.assign(age=NOON), "'age' held numbers during fit, but now holds dates"),
        (X.assign(age=np.inf), "'age' holds infinity"),
        (X.assign(city=1, spare=np.inf), "'spare' holds infinity"),
    ],
)
def test_a_wrong_table_at_prediction_is_named(form, table, message):
    with pytest.raises(ValueError, match=message):
        CGTreeClassifier(1).fit(X, y).predict(form(table.to_dict("list")))


@pytest.mark.parametrize("form", [list, np.array, sparse.csr_array])
def test_a_wrong_array_at_prediction_is_named(form):
    model = CGTreeClassifier(1).fit([[0, 0], [1, 0]], [0, 1])
    with pytest.raises(ValueError, match=r"X has 3 features, but .* expecting 2"):
        model.predict(form([[0, 0, 0]]))
    with pytest.raises(ValueError, match="'x1' holds infinity"):
        model.predict(form([[0, np.inf]]))


def test_categories_that_changed_type_are_not_taken_for_unseen_ones():
    with pytest.raises(ValueError, match="held '7' during fit, but now holds 7"):
        CGTreeClassifier(1).fit([["7"], ["7b"]], [0, 1]).predict([[7]])


CAPPED = """
import resource
import numpy as np
from scipy import sparse
from cgtree import CGTreeClassifier

def refuse(X, y=(0, 1), **params):
    try:
        CGTreeClassifier(n_jobs=1, **params).fit(X, y)
    except ValueError as error:
        print(error)

in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**28, in_use + 2**28))
refuse(np.broadcast_to(0.0, (10**9, 1)), np.broadcast_to(0, 10**9))
refuse(sparse.coo_array((10**10, 2)))
refuse(sparse.csr_array((2, 10**10)))
refuse(np.broadcast_to(0.0, (2, 10**9)))
refuse(sparse.csr_array((10**6, 10**5)))
refuse([[0] * 10**5] * 10**5)
refuse(np.zeros((10**5, 1)), np.arange(10**5))
refuse([[0], [1]], max_depth=10**9)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the memory in use from /proc")
def test_sizes_past_the_limits_are_refused_within_a_small_memory():
    lines = subprocess.run(
        [sys.executable, "-c", CAPPED], capture_output=True, text=True, check=True
    ).stdout.splitlines()
    sizes = ["rows", "rows", "columns", "columns", "cells", "cells", "classes"]
    expected = [f"{size} are past the limit" for size in sizes] + ["max_depth must be an integer from 1 to 8"]
    assert all(words in line for words, line in zip(expected, lines, strict=True))
