"""`prove=True` and `result_.global_bound`, as a user meets them."""

import numpy as np
import pytest

from cgtree import CartSampling, CGTreeClassifier, FixedSplits, LocalSearch
from cgtree.constraints import MaxFeatures, MinRecall
from tests.exact.cases import best_of_any_depth, deep_case, stated
from tests.exact.test_proof import noisy
from tests.solvers.test_solvers import assert_ctrl_c_stops

SOURCES = [LocalSearch(1e-6), CartSampling(n_runs=3), FixedSplits({0: [(0, 0.5)]})]


def fit(X, y, sample_weight=None, **params):
    return CGTreeClassifier(**params).fit(X, y, sample_weight=sample_weight)


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: type(source).__name__)
def test_any_source_ends_with_the_best_tree_of_all_or_else_with_a_bound_on_it(source):
    for seed in range(100, 115):
        case = deep_case(seed, 2 + seed % 3)
        if "categorical_features" in case and isinstance(source, FixedSplits):
            continue
        with stated(**case) as (problem, _):
            best = best_of_any_depth(problem).max() * problem.unit
        proved, plain = (fit(**case, candidates=source, prove=prove).result_ for prove in (True, False))
        assert proved.status == "optimal"
        assert proved.objective == proved.bound == proved.global_bound == pytest.approx(best, abs=1e-9)
        assert plain.bound <= plain.global_bound + 1e-9
        assert best <= plain.global_bound + 1e-9


def test_the_default_fit_proves_a_small_table():
    X, y = noisy(60, 3)
    with stated(X.round(), y, max_depth=3) as (problem, _):
        assert fit(X.round(), y, max_depth=3).result_.global_bound == best_of_any_depth(problem).max()
    model = fit(X, y, max_depth=3)
    assert model.result_.status == "optimal"
    assert model.result_.global_bound == (model.predict(X) == y).sum()


def test_the_default_fit_does_not_begin_a_proof_that_is_plainly_dearer_than_its_search():
    result = fit(*noisy(300, 20), candidates=LocalSearch(0.05)).result_
    assert "proof" not in result.timings
    assert (result.status, result.global_bound) == ("optimal_over_candidates", 300)


def test_a_proof_that_runs_out_of_time_keeps_its_tree_and_its_bound():
    X, y = noisy(1000, 12)
    with pytest.warns(UserWarning, match="time_limit"):
        model = fit(X, y, max_depth=5, prove=True, time_limit=0.5, candidates=LocalSearch(0.01))
    assert model.result_.status == "time_limit"
    assert (model.predict(X) == y).sum() == model.result_.objective < model.result_.global_bound <= 1000


@pytest.mark.parametrize("constraint", [MinRecall(1, 0.9), MaxFeatures(1)])
def test_constraints_are_refused_at_once(constraint):
    with pytest.raises(ValueError, match=r"prove=True cannot prove this fit.*constraints"):
        fit(*noisy(100, 3), prove=True, constraints=[constraint])


@pytest.mark.filterwarnings("ignore:column")
def test_pooled_categories_are_refused_and_bound_nothing():
    X, y = np.arange(400)[:, None] // 2, np.arange(400) // 2 % 2
    with pytest.raises(ValueError, match="pooled"):
        fit(X, y, prove=True, categorical_features=[0])
    assert fit(X, y, categorical_features=[0]).result_.global_bound == 400


def test_ctrl_c_stops_a_proof():
    assert_ctrl_c_stops(lambda: fit(*noisy(3000, 12), max_depth=5, candidates=LocalSearch(0.01), prove=True))
