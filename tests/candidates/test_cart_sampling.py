"""CartSampling takes the paper's steps, and never loses to CART."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_classification
from sklearn.tree import DecisionTreeClassifier

from cgtree import CartSampling, CGTreeClassifier, TimeLimitWarning
from cgtree.problem.build import state_problem
from cgtree.problem.proposal import Brief
from cgtree.problem.splits import leaves_of
from cgtree.support.run import start_run


def table(seed=0, n_rows=600):
    X, y = make_classification(n_rows, 6, n_informative=4, n_classes=3, flip_y=0.2, random_state=seed)
    return X.astype(np.float32), y, np.random.default_rng(seed).uniform(0.5, 2, n_rows)


def fit(X, y, weights=None, *, sampling=None, **params):
    return CGTreeClassifier(candidates=CartSampling(**sampling or {}), **params).fit(X, y, weights)


def propose(X, y, weights=None, *, sampling=None, **params):
    params = CGTreeClassifier(**params).get_params()
    with start_run(params) as run:
        problem = state_problem(params, X, y, weights, None, run)
        proposal = CartSampling(**sampling or {}).propose(problem, run, Brief())
        return proposal, proposal.more_shapes()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"min_samples_leaf": 40},
        {"min_weight_fraction_leaf": 0.08},
        {"class_weight": {0: 3.0, 1: 1.0, 2: 0.5}},
        {"max_leaf_nodes": 5},
    ],
)
def test_the_start_is_scikit_learns_tree_and_the_result_no_worse(seed, params):
    X, y, weights = table(seed)
    cart = DecisionTreeClassifier(max_depth=3, random_state=0, **params).fit(X, y, weights)
    masses = weights * [params.get("class_weight", {}).get(label, 1) for label in y]
    expected = masses @ (cart.predict(X) == y)
    start = propose(X, y, weights, sampling={"n_runs": 0, "init_runs": 0}, max_depth=3, **params)[0].starts[-1]
    assert (start.value, start.n_leaves, start.violation) == (pytest.approx(expected), cart.get_n_leaves(), 0)
    assert masses @ (fit(X, y, weights, max_depth=3, **params).predict(X) == y) >= expected - 1e-9


def test_carts_thresholds_cut_the_whole_table_as_scikit_learns_do():
    # Below the root, rows of other nodes lie between the two values that a threshold parts.
    X, y, weights = table()
    cart = DecisionTreeClassifier(max_depth=2, random_state=0).fit(X, y, weights).tree_
    candidates = fit(X, y, weights, sampling={"n_runs": 0}, max_depth=2).result_.candidates
    for node, theirs in enumerate([0, cart.children_left[0], cart.children_right[0]]):
        [(feature, threshold)] = candidates[node]
        assert feature == cart.feature[theirs]
        assert ((X[:, feature] <= threshold) == (X[:, feature] <= cart.threshold[theirs])).all()


def test_a_threshold_lies_midway_between_its_nodes_values():
    # The left child sees 0 and 10 in the second column, while the other rows hold 1 to 9.
    X = [[0, 0]] * 20 + [[0, 10]] * 20 + [[1, value] for value in range(1, 10)] * 10
    candidates = fit(X, [0] * 20 + [1] * 20 + [2] * 90, sampling={"n_runs": 5}, max_depth=2).result_.candidates
    assert candidates == {0: [(0, 0.5)], 1: [(1, 5.5)]}


def test_each_node_keeps_its_share_of_the_budget_and_carts_split():
    X, y, _ = table()
    proposal, _ = propose(X, y, sampling={"fraction": 0.3, "init_runs": 0}, max_depth=4)
    for node, splits in enumerate(proposal.sets):
        q, own = 6 if node else 10, proposal.starts[0].draft.shape.get(node)
        assert len(set(splits[:q])) == q
        assert splits[q:] == ([] if own in [None, *splits[:q]] else [own])


def test_the_most_frequent_split_comes_first():
    # The columns agree with the label on 90%, 88% and 60% of the rows, so the first wins most samples, not all.
    y = np.arange(400) % 2
    X = np.column_stack(
        [y ^ np.roll(np.arange(400) < wrong, shift) for wrong, shift in [(160, 0), (48, 50), (40, 200)]]
    )
    for seed in range(5):
        model = fit(X, y, sampling={"fraction": 0.3}, max_depth=1, random_state=seed)
        assert model.result_.candidates[0][:2] == [(2, 0.5), (1, 0.5)]


def test_initial_trees_each_have_a_path_over_the_candidates():
    X, y, _ = table()
    proposal, shapes = propose(X, y, max_depth=2)
    assert 1 < len(shapes) <= 100
    for shape in shapes:
        assert shape[0] in proposal.sets[0]
        assert any(shape[(leaf - 1) // 2] in proposal.sets[(leaf - 1) // 2] for leaf in leaves_of(shape))
    assert propose(X, y, sampling={"init_runs": 0}, max_depth=2)[1] == []


def test_the_seed_decides_the_candidates_and_the_threads_do_not():
    X, y, _ = table()
    one, two, other = (
        propose(X, y, sampling={"n_runs": 600}, max_depth=3, n_jobs=n_jobs, random_state=seed)
        for n_jobs, seed in [(1, 0), (2, 0), (1, 1)]
    )
    assert (one[0].sets, one[1]) == (two[0].sets, two[1])
    assert one[0].sets != other[0].sets


def test_whole_weights_stand_for_repeated_rows():
    X, y, _ = table(n_rows=200)
    times = np.random.default_rng(0).integers(0, 4, 200)
    weighted, repeated = fit(X, y, times, max_depth=3), fit(X.repeat(times, axis=0), y.repeat(times), max_depth=3)
    assert weighted.result_.candidates == repeated.result_.candidates


@pytest.mark.parametrize("scale", [2.0**-600, 2.0**600])
def test_the_scale_of_the_weights_changes_no_candidate(scale):
    X, y, weights = table(n_rows=200)
    plain, scaled = (fit(X, y, weights * factor, max_depth=2).result_.candidates for factor in (1, scale))
    assert plain == scaled


@pytest.mark.parametrize(
    ("cells", "y"),
    [(["a", "b", "c", "d"], [1, 0, 1, 0]), ([1, 2, None, None], [0, 0, 1, 1]), ([1, None, 2, 3], [0, 0, 1, 1])],
)
def test_categories_and_missing_values_are_split_natively(cells, y):
    X = pd.DataFrame({"x": cells})
    assert fit(X, y, max_depth=1).predict(X).tolist() == y


def test_at_depth_eight_every_node_that_samples_split_has_a_candidate():
    X, y, _ = table()
    model = fit(X, y, sampling={"n_runs": 20}, max_depth=8)
    alone = fit(X, y, sampling={"n_runs": 0}, max_depth=8)
    assert set(model.result_.candidates) > set(alone.result_.candidates)
    assert model.result_.objective >= alone.result_.objective


def test_sampling_that_runs_out_of_time_is_reported_and_keeps_carts_tree():
    X, y, weights = table()
    with pytest.warns(TimeLimitWarning):
        model = fit(X, y, weights, sampling={"n_runs": 10**12}, max_depth=2, time_limit=1.0)
    assert model.result_.status == "time_limit"
    assert model.score(X, y, weights) >= DecisionTreeClassifier(max_depth=2).fit(X, y, weights).score(X, y, weights)


@pytest.mark.parametrize(
    ("name", "value"),
    [("n_runs", -1), ("n_runs", 2.5), ("fraction", 0), ("init_fraction", 1.1), ("root_budget", 0), ("init_runs", None)],
)
def test_a_wrong_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=f"CartSampling's {name} must be"):
        fit([[0], [1]], [0, 1], sampling={name: value})
