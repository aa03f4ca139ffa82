"""Monotone columns and forced splits."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeClassifier

import cgtree
from cgtree import CartSampling, CGTreeClassifier, CGTreeClassifierCV, LocalSearch
from cgtree.constraints import ForceSplit, MaxFeatures, MinRecall
from cgtree.problem.proposal import Proposal
from tests.brute import best_tree, partitions

pytestmark = pytest.mark.filterwarnings("ignore::cgtree.TrivialTreeWarning")

QUICK = {"max_depth": 3, "candidates": LocalSearch(0.1)}
MAKERS = {
    "accuracy": lambda **params: CGTreeClassifier(**QUICK, **params),
    "gini": lambda **params: CGTreeClassifier(criterion="gini", shrinkage=30, **QUICK, **params),
    "predictive": lambda **params: CGTreeClassifier.predictive(class_weight="balanced", **QUICK, **params),
    "cart sampling": lambda **params: CGTreeClassifier(3, candidates=CartSampling(n_runs=10), **params),
    "cross-validation": lambda **params: CGTreeClassifierCV(2, criterion="gini", **QUICK, **params),
}


def wavy(seed, n_rows=500):
    """The risk rises with `up` and falls with `down`, but not steadily."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.integers(12, size=(n_rows, 3)).astype(float), columns=["up", "free", "down"])
    X["town"] = rng.choice(["Ash", "Elm", "Oak"], n_rows)
    score = (X.up - X.down) / 5 + 2 * np.sin(X.up) + np.cos(X.down) * (X.free > 5) + (X.town == "Elm")
    return X.mask(rng.random(X.shape) < 0.05), (score + rng.normal(size=n_rows) > 0.5).to_numpy()


@pytest.mark.parametrize("constraints", [None, [MinRecall(True, 0.9)]], ids=["alone", "with recall"])
@pytest.mark.parametrize("name", MAKERS)
def test_the_order_holds_for_every_possible_row(name, constraints):
    model = MAKERS[name](monotonic_cst={"up": 1, "down": -1}, constraints=constraints).fit(*wavy(len(name)))
    values, towns = [*np.arange(-1, 13.0), np.nan], ["Ash", "Elm", "Oak", "Yew", None]
    grid = pd.DataFrame(product(values, values, values, towns), columns=model.feature_names_in_)
    assert model.get_n_leaves() > 1
    for answers in (model.predict(grid), model.predict_proba(grid)[:, 1], model.predict_frequency(grid)[:, 1]):
        answers = answers.reshape(15, 15, 15, 5).astype(float)
        assert (np.diff(answers[:-1], axis=0) >= 0).all()
        assert (np.diff(answers[:, :, :-1], axis=2) <= 0).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_tree_is_the_best_monotone_one(seed):
    # Every cell of the grid has rows, so the order among the rows is the order among all possible rows.
    rng, cells = np.random.default_rng(seed), np.array(list(product(range(4), range(3))), float)
    ones, zeros = rng.integers(1, 9, (2, len(cells)))
    splits, best = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1)], 0
    for leaves, _ in partitions(cells, dict.fromkeys(range(3), splits), 2):
        for chosen in product((False, True), repeat=len(leaves)):
            label = np.isin(range(len(cells)), [cell for leaf in np.flatnonzero(chosen) for cell in leaves[leaf]])
            if (np.diff(label.reshape(4, 3).astype(int), axis=0) >= 0).all():
                best = max(best, np.where(label, ones, zeros).sum())
    X, y = (
        np.vstack((cells.repeat(ones, axis=0), cells.repeat(zeros, axis=0))),
        np.repeat([1, 0], [sum(ones), sum(zeros)]),
    )
    result = CGTreeClassifier(2, monotonic_cst=[1, 0]).fit(X, y).result_
    assert (result.status, result.objective) == ("optimal", best)


def test_it_fits_better_than_monotone_cart():
    X, y = wavy(0, 3000)
    X, signs = X.drop(columns="town").fillna(5), [1, 0, -1]
    cart = DecisionTreeClassifier(max_depth=4, monotonic_cst=signs, random_state=0).fit(X, y)
    assert CGTreeClassifier(monotonic_cst=signs).fit(X, y).score(X, y) > cart.score(X, y)


@pytest.mark.parametrize("name", MAKERS)
def test_forced_splits_are_in_the_tree_and_are_saved(name, tmp_path):
    X, y = wavy(0)
    forced = [ForceSplit(0, "free", 2.25), ForceSplit(2, "town", ["Oak"]), ForceSplit(1, "down")]
    MAKERS[name](constraints=forced, monotonic_cst={"up": 1}).fit(X, y).save(tmp_path / "model.json")
    model = cgtree.load(tmp_path / "model.json")
    tree = model.tree_
    left, right = tree.children_left[0], tree.children_right[0]
    assert tree.feature[[0, left, right]].tolist() == [1, 2, 3]
    assert tree.threshold[0] == 2.25
    known = X[(X.free > 2.25) & X.town.notna()]
    np.testing.assert_array_equal(
        model.decision_path(known).toarray()[:, tree.children_left[right]], known.town == "Oak"
    )
    assert repr(model.constraints) == repr(forced)


@pytest.mark.parametrize("criterion", ["accuracy", "gini"])
@pytest.mark.parametrize("seed", range(5))
def test_the_rest_of_the_tree_is_optimised_round_a_forced_split(seed, criterion):
    rng = np.random.default_rng(seed)
    X, y = rng.integers(5, size=(60, 3)), rng.integers(3, size=60)
    sets, left = {0: list(product(range(3), range(4)))}, X[:, 2] <= 1
    best = sum(best_tree(X[side], y[side], sets, 1, criterion=criterion).objective for side in (left, ~left))
    result = CGTreeClassifier(2, criterion=criterion, constraints=[ForceSplit(0, 2, 1)]).fit(X, y).result_
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"monotonic_cst": [1, 0]}, "each of the 4 columns"),
        ({"monotonic_cst": {"upp": 1}}, "upp"),
        ({"monotonic_cst": {"up": 2}}, "-1, 0 or 1"),
        ({"monotonic_cst": {"town": 1}}, "no order"),
        ({"constraints": [ForceSplit(3, "up")], "max_depth": 2}, "max_depth of at least 3"),
        ({"constraints": [ForceSplit(0, "up"), ForceSplit(0, "down")]}, "two ForceSplit"),
        ({"constraints": [ForceSplit(0, "up", 99)]}, "one way"),
        ({"constraints": [ForceSplit(2, "up")], "max_leaf_nodes": 2}, "need 3 leaves"),
        ({"constraints": [ForceSplit(0, "up"), ForceSplit(1, "down"), MaxFeatures(1)]}, "use 2 columns"),
    ],
)
def test_a_demand_that_cannot_hold_is_refused_with_its_cause(params, message):
    X, y = wavy(0)
    with pytest.raises(ValueError, match=message):
        CGTreeClassifier(**params).fit(X.fillna({"up": 0}), y)


@pytest.mark.parametrize("node", [1, 2])
@pytest.mark.parametrize("values", [np.arange(8.0), pd.date_range("2024-01-01", periods=8)], ids=["numbers", "dates"])
def test_a_forced_node_keeps_its_number_below_a_split_on_missing_values(node, values):
    X = pd.DataFrame({"gaps": pd.Series(values).reindex(range(12)), "b": np.arange(12) % 2})
    y = np.where(X.gaps.isna(), 2, X.b)
    model = CGTreeClassifier(2, max_leaf_nodes=3, constraints=[ForceSplit(node, "b")]).fit(X, y)
    children = model.tree_.children_left[0], model.tree_.children_right[0]
    assert model.tree_.feature[children[node - 1]] == 1
    assert model.score(X, y) == 1


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.parametrize("column", ["free", "town"])
def test_a_search_that_has_no_time_still_gives_a_tree_with_the_forced_split(monkeypatch, name, column):
    def time_out(self, problem, run, brief):
        run.deadline.stop[0] = 1
        return Proposal([[] for _ in range(7)], [problem.judge({})])

    for source in (LocalSearch, CartSampling):
        monkeypatch.setattr(source, "propose", time_out)
    X, y = wavy(0)
    with pytest.warns(cgtree.TimeLimitWarning):
        model = MAKERS[name](constraints=[ForceSplit(0, column)]).fit(X, y)
    assert X.columns[model.tree_.feature[0]] == column


def test_a_forced_column_that_there_was_no_time_to_read_is_not_called_constant():
    with pytest.raises(cgtree.InfeasibleError, match="no time to read"):
        CGTreeClassifier(time_limit=1e-9, constraints=[ForceSplit(0, "up")]).fit(*wavy(0))


def test_the_error_says_that_the_nearest_tree_lacks_a_forced_split():
    model = CGTreeClassifier(2, min_samples_leaf=300, constraints=[MinRecall(True, 0.5), ForceSplit(0, "up")])
    with pytest.raises(cgtree.InfeasibleError, match=r"reached 1 for MinRecall\([^)]*\), and lacks the forced split"):
        model.fit(*wavy(0))
