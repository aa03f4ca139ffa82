"""The default source of candidates, through the estimator."""

import multiprocessing
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from joblib import Parallel, delayed
from sklearn.datasets import load_iris, make_classification
from sklearn.tree import DecisionTreeClassifier

from cgtree import CGTreeClassifier, ColumnGeneration, FixedSplits, LocalSearch, TimeLimitWarning
from tests.brute import best_tree
from tests.exact.cases import best_by_leaves, random_case, stated
from tests.solvers.test_solvers import GRACE, assert_ctrl_c_stops

X, y = make_classification(1500, 8, n_informative=5, n_classes=3, flip_y=0.1, random_state=0)


def quick(max_depth=4, effort=0.05, **params):
    return CGTreeClassifier(max_depth, candidates=LocalSearch(effort), **params)


def text_of_a_fit(n_jobs=2):
    return quick(n_jobs=n_jobs).fit(X, y).export_text(exact=True)


def most_right(X, y, depth):
    """The most rows that a tree on 0/1 columns gets right."""
    leaf = np.bincount(y).max(initial=0)
    useful = [column for column in X.T if 0 < column.sum() < len(y)] if depth and leaf < len(y) else []
    return max([leaf, *(sum(most_right(X[side], y[side], depth - 1) for side in (on, ~on)) for on in useful)])


@pytest.mark.parametrize("depth", [3, 4, 5, 6])
def test_few_splits_are_all_tried_which_proves_the_tree(depth):
    rng = np.random.default_rng(depth)
    bits, labels = rng.random((90, 7 if depth < 6 else 6)) < 0.5, rng.integers(3, size=90)
    model = CGTreeClassifier(depth).fit(bits, labels)
    assert model.result_.status == "optimal"
    assert model.result_.objective == (model.predict(bits) == labels).sum() == most_right(bits, labels, depth)


@pytest.mark.parametrize("seed", range(6))
def test_of_equally_good_trees_the_smallest_is_proved(seed):
    rng = np.random.default_rng(seed)
    table, labels = rng.integers(3, size=(14, 2)), rng.integers(2, size=14)
    every = {node: [(column, cut) for column in (0, 1) for cut in (0, 1)] for node in range(7)}
    model = CGTreeClassifier(3).fit(table, labels)
    assert (model.result_.objective, model.get_n_leaves()) == best_tree(table, labels, every, 3)


def test_optimal_is_claimed_only_of_the_best_tree_over_all_splits():
    statuses = []
    for seed in range(40):
        case = random_case(seed, ["categories", "missing", "weights", "costs", "sizes"])
        with stated(**case) as (problem, _):
            best = best_by_leaves(problem).max() * problem.unit
        given = [case.pop(name) for name in ("X", "y", "sample_weight")]
        result = CGTreeClassifier(**case).fit(*given).result_
        statuses.append(result.status)
        assert result.status != "optimal" or result.objective == pytest.approx(best)
    assert statuses.count("optimal") >= 35


def test_a_tree_with_no_avoidable_error_is_optimal():
    table, labels = load_iris(return_X_y=True)
    model = CGTreeClassifier().fit(np.vstack([table, table[:1]]), [*labels, 2])  # one row twice, with two classes
    assert (model.result_.status, model.result_.objective) == ("optimal", 150)


def test_without_a_proof_the_status_speaks_of_the_candidates_alone():
    result = quick().fit(X, y).result_
    assert result.status == "optimal_over_candidates"
    again = CGTreeClassifier(candidates=FixedSplits(result.candidates)).fit(X, y)
    assert again.result_.objective == result.objective


@pytest.mark.parametrize("depth", [3, 5, 8])
def test_the_least_effort_still_matches_cart(depth):
    cart = DecisionTreeClassifier(max_depth=depth, random_state=0).fit(X, y)
    assert quick(depth, 1e-6).fit(X, y).score(X, y) >= cart.score(X, y)


@pytest.mark.parametrize(("n_rows", "n_columns"), [(600, 6), (60_000, 3), (400, 150)])
def test_a_planted_tree_is_recovered(n_rows, n_columns):
    table = np.random.default_rng(0).random((n_rows, n_columns))
    a, b, c = table[:, -3:].T
    labels = np.where(a < 0.6, (b < 0.3) * 2 + (c < 0.5), np.where(c < 0.8, b < 0.7, 2))
    model = quick(3, 0.3).fit(table, labels)
    assert (model.result_.status, model.score(table, labels)) == ("optimal", 1)


def test_weights_steer_the_search():
    weights = np.where(y == 2, 30, 1) * np.random.default_rng(0).random(len(y))
    plain, weighted = quick().fit(X, y), quick().fit(X, y, weights)
    assert weighted.result_.objective == pytest.approx(weights @ (weighted.predict(X) == y))
    assert weighted.score(X, y, weights) > plain.score(X, y, weights) + 0.05


def test_limits_on_leaves_are_searched_for():
    model = quick(5, max_leaf_nodes=7, min_samples_leaf=60).fit(X, y)
    cart = DecisionTreeClassifier(max_depth=5, max_leaf_nodes=7, min_samples_leaf=60, random_state=0).fit(X, y)
    assert model.get_n_leaves() <= 7
    assert np.unique(model.apply(X), return_counts=True)[1].min() >= 60
    assert model.score(X, y) > cart.score(X, y)


def test_column_generation_alone_keeps_the_search_s_tree():
    model = quick(3, optimizer=ColumnGeneration(presolve=False), solver="highs").fit(X, y)
    searched = max(record["objective"] or 0 for record in model.result_.history if record["stage"] == "search")
    assert model.result_.n_columns > 0
    assert model.result_.objective >= searched


def test_one_tree_on_any_threads_and_inside_threads_and_workers():
    alone = text_of_a_fit(1)
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(text_of_a_fit, [1, 2, -1])) == {alone}
    assert set(Parallel(2)(delayed(text_of_a_fit)() for _ in range(2))) == {alone}


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_a_fit_works_after_a_fork():
    before = text_of_a_fit()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(text_of_a_fit).get(60) == before


@pytest.mark.parametrize("params", [{}, {"max_depth": 8, "min_samples_leaf": 3}])
def test_the_time_limit_stops_the_search_with_a_tree(params):
    start = time.monotonic()
    with pytest.warns(TimeLimitWarning):
        model = quick(effort=1e5, time_limit=0.5, **params).fit(X, y)
    assert time.monotonic() - start < 0.5 + GRACE
    assert model.result_.status == "time_limit"
    assert model.result_.bound >= model.result_.objective == (model.predict(X) == y).sum() > len(y) / 2


def test_ctrl_c_stops_the_search():
    assert_ctrl_c_stops(lambda: quick(effort=1e5).fit(X, y))


@pytest.mark.parametrize("depth", [2, 4])
def test_two_columns_that_tell_only_together_are_found_among_many(depth):
    X = np.random.default_rng(0).random((1000, 600))
    y = (X[:, 77] > 0.5) ^ (X[:, 431] > 0.4)
    assert CGTreeClassifier(depth).fit(X, y).score(X, y) == 1
