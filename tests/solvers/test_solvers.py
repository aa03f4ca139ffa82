"""The solvers' limits and manners: time, Ctrl-C, licences, imports, and the sizes that are refused."""

import _thread
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csc_array, csr_array
from sklearn.datasets import make_classification

from cgtree import CGTreeClassifier, ColumnGeneration, FixedSplits
from cgtree.colgen import stages
from cgtree.constraints import DemographicParity, MinRecall
from cgtree.errors import TimeLimitWarning
from cgtree.solvers import choice
from cgtree.solvers.cpsat import BooleanModel, maximise
from cgtree.support.run import start_run
from tests.brute import random_sets
from tests.colgen.cases import Case

X, Y = make_classification(2500, 12, n_informative=8, flip_y=0.3, random_state=0)
ROOT = Path(__file__).parents[2]
GRACE = 3  # seconds; the work that is cut short takes minutes


def hard_fit(depth=4, n_splits=9, constraints=None, solver="highs", time_limit=None, **settings):
    candidates = FixedSplits(random_sets(X, depth, np.random.default_rng(0), (n_splits, n_splits)))
    parts = {"candidates": candidates, "optimizer": ColumnGeneration(**settings), "constraints": constraints}
    model = CGTreeClassifier(depth, solver=solver, time_limit=time_limit, **parts)
    return model.fit(X, Y, sensitive_features=X[:, 0] > 0)


@pytest.mark.parametrize(
    "settings",
    [{}, {"pricing": "merged"}, {"pricing": "per_class", "beta": "all", "merge_rows": False}, {"beta": "extra"}],
    ids=str,
)
def test_a_time_limit_leaves_a_tree_and_a_valid_bound(settings):
    best, start = hard_fit().result_.objective, time.monotonic()
    with pytest.warns(TimeLimitWarning):
        result = hard_fit(time_limit=0.7, presolve=False, early_stop=False, **settings).result_
    assert time.monotonic() - start < 0.7 + GRACE
    assert (result.status, result.lp_value) == ("time_limit", None)
    assert result.objective <= best <= result.bound
    assert all(record["bound"] is None or record["bound"] >= best for record in result.history)


def test_a_presolve_that_runs_out_of_time_still_returns_a_good_tree():
    start = time.monotonic()
    with pytest.warns(TimeLimitWarning):
        result = hard_fit(depth=7, n_splits=16, time_limit=1).result_
    assert time.monotonic() - start < 1 + GRACE
    assert hard_fit(depth=3, n_splits=16).result_.objective <= result.objective < result.bound


def test_a_constraint_holds_after_a_time_out():
    with pytest.warns(TimeLimitWarning):
        model = hard_fit(constraints=[DemographicParity(0.01)], time_limit=0.5, pricing="merged", presolve=False)
    predicted, group = model.predict(X), X[:, 0] > 0
    assert abs(predicted[group].mean() - predicted[~group].mean()) <= 0.01


def test_a_search_that_gives_up_reports_the_gap_that_remains(monkeypatch):
    constraints = [MinRecall(1, 0.93)]
    best = hard_fit(3, 5, constraints).result_
    monkeypatch.setattr(stages, "SHORT", -(10**9))
    monkeypatch.setattr(stages, "last_work", lambda *_: -(10**9))
    result = hard_fit(3, 5, constraints).result_
    assert (best.status, result.status) == ("optimal_over_candidates", "feasible")
    assert result.objective <= best.objective <= result.bound
    assert result.n_columns > 0


def solve_market_split(solver, run):
    """A small integer program that no solver finishes (Cornuejols and Dawande, 1999)."""
    weights = np.random.default_rng(0).integers(100, size=(7, 60))
    halves = weights.sum(axis=1) // 2
    if solver == "cpsat":
        model = BooleanModel()
        variables, [true] = model.add_variables(60), model.add_variables(1).tolist()
        model.any_of([true])
        for sign in (1, -1):
            for line, half in zip(weights, halves.tolist(), strict=True):
                model.at_least(variables, sign * line, sign * half, true)
        return maximise([model.aim(np.ones(61), 1, variables)], run, run.deadline)[0].solutions or None
    model = choice.open_model(run.solver, run.workers)
    try:
        model.add_rows(1.0 * halves, 1.0 * halves, csr_array((7, 0)))
        model.add_columns(np.ones(60), csc_array(1.0 * weights))
        return model.solve_binary(None, 0.0, 2 * 10**9, run.deadline)
    finally:
        model.close()


def assert_ctrl_c_stops(work):
    before, timer, start = threading.active_count(), threading.Timer(0.7, _thread.interrupt_main), time.monotonic()
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        work()
    timer.join()
    assert time.monotonic() - start < 0.7 + GRACE
    assert threading.active_count() == before


@pytest.mark.parametrize("solver", ["highs", "gurobi", "cpsat"])
def test_ctrl_c_stops_each_solver_and_leaves_it_usable(solver):
    settings = {"pricing": "merged"} if solver == "cpsat" else {"solver": solver}
    case = Case(1)
    before = case.fit(presolve=False, **settings).result_.objective

    def work():
        with start_run(CGTreeClassifier(solver=solver.replace("cpsat", "auto")).get_params()) as run:
            solve_market_split(solver, run)

    assert_ctrl_c_stops(work)
    assert case.fit(presolve=False, **settings).result_.objective == before


@pytest.mark.parametrize("solver", ["highs", "gurobi", "cpsat"])
def test_each_solver_stops_at_the_deadline_and_says_so(solver):
    with start_run(CGTreeClassifier(solver=solver.replace("cpsat", "auto"), time_limit=0.3).get_params()) as run:
        assert solve_market_split(solver, run) is None
        assert run.deadline.struck


@pytest.mark.parametrize("settings", [{"depth": 7, "n_splits": 16}, {"presolve": False, "beta": "all"}], ids=str)
def test_ctrl_c_stops_a_fit(settings):
    assert_ctrl_c_stops(lambda: hard_fit(**settings))


def test_gurobi_past_its_licence_names_highs():
    from cgtree.solvers.gurobi import gp, is_unrestricted

    with gp.Env(params={"OutputFlag": 0}) as env:
        unrestricted = is_unrestricted(env)
    if unrestricted:
        pytest.skip("this Gurobi licence has no size limit")
    with pytest.raises(ValueError, match='solver="highs"'):
        hard_fit(solver="gurobi", presolve=False, beta="all", merge_rows=False)


@pytest.mark.parametrize("settings", [{"pricing": "merged"}, {"pricing": "per_class"}, {"beta": "extra"}], ids=str)
def test_without_ortools_only_the_settings_that_need_it_refuse(monkeypatch, settings):
    for name in {"ortools", *(name for name in sys.modules if name.startswith("ortools."))}:
        monkeypatch.setitem(sys.modules, name, None)
    assert Case(1).fit(presolve=False).result_.solver == "highs"
    with pytest.raises(ImportError, match=f"{next(iter(settings))}=.*pip install ortools"):
        Case(1).fit(**settings)


@pytest.mark.parametrize("imports", ["highspy, ortools.sat.python.cp_model", "ortools.sat.python.cp_model, highspy"])
def test_solvers_load_only_when_needed_in_either_order_and_print_nothing(imports):
    script = f"""
import sys
from tests.colgen.cases import Case
case = Case(1)
best = case.fit("auto").result_.objective
assert not {{"highspy", "gurobipy", "ortools"}} & set(sys.modules)
import {imports}
for solver in ("highs", "gurobi"):
    assert case.fit(solver, pricing="merged", presolve=False).result_.objective == best
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize(
    ("what", "settings"),
    [
        ("paths over the candidates", {"depth": 8, "n_splits": 25}),
        ("cells in the table of paths", {"depth": 6, "n_splits": 12, "presolve": False}),
        ("cells in the table of paths", {"depth": 6, "n_splits": 12, "constraints": [MinRecall(1, 0.9)]}),
        ("terms in a subproblem", {"depth": 1, "n_splits": 9000, "presolve": False, "pricing": "merged"}),
    ],
)
def test_too_many_paths_are_refused_by_name(what, settings):
    with pytest.raises(ValueError, match=f"{what} are past the limit"):
        hard_fit(**settings)
