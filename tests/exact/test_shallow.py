"""The exact search at depths 1 and 2."""

import math
import threading

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer, load_digits, make_classification
from sklearn.tree import DecisionTreeClassifier

from cgtree.constraints import DemographicParity
from cgtree.exact.shallow import solve_shallow
from cgtree.problem.splits import Split
from cgtree.support.deadline import Deadline
from tests.exact.cases import TRAITS, best_by_histograms, best_by_leaves, random_case, stated


def solve(X, y, effort=1.0, deadline=None, **case):
    with stated(X, y, **case) as (problem, run):
        return solve_shallow(problem, run, deadline or Deadline(), effort)


def check_against_brute_force(case):
    with stated(**case) as (problem, run):
        verdict, bound = solve_shallow(problem, run, Deadline(), 1.0)
    values = best_by_leaves(problem)
    assert verdict.violation == 0
    assert verdict.value == pytest.approx(values.max(), abs=1e-9)
    assert verdict.n_leaves == 1 + np.argmax(values >= values.max() - 1e-9)
    assert bound == verdict.value


@pytest.mark.parametrize("traits", [(), *zip(TRAITS), ("categories", "sizes"), ("missing", "sizes"), TRAITS], ids=str)
def test_proves_the_smallest_of_the_best_trees(traits):
    for seed in range(60):
        check_against_brute_force(random_case(seed, traits))


def test_any_mix_of_traits_agrees_with_brute_force():
    for seed in range(1024, 1216):
        check_against_brute_force(random_case(seed, [t for i, t in enumerate(TRAITS) if seed >> i & 1]))


@pytest.mark.parametrize(("n_rows", "n_classes"), [(400, 2), (600, 4), (150, 30)])  # lanes, coarse bins, no bins
@pytest.mark.parametrize("trait", ["plain", "sizes", "costs"])
def test_long_ranges_of_thresholds_agree_with_histograms(n_rows, n_classes, trait):
    rng = np.random.default_rng([n_rows, len(trait)])
    X = rng.normal(size=(n_rows, 2))
    y = (np.digitize(X[:, 0] * X[:, 1] + rng.normal(0, 3, n_rows), np.linspace(-3, 3, 40))) % n_classes
    case = {"min_samples_leaf": n_rows // 6 if trait == "sizes" else 1, "sample_weight": rng.random(n_rows)}
    if trait == "costs":
        case["cost_matrix"] = rng.random((len(np.unique(y)),) * 2)
    with stated(X, y, **case) as (problem, run):
        verdict, bound = solve_shallow(problem, run, Deadline(), 1.0)
    assert bound == verdict.value == pytest.approx(best_by_histograms(problem), abs=1e-9)


def test_a_root_with_many_categories_agrees_with_brute_force():
    rng = np.random.default_rng(0)
    X = rng.integers(0, [10, 8], (300, 2))
    y = (rng.random(10)[X[:, 0]] + rng.normal(0, 0.2, 300) > 0.5) ^ (X[:, 1] > 3)
    check_against_brute_force({"X": X, "y": y, "categorical_features": [0]})


def test_three_leaves_limit_a_deeper_tree_to_depth_two():
    for seed in range(20):
        check_against_brute_force({**random_case(seed, ()), "max_depth": 5, "max_leaf_nodes": 3})


def test_a_deeper_problem_is_refused():
    with pytest.raises(ValueError, match="depth 2, not 3"):
        solve(*load_breast_cancer(return_X_y=True), max_depth=3)


def test_missing_values_alone_can_be_a_side():
    verdict, _ = solve(np.array([[1], [2], [np.nan], [np.nan]]), [0, 0, 1, 1], max_depth=1)
    assert verdict.draft.shape == {0: Split(0, low=0, high=0)}


@pytest.mark.parametrize(("X", "y", "value"), [([[1]], [0], 1), ([[1], [2]], [0, 0], 2), ([[1]] * 3, [0, 1, 1], 2)])
def test_a_table_with_nothing_to_split_gives_a_leaf(X, y, value):
    verdict, bound = solve(np.array(X), y)
    assert (verdict.n_leaves, verdict.value, bound) == (1, value, value)


def test_constraints_that_tie_leaves_are_relaxed():
    X, y = load_breast_cancer(return_X_y=True)
    verdict, bound = solve(X[:, :5], y, groups=y, constraints=[DemographicParity(0.01)])
    assert verdict.violation > 0
    assert bound == solve(X[:, :5], y)[1]


def test_subsets_too_many_to_try_leave_a_valid_bound():
    # Half of the weight must go each way. All categories have even weight and half of the total is odd, so none does.
    weights = np.r_[np.full(59, 2.0), 4.0]
    X, y = np.arange(60)[:, None], np.arange(60) < 10
    case = {"sample_weight": weights, "categorical_features": [0], "min_weight_fraction_leaf": 0.5, "max_depth": 1}
    verdict, bound = solve(X, y, **case)
    assert (verdict.n_leaves, verdict.violation) == (1, 0)
    assert verdict.value < bound <= weights.sum() + 1e-6


def test_threads_change_neither_the_tree_nor_when_the_search_gives_up():
    X, y = make_classification(1500, 12, n_informative=8, flip_y=0.3, random_state=0)
    outcomes = set()
    for effort in 2.0 ** np.arange(-12, 1):
        (one, bound), (many, other_bound) = (solve(X, y, effort, n_threads=n) for n in (1, 3))
        assert (one and one.draft, bound) == (many and many.draft, other_bound)
        outcomes.add("skipped" if one is None else "gave up" if bound == math.inf else "proved")
    assert outcomes == {"skipped", "gave up", "proved"}


def test_depth_one_is_proved_at_any_effort():
    X, y = load_digits(return_X_y=True)
    verdict, bound = solve(X, y, 1e-9, max_depth=1)
    assert bound == verdict.value >= (DecisionTreeClassifier(max_depth=1).fit(X, y).predict(X) == y).sum()


def test_a_deadline_that_has_passed_proves_nothing():
    verdict, bound = solve(*load_breast_cancer(return_X_y=True), deadline=Deadline(0))
    assert (verdict.violation, bound) == (0, math.inf)


def test_the_stop_flag_ends_a_search_that_would_not_end():
    rng = np.random.default_rng(0)
    X, y = rng.integers(0, 60, (6000, 3)), rng.integers(0, 2, 6000)
    with stated(X, y, categorical_features=[0, 1, 2], n_threads=2) as (problem, run):
        deadline = Deadline()
        threading.Timer(0.5, deadline.stop.fill, [1]).start()
        verdict, bound = solve_shallow(problem, run, deadline, 1e9)
    assert (verdict.violation, bound) == (0, math.inf)
    assert verdict.value >= solve(X, y, categorical_features=[0, 1, 2], max_depth=1)[0].value
