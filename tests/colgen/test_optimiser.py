"""The optimiser against brute force, and its master against the LP with every path written out."""

from itertools import combinations

import numpy as np
import pytest
from sklearn.datasets import load_wine, make_classification
from sklearn.tree import DecisionTreeClassifier

from cgtree import CartSampling, CGTreeClassifier, ColumnGeneration, FixedSplits, InfeasibleError
from cgtree.constraints import DemographicParity, MaxFeatures, MinPrecision, MinRecall
from tests.brute import meets, random_sets
from tests.colgen.cases import CONSTRAINTS, Case

PRICERS = ["enumerate", "merged", "per_class"]
SOLVERS = ["highs", "gurobi"]
SETS_OF_CONSTRAINTS = [(name,) for name in CONSTRAINTS] + list(combinations(CONSTRAINTS, 2))


def assert_agrees_with_brute_force(case, best, **settings):
    if best is None:
        with pytest.raises(InfeasibleError, match="proved over the candidates"):
            case.fit(**settings)
        return None
    model = case.fit(**settings)
    result = model.result_
    assert result.objective == pytest.approx(best.objective)
    assert result.bound == pytest.approx(best.objective)
    assert result.status.startswith("optimal")
    assert model.get_n_leaves() == best.n_leaves
    assert all(record["bound"] is None or record["bound"] >= best.objective - 1e-7 for record in result.history)
    weights = np.ones(len(case.y)) if case.weights is None else case.weights
    for constraint in case.params["constraints"]:
        if isinstance(constraint, MaxFeatures):
            assert np.count_nonzero(np.unique(model.tree_.feature) >= 0) <= constraint.n
        else:
            assert meets(constraint, model.predict(case.X), case.y, weights, case.groups)
    return result


def last_record(result, stage):
    return [record for record in result.history if record["stage"] == stage][-1]


@pytest.mark.parametrize("seed", range(42))
def test_tree_and_bound_agree_with_brute_force_with_and_without_presolve(seed):
    case = Case(seed, sizes=(seed % 5 > 0, 2))
    best = case.brute_force()
    assert assert_agrees_with_brute_force(case, best).solver is None
    assert assert_agrees_with_brute_force(case, best, presolve=False).solver == "highs"
    assert_agrees_with_brute_force(case, best, presolve=False, merge_rows=False, solver="gurobi")


@pytest.mark.parametrize("pricing", PRICERS[1:])
@pytest.mark.parametrize("seed", range(7))
def test_subproblem_models_respect_weights_costs_and_leaf_limits(seed, pricing):
    case = Case(seed, depth=2)
    settings = {"presolve": False, "early_stop": False}
    result = assert_agrees_with_brute_force(case, case.brute_force(), pricing=pricing, **settings)
    assert result.lp_value == pytest.approx(case.fit(**settings).result_.lp_value, abs=1e-3)


@pytest.mark.parametrize("names", SETS_OF_CONSTRAINTS, ids="-".join)
def test_constraints_and_pairs_of_them_agree_with_brute_force(names):
    first = 4 * SETS_OF_CONSTRAINTS.index(names)
    for seed in range(first, first + 4):
        case = Case(seed, sizes=(1, 2), n_classes=2 + (seed % 3 < 2), constraints=names)
        best = case.brute_force()
        assert_agrees_with_brute_force(case, best)
        assert_agrees_with_brute_force(case, best, presolve=False, solver=SOLVERS[seed % 2])


@pytest.mark.parametrize("names", SETS_OF_CONSTRAINTS, ids="-".join)
def test_every_pricer_reaches_the_same_master_under_constraints(names):
    case = Case(100 + SETS_OF_CONSTRAINTS.index(names), depth=2, sizes=(2, 2), n_rows=30, constraints=names)
    best = case.brute_force()
    settings = {"presolve": False, "early_stop": False}
    results = [assert_agrees_with_brute_force(case, best, pricing=pricing, **settings) for pricing in PRICERS]
    if best is not None:
        assert [result.lp_value for result in results] == pytest.approx([results[0].lp_value] * 3, abs=1e-3)
        assert "features" in names or results[0].lp_value >= best.objective - 1e-6


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("beta", ["none", "lb", "ub", "eq", "all"])
def test_lp_value_is_that_of_the_lp_with_every_path_written_out(beta, solver):
    for seed in range(4):
        case = Case(seed, depth=3 - seed % 2, sizes=(2, 4), limits=False)
        result = case.fit(solver, beta=beta, presolve=seed == 3, early_stop=False, cut_interval=1 + seed).result_
        assert result.lp_value == pytest.approx(case.written_out_lp(beta), abs=1e-6)
        assert result.solver == solver


def test_each_further_family_of_cuts_tightens_the_lp():
    values = np.zeros((6, 3))
    for seed, line in enumerate(values):
        case = Case(4 * seed, depth=3, sizes=(3, 4), n_rows=24, limits=False)
        results = [case.fit(beta=beta, presolve=False, early_stop=False).result_ for beta in ("none", "eq", "extra")]
        line[:] = [result.lp_value for result in results]
        assert line[-1] >= case.fit().result_.objective - 1e-6
    steps = np.diff(values, axis=1)
    assert (steps < 1e-6).all()
    assert (steps < -1e-3).any(axis=0).all()


@pytest.mark.parametrize("pricing", PRICERS)
def test_categories_and_missing_values_pass_through_every_pricer_and_cut(pricing):
    rng = np.random.default_rng(0)
    X, y = np.where(rng.random((60, 3)) < 0.2, np.nan, rng.integers(4, size=(60, 3))), rng.integers(3, size=60)
    splits = [(0, [0, 2], "left"), (0, [1, 2]), (1, 1.5, "left"), (1, 0.5), (2, np.inf)]
    optimizers = ColumnGeneration(), ColumnGeneration(pricing, beta="extra", presolve=False, early_stop=False)
    shared = {"categorical_features": [0], "candidates": FixedSplits(dict.fromkeys(range(3), splits))}
    quick, full = (CGTreeClassifier(2, optimizer=optimizer, **shared).fit(X, y).result_ for optimizer in optimizers)
    assert full.n_cuts > 0
    assert full.objective == quick.objective <= full.lp_value + 1e-4


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_integer_master_finds_trees_that_rounding_misses(solver):
    gains = []
    for seed in range(8):
        case = Case(seed, depth=3, sizes=(2, 3), constraints=["parity"], limits=False)
        result = case.fit(solver, presolve=False, early_stop=False).result_
        if "integer master" in result.timings:
            before, after = (last_record(result, stage) for stage in ("column generation", "integer master"))
            gains.append(after["objective"] - before["objective"])
    assert min(gains) >= 0 < max(gains)


def test_column_generation_alone_proves_what_the_presolve_finds():
    X, y = load_wine(return_X_y=True)
    candidates = CartSampling(n_runs=30, fraction=0.5, root_budget=40, node_budget=30, init_runs=5)
    fits = [
        CGTreeClassifier(3, candidates=candidates, optimizer=optimizer).fit(X[:, :4], y).result_
        for optimizer in (ColumnGeneration(), ColumnGeneration(presolve=False, random_paths=100))
    ]
    record = last_record(fits[1], "column generation")
    assert record["objective"] == record["bound"] == fits[0].objective < len(y)


@pytest.mark.parametrize("seed", range(4))
def test_merging_leaves_fewer_rows_and_the_same_lp(seed):
    case = Case(seed, depth=2, n_rows=200, limits=False)
    merged, plain = (case.fit(merge_rows=merge, early_stop=False).result_ for merge in (True, False))
    assert merged.n_rows < plain.n_rows == 200
    assert (merged.objective, merged.lp_value) == pytest.approx((plain.objective, plain.lp_value))


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("depth", range(1, 9))
def test_a_tree_is_never_worse_than_cart(depth, presolve):
    X, y = make_classification(150, 5, n_informative=3, n_classes=3, flip_y=0.2, random_state=depth)
    weights = np.random.default_rng(depth).random(len(y))
    candidates = CartSampling(n_runs=2, root_budget=1, node_budget=1, init_runs=2)
    model = CGTreeClassifier(depth, candidates=candidates, optimizer=ColumnGeneration(presolve=presolve))
    cart = DecisionTreeClassifier(max_depth=depth, random_state=0).fit(X, y, weights)
    assert model.fit(X, y, weights).score(X, y, weights) >= cart.score(X, y, weights) - 1e-9


def test_a_split_that_passes_all_rows_on_uses_no_column():
    X, y = np.array([[0, 0], [0, 1], [0, 2], [0, 3]]), [0, 1, 1, 0]
    sets = {0: [(0, 5)], 1: [(1, 0.5)], 4: [(1, 2.5)]}
    for presolve in (True, False):
        parts = {"candidates": FixedSplits(sets), "optimizer": ColumnGeneration(presolve=presolve)}
        assert CGTreeClassifier(3, constraints=[MaxFeatures(1)], **parts).fit(X, y).score(X, y) == 1


def test_a_limit_that_is_missed_by_less_than_a_solver_can_see_still_holds():
    # Predicting class 1 for x <= 0 only has a recall a billionth short of a half.
    X, y, weights = [[0], [1], [1]], [1, 1, 0], [1 - 2e-9, 1 + 2e-9, 5]
    for presolve in (True, False):
        parts = {"candidates": FixedSplits({0: [(0, 0.5)]}), "optimizer": ColumnGeneration(presolve=presolve)}
        model = CGTreeClassifier(1, constraints=[MinRecall(1, 0.5)], **parts).fit(X, y, weights)
        assert model.predict(X).tolist() == [1, 1, 1]


@pytest.mark.parametrize("scale", [1e-200, 1e-6, 1e7, 1e200])
def test_the_size_of_the_weights_changes_nothing(scale):
    case = Case(6, depth=3, sizes=(2, 2), constraints=["recall"], limits=False)
    expected = case.brute_force().objective
    case.weights = case.weights * scale
    for settings in ({}, {"presolve": False}):
        assert case.fit(**settings).result_.objective == pytest.approx(expected * scale, rel=1e-9, abs=0)


def test_a_precision_that_no_leaf_reaches_is_proved_infeasible_by_every_route():
    X, y = np.arange(8)[:, None] // 2, [0, 1] * 4
    for optimizer in (ColumnGeneration(), *(ColumnGeneration(pricing, presolve=False) for pricing in PRICERS)):
        parts = {"candidates": FixedSplits({0: [(0, 1.5)], 1: [(0, 0.5)]}), "optimizer": optimizer}
        with pytest.raises(InfeasibleError, match="proved over the candidates"):
            CGTreeClassifier(2, constraints=[MinPrecision(1, 0.6)], **parts).fit(X, y)


@pytest.mark.parametrize("constraints", [None, [DemographicParity(0.02)]])
def test_threads_change_no_tree(constraints):
    X, y = make_classification(3000, 6, flip_y=0.3, random_state=0)
    X = X.round()
    candidates = FixedSplits(random_sets(X, 4, np.random.default_rng(0), (7, 8)))
    models = [CGTreeClassifier(candidates=candidates, constraints=constraints, n_jobs=n) for n in (1, 2)]
    one, two = (model.fit(X, y, sensitive_features=X[:, 0] > 0).export_text() for model in models)
    assert one == two


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("pricing", "dual"),
        ("random_paths", -1),
        ("beta", True),
        ("cut_interval", 0),
        ("merge_rows", "yes"),
        ("presolve", None),
        ("early_stop", 1),
    ],
)
def test_a_wrong_setting_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        Case(0).fit(**{name: value})
