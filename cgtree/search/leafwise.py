"""Improves one tree by the totals of its leaves.

It is slower than `climb`, which counts the rows right by their bits, but it takes what that cannot: Gini impurity, a
teacher's shares, costs of splits, monotone constraints and forced splits. It ignores the side constraints.
"""

import math
from typing import NamedTuple

import numpy as np

from cgtree._core.leafwise.binned import Binned
from cgtree._core.leafwise.iterated import Search
from cgtree.problem.problem import Problem
from cgtree.problem.splits import STOP, Split, pack
from cgtree.search.climb import Contender
from cgtree.search.sample import chances
from cgtree.support.arrays import FloatArray, IndexArray, IntArray
from cgtree.support.deadline import Deadline

_QUAD, _SIZES = 4, 2  # as in _core/leafwise/binned.pxd: channels added at once, and those before the classes'
_BINS = 32
_MOST_COLUMNS, _MOST_CELLS = 96, 2**22  # binned at a time; the cells are rows times columns
_VIEW_USE = 25  # one set of bins is searched for this many times the work of making it
_GUIDE = 0.02  # Gini's part in the worth of a leaf under accuracy, which leads a search across plateaus
_GOLDEN = 0.6180339887498949  # its multiples spread evenly between 0 and 1


class Goal(NamedTuple):
    """What the kernel maximises, in units of a typical row."""

    gini: float  # its part in a leaf's worth
    majority: float  # that of the best label's gain
    rates: FloatArray  # what a label gains from each unit in its class's channel
    max_leaves: int
    penalty: float
    split_cost: FloatArray
    min_count: float
    min_mass: float
    even: float  # values that differ by less are equal
    rules: IntArray  # by node: whether it must split, whether its whole split is given, and that split


class Amounts:
    """About `size` of the distinct rows, each with its count, its weight, and what it adds to each class."""

    def __init__(self, problem: Problem, size: int) -> None:
        data, self.n_classes = problem.data, problem.n_classes
        self.codes, self.categorical, self.domains = data.codes, data.categorical.view(np.uint8), problem.domains
        row_of = np.cumsum(~data.repeats) - 1
        chance = _chances(problem, row_of, size)
        drawn = np.arange(len(chance)) * _GOLDEN % 1 < chance
        self.whole, entries = bool(drawn.all()), np.flatnonzero(drawn[row_of])
        self.row = np.flatnonzero(~data.repeats)[drawn].astype(np.int32)
        self.scale = len(self.row) / (problem.perfect or 1)  # the amount that stands for 1
        self.mass_scale = len(self.row) / float(problem.root_totals @ problem.mass)

        # A line for each kind lists the channels that it adds to, and by how much.
        earned = problem.class_stakes if problem.gini else problem.gain
        rates = np.column_stack((np.ones(problem.n_kinds), problem.mass * self.mass_scale, earned * self.scale))
        listed = np.argsort(rates == 0, axis=1, kind="stable")[:, : np.count_nonzero(rates, axis=1).max()]
        kind, boost = data.kind[entries], 1 / chance[row_of[entries]]
        channels = listed[kind]
        amounts = rates[kind[:, None], channels] * (data.weight[entries] * boost)[:, None]
        amounts[:, 0] = data.count[entries] * boost
        self._lay_out((np.cumsum(drawn) - 1)[row_of[entries]], channels, amounts)

    def _lay_out(self, rows: IndexArray, channels: IndexArray, amounts: FloatArray) -> None:
        # Sums the amounts by row and channel, and keeps only the quads of channels that a row adds to.
        n_quads, some = -(-(_SIZES + self.n_classes) // _QUAD), amounts > 0
        quads, quad = np.unique((rows[:, None] * n_quads + channels // _QUAD)[some], return_inverse=True)
        sums = np.bincount(_QUAD * quad + channels[some] % _QUAD, amounts[some], _QUAD * len(quads))
        self.amounts = sums.reshape(-1, _QUAD).astype(np.float32)
        self.channel = (quads % n_quads * _QUAD).astype(np.int32)
        self.starts = np.searchsorted(quads, n_quads * np.arange(len(self.row) + 1)).astype(np.int32)


def _rates(problem: Problem) -> FloatArray:
    # Only under Gini do the channels hold stakes, and the gains count there only if they are diagonal.
    if not problem.majority_part:
        return np.ones(problem.n_classes)
    stakes = problem.by_class(problem.stake)
    return problem.by_class(problem.gain.max(axis=1)) / np.where(stakes > 0, stakes, 1)


def _chances(problem: Problem, row_of: IndexArray, size: int) -> FloatArray:
    # Heavy rows and rare classes are drawn more often.
    if row_of[-1] < 1.25 * size:
        return np.ones(row_of[-1] + 1)
    stakes = problem.stakes(np.append(problem.root_totals, 0))
    rarity = np.maximum(stakes / stakes.sum(), 1e-9).repeat(problem.n_kinds // problem.n_classes) ** -0.5
    by_kind = (problem.stake / problem.stake.max() + 0.01) * rarity
    appeal = problem.data.weight / problem.data.weight.max() * by_kind[problem.data.kind]
    return chances(np.asarray(np.bincount(row_of, appeal), np.float64), size)


class LeafwiseClimber:
    """The search on one sample, with the methods of a Climber. It keeps no state, so threads can share it."""

    SAMPLES = (3_000, 16_000)
    MOST_WHOLE = 3_000
    FIRST_WORK = 250

    def __init__(self, problem: Problem, size: int, deadline: Deadline) -> None:
        self.problem, self.deadline, self.sample = problem, deadline, Amounts(problem, size)
        self.columns = np.flatnonzero(problem.data.n_levels + problem.data.has_missing > 1)
        self._width = min(_MOST_COLUMNS, _MOST_CELLS // len(self.sample.row), _MOST_CELLS // (256 * problem.n_classes))
        forced = {node: one.split or Split(one.feature) for node, one in problem.forced.items()}
        self._forced = pack(forced.get(node, STOP) for node in range(len(problem.must_split)))
        whole = [node in forced and problem.forced[node].split is not None for node in range(len(self._forced))]
        self._goal = Goal(
            gini=1.0 if problem.gini else _GUIDE,
            majority=problem.majority_part if problem.gini else 1 - _GUIDE,
            rates=_rates(problem),
            max_leaves=problem.max_leaves,
            penalty=problem.penalty * self.sample.scale,
            split_cost=problem.split_cost * self.sample.scale,
            min_count=problem.min_rows - 0.5,
            min_mass=problem.min_mass * self.sample.mass_scale * (1 - 1e-6),
            even=1e-7 * len(self.sample.row),
            rules=np.column_stack((problem.must_split, whole, self._forced)).astype(np.int32),
        )

    @staticmethod
    def last_sample(problem: Problem) -> int:
        """Enough rows to settle the thresholds."""
        return 2**18

    def start(self, blank: Contender, count: int, work: float, rng: np.random.Generator) -> list[Contender]:
        """Grow new trees at random, and give each a share of the work."""
        search, done = self._search(blank, rng)
        found = (search.run(blank.tree, True, max(work - done, 0) / count) for _ in range(count))
        return [blank._replace(tree=tree, merit=merit / self.sample.scale) for tree, merit, _ in found]

    def climb(self, start: Contender, work: float, rng: np.random.Generator) -> Contender:
        """The best tree on the way from this one."""
        while not self.deadline.struck:
            search, done = self._search(start, rng)
            tree, merit, spent = search.run(start.tree, False, min(work - done, _VIEW_USE * done))
            if merit > -math.inf:
                start = start._replace(tree=tree, merit=merit / self.sample.scale)
            work -= done + spent
            if work <= 0 or self.is_perfect(start):
                break
        return start

    def is_perfect(self, contender: Contender) -> bool:
        """Whether no avoidable error is left."""
        return self.sample.whole and contender.merit >= self.problem.ceiling - 1e-6 * self.problem.perfect

    def _search(self, contender: Contender, rng: np.random.Generator) -> tuple[Search, float]:
        # A kernel on new bins, which hold the contender's splits and the forced ones, and the work of making them.
        columns, known = (
            self.columns if contender.columns is None else contender.columns,
            np.vstack((self._forced, contender.tree)),
        )
        if len(columns) > self._width:
            columns = np.union1d(np.intersect1d(known[:, 0], columns), rng.choice(columns, max(self._width, 1), False))
        binned = Binned(self.sample, known, columns.astype(np.int32), _BINS, int(rng.integers(2**63)))
        return Search(binned, self._goal, int(rng.integers(2**63)), self.deadline.stop), binned.work
