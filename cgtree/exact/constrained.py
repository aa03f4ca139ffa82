"""The best tree over all splits where constraints tie the leaves together: the optimiser's branching, root by root."""

import math
from dataclasses import replace

from cgtree.colgen.branch import LONG, branch
from cgtree.colgen.incumbent import Incumbent
from cgtree.colgen.instance import Instance
from cgtree.colgen.paths import PathSpace
from cgtree.colgen.relaxation import Relaxation
from cgtree.colgen.table import PathTable
from cgtree.exact.all_splits import complete_sets, count_splits
from cgtree.problem.demands import obeying
from cgtree.problem.problem import Problem, Verdict
from cgtree.problem.proposal import Proposal
from cgtree.problem.splits import Split, paths_by_node
from cgtree.support.deadline import Deadline
from cgtree.support.limits import MAX_TABLE_CELLS, branch_bits_limit
from cgtree.support.progress import Progress
from cgtree.support.run import Run

_PATHS_AT_ONCE, _MOST_SPLITS = 200_000, 20_000


def work_by_roots(problem: Problem) -> float:
    """About what the search costs: for each path, its words of bitsets and its totals. Infinite if it has no room."""
    n_splits, n_rows = count_splits(problem), len(problem.data.kind)
    n_splits = n_splits * 2 ** int(problem.must_split[1:].any()) + 1  # as listed, with the best tree's own
    if n_splits > _MOST_SPLITS or (n_splits + 2**problem.reach) * n_rows > branch_bits_limit(n_rows):
        return math.inf
    n_paths = (2.0 * n_splits) ** problem.reach
    if 4 * max(n_paths / n_splits, _PATHS_AT_ONCE) * (problem.n_kinds + 1) > MAX_TABLE_CELLS:
        return math.inf
    return n_paths * (n_rows / (4 if problem.taught else 64) + 8 * problem.n_kinds)


def solve_by_roots(problem: Problem, best: Verdict, run: Run, deadline: Deadline) -> tuple[Verdict, float]:
    """The best tree found from this one, and a bound on all allowed trees. Few roots at a time keep the table small."""
    run = replace(run, deadline=deadline, progress=Progress())  # a bound under some roots is no news to the user
    roots, *below = obeying(problem, Proposal(complete_sets(problem), [])).sets
    step, bound = max(1, _PATHS_AT_ONCE // sum(paths_by_node([1, *map(len, below)]))), -math.inf
    for first in range(0, len(roots), step):
        incumbent = _branch(problem, [roots[first : first + step], *below], best, run)
        best, bound = incumbent.best, max(bound, incumbent.proved)
        if deadline.expired():
            return best, math.inf
    return best, bound


def _branch(problem: Problem, sets: list[list[Split]], best: Verdict, run: Run) -> Incumbent:
    own = best.draft.shape  # the incumbent must be a tree over the sets
    sets = [[*splits, own[node]] if node in own else splits for node, splits in enumerate(sets)]
    incumbent = Incumbent(problem, Proposal(sets, [best]), run)
    if not incumbent.closed:
        table = PathTable(PathSpace(Instance(problem, sets, True, run.deadline)), run)
        if not run.deadline.expired():
            branch(Relaxation(table, run), incumbent, LONG, run)
    return incumbent
