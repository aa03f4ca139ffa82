"""The presolve where constraints tie the leaves together: price them in, and the bottom-up pass gives a bound."""

from contextlib import closing

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array

from cgtree._core.paths.branching import Branching
from cgtree.colgen.incumbent import Incumbent
from cgtree.colgen.paths import Paths
from cgtree.colgen.rows import Scales
from cgtree.colgen.table import PathTable
from cgtree.problem.problem import SLACK
from cgtree.problem.splits import Draft
from cgtree.solvers.choice import open_model
from cgtree.support.arrays import BoolArray, ByteArray, FloatArray, IntArray
from cgtree.support.run import Run

_MAX_ROUNDS = 60
_PRECISION = 1e-6  # share of the objective to which the best multipliers are found


class Relaxation:
    """Lagrangian relaxation. A *point* holds a multiplier for each side constraint, and last one for the leaves."""

    def __init__(self, table: PathTable, run: Run) -> None:
        self.table, self.space, self._run = table, table.space, run
        problem, instance = self.space.problem, self.space.instance
        self.kernel = Branching(
            table.starts,
            instance.sizes,
            instance.features,
            table.totals,
            table.gains,
            table.labels,
            problem.side,
            np.searchsorted(table.named, problem.side_label).astype(np.int32),
            problem.side_limit + SLACK,
            problem.penalty,
            run.deadline.stop,
            instance.costs[instance.options],
            problem.must_split.view(np.uint8),
            problem.gini,
        )
        if problem.monotone:
            self.kernel.keep_order(instance.packed[instance.options], problem.domains, problem.risk(table.totals))
        self.none_banned: ByteArray = np.zeros(len(problem.data.columns), np.uint8)
        self.points: list[FloatArray] = []  # those that were tried, the best first
        self.solver: str | None = None
        self._future = np.zeros((0, 0))

    def solve(self, points: list[FloatArray], max_leaves: int, banned: ByteArray) -> float:
        """The least of the points' bounds on allowed trees without the banned columns. Infinite if time is up."""
        problem, run, stacked = self.space.problem, self._run, np.array(points)
        prices = np.stack([self.space.side_prices(point).T[self.table.named] for point in points], axis=-1)
        constants = stacked @ np.append(problem.side_limit + SLACK, max_leaves) + problem.penalty

        def fill(banned: ByteArray) -> FloatArray:
            return self.kernel.fill(np.ascontiguousarray(prices), stacked[:, -1] + problem.penalty, constants, banned)

        brief = self.table.totals.size * len(points) < 2**23
        [self._future] = run.workers.map(fill, [banned], run.deadline, brief=brief)
        return np.inf if run.deadline.expired() else float((constants + self._future[0]).min())

    def tree(self, decisions: IntArray) -> tuple[Draft, Paths]:
        """Read a tree that the kernel wrote. Only its leaves that have rows get paths."""
        space, table, instance = self.space, self.table, self.space.instance
        draft, lines, todo = Draft({}, {}), [], [(0, 0, list[int]())]
        while todo:
            node, place, choices = todo.pop()
            line, decision = table.starts[node] + place, int(decisions[node])
            if table.totals[line, -1] and decision < 0:
                draft.labels[node] = int(table.labels[line, -1 - decision])
                lines.append([node, draft.labels[node], *choices] + [0] * (space.depth - len(choices)))
            elif table.totals[line, -1]:
                draft.shape[node] = instance.splits[instance.options[node, decision]]
                place = place * int(instance.sizes[node]) + decision
                todo += [(child, place, [*choices, decision]) for child in (2 * node + 1, 2 * node + 2)]
        return draft, Paths(np.array(lines, np.int32))

    def tighten(self, incumbent: Incumbent) -> None:
        """Find the point with the least bound, by generating trees for an LP that mixes them (Kelley's method)."""
        space, scales = self.space, Scales(self.space)
        tried: list[tuple[float, FloatArray]] = []

        def visit(point: FloatArray) -> Paths:
            bound = self.solve([point], space.problem.max_leaves, self.none_banned)
            tried.append((bound, point))
            self.points = [point for _, point in sorted(tried, key=lambda pair: pair[0])]
            draft, paths = self.tree(self.kernel.dive())
            incumbent.offer(draft, space.worth(paths))
            incumbent.tighten(bound)
            incumbent.record()
            return paths

        trees = [visit(np.zeros(len(scales.limit)))]
        if incumbent.closed or self._run.deadline.expired() or space.worth(trees[0]) > -np.inf:
            return
        trees.append(space.of_shape(*incumbent.best.draft))
        with closing(open_model(self._run.solver, self._run.workers)) as model:
            self.solver, n = model.name, len(scales.high)
            model.add_rows(np.append(np.full(n, -np.inf), 1), np.append(scales.high, 1), csr_array((n + 1, 0)))
            model.add_columns(-scales.overdraft, -eye_array(n + 1, n, format="csc"))
            for _ in range(_MAX_ROUNDS):
                for paths in trees:
                    totals = space.totals(paths)
                    column = np.append((space.usage(paths, totals).sum(axis=0) * scales.limit)[:n], 1)
                    gain = scales.objective * space.values(paths, totals).sum(keepdims=True)
                    model.add_columns(gain, csc_array(column[:, None]))
                vertex = model.solve(True, self._run.deadline)
                if vertex is None or incumbent.closed or self._run.deadline.expired():
                    break
                mixed = vertex.value / scales.objective + space.problem.penalty
                if min(bound for bound, _ in tried) - mixed <= _PRECISION * space.problem.perfect:
                    break
                trees = [visit(scales.multipliers(vertex.duals[:n]))]

    def alive(self, incumbent: Incumbent) -> BoolArray:
        """[line, verdict]: whether the best tree through a path, at the best point, may beat the incumbent."""
        table, sizes = self.table, self.space.instance.sizes
        bound = self.solve(self.points[:1], self.space.problem.max_leaves, self.none_banned)
        if bound == np.inf:
            return np.ones(table.gains.shape, bool)
        future = self._future[:, 0]
        rest = np.full(len(future), bound - future[0])
        for node, size in enumerate(sizes.tolist()):
            left, right, above = table.lines(2 * node + 1), table.lines(2 * node + 2), rest[table.lines(node)]
            rest[left], rest[right] = above.repeat(size) + future[right], above.repeat(size) + future[left]
        return np.asarray(table.values(self.points[0]) + rest[:, None] >= incumbent.target)
