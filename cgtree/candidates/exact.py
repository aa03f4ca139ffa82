"""The best tree of depth 1 or 2 over all splits, with its proof.

Values here leave out what each row gains under its worst label, and charge each leaf a trace more than the penalty,
so that fewer leaves win ties.
"""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from cgtree._core.shallow import Roots
from cgtree._core.shallow_sides import bin_axis
from cgtree._core.shallow_stump import Stumps, sort_rows
from cgtree.arrays import ByteArray, CodeArray, FloatArray, IndexArray, IntArray
from cgtree.data.encode import Dataset
from cgtree.problem import Problem, Verdict
from cgtree.runtime import Deadline, Run
from cgtree.splits import SPLIT_WORDS, unpack

Kernel = TypeVar("Kernel")

# Work is counted in steps of about a nanosecond.
_BUDGET = 1.5e9  # for depth 2, at effort 1
_BRIEF = 5e6  # less is not worth a change of thread
_MAX_CELLS = 2**25  # rows times axes at depth 2, whatever the effort: each takes up to 30 bytes
_MAX_HISTOGRAM = 2**18  # numbers for one axis, with more than two classes


class Rows(NamedTuple):
    """The rows as the kernels take them. Under a label, a row gains its weight times gain[kind, label]."""

    kind: IntArray
    weight: FloatArray
    gain: FloatArray
    diagonal: bool  # if so `gain` is not read: a row gains its weight under the label `kind`, and nothing otherwise
    amount: FloatArray  # what a row adds to a histogram: its weight, negated for the second of two labels
    top: FloatArray  # the most that it can gain
    totals: FloatArray  # by label
    count: FloatArray
    mass: FloatArray
    min_rows: int
    min_mass: float
    sized: bool  # whether a leaf can be too small
    stop: ByteArray

    @property
    def pass_work(self) -> int:
        """The least work of adding up all rows."""
        return len(self.kind) * (1 if self.diagonal else len(self.totals))


class Axis(NamedTuple):
    """A column and an order of its rows. An ordered column with missing values has two: those first, and those last."""

    feature: int
    categorical: bool
    low: int  # as in Split
    n_codes: int
    codes: CodeArray
    order: CodeArray


class Table(NamedTuple):
    """What the searches of all roots share."""

    rows: Rows
    axes: list[Axis]
    stump_bounds: list[float]  # by axis: no allowed split of all rows gains more
    slots: CodeArray  # [row, axis]: a place in `histograms`
    offsets: IndexArray  # of each axis in `histograms`, and the end
    histograms: FloatArray  # of all rows


@dataclass
class _Best:
    """The best tree so far."""

    value: float
    tree: IntArray  # packed
    margin: float  # a smaller lead is rounding
    unsettled: float = -math.inf  # bounds the trees that were neither ruled out nor beaten

    def offer(self, value: float, tree: IntArray | None, unsettled: float) -> None:
        if tree is not None and value > self.value + self.margin:
            self.value, self.tree = value, tree
        self.unsettled = max(self.unsettled, unsettled)


def solve_shallow(problem: Problem, run: Run, deadline: Deadline, effort: float) -> tuple[Verdict | None, float]:
    """The best tree found, and a bound on all allowed trees: that tree's value if it is proved, infinite if unknown.

    The depth, or else the limit on leaves, must keep trees to depth 2. Constraints that tie leaves together are
    ignored, so the tree may violate them. There is no tree if the proof is plainly too dear to begin.
    """
    depth = min(problem.depth, problem.max_leaves - 1)
    if depth > 2:
        raise ValueError(f"The exact search reaches depth 2, not {depth}.")
    rows, base = _read_rows(problem, deadline)
    keys = _list_axes(problem.data) if depth else []
    budget = min(_BUDGET * effort, 2.0**62)
    if depth == 2 and _too_dear(problem.data, rows, keys, budget):
        return None, math.inf

    penalty = problem.penalty + problem.tolerance / 4
    best = _Best(float(rows.totals.max()), np.empty((0, SPLIT_WORDS), np.int32), problem.tolerance / 8)
    stumps = _per_thread(lambda: Stumps(rows))

    def split_once(key: tuple[int, int]) -> tuple[Axis | None, float, float, IntArray | None]:
        if deadline.struck:
            return None, -math.inf, math.inf, None
        axis = _sort_axis(problem.data, *key)
        gain, bound, split = stumps().best(axis)
        return axis if depth == 2 else None, gain, bound, split[None]

    brief = not _may_run_long(problem.data, rows) and 20 * rows.pass_work * len(keys) < _BRIEF
    deadline.expired()
    found = run.workers.map(split_once, keys, deadline, brief=brief)
    for _, gain, bound, tree in found:
        best.offer(gain - penalty, tree, bound - penalty)
    if depth == 2 and keys and not deadline.struck and problem.ceiling - base - 2 * penalty > best.value + best.margin:
        axes = [axis for axis, *_ in found if axis]
        table = _tabulate(rows, axes, [bound for _, _, bound, _ in found], run, deadline, brief)
        roots = _per_thread(lambda: Roots(table, problem.max_leaves, penalty, best.margin, problem.ceiling - base))
        brief = brief and _most_work(table) < 4 * _BRIEF
        _search_roots(table, roots, best, budget, run, deadline, brief)

    verdict = problem.judge(unpack(best.tree))
    if deadline.struck:
        return verdict, math.inf
    if best.unsettled <= best.value + best.margin:
        return verdict, verdict.value
    return verdict, max(verdict.value, best.unsettled + base + problem.tolerance)


def _read_rows(problem: Problem, deadline: Deadline) -> tuple[Rows, float]:
    # Also returns what the rows gain under any tree. Without that part, two classes always have diagonal gains.
    data, worst = problem.data, problem.gain.min(axis=1)
    gain = problem.gain - worst[:, None]
    by_kind = np.bincount(data.kind, data.weight, problem.n_kinds)
    top = data.weight * gain.max(axis=1)[data.kind]
    diagonal = bool(np.count_nonzero(gain, axis=1).max() <= 1)
    kind, weight = (gain.argmax(axis=1).astype(np.int32)[data.kind], top) if diagonal else (data.kind, data.weight)
    rows = Rows(
        kind=kind,
        weight=weight,
        gain=gain,
        diagonal=diagonal,
        amount=np.where(kind, -weight, weight) if problem.n_classes == 2 else weight,
        top=top,
        totals=by_kind @ gain,
        count=data.count,
        mass=data.weight * problem.mass[data.kind],
        min_rows=problem.min_rows,
        min_mass=problem.min_mass,
        sized=problem.min_rows > 1 or problem.min_mass > 0,
        stop=deadline.stop,
    )
    return rows, float(by_kind @ worst)


def _list_axes(data: Dataset) -> list[tuple[int, int]]:
    # As (feature, low). A constant column has none.
    keys = []
    for feature in np.flatnonzero(data.n_levels + data.has_missing > 1).tolist():
        if data.categorical[feature] or data.has_missing[feature]:
            keys.append((feature, 0))
        if not data.categorical[feature] and data.n_levels[feature] > 1:
            keys.append((feature, 1))
    return keys


def _sort_axis(data: Dataset, feature: int, low: int) -> Axis:
    codes, n_codes = data.codes[feature], int(data.n_levels[feature]) + 1
    return Axis(feature, bool(data.categorical[feature]), low, n_codes, codes, sort_rows(codes, n_codes, low))


def _too_dear(data: Dataset, rows: Rows, keys: list[tuple[int, int]], budget: float) -> bool:
    # Each root is measured at a few places at least, against every axis.
    n_places = int(np.clip(data.n_levels[[feature for feature, _ in keys]] - 1, 1, 3).sum())
    return len(rows.kind) * len(keys) > _MAX_CELLS or n_places * len(keys) * (rows.pass_work + 50) > budget


def _may_run_long(data: Dataset, rows: Rows) -> bool:
    # Subsets of categories are searched by pairs of labels, and under limits on size by trial.
    return bool(data.categorical.any()) and (rows.sized or len(rows.totals) > 16)


def _most_work(table: Table) -> float:
    n_places = sum(2.0 ** (axis.n_codes - 1) if axis.categorical else axis.n_codes for axis in table.axes)
    return n_places * len(table.axes) * table.rows.pass_work


def _tabulate(rows: Rows, axes: list[Axis], bounds: list[float], run: Run, deadline: Deadline, brief: bool) -> Table:
    max_cells = min(4 * rows.pass_work, _MAX_HISTOGRAM)
    binned = run.workers.map(lambda axis: bin_axis(rows, axis, max_cells), axes, deadline, brief=brief)
    slots, histograms = zip(*binned, strict=True)
    offsets = np.cumsum([0, *map(len, histograms)], dtype=np.int64)
    places = np.add(np.array(slots).T, offsets[:-1].astype(np.uint32), order="C")
    return Table(rows, axes, bounds, places, offsets, np.concatenate(histograms))


def _search_roots(
    table: Table, roots: Callable[[], Roots], best: _Best, budget: float, run: Run, deadline: Deadline, brief: bool
) -> None:
    # Roots in one wave start from the same tree, so neither their results nor their work depend on the threads.
    # A root may use what those before it are known to have left; whether it fits is then settled in order.
    axes = table.axes
    # Good single splits lead to good trees. Many categories come last: their search gains most from a good tree.
    order = sorted(
        range(len(axes)), key=lambda i: (axes[i].categorical and axes[i].n_codes > 8, -table.stump_bounds[i])
    )
    spent = np.zeros(len(order))

    def search(turn: int) -> tuple[float, IntArray | None, float]:
        value, tree, unsettled, spent[turn] = roots().search(order[turn], best.value, int(budget - spent[:turn].sum()))
        return value, tree, unsettled

    for wave in _waves(len(order)):
        for turn, outcome in zip(wave, run.workers.map(search, wave, deadline, brief=brief), strict=True):
            if spent[: turn + 1].sum() > budget:
                best.unsettled = math.inf
                return
            best.offer(*outcome)
        # Later roots tend to be cheaper, so only a forecast well past the budget ends the search early.
        forecast = spent[wave.start : wave.stop].min() * (len(order) - wave.stop)
        if deadline.expired() or forecast > 2 * (budget - spent.sum()):
            best.unsettled = math.inf
            return


def _waves(n_roots: int) -> Iterator[range]:
    start, size = 0, 2
    while start < n_roots:
        yield range(start, min(start + size, n_roots))
        start, size = start + size, 4 * size


def _per_thread(make: Callable[[], Kernel]) -> Callable[[], Kernel]:
    made: dict[int, Kernel] = {}

    def get() -> Kernel:
        thread = threading.get_ident()
        if thread not in made:
            made[thread] = make()
        return made[thread]

    return get
