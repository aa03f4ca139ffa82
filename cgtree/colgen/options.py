"""The optimiser's settings, and its stages in order."""

from sklearn.base import BaseEstimator

from cgtree.candidates.proposal import Proposal
from cgtree.checks import check_choice, check_flag, check_integer
from cgtree.colgen.incumbent import Incumbent
from cgtree.colgen.instance import Instance
from cgtree.colgen.outcome import Outcome
from cgtree.colgen.presolve import presolve
from cgtree.problem import Problem
from cgtree.runtime import Run


class ColumnGeneration(BaseEstimator):
    """Finds the best tree over the candidate splits, and bounds it."""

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
        check_choice("beta", self.beta, ("none", "lb", "ub", "eq", "all", "extra"))
        check_integer("cut_interval", self.cut_interval, 1)
        for name in ("merge_rows", "presolve", "early_stop"):
            check_flag(name, getattr(self, name))

    def optimize(self, problem: Problem, proposal: Proposal, run: Run) -> Outcome:
        """Find the best tree over the proposal's sets that the time allows."""
        with run.progress.stage("merge"):
            incumbent = Incumbent(problem, proposal, run.progress)
            instance = Instance(problem, proposal.sets, self.merge_rows)
        with run.progress.stage("presolve"):
            presolve(instance, incumbent, run)
            incumbent.record()
        return Outcome(incumbent.best, incumbent.proved, incumbent.closed, instance.n_rows)
