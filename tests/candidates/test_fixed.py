"""FixedSplits takes the user's splits, and takes back those that a fit reports."""

import datetime as dt
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from cgtree import CartSampling, CGTreeClassifier, FixedSplits
from cgtree.problem.build import state_problem
from cgtree.problem.describe import describe
from cgtree.problem.proposal import Brief, Proposal
from cgtree.problem.splits import Split
from cgtree.support.run import start_run

DAYS = pd.date_range("2024-01-01", periods=4)


def fit(splits, X, y, max_depth=1):
    return CGTreeClassifier(max_depth, candidates=FixedSplits(splits)).fit(X, y)


def mixed_table(seed, n_rows=400):
    rng = np.random.default_rng(seed)

    def steps():
        return rng.integers(12, size=n_rows)

    X = pd.DataFrame(
        {
            "number": rng.normal(size=n_rows).astype(np.float32),
            "neighbours": 1 + steps() * 2.0**-52,
            "flag": steps() < 5,
            "wide": pd.array(2**62 + steps(), "Int64"),
            "date": [dt.date(2024, 1, 1 + day) for day in steps()],
            "instant": pd.to_datetime(1_700_000_000 * 10**9 + steps(), utc=True).tz_convert("Europe/Paris"),
            "duration": pd.to_timedelta(steps() - 6, "s"),
            "colour": rng.choice(["red", "green", "blue"], n_rows),
            "city": [f"c{step}" if step < 4 else f"rare{row}" for row, step in enumerate(steps())],
        }
    )
    for name in X.columns.drop("flag") if seed % 2 else ():
        X[name] = X[name].mask(rng.random(n_rows) < 0.15)
    return X, rng.integers(3, size=n_rows)


@pytest.mark.parametrize("seed", range(2))
def test_every_split_of_every_kind_of_column_is_read_back_as_it_was_described(seed):
    X, y = mixed_table(seed)
    params = CGTreeClassifier(1).get_params()
    with start_run(params) as run:
        problem = state_problem(params, X, y, None, None, run)
        data, splits = problem.data, []
        for feature, n_levels in enumerate(data.n_levels.tolist()):
            lows = (0, 1) if data.has_missing[feature] else (1,)
            if data.categorical[feature]:
                splits += [Split(feature, members=2 * named + 1 - low) for named in range(2**n_levels) for low in lows]
            else:
                splits += [Split(feature, low, high) for high in range(n_levels + 1) for low in lows]
        described = describe(problem, Proposal([splits], []))
        assert FixedSplits(described).propose(problem, run, Brief()).sets == [splits]
    assert any(split[1] == ("c0", ...) for split in described[0] if split[0] == 8)


@pytest.mark.parametrize("seed", range(4))
def test_a_fits_candidates_give_its_optimum_again(seed):
    X, y = mixed_table(seed)
    first = CGTreeClassifier(3, candidates=CartSampling(n_runs=50, fraction=0.3)).fit(X, y).result_
    second = fit(pickle.loads(pickle.dumps(first.candidates)), X, y, max_depth=3)
    assert second.result_.objective == first.objective == (second.predict(X) == y).sum()
    assert second.result_.candidates == first.candidates


def test_the_best_listed_split_wins_and_keeps_its_threshold():
    X = pd.DataFrame({"noise": [0, 1, 0, 1], "size": [1.0, 2.0, 5.0, 6.0]})
    model = clone(fit({0: [("noise", 0.5), (1, 1.5), ("size", 2.25)]}, X, [0, 0, 1, 1])).fit(X, [0, 0, 1, 1])
    assert (model.tree_.feature[0], model.tree_.threshold[0]) == (1, 2.25)
    assert model.result_.candidates == {0: [(0, 0.5), (1, 1.5), (1, 2.25)]}


def test_a_threshold_is_compared_in_double_precision():
    X = np.array([[0.05], [0.1]], np.float32)  # as a float32, 0.1 is a little above 0.1
    assert fit({0: [(0, 0.1)]}, X, [0, 1]).predict(X).tolist() == [0, 1]


def test_a_node_that_is_not_listed_is_a_leaf():
    X, y = [[0, 0], [0, 1], [1, 0], [1, 1]], [0, 1, 2, 3]
    assert fit({0: [(0, 0.5)], 1: [], 2: [(1, 0.5)]}, X, y, max_depth=3).result_.objective == 3
    assert fit({}, X, y).get_n_leaves() == 1


@pytest.mark.parametrize(
    ("cells", "threshold"),
    [
        (2**62 + np.arange(4), 2**62 + 1),
        ([False, False, True, True], False),
        (DAYS.date, dt.date(2024, 1, 2)),
        (DAYS, dt.datetime(2024, 1, 2, 23, 59)),
        (DAYS, np.datetime64("2024-01-02")),
        (DAYS, pd.Timestamp("2024-01-03") - pd.Timedelta(1, "ns")),
        (DAYS.tz_localize("Asia/Tokyo"), dt.datetime(2024, 1, 1, 15, tzinfo=dt.UTC)),
        (DAYS - DAYS[0], dt.timedelta(days=1)),
        (DAYS - DAYS[0], np.timedelta64(30, "h")),
        (["a", "c", "b", "d"], {"a", "c"}),
        (pd.Categorical([7, 3, 5, 1]), np.array([3, 7])),
    ],
)
def test_a_test_is_given_in_the_columns_own_type(cells, threshold):
    X = pd.DataFrame({"x": cells})
    assert fit({0: [("x", threshold)]}, X, [0, 0, 1, 1]).predict(X).tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("cells", "split", "y"),
    [
        ([1, 2, None], (0, 1), [0, 1, 1]),
        ([1, 2, None], (0, 1, "left"), [0, 1, 0]),
        ([1, 2, None], (0, math.inf, "right"), [0, 0, 1]),
        ([1, 2, None], (0, -5, "left"), [0, 0, 1]),
        (["a", "b", None], (0, ["a"]), [0, 1, 1]),
        (["a", "b", None], (0, ["a"], "left"), [0, 1, 0]),
        (["a", "b", None], (0, [], "left"), [0, 0, 1]),
    ],
)
def test_missing_values_take_the_given_side(cells, split, y):
    X = pd.DataFrame({"x": cells})
    assert fit({0: [split]}, X, y).predict(X).tolist() == y


@pytest.mark.parametrize(
    ("splits", "message"),
    [
        ([(0, 1)], "takes a dict of node"),
        ({-1: []}, "node of FixedSplits must be an integer"),
        ({0: 3}, "needs a list of splits for node 0"),
        ({0: (0, 1.5)}, "lists 0 at node 0. A split is"),
        ({0: [(0, 1, "up")]}, "side for missing values.*'up'"),
        ({1: [(0, 1)]}, "none for its parent, node 0"),
        ({0: [(0, 1)], 2: [(0, 1)]}, "node 2, but with max_depth=1.*raise max_depth to 2"),
        ({0: [("numbr", 1)]}, "Did you mean 'number'"),
        ({0: [(9, 1)]}, "column 9, which is not in X"),
        ({0: [("number", "1")]}, "holds numbers"),
        ({0: [("number", math.nan)]}, "use the threshold math.inf"),
        ({0: [("number", [1])]}, "categorical_features"),
        ({0: [("colour", "red")]}, "list those that go left"),
        ({0: [("colour", ["gren"])]}, "not in the training rows. Did you mean 'green'"),
        ({0: [("colour", [None])]}, "None is no category"),
        ({0: [("city", ["rare1"])]}, "too rare"),
        ({0: [("date", 3)]}, "must be a date or a datetime"),
        ({0: [("duration", 3)]}, "must be a timedelta"),
        ({0: [("instant", dt.datetime(2024, 1, 1))]}, "with a time zone"),
        ({0: [("date", dt.datetime(2024, 1, 1, tzinfo=dt.UTC))]}, "without a time zone"),
    ],
)
def test_a_wrong_split_is_named(splits, message):
    with pytest.raises(ValueError, match=message):
        fit(splits, *mixed_table(0))
