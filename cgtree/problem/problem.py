"""What is to be optimised, and the plain counting by which any tree is judged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from cgtree.constraints import Constraint, Population
from cgtree.data.encode import Dataset
from cgtree.problem.splits import Draft, Shape, way_to
from cgtree.support.arrays import Array, BoolArray, FloatArray, IndexArray, IntArray

SLACK = 1e-12  # by how much a sum of floats may pass a constraint's limit; constraints are stated in shares


@dataclass(frozen=True)
class Problem:
    """Maximise the rows' gains less `penalty` for each leaf after the first. Empty leaves count for nothing.

    A row's kind is its class times the number of groups, plus its group. Its *totals* for a set of rows are the weight
    of each kind, then the number of rows.
    """

    data: Dataset
    population: Population
    depth: int
    gain: FloatArray  # [kind, predicted class], per unit of weight; never negative
    mass: FloatArray  # [kind]: the class weight
    unit: float  # what a gain of 1 is worth to the user; a power of two that keeps solvers' numbers in range
    min_rows: int
    min_mass: float
    max_leaves: int  # at most 2**depth
    penalty: float
    constraints: tuple[Constraint, ...]
    # Side constraint k: over the rows predicted as side_label[k], weight times side[k, kind] sums to <= side_limit[k].
    side: FloatArray
    side_label: IntArray
    side_limit: FloatArray
    max_features: int | None  # None if it cannot bind

    @property
    def n_kinds(self) -> int:
        return len(self.gain)

    @property
    def n_classes(self) -> int:
        return int(self.gain.shape[1])

    @property
    def tied(self) -> bool:
        """Whether a constraint ties the leaves together, beyond their number."""
        return len(self.side) > 0 or self.max_features is not None

    @cached_property
    def step(self) -> float:
        """1 if every tree's value is a whole number, so that bounds may be rounded down; otherwise 0."""
        parts = (self.gain, self.data.weight, np.array(self.penalty))
        return float(all((part == np.floor(part)).all() for part in parts))

    @cached_property
    def tolerance(self) -> float:
        """Values that differ by less are equal but for rounding."""
        return 1e-11 * self.perfect

    @cached_property
    def perfect(self) -> float:
        """The gain with every row given its best class."""
        return float(self.population.totals.ravel() @ self.gain.max(axis=1))

    @cached_property
    def ceiling(self) -> float:
        """The gain with no avoidable error: each set of rows with equal codes gets its best class."""
        data = self.data
        shared = data.repeats | np.append(data.repeats[1:], False)
        total = float(data.weight[~shared] @ self.gain.max(axis=1)[data.kind[~shared]])
        if not shared.any():
            return total
        rows, firsts = np.flatnonzero(shared), np.flatnonzero(~data.repeats[shared])
        kinds, weights, best = data.kind[rows], data.weight[rows], np.zeros(len(firsts))
        for gain in self.gain.T:
            np.maximum(best, np.add.reduceat(weights * gain[kinds], firsts), out=best)
        return total + float(best.sum())

    def totals(self, rows: IndexArray | slice) -> FloatArray:
        """The totals of some rows."""
        weights = np.bincount(self.data.kind[rows], self.data.weight[rows], self.n_kinds)
        return np.append(weights, self.data.count[rows].sum())

    def leaf_totals(self, shape: Shape) -> dict[int, FloatArray]:
        """The totals of each leaf that has rows."""
        found, todo = {}, [(0, np.arange(len(self.data.kind)))]
        while todo:
            node, rows = todo.pop()
            if node in shape:
                left = shape[node].goes_left(self.data.codes[shape[node].feature].take(rows))
                todo += [(2 * node + 2, rows.compress(~left)), (2 * node + 1, rows.compress(left))]
            elif len(rows):
                found[node] = self.totals(rows)
        return found

    def too_small(self, totals: FloatArray) -> BoolArray:
        """Whether rows with these totals, or with each line of them, are too few or too light for a leaf."""
        return (totals[..., -1] < self.min_rows) | (totals[..., :-1] @ self.mass < self.min_mass)

    def with_leaves(self, most: int) -> "Problem":
        """The same problem under another limit on the number of leaves."""
        return self if most == self.max_leaves else replace(self, max_leaves=most)

    def best_label(self, totals: FloatArray) -> int:
        """The class that gains most; among equals, the heaviest."""
        present = np.flatnonzero(totals[:-1])  # of thousands of classes, a leaf holds few
        gains = totals[present] @ self.gain[present]
        return int(np.argmax(np.where(gains >= gains.max(), self.class_masses(totals), -1)))

    def class_masses(self, totals: FloatArray) -> FloatArray:
        """The weight of each class, class weights included."""
        return self.by_class(totals[:-1] * self.mass)

    def class_counts(self, rows: IndexArray) -> FloatArray:
        """The number of these rows in each class."""
        return self.by_class(np.bincount(self.data.kind[rows], self.data.count[rows], self.n_kinds))

    def by_class(self, by_kind: Array) -> FloatArray:
        """Sums by kind, added up over the groups."""
        return by_kind.reshape(self.n_classes, -1).sum(axis=1)

    def judge(self, shape: Shape, labels: dict[int, int] | None = None) -> "Verdict":
        """Count what a tree achieves. Without labels, each leaf gets the class that gains most."""
        leaves = self.leaf_totals(shape)
        labels = {leaf: self.best_label(t) if labels is None else labels[leaf] for leaf, t in leaves.items()}
        predicted = np.zeros_like(self.gain)
        for leaf, totals in leaves.items():
            predicted[:, labels[leaf]] += totals[:-1]
        reached = {node for leaf in leaves for node in way_to(leaf)}
        used = {shape[node].feature for node in shape if {2 * node + 1, 2 * node + 2} <= reached}
        excess = self.excess(predicted)
        violation = float(excess[excess > SLACK].sum()) + max(0, len(used) - (self.max_features or len(used)))
        small = any(map(self.too_small, leaves.values()))
        if len(leaves) > self.max_leaves or (small and len(leaves) > 1):
            violation = math.inf
        value = float((predicted * self.gain).sum()) - self.penalty * (len(leaves) - 1)
        return Verdict(Draft(shape, labels), value, violation, len(leaves), len(used), predicted)

    def best_of(self, trees: Sequence["Verdict"]) -> "Verdict":
        """The first that no later one beats. A single leaf, if there are none."""
        return reduce(lambda best, tree: tree if tree.beats(best, self.tolerance) else best, trees or [self.judge({})])

    def excess(self, predicted: FloatArray) -> FloatArray:
        """By how much a tree passes each side constraint's limit, from what its Verdict holds."""
        return np.asarray((self.side * predicted.T[self.side_label]).sum(axis=1) - self.side_limit)

    def achieved(self, predicted: FloatArray, n_features: int) -> list[float]:
        """Each constraint's value for a tree, from what its Verdict holds."""
        predicted = predicted.reshape(self.n_classes, -1, self.n_classes)
        return [constraint.achieved(self.population, predicted, n_features) for constraint in self.constraints]


@dataclass(frozen=True)
class Verdict:
    """A tree, and what it achieves on the training rows."""

    draft: Draft  # only leaves that have rows have labels
    value: float
    violation: float  # 0 if the tree is allowed; infinite if a leaf is too small or one too many
    n_leaves: int
    n_features: int
    predicted: FloatArray  # [kind, predicted class]: weight

    def beats(self, other: "Verdict", tolerance: float) -> bool:
        """Whether this tree is nearer to being allowed, or else worth more, or else smaller."""
        if self.violation != other.violation:
            return self.violation < other.violation
        if abs(self.value - other.value) > tolerance:
            return self.value > other.value
        return self.n_leaves < other.n_leaves
