"""Pricing without a solver: by table, at random, and at smoothed duals."""

from functools import reduce

import numpy as np

from cgtree._core.paths.prices import CutPrices
from cgtree.colgen.cuts import CutPool
from cgtree.colgen.duals import Duals, Priced, Pricer
from cgtree.colgen.paths import Paths, PathSpace
from cgtree.colgen.table import PathTable
from cgtree.support.arrays import BoolArray, FloatArray, IndexArray
from cgtree.support.deadline import Deadline
from cgtree.support.workers import Workers

_PATHS_PER_CALL = 96
_SHORTLIST = 10  # paths looked at for each that is taken
_DRAWS_AT_ONCE = 1024
_STEPS = (0.08, 0.2, 0.45)  # from the best duals towards the master's


def threshold(space: PathSpace) -> float:
    """A path improves the master if its reduced cost is above this."""
    return 2 * space.problem.tolerance


def improving(space: PathSpace, pool: CutPool, paths: Paths, duals: Duals) -> Paths:
    """Those of the paths that are allowed and improve the master, the best first."""
    costs = reduced_costs(space, pool, paths, duals)
    return paths[np.argsort(-costs, kind="stable")[: np.count_nonzero(costs > threshold(space))]]


def reduced_costs(space: PathSpace, pool: CutPool, paths: Paths, duals: Duals) -> FloatArray:
    """Each path's value, less the prices of the rows that it is in. Minus infinity if its leaf is too small."""
    totals, cuts = space.totals(paths), np.flatnonzero(duals.cut)
    costs = space.values(paths, totals) - space.usage(paths, totals) @ duals.limit
    costs -= pool.incidence(paths, cuts) @ duals.cut[cuts]
    for node in np.unique(paths.node).tolist():
        (fixed, by_split), here, level = duals.at(space, node), paths.node == node, space.level[node]
        costs[here] -= fixed + by_split[np.arange(level), paths.choices[here, :level]].sum(axis=1)
    return np.where(space.too_small(paths.node, totals), -np.inf, costs)


class TablePricer:
    """Exact pricing by enumeration. `alive`, by [line, verdict], leaves out the paths that are in no better tree."""

    def __init__(self, table: PathTable, pool: CutPool, alive: BoolArray | None, workers: Workers) -> None:
        self._table, self._pool, self._alive, self._workers = table, pool, alive, workers
        self._limit = np.zeros(0)

    def price(self, duals: Duals, deadline: Deadline) -> Priced:
        return self._workers.call(lambda: self._price(duals, deadline), deadline)

    def _price(self, duals: Duals, deadline: Deadline) -> Priced:
        table, space = self._table, self._table.space
        if not np.array_equal(duals.limit, self._limit):
            values = table.values(duals.limit)
            self._values = values if self._alive is None else np.where(self._alive, values, -np.inf)
            self._limit, self._best = duals.limit, reduce(np.maximum, self._values.T).copy()
        cuts = np.flatnonzero(duals.cut)
        prices = CutPrices(self._pool.bits(cuts), duals.cut[cuts])
        found, best = [], {}
        for node in space.ends:
            (fixed, by_split), lines = duals.at(space, node), table.lines(node)
            if node:
                way = space.way_to(node)
                costs = prices.reduced_costs(self._best[lines], *way, by_split, len(cuts), deadline.stop)
            else:
                costs = self._best[lines] - duals.cut.sum()
            if deadline.expired():
                return Priced(Paths.join([], space.depth))
            best[node], places = float(costs.max()) - fixed, self._choose(node, costs, fixed + threshold(space))
            found.append(table.paths(node, places, self._values[lines][places].argmax(axis=1)))
        return Priced(Paths.join(found, space.depth), duals.bound(space, best))

    def _choose(self, node: int, costs: FloatArray, above: float) -> IndexArray:
        space, places = self._table.space, np.flatnonzero(costs > above)
        most = max(2, _PATHS_PER_CALL // len(space.ends))
        if len(places) <= most:
            return places
        if len(places) > _SHORTLIST * most:
            places = np.sort(places[np.argpartition(-costs[places], _SHORTLIST * most)[: _SHORTLIST * most]])
        places = places[np.argsort(-costs[places], kind="stable")]
        # The very best paths are nearly alike. The best through each split serve the consistency rows better.
        choices = (level.tolist() for level in np.unravel_index(places, space.way_to(node)[1]))
        firsts = {level.index(choice) for level in choices for choice in set(level)}
        return places[sorted(firsts)[:most]]


class Smoothed:
    """Prices between the master's duals, which swing widely, and those that gave the best bound (Wentges, 1997)."""

    def __init__(self, exact: Pricer, space: PathSpace, pool: CutPool) -> None:
        self._exact, self._space, self._pool = exact, space, pool
        self._centre: Duals | None = None
        self._bound = np.inf

    def price(self, duals: Duals, deadline: Deadline) -> Priced:
        space, centre = self._space, self._centre
        between = [centre.towards(duals, step) for step in _STEPS] if centre else []
        # Only the master's own duals can show that no path improves it.
        for points in (between, [duals]):
            found = Paths.join((self._try(point, deadline) for point in points), space.depth)
            found = improving(space, self._pool, found, duals)
            if len(found):
                break
        return Priced(found, self._bound)

    def _try(self, point: Duals, deadline: Deadline) -> Paths:
        paths, bound = self._exact.price(point, deadline)
        if bound < self._bound:
            self._centre, self._bound = point, bound
        return paths


class RandomFirst:
    """The paper's heuristic: draw paths at random, and ask the exact pricer only if none of them improves."""

    def __init__(self, exact: Pricer, space: PathSpace, pool: CutPool, n_draws: int, seed: int) -> None:
        self._exact, self._space, self._pool, self._n_draws = exact, space, pool, n_draws
        self._rng = np.random.default_rng(seed)

    def price(self, duals: Duals, deadline: Deadline) -> Priced:
        space, found = self._space, Paths.join([], self._space.depth)
        gain = space.problem.gain - space.side_prices(duals.limit)
        for done in range(0, self._n_draws, _DRAWS_AT_ONCE):
            if deadline.expired():
                return Priced(found)
            drawn = space.labelled(self._draw(min(_DRAWS_AT_ONCE, self._n_draws - done)), gain)
            distinct = Paths(np.unique(Paths.join([found, drawn], space.depth).lines, axis=0))
            found = improving(space, self._pool, distinct, duals)[:_DRAWS_AT_ONCE]
        return Priced(found) if len(found) else self._exact.price(duals, deadline)

    def _draw(self, n: int) -> Paths:
        space = self._space
        nodes = self._rng.choice(space.ends, n)
        sizes = np.where(space.on_way[nodes], space.instance.sizes[space.above[nodes]], 1)
        paths = Paths.of(nodes, 0, self._rng.integers(sizes), space.depth)
        splits = np.sort(space.tests(paths)[0], axis=1)
        return paths[~((splits[:, 1:] == splits[:, :-1]) & (splits[:, 1:] > 0)).any(axis=1)]  # no split twice
