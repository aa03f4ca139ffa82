"""The optimiser's settings, and its stages in order."""

import math
from collections.abc import Sequence
from dataclasses import replace

from sklearn.base import BaseEstimator

from cgtree.candidates.proposal import Proposal
from cgtree.checks import check_choice, check_flag, check_integer
from cgtree.colgen.branch import LONG, SHORT, branch, break_tie
from cgtree.colgen.cuts import CUT_RANGES
from cgtree.colgen.incumbent import Incumbent
from cgtree.colgen.instance import Instance
from cgtree.colgen.master_stages import check_master_size, solve_master
from cgtree.colgen.outcome import Outcome
from cgtree.colgen.paths import PathSpace
from cgtree.colgen.presolve import presolve, presolve_sizes
from cgtree.colgen.relaxation import Relaxation
from cgtree.colgen.table import PathTable, table_fits
from cgtree.problem import Problem
from cgtree.runtime import Run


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
        check_choice("beta", self.beta, CUT_RANGES)
        check_integer("cut_interval", self.cut_interval, 1)
        for name in ("merge_rows", "presolve", "early_stop"):
            check_flag(name, getattr(self, name))

    @property
    def always_master(self) -> bool:
        """Whether the master problem runs even where the presolve would do."""
        return not (self.presolve and self.early_stop)

    def optimize(self, problem: Problem, proposal: Proposal, run: Run) -> Outcome:
        """Find the best tree over the proposal's sets that the time allows."""
        with run.progress.stage("merge"):
            incumbent = Incumbent(problem, proposal, run.progress)
            if run.deadline.expired():
                return incumbent.outcome(len(problem.data.kind))
            instance = Instance(problem, proposal.sets, self.merge_rows, run.deadline)
        if self.presolve and not problem.tied:
            with run.progress.stage("presolve"):
                presolve(instance, incumbent, run)
            if self.early_stop:
                return incumbent.outcome(instance.n_rows)
        return self._close_gap(PathSpace(instance), proposal, incumbent, run)

    def optimize_sizes(self, problem: Problem, proposal: Proposal, sizes: Sequence[int], run: Run) -> list[Outcome]:
        """Likewise for each of several limits on the number of leaves, sharing the work where one pass serves all."""
        if not self.always_master and not problem.tied and not run.deadline.expired():
            with run.progress.stage("merge"):
                instance = Instance(problem, proposal.sets, self.merge_rows, run.deadline)
            with run.progress.stage("presolve"):
                trees = presolve_sizes(instance, sizes, run)
            if trees:
                return [Outcome(tree, tree.value, True, instance.n_rows) for tree in trees]
        outcomes = []
        for size in sizes:
            smaller = replace(problem, max_leaves=min(size, problem.max_leaves))
            starts = [replace(tree, violation=math.inf) if tree.n_leaves > size else tree for tree in proposal.starts]
            outcomes.append(self.optimize(smaller, replace(proposal, starts=starts), run))
        return outcomes

    def _close_gap(self, space: PathSpace, proposal: Proposal, incumbent: Incumbent, run: Run) -> Outcome:
        stage, expired, relaxation = run.progress.stage, run.deadline.expired, None
        presolves = self.presolve and space.problem.tied
        check_master_size(self, space)
        if self.pricing == "enumerate" or presolves or table_fits(space):
            with stage("paths"):
                relaxation = Relaxation(PathTable(space, run), run)
        if relaxation and presolves and not expired():
            with stage("presolve"):
                branch(relaxation, incumbent, SHORT, run)

        outcome = incumbent.outcome(space.instance.n_rows)
        if not (presolves and self.early_stop and incumbent.closed) and not expired():
            outcome = solve_master(self, space, relaxation, proposal, incumbent, run)

        if relaxation and not expired():
            with stage("branching"):
                branch(relaxation, incumbent, LONG, run)
                if incumbent.closed and incumbent.allowed:
                    break_tie(relaxation, incumbent, run)
        solver = outcome.solver or (relaxation.solver if relaxation else None)
        return replace(outcome, best=incumbent.best, bound=incumbent.proved, closed=incumbent.closed, solver=solver)
