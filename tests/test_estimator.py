"""scikit-learn's contract, and the promises that every fitted tree keeps."""

import gc
import pickle
import re
import weakref

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import load_iris, make_classification
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, parametrize_with_checks

from cgtree import CartSampling, CGTreeClassifier, ColumnGeneration, FixedSplits, LocalSearch
from cgtree.constraints import DemographicParity, MinRecall
from cgtree.tree import LEAF

SOURCES = [LocalSearch(effort=0.02), CartSampling(n_runs=5, init_runs=2)]
each_source = pytest.mark.parametrize("source", SOURCES, ids=lambda source: type(source).__name__)
X, y = make_classification(120, 5, n_informative=3, n_classes=3, flip_y=0.15, random_state=0)
WEIGHTS = np.random.default_rng(0).integers(0, 4, len(y))


def quick(max_depth=2, **params):
    return CGTreeClassifier(max_depth, **{"candidates": SOURCES[0], **params})


def same_tree(one, other):
    return one.export_text(exact=True) == other.export_text(exact=True)


def classes_below(tree, node):
    if tree.feature[node] == LEAF:
        return {tree.label[node]}
    return classes_below(tree, tree.children_left[node]) | classes_below(tree, tree.children_right[node])


@parametrize_with_checks(
    [CGTreeClassifier(2), CGTreeClassifier(2, candidates=SOURCES[1]), CGTreeClassifier.predictive(max_depth=2)]
)
def test_scikit_learn_check(estimator, check):
    check(estimator)


def test_column_names_are_checked_as_scikit_learn_checks_them():
    check_dataframe_column_names_consistency("CGTreeClassifier", quick())


def test_a_refit_on_an_array_forgets_the_names():
    model = quick(1).fit(pd.DataFrame(X, columns=list("abcde")), y)
    with pytest.warns(UserWarning, match="fitted with feature names"):
        model.predict(X)
    assert not hasattr(model.fit(X, y), "feature_names_in_")


def test_a_grid_search_reaches_nested_names_through_a_pipeline():
    grid = {"max_depth": [1, 2], "candidates__effort": [0.5], "optimizer__merge_rows": [False]}
    pipeline = make_pipeline(StandardScaler(), CGTreeClassifier())
    search = GridSearchCV(pipeline, {f"cgtreeclassifier__{name}": grid[name] for name in grid}, error_score="raise")
    best = search.fit(*load_iris(return_X_y=True)).best_estimator_[-1]
    assert (best.max_depth, best.candidates.effort, best.optimizer.merge_rows) == (2, 0.5, False)
    assert pipeline[-1].candidates is None


def test_a_clone_has_equal_options_of_its_own():
    model = CGTreeClassifier(3, candidates=CartSampling(fraction=0.7), constraints=[MinRecall(1, 0.5)])
    copy = clone(model)
    assert repr(copy) == repr(model)
    assert "CartSampling(fraction=0.7)" in repr(copy)
    assert copy.set_params(candidates__fraction=0.5).candidates.fraction != model.candidates.fraction
    assert repr(CGTreeClassifier()) == "CGTreeClassifier()"


@each_source
@pytest.mark.parametrize("form", [np.array, pd.DataFrame])
def test_a_model_holds_on_to_no_training_row(source, form):
    cells = np.random.default_rng(0).normal(size=(3000, 4))
    table, labels = form(cells), cells[:, 0] > 0
    alive = weakref.ref(table)
    model = quick(1, candidates=source).fit(table, labels)
    del table
    gc.collect()
    assert alive() is None
    assert len(pickle.dumps(model)) < 3 * len(cells)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(cells), labels)


@pytest.mark.parametrize(
    "labels",
    [
        np.array(["no", "yes"]),
        np.array(["no", "yes"], object),
        np.array([False, True]),
        np.array([-1.0, 2.0]),
        np.array([2**62, 2**62 + 1]),
        np.array([3, 200], np.uint8),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_labels_come_back_with_their_type(labels):
    predicted = quick(1).fit([[0], [1]], labels).predict([[0], [1]])
    assert_array_equal(predicted, labels, strict=True)


@pytest.mark.parametrize("dtype", ["category", "string", object])
def test_labels_may_be_a_series(dtype):
    assert list(quick(1).fit([[0], [1]], pd.Series(["b", "a"], dtype=dtype)).predict([[0], [1]])) == ["b", "a"]


@each_source
def test_whole_weights_act_as_repeated_rows(source):
    weighted = quick(3, candidates=source).fit(X, y, WEIGHTS)
    repeated = quick(3, candidates=source).fit(X.repeat(WEIGHTS, axis=0), y.repeat(WEIGHTS))
    assert_allclose(weighted.predict_proba(X), repeated.predict_proba(X))
    assert weighted.result_.objective == WEIGHTS @ (weighted.predict(X) == y)


@pytest.mark.parametrize("scale", [1e-200, 0.1, 1e200])
def test_the_scale_of_the_weights_only_scales_the_objective(scale):
    plain, scaled = quick().fit(X, y, WEIGHTS), quick().fit(X, y, WEIGHTS * scale)
    assert scaled.result_.objective / scale == pytest.approx(plain.result_.objective)
    assert scaled.feature_importances_.sum() == pytest.approx(1)


@pytest.mark.parametrize("class_weight", [{0: 4, 2: 0.5}, "balanced"])
def test_class_weights_multiply_the_rows_weights(class_weight):
    weights = sklearn.utils.compute_sample_weight(class_weight, y)
    objective = quick(class_weight=class_weight).fit(X, y).result_.objective
    assert objective == pytest.approx(quick().fit(X, y, weights).result_.objective)


def test_with_costs_the_objective_is_the_cost_saved():
    costs = np.array([[0, 1, 5], [2, 0, 1], [9, 3, 0]])
    model = quick(cost_matrix=costs).fit(X, y)
    assert model.result_.objective == (costs.max(axis=1)[y] - costs[y, model.predict(X)]).sum()
    assert_array_equal(model.predict_proba(X).argmax(axis=1), model.predict(X))


def test_probabilities_are_the_weighted_shares_of_the_leaf():
    model = quick().fit(X, y, WEIGHTS + 0.25 * y)
    leaves = model.apply(X)
    totals = np.array([np.bincount(y, (WEIGHTS + 0.25 * y) * (leaves == leaf)) for leaf in leaves])
    assert_allclose(model.predict_proba(X), totals / totals.sum(axis=1, keepdims=True), atol=1e-8)


def test_importances_match_those_of_the_same_scikit_learn_tree():
    iris = load_iris().data[:, 2:], load_iris().target
    cart = DecisionTreeClassifier(max_depth=2, random_state=0).fit(*iris)
    splits = {node: [(int(cart.tree_.feature[node]), cart.tree_.threshold[node])] for node in (0, 2)}
    assert_allclose(quick(candidates=FixedSplits(splits)).fit(*iris).feature_importances_, cart.feature_importances_)


def test_a_leaf_without_weight_is_sure_of_its_class():
    rows = np.arange(6.0)[:, None]
    model = quick(1, class_weight={0: 1, 1: 0}, constraints=[MinRecall(1, 1.0)]).fit(rows, [0, 0, 0, 1, 1, 1])
    assert_array_equal(model.predict_proba([[0], [5]]), np.eye(2))
    assert_array_equal(model.feature_importances_, [0])


@each_source
def test_leaves_keep_their_minima(source):
    def fit(**params):
        return quick(3, candidates=source, **params).fit(X, y, WEIGHTS).apply(X[WEIGHTS > 0])

    assert np.unique(fit(), return_counts=True)[1].min() < 12
    assert np.unique(fit(min_samples_leaf=12), return_counts=True)[1].min() >= 12
    assert np.unique(fit(min_samples_leaf=0.2), return_counts=True)[1].min() >= 0.2 * np.count_nonzero(WEIGHTS)
    masses = np.bincount(fit(min_weight_fraction_leaf=0.2), WEIGHTS[WEIGHTS > 0])
    assert masses[masses > 0].min() >= 0.2 * WEIGHTS.sum()
    assert len(set(fit(min_samples_leaf=1000))) == 1


@each_source
@pytest.mark.parametrize("depth", range(1, 9))
def test_a_tree_has_no_empty_leaf_and_no_idle_split(source, depth):
    rows = X.round()
    model = quick(depth, candidates=source).fit(rows, y)
    tree = model.tree_
    assert 1 <= model.get_depth() <= depth
    assert set(model.apply(rows)) == set(np.flatnonzero(tree.feature == LEAF))
    assert all(len(classes_below(tree, node)) > 1 for node in np.flatnonzero(tree.feature != LEAF))
    assert model.result_.objective == (model.predict(rows) == y).sum()


@each_source
def test_one_seed_gives_one_tree_whatever_the_threads_and_the_order_of_rows(source):
    order = np.random.default_rng(1).permutation(len(y))
    one = quick(4, candidates=source, random_state=7, n_jobs=1).fit(X, y)
    assert same_tree(one, quick(4, candidates=source, random_state=7, n_jobs=2).fit(X[order], y[order]))


@pytest.mark.parametrize("source", [*SOURCES, FixedSplits({0: [(0, 0.5)]})], ids=lambda source: type(source).__name__)
@pytest.mark.parametrize("optimizer", [None, ColumnGeneration(presolve=False)], ids=["presolve", "master"])
@pytest.mark.parametrize(
    ("rows", "labels"),
    [(X, ["a"] * len(X)), ([[1, 2]], ["a"]), (np.ones((3, 2)), list("aba")), (np.full((3, 2), np.nan), list("aba"))],
    ids=["one class", "one row", "constant columns", "all missing"],
)
def test_a_table_with_nothing_to_split_gives_one_leaf(source, optimizer, rows, labels):
    model = quick(3, candidates=source, optimizer=optimizer).fit(rows, labels)
    assert (model.get_n_leaves(), model.get_depth(), set(model.predict(rows))) == (1, 0, {"a"})
    assert not model.feature_importances_.any()


def test_routing_delivers_weights_and_groups():
    labels, groups = y == 0, X[:, 0] > 0
    model = quick(1, constraints=[DemographicParity(0.1)])
    direct = clone(model).fit(X[:80], labels[:80], WEIGHTS[:80], sensitive_features=groups[:80])
    with sklearn.config_context(enable_metadata_routing=True):
        model.set_fit_request(sample_weight=True, sensitive_features=True)
        routed = cross_validate(
            make_pipeline(model),
            X,
            labels,
            cv=[(np.arange(80), np.arange(80, 120))],
            scoring=get_scorer("accuracy").set_score_request(sample_weight=True),
            params={"sample_weight": WEIGHTS, "sensitive_features": groups},
            return_estimator=True,
            error_score="raise",
        )
    assert same_tree(routed["estimator"][0][-1], direct)


@each_source
def test_a_fit_prints_nothing_unless_asked(source, capfd):
    quick(candidates=source, optimizer=ColumnGeneration(presolve=False)).fit(X, y)
    assert capfd.readouterr() == ("", "")


def test_verbose_2_shows_the_stage_the_best_tree_the_bound_and_the_gap(capsys):
    result = quick(verbose=2).fit(X, y).result_
    lines = capsys.readouterr().out.splitlines()
    assert {line.split()[1] for line in lines} == set(result.timings)
    assert re.search(rf"best {result.objective:g} +bound {result.bound:g} +gap 0", lines[-1])


def test_a_failed_fit_leaves_the_model_as_it_was():
    model = quick().fit(X, y)
    before = model.predict(X)
    with pytest.raises(ValueError, match="infinity"):
        model.fit([[np.inf], [0]], [0, 1])
    assert_array_equal(model.predict(X), before)
