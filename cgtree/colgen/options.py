"""The optimiser's settings, and its stages in order."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator

from cgtree.arrays import BoolArray
from cgtree.candidates.proposal import Proposal
from cgtree.checks import check_choice, check_flag, check_integer
from cgtree.colgen import limits
from cgtree.colgen.branch import branch
from cgtree.colgen.cuts import CutPool, training_rows, violated_rows
from cgtree.colgen.duals import Pricer
from cgtree.colgen.incumbent import Incumbent
from cgtree.colgen.instance import Instance
from cgtree.colgen.loop import Rules, Solution, generate_columns
from cgtree.colgen.master import Master
from cgtree.colgen.outcome import Outcome
from cgtree.colgen.paths import Paths, PathSpace
from cgtree.colgen.presolve import presolve
from cgtree.colgen.pricing import RandomFirst, Smoothed, TablePricer
from cgtree.colgen.relaxation import Relaxation
from cgtree.colgen.subproblems import SubproblemPricer
from cgtree.colgen.table import PathTable, table_cells
from cgtree.colgen.unlabeled import unlabeled_rows
from cgtree.limits import check_limit
from cgtree.problem import Problem
from cgtree.runtime import Deadline, Run
from cgtree.solvers.choice import open_model

# What the amounts of the paths that a row follows may add up to, in each mode.
_CUT_RANGES = {
    "none": (-math.inf, math.inf),
    "lb": (1.0, math.inf),
    "ub": (-math.inf, 1.0),
    "eq": (1.0, 1.0),
    "all": (1.0, 1.0),
    "extra": (1.0, 1.0),
}
_CUTS_PER_ROUND = 100
_TIME_SHARE = 0.85  # of what is left, for column generation and then for the integer master
# After a presolve the master has a bound to hand, and serves to find trees. Work is counted, not timed.
_ITERATIONS_AFTER_PRESOLVE = 15
_MIP_NODES = 50


class ColumnGeneration(BaseEstimator):
    """Finds the best tree over the candidate splits, and bounds it.

    Parameters
    ----------
    pricing : "enumerate" looks paths up in a table. "merged" and "per_class" are the paper's two subproblem models,
        on CP-SAT.
    random_paths : the number of paths that the paper's heuristic draws before exact pricing is tried.
    beta : how the master holds the rows which say that a training row reaches one leaf. "none" leaves them out;
        "lb", "ub" and "eq" add violated ones as >=, <= and = cuts; "all" starts with every one; "extra" is "eq"
        with further cuts for rows that are not in the data.
    cut_interval : the iterations between searches for violated cuts.
    merge_rows : whether rows that no candidate tells apart are merged.
    presolve : whether to start with a bottom-up pass over the paths. Unless a constraint ties the leaves together,
        it finds the best tree, and the master has nothing to do.
    early_stop : whether to stop once the bound can hold no better tree. False solves the master LP to the end, for
        `result_.lp_value`.
    """

    def __init__(
        self,
        pricing: str = "enumerate",
        random_paths: int = 0,
        beta: str = "ub",
        cut_interval: int = 10,
        merge_rows: bool = True,
        presolve: bool = True,
        early_stop: bool = True,
    ) -> None:
        self.pricing = pricing
        self.random_paths = random_paths
        self.beta = beta
        self.cut_interval = cut_interval
        self.merge_rows = merge_rows
        self.presolve = presolve
        self.early_stop = early_stop

    def check(self) -> None:
        """Refuse wrong parameters, before any work is done."""
        check_choice("pricing", self.pricing, ("enumerate", "merged", "per_class"))
        check_integer("random_paths", self.random_paths, 0)
        check_choice("beta", self.beta, _CUT_RANGES)
        check_integer("cut_interval", self.cut_interval, 1)
        for name in ("merge_rows", "presolve", "early_stop"):
            check_flag(name, getattr(self, name))

    def optimize(self, problem: Problem, proposal: Proposal, run: Run) -> Outcome:
        """Find the best tree over the proposal's sets that the time allows."""
        stage = run.progress.stage
        with stage("merge"):
            incumbent = Incumbent(problem, proposal, run.progress)
            if run.deadline.expired():
                return incumbent.outcome(len(problem.data.kind))
            instance = Instance(problem, proposal.sets, self.merge_rows)
        if self.presolve and not problem.tied:
            with stage("presolve"):
                presolve(instance, incumbent, run)
                incumbent.record()
            if self.early_stop or run.deadline.expired():
                return incumbent.outcome(instance.n_rows)

        space, relaxation = PathSpace(instance), None
        self._check_size(space)
        if (
            self.pricing == "enumerate"
            or (self.presolve and problem.tied)
            or table_cells(space) <= limits.MAX_TABLE_CELLS
        ):
            with stage("paths"):
                relaxation = Relaxation(PathTable(space, run), run)
        if relaxation and self.presolve and problem.tied and not run.deadline.expired():
            with stage("presolve"):
                relaxation.tighten(incumbent)
        outcome = incumbent.outcome(instance.n_rows)
        if not (self.presolve and self.early_stop and incumbent.closed) and not run.deadline.expired():
            outcome = self._solve_master(space, relaxation, proposal, incumbent, run)
        if relaxation and not run.deadline.expired():
            with stage("branching"):
                branch(relaxation, incumbent, run)
            outcome = replace(outcome, solver=outcome.solver or relaxation.solver)
        return replace(outcome, best=incumbent.best, bound=incumbent.proved, closed=incumbent.closed)

    def _solve_master(
        self, space: PathSpace, relaxation: Relaxation | None, proposal: Proposal, incumbent: Incumbent, run: Run
    ) -> Outcome:
        pool, problem, brief = CutPool(space), space.problem, self.presolve and self.early_stop
        rules = Rules(
            cut_interval=int(self.cut_interval),
            early_stop=self.early_stop,
            max_iterations=_ITERATIONS_AFTER_PRESOLVE if brief else math.inf,
            # The master charges for a split's column even where all rows go one way.
            bounds_all_trees=problem.max_features is None,
        )

        def separate(solution: Solution, deadline: Deadline) -> BoolArray:
            paths, amounts = solution.paths, solution.amounts
            found = violated_rows(space, paths, amounts, *_CUT_RANGES[self.beta], _CUTS_PER_ROUND)
            return (
                np.hstack((found, unlabeled_rows(space, paths, amounts, run, deadline)))
                if self.beta == "extra"
                else found
            )

        with closing(open_model(run.solver, run.workers)) as model:
            with run.progress.stage("initial paths"):
                master = Master(space, pool, model, _CUT_RANGES[self.beta])
                master.add_tree(incumbent.best.draft)
                if self.beta == "all":
                    master.add_cuts(training_rows(space, np.arange(space.instance.n_patterns)), for_good=True)
                drafts = [start.draft for start in proposal.starts] + [
                    (shape, None) for shape in proposal.more_shapes()
                ]
                master.add_paths(
                    Paths.join((space.of_shape(*d) for d in drafts if not run.deadline.expired()), space.depth)
                )
            with run.progress.stage("column generation"):
                alive = relaxation.alive(incumbent) if relaxation and brief and self.pricing == "enumerate" else None
                pricer = self._pricer(space, pool, relaxation, alive, run)
                value = generate_columns(master, pricer, separate, incumbent, rules, run.deadline.share(_TIME_SHARE))
            if not incumbent.closed and not run.deadline.expired():
                with run.progress.stage("integer master"):
                    start = incumbent.best.draft if incumbent.allowed else None
                    if draft := master.solve_integer(start, _MIP_NODES, run.deadline.share(_TIME_SHARE)):
                        incumbent.offer(draft)
                    incumbent.record()
        return replace(
            incumbent.outcome(space.instance.n_rows),
            lp_value=value if alive is None else None,
            solver=model.name,
            n_columns=master.n_columns,
            n_cuts=len(pool),
        )

    def _pricer(
        self, space: PathSpace, pool: CutPool, relaxation: Relaxation | None, alive: BoolArray | None, run: Run
    ) -> Pricer:
        exact: Pricer
        if relaxation and self.pricing == "enumerate":
            exact = Smoothed(TablePricer(relaxation.table, pool, alive), space, pool)
        else:
            exact = SubproblemPricer(space, pool, self.pricing == "merged", run)
        return RandomFirst(exact, space, pool, int(self.random_paths), run.seed) if self.random_paths else exact

    def _check_size(self, space: PathSpace) -> None:
        instance = space.instance
        n_rows = space.n_leaves * space.depth * instance.options.shape[1]
        check_limit("consistency rows in the master", n_rows, limits.MAX_CONSISTENCY_ROWS, limits.FEWER_CANDIDATES)
        if self.beta == "all":
            advice, n_cells = (
                'Use beta="ub", which adds only violated ones.',
                instance.n_patterns * len(instance.splits),
            )
            check_limit("beta rows", instance.n_patterns, limits.MAX_BETA_ROWS, advice)
            check_limit("pairs of beta row and split", n_cells, limits.MAX_BETA_CELLS, advice)
