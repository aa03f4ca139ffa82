"""The best tree of depth 1 or 2 over all splits, with its proof.

An *axis* is a column with an order of its rows. An ordered column with missing values has two: those first, and
those last. Values here leave out what each row gains under its worst label, and charge each leaf a trace more than
the penalty, so that fewer leaves win ties.
"""

import math
import threading
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from cgtree._core.exact.roots import Roots
from cgtree._core.exact.sides import Sides
from cgtree._core.exact.stumps import Stumps
from cgtree._core.exact.table import Table
from cgtree.exact.rows import list_axes, read_rows
from cgtree.problem.problem import Problem, Verdict
from cgtree.problem.splits import unpack
from cgtree.support.arrays import IndexArray, IntArray
from cgtree.support.deadline import Deadline
from cgtree.support.run import Run

Kernel = TypeVar("Kernel")

# Work is counted in steps of one to two nanoseconds.
_BUDGET = 8e8  # for depth 2, at effort 1
_CACHED_ROWS = 500_000  # steps take twice as long on this many rows, which are read out of order
_TASK = 5e5  # axes are handed to a thread in batches of about this much
_BRIEF = 5e6  # less is not worth a change of thread
_MAX_CELLS = 2**23  # rows times axes at depth 2, whatever the effort: each takes up to 50 bytes
_FEW_CATEGORIES = 8


def solve_shallow(problem: Problem, run: Run, deadline: Deadline, effort: float) -> tuple[Verdict | None, float]:
    """The best tree found, and a bound on all allowed trees: that tree's value if it is proved, infinite if unknown.

    The depth, or else the limit on leaves, must keep trees to depth 2. Constraints that tie leaves together are
    ignored, so the tree may violate them. There is no tree if the proof is plainly too dear to begin.
    """
    depth = problem.reach
    if depth > 2:
        raise ValueError(f"The exact search reaches depth 2, not {depth}.")
    search = _Search(problem, run, deadline)
    budget = min(_BUDGET * effort / (1 + min(len(problem.data.kind) / _CACHED_ROWS, 2)), 2.0**62)
    if depth and problem.n_classes > 1 and len(search.axes) and not deadline.expired():
        if depth == 1:
            search.split_once()
        elif search.may_fit(budget):
            search.split_twice(budget)
        else:
            return None, math.inf
    verdict = problem.judge({} if search.tree is None else unpack(search.tree))
    if deadline.struck:
        return verdict, math.inf
    if search.unsettled <= search.value + 2 * search.margin:  # a margin within a batch, and one between batches
        return verdict, verdict.value
    return verdict, max(verdict.value, search.unsettled + search.rows.base + problem.tolerance)


class _Search:
    """The best tree so far, and the stages that improve it."""

    def __init__(self, problem: Problem, run: Run, deadline: Deadline) -> None:
        self.problem, self.workers, self.deadline = problem, run.workers, deadline
        self.rows, self.axes = read_rows(problem), list_axes(problem.data)
        self.penalty = problem.penalty + problem.tolerance / 4
        self.margin = problem.tolerance / 8  # a smaller lead is rounding
        self.value = self.rows.leaf
        self.tree: IntArray | None = None  # packed
        self.unsettled = -math.inf  # bounds the trees that were neither ruled out nor beaten
        self.bounds = np.full(len(self.axes) + 1, math.inf)  # on one split's gain, by axis; then a leaf's gain
        self.bounds[-1] = self.rows.leaf
        self.table = Table(self.rows, problem.data.codes, self.axes, np.zeros(1), self.bounds, deadline.stop)
        self.pass_work = len(self.rows.kind) * (1 if self.rows.diagonal else problem.n_classes) + 50
        self.categorical, self.n_codes = self.axes[:, 1] == 1, self.axes[:, 3]
        # Subsets of categories are searched by pairs of labels, and under limits on size by trial.
        may_run_long = (self.rows.sized or problem.n_classes > 16) and self.categorical.any()
        self.brief = not may_run_long and 10 * self.pass_work * len(self.axes) < _BRIEF

    def offer(self, value: float, tree: IntArray | None, unsettled: float) -> None:
        if tree is not None and value > self.value + self.margin:
            self.value, self.tree = value, tree
        self.unsettled = max(self.unsettled, unsettled)

    def offer_stumps(self, found: list[tuple[float, IntArray | None]]) -> None:
        bound = float(self.bounds.max())
        for gain, tree in found:
            self.offer(gain - self.penalty, tree, bound - self.penalty)

    def split_once(self) -> None:
        stumps = _per_thread(lambda: Stumps(self.table))
        batches = _batches(np.arange(len(self.axes)), 10 * self.pass_work)
        self.offer_stumps(
            self.workers.map(lambda axes: stumps().best(axes, self.margin), batches, self.deadline, brief=self.brief)
        )

    def may_fit(self, budget: float) -> bool:
        # Each root is measured at a few places at least, against every axis.
        n_axes, n_places = len(self.axes), int(np.minimum(self.n_codes - 1, 3).sum())
        return n_axes * len(self.rows.kind) <= _MAX_CELLS and n_places * n_axes * self.pass_work / 2 <= budget

    def split_twice(self, budget: float) -> None:
        problem, table, deadline = self.problem, self.table, self.deadline
        sides = _per_thread(lambda: Sides(table))

        def rank_axes(_: None) -> IndexArray:
            table.fill()
            sides().bound_stumps()
            order = np.argsort(-self.bounds[:-1], kind="stable")
            self.offer_stumps([Stumps(table).best(order, self.margin)])
            return order

        table.reserve()
        batches = _batches(np.arange(len(self.axes)), 5 * self.pass_work)
        self.workers.map(table.prepare, batches, deadline, brief=self.brief)
        [order] = self.workers.map(rank_axes, [None], deadline, brief=self.brief)
        # Good single splits lead to good trees. Many categories come last: their search gains most from a good tree.
        many = self.n_codes * (self.categorical & (self.n_codes > _FEW_CATEGORIES))
        order = order[np.argsort(many[order], kind="stable")]
        ceiling = problem.ceiling - self.rows.base
        roots = _per_thread(lambda: Roots(sides(), problem.max_leaves, self.penalty, self.margin, ceiling))
        if not self.search_roots(roots, _batches(order, 2 * self.pass_work * len(order)), budget):
            self.unsettled = math.inf

    def search_roots(self, roots: Callable[[], Roots], batches: list[IndexArray], budget: float) -> bool:
        # Batches in one wave start from the same tree, so neither their results nor their work depend on the threads.
        # A batch may use what those before it are known to have left; whether it fits is then settled in order.
        spent = [0] * len(batches)
        n_places = np.where(self.categorical, 2.0 ** self.n_codes.clip(max=64), self.n_codes).sum()
        brief = self.brief and n_places * len(self.axes) * self.pass_work < 4 * _BRIEF

        def search(turn: int) -> tuple[float, IntArray | None, float]:
            left = int(budget) - sum(spent[:turn])
            value, tree, unsettled, spent[turn] = roots().search(batches[turn], self.value, left)
            return value, tree, unsettled

        for wave in _waves(len(batches)):
            for turn, outcome in zip(wave, self.workers.map(search, wave, self.deadline, brief=brief), strict=True):
                fits = sum(spent[: turn + 1]) <= budget
                if fits or turn == wave.start:  # only the first knew exactly how much was left
                    self.offer(*outcome)
                if not fits:
                    return False
            # The first wave has no good tree to beat, so it says little of what the others will cost.
            forecast = min(spent[wave.start : wave.stop]) * (len(batches) - wave.stop)
            if self.deadline.struck or (wave.start and forecast > 2 * (budget - sum(spent))):
                return False
        return True


def _batches(axes: IndexArray, work_each: float) -> list[IndexArray]:
    size = math.ceil(_TASK / work_each)
    return [axes[start : start + size] for start in range(0, len(axes), size)]


def _waves(n_batches: int) -> Iterator[range]:
    start, size = 0, 2
    while start < n_batches:
        yield range(start, min(start + size, n_batches))
        start, size = start + size, 4 * size


def _per_thread(make: Callable[[], Kernel]) -> Callable[[], Kernel]:
    made: dict[int, Kernel] = {}

    def get() -> Kernel:
        thread = threading.get_ident()
        if thread not in made:
            made[thread] = make()
        return made[thread]

    return get
