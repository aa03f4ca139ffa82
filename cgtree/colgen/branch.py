"""Closes a gap by branching: first on the columns that may be used, then node by node."""

import heapq
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cgtree.colgen.incumbent import Incumbent
from cgtree.colgen.relaxation import Relaxation
from cgtree.problem.problem import Problem
from cgtree.problem.splits import Draft
from cgtree.support.arrays import ByteArray, FloatArray
from cgtree.support.limits import MAX_TABLE_CELLS
from cgtree.support.run import Run

# Work is counted in the kernel's steps, not in seconds, so that one seed gives one tree.
SHORT, LONG = 1_500_000, 15_000_000
_SMALL_ROWS, _SMALL_TABLE_WORK = 1_000, 60 * LONG  # most of the default time limit
_STEPS_IN_PYTHON = 5_000
_PART_SHARE = 1 / 16  # of the work that is left, for one choice of columns at its first turn
_MAX_POINTS = 16  # that the kernel takes
_WIDE_FACTORS, _FINE_FACTORS = (1, 0, 1000, 0.85, 1.2, 0.6, 1.7, 3, 0.3), (0.95, 1.07, 8, 0.72, 1.4, 0.45, 2.2)


def branch(relaxation: Relaxation, incumbent: Incumbent, work: int, run: Run) -> None:
    """Look for a better tree, and for a proof that there is none."""
    if not incumbent.closed and not relaxation.points:
        relaxation.tighten(incumbent)
    if not incumbent.closed:
        search = _Search(relaxation, incumbent, run, _spread(relaxation), work)
        incumbent.tighten(search.run(lambda: incumbent.target, relaxation.space.problem.max_leaves))
        incumbent.record()


def last_work(problem: Problem, run: Run) -> int:
    """The work for the last branching. On a small table nothing else has taken time, and a row matters most."""
    return _SMALL_TABLE_WORK if len(problem.data.kind) <= _SMALL_ROWS and not (run.series or problem.held_out) else LONG


def break_tie(relaxation: Relaxation, incumbent: Incumbent, run: Run) -> None:
    """Look for a tree that is as good as an optimal one, and has fewer leaves."""
    problem = relaxation.space.problem
    # A charge per leaf, too small to outweigh a gain, steers the bounds to the smaller of equal trees.
    charge = np.append(np.zeros(len(problem.side)), 1e-3 * problem.step or 10 * incumbent.precision)
    search = _Search(relaxation, incumbent, run, [point + charge for point in _spread(relaxation)], SHORT)
    n_leaves = problem.max_leaves + 1
    while 1 < incumbent.best.n_leaves < n_leaves:
        n_leaves = incumbent.best.n_leaves
        search.run(lambda: incumbent.value - problem.tolerance, n_leaves - 1)


def _spread(relaxation: Relaxation) -> list[FloatArray]:
    # As choices are made, what is left of the tree is best bounded at other points: at multiples of the best one, of
    # which the largest finds out when the limits cannot be met, and in other directions.
    best, *tried = relaxation.points or [np.zeros(len(relaxation.space.problem.side) + 1)]
    aside = [point for point in tried if np.linalg.matrix_rank([point, best]) > best.any()]
    if aside:
        aside = aside[:: max(1, len(aside) // 4)][:4]
        aside += [30 * best * (np.arange(len(best)) == row) for row in np.flatnonzero(best)[:3]]
    points = [factor * best for factor in _WIDE_FACTORS] + aside + [factor * best for factor in _FINE_FACTORS]
    distinct = {point.tobytes(): point for point in points}
    return list(distinct.values())[: min(_MAX_POINTS, MAX_TABLE_CELLS // len(relaxation.table.totals))]


class _Part(NamedTuple):
    """The trees that use none of the banned columns, and stay within the limit if charged for all forced ones."""

    put_off: bool  # whether a search of it has given up once
    minus_bound: float
    forced: tuple[int, ...]
    banned: tuple[int, ...]


class _Search:
    def __init__(
        self, relaxation: Relaxation, incumbent: Incumbent, run: Run, points: list[FloatArray], work: int
    ) -> None:
        self._relaxation, self._incumbent, self._run, self._points = relaxation, incumbent, run, points
        self._kernel, self._problem = relaxation.kernel, relaxation.space.problem
        self._budget = self._kernel.work + work + 2 * len(relaxation.table.totals)

    def run(self, floor: Callable[[], float], max_leaves: int) -> float:
        """Offer the best tree that is worth at least the floor. Returns a bound on those that were not looked at."""
        parts = [_Part(False, -math.inf, (), ())]
        while parts and self._kernel.work <= self._budget and not self._run.deadline.expired():
            part = heapq.heappop(parts)
            if -part.minus_bound >= floor():
                for smaller in self._explore(part, floor, max_leaves, last=part.put_off or not parts):
                    heapq.heappush(parts, smaller)
        return max((-part.minus_bound for part in parts), default=-math.inf)

    def _explore(self, part: _Part, floor: Callable[[], float], max_leaves: int, last: bool) -> list[_Part]:
        relaxation, limit, forced = self._relaxation, self._problem.max_features, part.forced
        self._budget -= _STEPS_IN_PYTHON
        bound = min(-part.minus_bound, relaxation.solve(self._points, max_leaves, self._mask(part)))
        if bound < floor() or self._run.deadline.struck:
            return [part._replace(minus_bound=-bound)]
        draft, paths = relaxation.tree(self._kernel.dive())
        used = _columns(draft)
        if limit is None or len(used) <= limit:
            self._incumbent.offer(draft, relaxation.space.worth(paths))
        if bound < floor():
            return []
        if limit is not None and (free := [column for column in used if column not in forced][: limit - len(forced)]):
            without = [_Part(False, -bound, (*forced, *free[:i]), (*part.banned, free[i])) for i in range(len(free))]
            return [*without, _Part(False, -bound, (*forced, *free), part.banned)]
        work = int((self._budget - self._kernel.work) * (1 if last else _PART_SHARE))
        return [_Part(True, -self._node_by_node(bound, floor, max_leaves, work), forced, part.banned)]

    def _mask(self, part: _Part) -> ByteArray:
        mask = self._relaxation.none_banned + (len(part.forced) == self._problem.max_features)
        mask[list(part.forced)], mask[list(part.banned)] = 0, 1
        return mask

    def _node_by_node(self, bound: float, floor: Callable[[], float], max_leaves: int, work: int) -> float:
        # A plain search finds good trees. If it cannot finish, searches above ever lower floors bring the bound down.
        budget = self._kernel.work + work
        if self._search(floor(), max_leaves, budget - work // 2):
            return -math.inf
        top, drop = bound, max(self._incumbent.margin, (bound - floor()) / 100)
        while self._search(level := max(floor(), top - drop), max_leaves, budget):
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
