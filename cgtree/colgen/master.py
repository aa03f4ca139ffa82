"""The restricted master problem: the paths and cuts that it holds, and the prices that it puts on its rows."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array

from cgtree.colgen.cuts import VIOLATION, CutPool
from cgtree.colgen.duals import Duals
from cgtree.colgen.loop import Solution
from cgtree.colgen.paths import Paths, PathSpace
from cgtree.colgen.rows import Rows
from cgtree.problem.splits import Draft
from cgtree.solvers.linear import LinearModel, Vertex
from cgtree.support.arrays import Array, BoolArray, FloatArray
from cgtree.support.deadline import Deadline
from cgtree.support.limits import MAX_MASTER_ENTRIES

_USED = 1e-9
_INTEGER_ENTRIES = 100_000
# Solves for which a path or a cut may be of no use before it is dropped. The master is degenerate, and an idle path
# still holds its duals in place. Pricing by table brings one back at once, but other pricers take hundreds of rounds.
_CHEAP_PATH_PATIENCE, _DEAR_PATH_PATIENCE, _CUT_PATIENCE = 2, 15, 5


class Master:
    """Model (1) of the paper over some of the paths. Its variables are those of Rows, the overdrafts, then paths."""

    def __init__(
        self, space: PathSpace, pool: CutPool, model: LinearModel, cut_range: tuple[float, float], by_table: bool = True
    ) -> None:
        self._space, self._pool, self._model, self._cut_range = space, pool, model, cut_range
        self._rows = rows = Rows(space)
        self._scale = rows.scales.objective
        self._paths, self._cuts = Paths.join([], space.depth), np.zeros(0, np.int64)
        self._path_stays = _Stays(_CHEAP_PATH_PATIENCE if by_table else _DEAR_PATH_PATIENCE)
        self._cut_stays = _Stays(_CUT_PATIENCE)
        self._primal = self.full = False

        n_limits = len(rows.scales.high)
        self._overdrafts = slice(rows.matrix.shape[1], rows.matrix.shape[1] + n_limits)
        model.add_rows(rows.low, rows.high, csr_array((len(rows), 0)))
        model.add_columns(np.zeros(rows.matrix.shape[1]), rows.matrix)
        model.add_columns(-rows.scales.overdraft, -eye_array(len(rows), n_limits, k=-rows.limits.start, format="csc"))
        self.add_tree(Draft({}, {0: 0}))  # it makes the LP feasible

    @property
    def n_columns(self) -> int:
        """The distinct paths that were ever added."""
        return len(self._path_stays.visits)

    def add_tree(self, tree: Draft) -> None:
        paths = self._space.of_shape(*tree)
        self._add(paths)
        self._path_stays.keep(self._paths.among(paths))

    def add_paths(self, paths: Paths) -> int:
        room = (MAX_MASTER_ENTRIES - self._model.n_entries()) // (len(self._cuts) + self._space.depth + 1)
        self.full = room <= 0 and len(paths) > 0
        return 0 if self.full else self._add(paths, room)

    def add_cuts(self, left: BoolArray, for_good: bool = False) -> int:
        cuts = np.setdiff1d(self._pool.add(left, distinct=not for_good), self._cuts)
        if len(cuts):
            crossed = self._pool.incidence(self._paths, cuts).T.tocsr()
            shape = len(cuts), self._overdrafts.stop + len(self._paths)
            matrix = csr_array((crossed.data, crossed.indices + self._overdrafts.stop, crossed.indptr), shape=shape)
            low, high = (np.full(len(cuts), side) for side in self._cut_range)
            self._model.add_rows(low, high, matrix)
            self._cuts, self._primal = np.append(self._cuts, cuts), False
            self._cut_stays.enter(cuts.tolist())
            self._cut_stays.keep(np.full(len(self._cuts), for_good))
        return len(cuts)

    def solve(self, deadline: Deadline) -> Solution | None:
        # New columns leave the basis primal feasible, and new cuts dual feasible.
        vertex, self._primal = self._model.solve(self._primal, deadline), True
        if vertex is None:
            return None
        amounts = vertex.x[self._overdrafts.stop :]
        solution = Solution(
            value=vertex.value / self._scale + self._space.problem.penalty,
            feasible=bool((vertex.x[self._overdrafts] < VIOLATION).all()),
            duals=self._duals(vertex),
            paths=self._paths[amounts > _USED],
            amounts=amounts[amounts > _USED],
        )
        self._purge(vertex, solution)
        return solution

    def round(self, solution: Solution) -> tuple[Draft, float]:
        draft = self._space.round(solution.paths, solution.amounts)
        return draft, self._space.worth(self._space.of_shape(*draft))

    def solve_integer(self, start: Draft | None, n_nodes: int, deadline: Deadline) -> Draft | None:
        """The best tree that the solver makes of the paths, from an allowed one if any. It ends the master."""
        problem = self._space.problem
        x: Array | None = None
        if start is not None:
            tree = self._space.of_shape(*start)
            self._add(tree)
            x = np.append(self._rows.variables(tree), self._paths.among(tree))
        # Integers imply the beta rows (section 3.2). Many dense ones make a solver deaf to its time limit.
        cuts = np.arange(len(self._cuts) * (self._model.n_entries() > _INTEGER_ENTRIES))
        self._model.delete(len(self._rows) + cuts, np.arange(self._overdrafts.start, self._overdrafts.stop))
        x = self._model.solve_binary(x, self._scale * (0.99 * problem.step or problem.tolerance), n_nodes, deadline)
        if x is None:
            return None
        used = x[self._overdrafts.start :] > 0.5
        return self._space.round(self._paths[used], np.ones(used.sum()))

    def _add(self, paths: Paths, most: int | None = None) -> int:
        there = set(self._paths.names())
        new = {key: place for place, key in enumerate(paths.names()) if key not in there}
        paths = paths[list(new.values())[:most]]
        if len(paths):
            totals, crossed = self._space.totals(paths), self._pool.incidence(paths, self._cuts).tocoo()
            values, rows, columns = self._rows.entries(paths, totals)
            places = np.append(rows, len(self._rows) + crossed.col), np.append(columns, crossed.row)
            shape = len(self._rows) + len(self._cuts), len(paths)
            matrix = coo_array((np.append(values, crossed.data), places), shape=shape).tocsc()
            self._model.add_columns(self._scale * self._space.values(paths, totals), matrix)
            self._paths = Paths.join([self._paths, paths], self._space.depth)
            self._path_stays.enter(paths.names())
        return len(paths)

    def _duals(self, vertex: Vertex) -> Duals:
        # The bound holds for any prices of the right sign, so the solver's rounding errors cannot spoil it.
        rows, (low, high) = self._rows, self._cut_range
        fixed, cut = vertex.duals[: len(rows)] / self._scale, np.zeros(len(self._pool))
        fixed[rows.limits.start :] = fixed[rows.limits.start :].clip(0)
        cut[self._cuts] = vertex.duals[len(rows) :] / self._scale
        cut = cut.clip(0 if low == -np.inf else -np.inf, 0 if high == np.inf else np.inf)
        consistency = np.zeros(rows.has_row.shape)
        consistency[rows.has_row] = fixed[rows.consistency]
        objective = fixed @ rows.high + cut.sum() + (-fixed @ rows.matrix).clip(0).sum() + self._space.problem.penalty
        limit = rows.scales.multipliers(vertex.duals[rows.limits])
        return Duals(fixed[: self._space.n_leaves], cut, consistency, limit, float(objective))

    def _purge(self, vertex: Vertex, solution: Solution) -> None:
        # Only variables outside the basis and rows that are slack go, so the basis survives.
        paths_go = self._path_stays.overdue(vertex.reduced_costs[self._overdrafts.stop :] < -1e-6)
        cuts_go = self._cut_stays.overdue(vertex.duals[len(self._rows) :] == 0)
        if cuts_go.any():
            covered = solution.amounts @ self._pool.incidence(solution.paths, self._cuts[cuts_go])
            cuts_go[cuts_go.copy()] = np.abs(covered - 1) > VIOLATION
        self._model.delete(len(self._rows) + np.flatnonzero(cuts_go), self._overdrafts.stop + np.flatnonzero(paths_go))
        self._paths, self._cuts = self._paths[~paths_go], self._cuts[~cuts_go]
        self._path_stays.leave(paths_go)
        self._cut_stays.leave(cuts_go)


class _Stays:
    """How long each path, or each cut, has been of no use. One that comes back stays longer, so nothing cycles."""

    def __init__(self, patience: int) -> None:
        self.visits: Counter[Hashable] = Counter()
        self._patience = patience
        self._idle: FloatArray = np.zeros(0)
        self._allowed: FloatArray = np.zeros(0)

    def enter(self, keys: Sequence[Hashable]) -> None:
        self.visits.update(keys)
        self._idle = np.append(self._idle, np.zeros(len(keys)))
        self._allowed = np.append(self._allowed, [self._patience * self.visits[key] for key in keys])

    def keep(self, which: BoolArray) -> None:
        self._allowed[which] = np.inf

    def overdue(self, idle: BoolArray) -> BoolArray:
        self._idle = (self._idle + 1) * idle
        return self._idle >= self._allowed

    def leave(self, which: BoolArray) -> None:
        self._idle, self._allowed = self._idle[~which], self._allowed[~which]
