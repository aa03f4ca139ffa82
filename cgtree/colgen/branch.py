"""Closes the gap that the master leaves, by branching: first on the columns that may be used, then node by node."""

import heapq
import math
from collections.abc import Callable
from functools import partial
from itertools import count

import numpy as np

from cgtree.arrays import ByteArray, FloatArray
from cgtree.colgen.incumbent import Incumbent
from cgtree.colgen.limits import MAX_TABLE_CELLS
from cgtree.colgen.relaxation import Relaxation
from cgtree.runtime import Run
from cgtree.splits import Draft

# Work is counted in the kernel's steps, not in seconds, so that one seed gives one tree.
_WORK = 20_000_000
_TIE_WORK = 2_000_000
_STEP_IN_PYTHON = 10_000
_MAX_POINTS = 12
_FACTORS = (1, 0, 0.9, 1.1, 0.7, 1.4, 0.4, 2.5, 10)  # the points are these multiples of the best, then others tried


def branch(relaxation: Relaxation, incumbent: Incumbent, run: Run) -> None:
    """Look for a better tree and then, if there is provably none, for an equal one with fewer leaves."""
    problem = relaxation.space.problem
    if not incumbent.closed and not relaxation.points:
        relaxation.tighten(incumbent)
    points = _spread(relaxation)
    if not incumbent.closed:
        search = _Search(relaxation, incumbent, run, points, _WORK)
        incumbent.tighten(search.run(lambda: incumbent.target, problem.max_leaves))
        incumbent.record()
    if incumbent.closed and incumbent.allowed:
        # A charge per leaf, too small to outweigh a gain, steers the bounds to the smaller of equal trees.
        charge = np.append(np.zeros(len(problem.side)), 1e-3 * problem.step or 10 * incumbent.precision)
        search = _Search(relaxation, incumbent, run, [point + charge for point in points], _TIE_WORK)
        n_leaves = problem.max_leaves + 1
        while 1 < incumbent.best.n_leaves < n_leaves:
            n_leaves = incumbent.best.n_leaves
            search.run(lambda: incumbent.value - problem.tolerance, n_leaves - 1)


def _spread(relaxation: Relaxation) -> list[FloatArray]:
    # As choices are made, what is left of the tree is best bounded at points on either side of the best one.
    best, *others = relaxation.points or [np.zeros(len(relaxation.space.problem.side) + 1)]
    distinct = {point.tobytes(): point for point in [factor * best for factor in _FACTORS] + others[::-1]}
    return list(distinct.values())[: min(_MAX_POINTS, MAX_TABLE_CELLS // len(relaxation.table.totals))]


class _Search:
    def __init__(
        self, relaxation: Relaxation, incumbent: Incumbent, run: Run, points: list[FloatArray], work: int
    ) -> None:
        self._relaxation, self._incumbent, self._run, self._points = relaxation, incumbent, run, points
        self._kernel, self._problem = relaxation.kernel, relaxation.space.problem
        self._budget = self._kernel.work + work + 2 * len(relaxation.table.totals)

    def run(self, floor: Callable[[], float], max_leaves: int) -> float:
        """Offer the best tree that is worth at least the floor. Returns a bound on those that were not looked at."""
        relaxation, limit, order = self._relaxation, self._problem.max_features, count(1)
        # The trees of a part use none of the banned columns, and are charged for all the forced ones.
        parts: list[tuple[float, int, tuple[int, ...], tuple[int, ...]]] = [(-math.inf, 0, (), ())]
        while parts and -parts[0][0] >= floor():
            if self._kernel.work > self._budget or self._run.deadline.expired():
                return -parts[0][0]
            self._budget -= _STEP_IN_PYTHON
            above, _, forced, banned = heapq.heappop(parts)
            bound = min(-above, relaxation.solve(self._points, max_leaves, self._mask(forced, banned)))
            if bound < floor():
                continue
            draft, paths = relaxation.tree(self._kernel.dive())
            used = _columns(draft)
            if limit is None or len(used) <= limit:
                self._incumbent.offer(draft, relaxation.space.worth(paths))
            if bound < floor():
                continue
            free = [] if limit is None else [column for column in used if column not in forced][: limit - len(forced)]
            for place, column in enumerate(free):
                heapq.heappush(parts, (-bound, -next(order), (*forced, *free[:place]), (*banned, column)))
            if free:
                heapq.heappush(parts, (-bound, -next(order), (*forced, *free), banned))
            elif (left := self._node_by_node(bound, floor, max_leaves)) > -math.inf:
                return max(left, -parts[0][0]) if parts else left
        return -math.inf

    def _mask(self, forced: tuple[int, ...], banned: tuple[int, ...]) -> ByteArray:
        mask = self._relaxation.none_banned + (len(forced) == self._problem.max_features)
        mask[list(forced)], mask[list(banned)] = 0, 1
        return mask

    def _node_by_node(self, bound: float, floor: Callable[[], float], max_leaves: int) -> float:
        # A short search finds good trees. If it cannot finish, searches above ever lower floors bring the bound down.
        if self._search(floor(), max_leaves, self._kernel.work + (self._budget - self._kernel.work) // 4):
            return -math.inf
        top, drop = bound, max(self._problem.step, (bound - floor()) / 100)
        while self._search(level := max(floor(), top - drop), max_leaves, self._budget):
            if level <= floor():
                return -math.inf
            bound, drop = level, 1.4 * drop
        return bound

    def _search(self, floor: float, max_leaves: int, budget: int) -> bool:
        problem, incumbent, run = self._problem, self._incumbent, self._run
        limits = max_leaves, problem.max_features or problem.max_leaves
        search = partial(self._kernel.search, floor, incumbent.margin, *limits, budget)
        decisions, whole = run.workers.call(search, run.deadline)
        if decisions is not None:
            incumbent.offer(self._relaxation.tree(decisions)[0])
            incumbent.record()
        return whole and not run.deadline.struck


def _columns(draft: Draft) -> list[int]:
    # Those of the splits that have rows on both sides, from the root down.
    reached = draft.shape.keys() | draft.labels.keys()
    dividing = [node for node in sorted(draft.shape) if {2 * node + 1, 2 * node + 2} <= reached]
    return list(dict.fromkeys(draft.shape[node].feature for node in dividing))
