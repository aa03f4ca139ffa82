"""The totals of every path. They do not depend on the duals, so they are counted once."""

from itertools import accumulate

import numpy as np

from cgtree.colgen.paths import Paths, PathSpace
from cgtree.support.arrays import FloatArray, IndexArray
from cgtree.support.limits import FEWER_CANDIDATES, MAX_TABLE_CELLS, check_limit
from cgtree.support.run import Run


def count_cells(space: PathSpace) -> int:
    """The size that the table would have."""
    return sum(space.instance.n_paths) * (space.problem.n_kinds + 1)


class PathTable:
    """One line for each node and each choice of the splits above it, the last choice running fastest.

    A leaf has few *verdicts* worth a thought: each class that a side constraint names, and the best of the others.
    The table is unfinished if the deadline has struck.
    """

    def __init__(self, space: PathSpace, run: Run) -> None:
        check_limit("cells in the table of paths", count_cells(space), MAX_TABLE_CELLS, FEWER_CANDIDATES)
        self.space, problem, instance = space, space.problem, space.instance
        self.starts = np.array([0, *accumulate(instance.n_paths)])
        self.named = np.unique(problem.side_label)
        if problem.monotone and not problem.gini:  # the order may call for either label
            self.named = np.union1d(self.named, np.int32(1))
        others = np.setdiff1d(np.arange(problem.n_classes), self.named)
        shape = self.starts[-1], len(self.named) + (len(others) > 0)
        self.totals = np.zeros((shape[0], problem.n_kinds + 1))
        self.gains, self.labels = np.zeros(shape), np.zeros(shape, np.int32)  # minus infinity if the leaf is too small

        def fill(node: int) -> None:
            if run.deadline.struck:
                return
            lines = self.lines(node)
            if node:
                self.totals[lines] = instance.tally.of_leaf(instance.left, *space.way_to(node), run.deadline.stop)
            else:
                self.totals[lines] = problem.totals(slice(None))
            if run.deadline.struck:
                self.totals[lines] = 0
            gains = self.totals[lines, :-1] @ problem.gain
            self.labels[lines, : len(self.named)] = self.named
            if len(others):
                self.labels[lines, -1] = others[gains[:, others].argmax(axis=1)]
            if problem.gini:
                gains[:] = problem.purity(self.totals[lines])[:, None]
            self.gains[lines] = np.take_along_axis(gains, self.labels[lines], axis=1)
            self.gains[lines][space.too_small(node, self.totals[lines]) | problem.must_split[node]] = -np.inf

        nodes = [node for node, n in enumerate(instance.n_paths) if n]
        run.workers.map(fill, nodes, run.deadline, brief=instance.is_small)

    def lines(self, node: int) -> slice:
        """Where the paths to a node lie."""
        return slice(self.starts[node], self.starts[node + 1])

    def values(self, multipliers: FloatArray) -> FloatArray:
        """[line, verdict]: a path's value, less what the side constraints and the limit on leaves charge."""
        per_leaf = self.space.problem.penalty + multipliers[-1]
        values = self.gains - per_leaf * (self.totals[:, -1:] > 0)
        values[:, : len(self.named)] -= self.totals[:, :-1] @ self.space.side_prices(multipliers)[:, self.named]
        return values

    def paths(self, node: int, places: IndexArray, verdicts: IndexArray) -> Paths:
        """Some of the paths to a node, by their places among its lines."""
        sizes = self.space.way_to(node)[1]
        choices = np.column_stack(np.unravel_index(places, sizes)) if node else np.zeros((len(places), 0))
        return Paths.of(node, self.labels[self.starts[node] + places, verdicts], choices, self.space.depth)
