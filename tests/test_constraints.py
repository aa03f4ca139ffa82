"""Constraints under the default search, measured by other libraries."""

import numpy as np
import pandas as pd
import pytest
from fairlearn.metrics import demographic_parity_difference, true_positive_rate_difference
from sklearn.datasets import make_classification
from sklearn.metrics import precision_score, recall_score
from sklearn.tree import DecisionTreeClassifier

from cgtree import CGTreeClassifier, InfeasibleError, LocalSearch, TimeLimitWarning
from cgtree.constraints import DemographicParity, EqualOpportunity, MaxFeatures, MinPrecision, MinRecall
from tests import small_tables
from tests.brute import best_tree
from tests.colgen.cases import CONSTRAINTS

X, y = make_classification(600, 6, n_informative=4, weights=[0.65], flip_y=0.2, random_state=1)
RANK = (X[:, 0] + 2 * y).argsort().argsort() / len(y)  # groups cut from this differ in their labels


def fit(*constraints, table=X, groups=None, weights=None, effort=0.05, **params):
    model = CGTreeClassifier(3, constraints=list(constraints), candidates=LocalSearch(effort), **params)
    return model.fit(table, y, weights, sensitive_features=groups)


@pytest.mark.parametrize("n_groups", [2, 3, 5])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("kind", "metric"),
    [(DemographicParity, demographic_parity_difference), (EqualOpportunity, true_positive_rate_difference)],
)
def test_fairness_holds_by_fairlearn_s_measure(kind, metric, weighted, n_groups):
    rng = np.random.default_rng(n_groups)
    groups = np.where(rng.random(len(y)) < 0.5, (RANK * n_groups).astype(int), rng.integers(n_groups, size=len(y)))
    weights = rng.uniform(0.5, 2, len(y)) if weighted else np.ones(len(y))
    model = fit(kind(0.04), groups=groups, weights=weights)
    gap = metric(y, model.predict(X), sensitive_features=groups, sample_weight=weights)
    assert model.result_.constraints == [pytest.approx(gap)]
    assert gap <= 0.04 + 1e-12
    assert model.score(X, y, weights) > np.average(y == 0, weights=weights) + 0.02


def test_all_five_hold_together_on_a_raw_table():
    frame = pd.DataFrame(X, columns=list("abcdef")).assign(f=pd.qcut(X[:, 5], 6).astype(str))
    frame.loc[::7, "a"] = np.nan
    groups = np.where(np.arange(len(y)) % 2, "one", "other")
    asked = MinRecall(1, 0.6), MinPrecision(1, 0.6), DemographicParity(0.03), EqualOpportunity(0.03), MaxFeatures(3)
    model = fit(*asked, table=frame, groups=groups, effort=0.2)
    predicted = model.predict(frame)
    found = [
        recall_score(y, predicted),
        precision_score(y, predicted),
        demographic_parity_difference(y, predicted, sensitive_features=groups),
        true_positive_rate_difference(y, predicted, sensitive_features=groups),
        len(set(model.tree_.feature[model.tree_.feature >= 0])),
    ]
    assert model.result_.constraints == pytest.approx(found)
    assert (np.array(found) * [-1, -1, 1, 1, 1] <= np.array([-0.6, -0.6, 0.03, 0.03, 3]) + 1e-12).all()
    np.testing.assert_array_equal(model.predict_proba(frame).argmax(axis=1), predicted)


def test_recall_costs_fewer_rows_than_reweighting_cart_does():
    carts = [DecisionTreeClassifier(max_depth=3, class_weight={1: w}, random_state=0) for w in np.geomspace(1, 50, 20)]
    predictions = [cart.fit(X, y).predict(X) for cart in carts]
    model = fit(MinRecall(1, 0.93))
    assert recall_score(y, model.predict(X)) >= 0.93
    assert model.result_.objective > max((p == y).sum() for p in predictions if recall_score(y, p) >= 0.93)


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_few_splits_prove_the_constrained_optimum_over_all_splits(name):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        table, labels, groups = rng.integers(3, size=(40, 3)), rng.integers(3, size=40), rng.integers(2, size=40)
        constraints = [CONSTRAINTS[name](rng)]
        every = {node: [(column, cut) for column in range(3) for cut in (0, 1)] for node in range(3)}
        best = best_tree(table, labels, every, 2, sensitive_features=groups, constraints=constraints)
        model = CGTreeClassifier(2, constraints=constraints)
        if best is None:
            with pytest.raises(InfeasibleError, match="proved over all splits"):
                model.fit(table, labels, sensitive_features=groups)
        else:
            result = model.fit(table, labels, sensitive_features=groups).result_
            assert (result.status, result.objective) == ("optimal", best.objective)


def test_a_constraint_holds_after_a_time_out():
    with pytest.warns(TimeLimitWarning):
        model = fit(MinRecall(1, 0.95), effort=1e5, time_limit=0.4)
    assert recall_score(y, model.predict(X)) >= 0.95


def test_the_error_says_what_was_proved_and_how_near_it_came():
    with pytest.raises(InfeasibleError, match=r"over the candidates.*nearest tree reached 0\.\d+ for MinRecall"):
        fit(MinRecall(0, 0.99), MinRecall(1, 0.99))


@pytest.mark.parametrize("seed", [0, 2, 4, 6, 1, 3, 23, 32, 149, 195])
def test_a_small_table_gets_the_best_tree_of_all(seed):
    case = small_tables.draw(seed)
    best, model = small_tables.optimum(case), small_tables.fit(case)
    assert small_tables.claims_hold(case, model, best)
    if best is None:
        assert "proved over all splits" in str(model)
    else:
        assert (model.result_.status, model.result_.objective) == ("optimal", best)


def test_a_larger_depth_gives_no_worse_tree():
    case = small_tables.draw(149)
    values = [small_tables.fit(case, max_depth=depth, max_leaf_nodes=3).result_.objective for depth in (2, 3, 5)]
    assert values == [small_tables.optimum(case)] * 3


def test_a_deep_fit_that_is_cut_short_has_a_useful_tree():
    table, labels = make_classification(20_000, 20, random_state=0)
    model = CGTreeClassifier(8, constraints=[MinRecall(1, 0.95)], candidates=LocalSearch(100), time_limit=1)
    with pytest.warns(TimeLimitWarning):
        model.fit(table, labels)
    assert recall_score(labels, model.predict(table)) >= 0.95
    assert model.score(table, labels) > 0.7
