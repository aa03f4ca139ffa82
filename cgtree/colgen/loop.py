"""Column generation: step 6 of section 4.1."""

import math
from collections.abc import Callable
from itertools import count
from typing import NamedTuple, Protocol

from cgtree.colgen.duals import Duals, Pricer
from cgtree.colgen.incumbent import Incumbent
from cgtree.colgen.paths import Paths
from cgtree.problem.splits import Draft
from cgtree.support.arrays import BoolArray, FloatArray
from cgtree.support.deadline import Deadline


class Solution(NamedTuple):
    """An optimum of the restricted master."""

    value: float
    feasible: bool  # whether it keeps within the constraints
    duals: Duals
    paths: Paths  # those that it uses
    amounts: FloatArray


class RestrictedMaster(Protocol):
    full: bool  # whether it has turned paths away for want of room

    def solve(self, deadline: Deadline) -> Solution | None:
        """Solve the LP, if there is time."""

    def round(self, solution: Solution) -> tuple[Draft, float]:
        """A tree near a solution, and what it is worth if it seems to be allowed."""

    def add_tree(self, tree: Draft) -> None:
        """Add a tree's paths for good."""

    def add_paths(self, paths: Paths) -> int:
        """Add columns, and say how many were new."""

    def add_cuts(self, left: BoolArray) -> int:
        """Add beta rows, and say how many were new."""


class Rules(NamedTuple):
    """When to look for cuts, and when to stop."""

    cut_interval: int
    early_stop: bool
    max_iterations: float = math.inf
    bounds_all_trees: bool = True  # False if the master leaves some allowed trees out


def generate_columns(
    master: RestrictedMaster,
    pricer: Pricer,
    separate: Callable[[Solution, Deadline], BoolArray],
    incumbent: Incumbent,
    rules: Rules,
    deadline: Deadline,
) -> float | None:
    """Improve the incumbent's tree and bound. Returns the master LP's optimum, if it gets that far."""
    for iteration in count(1):
        solution = master.solve(deadline)
        if solution is None:
            break
        if incumbent.offer(*master.round(solution)):
            master.add_tree(incumbent.best.draft)

        paths, bound = pricer.price(solution.duals, deadline)
        if rules.bounds_all_trees:
            incumbent.tighten(bound)
        n_paths = master.add_paths(paths)

        due = n_paths == 0 or iteration % rules.cut_interval == 0
        n_cuts = master.add_cuts(separate(solution, deadline)) if due and not deadline.expired() else 0

        incumbent.record(iteration=iteration, master=solution.value, new_columns=n_paths, new_cuts=n_cuts)
        if deadline.expired():
            break
        if n_paths == 0 and n_cuts == 0:
            return solution.value if solution.feasible and bound < math.inf and not master.full else None
        if rules.early_stop and (incumbent.closed or bound < incumbent.target or iteration >= rules.max_iterations):
            break
    return None
