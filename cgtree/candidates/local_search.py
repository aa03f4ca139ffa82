"""Candidates from a search over all splits."""

from cgtree.problem.problem import Problem
from cgtree.problem.proposal import Brief, Proposal
from cgtree.search.routes import Routes
from cgtree.support.checks import check_number
from cgtree.support.parameters import Parameters
from cgtree.support.run import Run


class LocalSearch(Parameters):
    """Searches over all splits, and offers those of its best trees as candidates.

    Where it is cheap, it offers every split instead, or searches them all exactly. Either proves the tree optimal.

    Parameters
    ----------
    effort : float, default=1.0
        Scales the work. It is counted, not timed, so a seed gives one tree under any load.
    """

    def __init__(self, effort: float = 1.0) -> None:
        self.effort = effort

    def check(self) -> None:
        """Refuse wrong parameters."""
        check_number("effort", self.effort, 0, above=True)

    def propose(self, problem: Problem, run: Run, brief: Brief) -> Proposal:
        """Prove the best tree where that is cheap, offer every split where they are few, and otherwise search."""
        return Routes(problem, run, min(self.effort, 1e9), brief).propose()
