"""Improves one tree, in a series of searches that each see one subtree through newly drawn bins."""

import math
from typing import NamedTuple

import numpy as np

from cgtree._core.search.iterated import Search
from cgtree._core.search.view import View
from cgtree.problem.problem import Problem
from cgtree.problem.splits import NO_FEATURE, Draft, Shape, Split, leaves_of, level_of, pack, unpack
from cgtree.search.sample import Sample
from cgtree.support.arrays import FloatArray, IndexArray, IntArray
from cgtree.support.deadline import Deadline

_VIEW_USE = 5  # a view is searched for this many times the work of making it
_GIVE = 0.03  # an excess of this share raises a constraint's price by the whole gain
_MOST_COLUMNS = 96  # in one view
_MOST_CELLS = 2**16 - 2**13  # in one view, which leaves room to pad its blocks
_MOST_SIDES = 8  # side constraints that one view watches
_TIE = 2.0**-9  # a penalty per leaf that only breaks ties, as gains are whole numbers


class Goal(NamedTuple):
    """What the kernels maximise, in the units of a Sample's channels."""

    max_leaves: int
    penalty: float
    enough: float  # the most gain that a tree can have
    sizes: list[int]  # the least of each size channel in a leaf
    limits: list[int]  # of the side constraints, whose excess costs (price + rho * excess)**2 / (2 * rho)
    prices: list[float]
    rho: list[float]  # the augmented Lagrangian's penalty parameter
    barrier: float  # and this much more, if there is any excess


class Contender(NamedTuple):
    """A tree in the search."""

    tree: IntArray  # packed splits by node; a leaf has its label in place of `low`
    merit: float = -math.inf  # its value on the last sample that it saw, less far more if it breaks a constraint
    columns: IndexArray | None = None  # the only ones that it may use
    prices: FloatArray | None = None  # of the side constraints, in gain per unit

    @classmethod
    def of(cls, shape: Shape, depth: int) -> "Contender":
        """A tree whose leaves are yet to be labelled."""
        return cls(pack(shape.get(node, Split(NO_FEATURE)) for node in range(2 ** (depth + 1) - 1)))

    def draft(self) -> Draft:
        """The tree as the rest of the pipeline takes it."""
        shape = unpack(self.tree)
        return Draft(shape, {leaf: int(self.tree[leaf, 2]) for leaf in leaves_of(shape)})

    def used(self) -> IndexArray:
        """The columns that it splits on."""
        return np.unique(self.tree[:, 0])[1:].astype(np.int64)


class Climber:
    """The search on one sample. It keeps no state, so threads can share it."""

    SAMPLES = (12_000, 36_000)  # entries for the early and the late rounds of a race ...
    MOST_WHOLE = 36_000  # ... unless the rows are no more than this
    FIRST_WORK = 250  # for each cell, that a start needs for a few dozen kicks

    def __init__(self, problem: Problem, size: int, deadline: Deadline) -> None:
        self.problem, self.deadline, self.sample = problem, deadline, Sample(problem, size)
        self.columns = np.flatnonzero(problem.data.n_levels + problem.data.has_missing > 1)
        # The tree's own columns come on top of these.
        self._width = min(_MOST_COLUMNS, 2**23 // len(self.sample.row))

    @staticmethod
    def last_sample(problem: Problem) -> int:
        """As many rows as the bitsets have room for, unless costs among many classes make each row many entries."""
        return min(2**27 >> problem.depth, max(2**22, 4 * len(problem.data.kind)))

    def start(self, blank: Contender, count: int, work: float, rng: np.random.Generator) -> list[Contender]:
        """Grow new trees at random, and give each a share of the work."""
        if len(self.problem.side):
            return [self.climb(blank, work / count, rng, afresh=True) for _ in range(count)]
        view = self._view(blank, 0, [], rng)
        search, share = Search(view, self._goal([], None), _seed(rng)), max(work - view.work, 0) / count
        found = []
        for _ in range(count):
            tree, _, merit, _ = search.run(blank.tree, True, share, self._temperature(rng))
            if self.deadline.struck:
                break
            found.append(blank._replace(tree=tree, merit=self.sample.value(merit)))
            if self.is_perfect(found[-1]):
                break
        return found

    def climb(self, start: Contender, work: float, rng: np.random.Generator, afresh: bool = False) -> Contender:
        """The best tree on the way from this one."""
        best = current = start._replace(merit=-math.inf)
        while not self.deadline.struck:
            node = 0 if best.merit == -math.inf else self._choose_node(current.tree, rng)
            if len(self.problem.side):
                current, done = self._search_with_prices(current, node, work, rng, afresh)
            else:
                view = self._view(current, node, [], rng)
                current, _, done = self._search(view, self._goal([], None), current, work, rng, afresh)
                done += view.work
            if current.merit >= best.merit and not self.deadline.struck:
                best = current
            work, afresh = work - done, False
            if work <= 0 or self.is_perfect(best):
                break
        return start if best.merit == -math.inf else best._replace(prices=current.prices)

    def is_perfect(self, contender: Contender) -> bool:
        """Whether no avoidable error is left."""
        slack = 0.6 / self.sample.gain.scale + self.problem.tolerance
        return self.sample.whole and contender.merit >= self.problem.ceiling - slack

    def _temperature(self, rng: np.random.Generator) -> float:
        # Noisy tables need a cool search, and those with many classes a hot one. So each search draws its own.
        return 0.04 * 2.0 ** int(rng.integers(5)) * self.sample.typical

    def _choose_node(self, tree: IntArray, rng: np.random.Generator) -> int:
        node = 0
        while level_of(node) + 3 < self.problem.depth and rng.random() < 0.7:
            child = 2 * node + 1 + int(rng.integers(2))
            if tree[child, 0] == NO_FEATURE:
                break
            node = child
        return node

    def _view(self, contender: Contender, node: int, watched: list[int], rng: np.random.Generator) -> View:
        sample, columns = self.sample, self.columns if contender.columns is None else contender.columns
        if len(columns) > self._width:
            own = np.intersect1d(contender.used(), columns)
            columns = np.union1d(own, rng.choice(columns, max(self._width, 1), replace=False))
        rates = np.array([sample.gain.rates, *(sample.side(k)[0].rates for k in watched), *sample.size_rates])
        # A cell's number must fit 16 bits, and all nodes' histograms a few megabytes.
        n_cells = min(2**15, 2**24 // (2**self.problem.depth * len(rates)))
        n_slots = len(columns) + int(self.problem.data.has_missing[columns].sum()) + 16
        n_bins = max(8, min(255, n_cells // n_slots))
        columns, stop = self._fit_cells(columns, contender, n_bins), self.deadline.stop
        return View(
            sample, rates, sample.counted, contender.tree, node, columns.astype(np.int32), n_bins, _seed(rng), stop
        )

    def _fit_cells(self, columns: IndexArray, contender: Contender, n_bins: int) -> IndexArray:
        # Categories are never binned together, so many of them can leave no room for some columns.
        data = self.problem.data
        cells = np.where(data.categorical, data.n_levels + 1, (n_bins + 1) * (1 + data.has_missing))[columns]
        if cells.sum() <= _MOST_CELLS:
            return columns
        own_first = np.argsort(~np.isin(columns, contender.used()), kind="stable")
        return columns[own_first[cells[own_first].cumsum() <= _MOST_CELLS]]

    def _goal(self, watched: list[int], prices: FloatArray | None) -> Goal:
        # Without prices, the side constraints are hard.
        problem, sample, scale = self.problem, self.sample, self.sample.gain.scale
        sides = [sample.side(k) for k in watched]
        whole = max(problem.perfect - sample.floor, 1 / scale) * scale
        rho = whole / _GIVE * (30 if prices is None else 1)
        return Goal(
            max_leaves=problem.max_leaves,
            penalty=min(problem.penalty * scale, 2.0**31) + _TIE,
            enough=(problem.ceiling - sample.floor) * scale - 0.5 if sample.whole and not sides else math.inf,
            sizes=sample.sizes,
            limits=[limit for _, limit in sides],
            prices=[0 if prices is None else prices[k] * scale / sample.side(k)[0].scale for k in watched],
            rho=[rho / channel.scale**2 for channel, _ in sides],
            barrier=whole if sides and prices is None else 0,
        )

    def _search(
        self, view: View, goal: Goal, start: Contender, work: float, rng: np.random.Generator, afresh: bool
    ) -> tuple[Contender, list[int], float]:
        work = min(work - view.work, _VIEW_USE * view.work)
        search = Search(view, goal, _seed(rng))
        tree, sums, merit, done = search.run(start.tree, afresh, work, self._temperature(rng))
        return start._replace(tree=tree, merit=self.sample.value(merit)), sums, done

    def _search_with_prices(
        self, start: Contender, node: int, work: float, rng: np.random.Generator, afresh: bool
    ) -> tuple[Contender, float]:
        # Prices let nodes trade, but leave the tree near the limits rather than within them. So a barrier follows.
        problem = self.problem
        prices = np.zeros(len(problem.side)) if start.prices is None else start.prices.copy()
        watched = self._watch(start, prices)
        view = self._view(start, node, watched, rng)
        goal, done = self._goal(watched, prices), view.work
        current, sums, spent = self._search(view, goal, start, work / 2, rng, afresh)
        for k, total, limit, rho in zip(watched, sums[1:], goal.limits, goal.rho, strict=True):
            rise = rho * (total - limit) * self.sample.side(k)[0].scale / self.sample.gain.scale
            prices[k] = min(max(prices[k] + 0.7 * rise, 0), 100 * problem.perfect)
        current, _, more = self._search(
            view, self._goal(watched, None), current, min(work, spent / 2 + view.work), rng, False
        )
        if len(watched) < len(prices):
            verdict = problem.judge(*current.draft())
            loss = (1 + min(verdict.violation, 1e6)) * (1 + problem.perfect) if verdict.violation else 0
            current, more = current._replace(merit=verdict.value - loss), more + 200 * len(problem.data.kind)
        return current._replace(prices=prices), done + spent + more

    def _watch(self, contender: Contender, prices: FloatArray) -> list[int]:
        problem = self.problem
        if len(prices) <= _MOST_SIDES:
            return list(range(len(prices)))
        excess = problem.excess(problem.judge(*contender.draft()).predicted)
        return sorted(
            np.argsort(-excess - prices * _GIVE / (problem.perfect or 1), kind="stable")[:_MOST_SIDES].tolist()
        )


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))
