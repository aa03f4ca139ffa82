"""The loop with a fake master and pricer, the pricers against each other, and the branching kernel against NumPy."""

import math
from contextlib import closing, contextmanager
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from cgtree import CGTreeClassifier, ColumnGeneration, FixedSplits
from cgtree.colgen import master as master_module
from cgtree.colgen.cuts import CUT_RANGES, CutPool, violated_rows
from cgtree.colgen.duals import Priced
from cgtree.colgen.instance import Instance
from cgtree.colgen.loop import Rules, Solution, generate_columns
from cgtree.colgen.master import Master
from cgtree.colgen.paths import Paths, PathSpace
from cgtree.colgen.pricing import TablePricer, reduced_costs
from cgtree.colgen.relaxation import Relaxation
from cgtree.colgen.stages import optimize
from cgtree.colgen.subproblems import SubproblemPricer
from cgtree.colgen.table import PathTable
from cgtree.colgen.unlabeled import unlabeled_rows
from cgtree.problem.build import state_problem
from cgtree.problem.proposal import Brief
from cgtree.solvers.choice import open_model
from cgtree.support.deadline import Deadline
from cgtree.support.licence import Session
from cgtree.support.run import start_run
from tests.colgen.cases import Case


class FakeMaster:
    """Its value is the number of paths that it holds."""

    full = False

    def __init__(self):
        self.paths, self.cuts = set(), []

    def solve(self, deadline):
        return Solution(len(self.paths), True, None, None, None)

    def round(self, solution):
        return None, -math.inf

    def add_paths(self, paths):
        new = set(paths) - self.paths
        self.paths |= new
        return len(new)

    def add_cuts(self, cuts):
        self.cuts += cuts
        return len(cuts)


class FakeIncumbent:
    def __init__(self, value):
        self.target, self.bound, self.records = value + 1, math.inf, []

    @property
    def closed(self):
        return self.bound < self.target

    def offer(self, draft, worth):
        return False

    def tighten(self, bound):
        self.bound = min(self.bound, bound)

    def record(self, **details):
        self.records.append(details)


def run_loop(script, rules, value=0, violated=(), deadline=None):
    answers, waiting, incumbent = iter(script), list(violated), FakeIncumbent(value)
    pricer = SimpleNamespace(price=lambda duals, deadline: Priced(*next(answers)))

    def separate(solution, deadline):
        return [waiting.pop()] if waiting else []

    return generate_columns(FakeMaster(), pricer, separate, incumbent, rules, deadline or Deadline()), incumbent


def test_the_loop_ends_with_the_lp_value_once_no_path_and_no_cut_is_left():
    value, incumbent = run_loop([("a", 9), ("bc", 7), ("", 3), ("d", 5), ("", 4)], Rules(10, False), violated="x")
    assert (value, incumbent.bound) == (4, 3)
    assert [record["new_cuts"] for record in incumbent.records] == [0, 0, 1, 0, 0]


def test_cuts_are_separated_at_the_interval():
    _, incumbent = run_loop([(path, 9) for path in "abcd"] + [("", 4)], Rules(2, False), violated="xy")
    assert [record["new_cuts"] for record in incumbent.records] == [0, 1, 0, 1, 0]


def test_the_loop_stops_early_when_the_bound_can_hold_no_better_tree():
    script = [("a", 9), ("b", 5.5), ("c", 5.2), ("", 3)]
    value, incumbent = run_loop(script, Rules(10, True), value=5)
    assert (value, len(incumbent.records)) == (None, 2)
    assert run_loop(script, Rules(10, False), value=5)[0] == 3


def test_a_heuristic_that_finds_nothing_proves_nothing():
    value, incumbent = run_loop([("a",), ("",)], Rules(10, True))
    assert (value, incumbent.bound) == (None, math.inf)


def test_a_loop_that_runs_out_of_time_claims_no_lp_value():
    assert run_loop([("", 3)], Rules(10, False), deadline=Deadline(0))[0] is None


@contextmanager
def opened(case):
    params = CGTreeClassifier(case.depth, n_jobs=1, **case.params).get_params(deep=False)
    with start_run(params) as run, closing(open_model(Session("highs"), run.workers)) as model:
        problem = state_problem(params, case.X, case.y, case.weights, case.groups, run)
        space = PathSpace(
            Instance(problem, FixedSplits(case.sets).propose(problem, run, Brief()).sets, True, run.deadline)
        )
        yield space, PathTable(space, run), model, run


def every_path(space):
    parts = []
    for node, label in product(space.ends, range(space.problem.n_classes)):
        choices = list(product(*map(range, space.way_to(node)[1])))
        parts.append(Paths.of(node, label, np.array(choices).reshape(len(choices), -1), space.depth))
    return Paths.join(parts, space.depth)


@pytest.mark.parametrize(("seed", "constraints"), [(0, []), (6, []), (2, ["parity"]), (5, ["recall"])])
def test_the_three_exact_pricers_agree_on_the_best_reduced_cost_with_cuts_active(seed, constraints):
    with opened(Case(seed, depth=3, sizes=(2, 3), constraints=constraints)) as (space, table, model, run):
        pool = CutPool(space)
        master, pricers = Master(space, pool, model, CUT_RANGES["eq"]), [TablePricer(table, pool, None, run.workers)]
        pricers += [SubproblemPricer(space, pool, merged, run) for merged in (True, False)]
        solution = master.solve(run.deadline)
        while np.count_nonzero(solution.duals.cut) < 3:
            added = master.add_paths(pricers[0].price(solution.duals, run.deadline).paths)
            added += master.add_cuts(unlabeled_rows(space, solution.paths, solution.amounts, run, run.deadline))
            assert added + master.add_cuts(violated_rows(space, solution.paths, solution.amounts, 1, 1, 100))
            solution = master.solve(run.deadline)
        duals = solution.duals
        best = reduced_costs(space, pool, every_path(space), duals).max()
        priced = [pricer.price(duals, run.deadline) for pricer in pricers]
        assert best > 0.01
        assert [reduced_costs(space, pool, one.paths, duals).max() for one in priced] == pytest.approx(
            [best] * 3, abs=1e-3
        )
        assert all(0 <= one.bound - priced[0].bound + 1e-9 < 0.01 for one in priced)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("seed", [0, 1, 2, 5])
def test_each_size_gets_its_own_best_tree(seed, presolve):
    case, sizes = Case(seed, depth=3, sizes=(1, 2)), [1, 2, 3, 5]
    with opened(case) as (space, _, _, run):
        proposal = FixedSplits(case.sets).propose(space.problem, run, Brief())
        outcomes = optimize(space.problem, proposal, sizes, ColumnGeneration(presolve=presolve), run)
    for size, outcome in zip(sizes, outcomes, strict=True):
        case.params["max_leaf_nodes"] = size
        assert (outcome.best.value, outcome.best.n_leaves) == pytest.approx(case.brute_force())


def test_a_master_that_is_full_claims_no_lp_value(monkeypatch):
    monkeypatch.setattr(master_module, "MAX_MASTER_ENTRIES", 150)
    case = Case(0, depth=3, sizes=(2, 2), limits=False)
    result = case.fit(presolve=False, early_stop=False).result_
    assert result.lp_value is None
    assert result.objective == case.brute_force().objective


def twin_of_fill(table, point, banned):
    """The best subtree below each line, level by level."""
    instance = table.space.instance
    future = np.where(table.totals[:, -1] > 0, table.values(point).max(axis=1), 0)
    for node in reversed(range(len(instance.sizes))):
        here, size = table.lines(node), instance.sizes[node]
        left, right = table.lines(2 * node + 1), table.lines(2 * node + 2)
        divides = ((table.totals[left, -1] > 0) & (table.totals[right, -1] > 0)).reshape(-1, size)
        values = (future[left] + future[right]).reshape(-1, size)
        values[divides & (banned[instance.features[node, :size]] == 1)] = -np.inf
        future[here] = np.maximum(future[here], values.max(axis=1))
    return future


@pytest.mark.parametrize("seed", range(14))
def test_the_branching_kernel_bounds_as_its_numpy_twin_does(seed):
    rng = np.random.default_rng(seed)
    with opened(Case(seed, depth=3, constraints=["parity", "precision"])) as (space, table, _, run):
        problem, relaxation = space.problem, Relaxation(table, run)
        points = list(rng.random((3, len(problem.side) + 1)) * np.append(np.full(len(problem.side), 20), 0.5))
        banned = (rng.random(4) < 0.3).astype(np.uint8)
        limits = np.append(problem.side_limit, problem.max_leaves)
        expected = [twin_of_fill(table, point, banned)[0] + point @ limits + problem.penalty for point in points]
        assert relaxation.solve(points, problem.max_leaves, banned) == pytest.approx(min(expected))
        _, paths = relaxation.tree(relaxation.kernel.dive())
        totals = space.totals(paths)
        slack = limits - space.usage(paths, totals).sum(axis=0)
        assert space.values(paths, totals).sum() + slack @ points[0] + problem.penalty == pytest.approx(expected[0])
