"""CART trees on the training rows, or on samples of them."""

import math
from collections.abc import Iterator

import numpy as np

from cgtree._core.cart.columns import Columns
from cgtree._core.cart.grow import Cart
from cgtree.problem.problem import Problem
from cgtree.problem.splits import Shape, leaves_of, unpack
from cgtree.support.arrays import IntArray
from cgtree.support.deadline import Deadline
from cgtree.support.workers import Workers

_MAX_UNITS = 32  # the most parts that a heavy row is drawn in
_BRIEF = 200_000  # cells, summed over the trees, that are not worth a change of thread
_BATCH = 512  # trees held at a time


class Grower:
    """Grows trees by Gini impurity, within the problem's depth and minimum leaf sizes. It sorts each column once."""

    def __init__(self, problem: Problem, workers: Workers, deadline: Deadline) -> None:
        self._problem, self._workers, self._deadline = problem, workers, deadline
        data = problem.data
        weight = data.weight * problem.stake[data.kind]
        # The kernel multiplies three weights. A power of two keeps that in range, and rounds nothing.
        exponent = math.frexp(weight.max())[1]
        self._weight, self._min_weight = (
            np.ldexp(weight, -exponent),
            math.ldexp(problem.min_mass / problem.unit, -exponent),
        )
        self._label = data.kind // np.int32(problem.n_kinds // problem.n_classes)
        lightest = float(data.weight.min())
        self._units = np.rint(np.minimum(data.weight, _MAX_UNITS * lightest) / lightest).astype(np.int32)
        # More bins leave fewer rows to be read one by one, but each costs a cell for every node and class.
        n_rows = len(weight)
        n_bins = min(math.isqrt(n_rows), 4 * n_rows // (2**problem.depth * problem.n_classes))
        self._columns = Columns(data.codes, data.n_levels, data.categorical.view(np.uint8), n_bins)
        workers.map(self._sort, range(len(data.codes)), deadline, brief=data.codes.size < _BRIEF)

    def whole(self, seed: int) -> Shape:
        """The tree on all the rows. If time runs out, it is the part that was grown."""
        brief = self._problem.data.codes.size < _BRIEF
        grown = self._workers.map(lambda s: self._kernel(1.0).grow(s, 1.0), [seed], self._deadline, brief=brief)
        return self._centred(grown)[0]

    def sampled(self, seeds: range, fraction: float) -> Iterator[Shape]:
        """A tree for each seed, each on its own sample, until time runs out."""
        while seeds and not self._deadline.expired():
            batch, seeds = seeds[:_BATCH], seeds[_BATCH:]
            size = math.ceil(len(batch) / self._workers.n_threads)
            parts = [batch[start : start + size] for start in range(0, len(batch), size)]
            brief = self._problem.data.codes.size * len(batch) < _BRIEF
            grown = self._workers.map(lambda part: self._grow(part, fraction), parts, self._deadline, brief=brief)
            yield from self._centred([tree for trees in grown for tree in trees])

    def _sort(self, feature: int) -> None:
        if not self._deadline.expired():
            self._columns.sort(feature)

    def _kernel(self, fraction: float) -> Cart:
        return Cart(
            self._columns,
            self._label,
            self._weight,
            self._problem.data.count,
            self._units,
            self._problem.depth,
            self._problem.min_rows,
            self._min_weight * fraction,
            self._deadline.stop,
        )

    def _grow(self, seeds: range, fraction: float) -> list[tuple[IntArray, IntArray]]:
        kernel, grown = self._kernel(fraction), []
        for seed in seeds:
            tree = kernel.grow(seed, fraction)
            if self._deadline.struck:
                break
            grown.append(tree)
        return grown

    def _centred(self, grown: list[tuple[IntArray, IntArray]]) -> list[Shape]:
        # Rows outside the node or the sample may lie between the two codes that a split parts. A threshold midway
        # between the two values decides their side, as in scikit-learn.
        if not grown:
            return []
        packed, above = (np.stack(arrays) for arrays in zip(*grown, strict=True))
        features, below = packed[..., 0], packed[..., 3]
        loose = (below > 0) & (above > below + 1)
        for feature in np.unique(features[loose]).tolist():
            if self._deadline.expired():
                break
            here = loose & (features == feature)
            levels = self._problem.data.levels(feature)[0].astype(np.float64)
            middle = levels[below[here] - 1] / 2 + levels[above[here] - 1] / 2
            below[here] = np.clip(np.searchsorted(levels, middle, "right"), below[here], above[here] - 1)
        return [unpack(tree) for tree in packed]


def best_first(problem: Problem, shape: Shape) -> Shape:
    """The top of a tree that has at most `max_leaves` leaves, taking next the split that lowers impurity most."""
    masses = {leaf: np.zeros(problem.n_classes) for leaf in leaves_of(shape)}
    masses |= {leaf: problem.class_masses(totals) for leaf, totals in problem.leaf_totals(shape).items()}
    for node in sorted(shape, reverse=True):
        masses[node] = masses[2 * node + 1] + masses[2 * node + 2]
    purity = {node: float(mass @ (mass / (mass.sum() or 1))) for node, mass in masses.items()}
    kept: Shape = {}
    while len(kept) < min(len(shape), problem.max_leaves - 1):
        frontier = [node for node in shape if node not in kept and (node == 0 or (node - 1) // 2 in kept)]
        best = max(frontier, key=lambda node: purity[2 * node + 1] + purity[2 * node + 2] - purity[node])
        kept[best] = shape[best]
    return kept
