"""What is to be optimised, and the plain counting by which any tree is judged."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from cgtree._core.monotone import ordered_pairs
from cgtree.constraints import Constraint, Population
from cgtree.data.encode import Dataset
from cgtree.problem.held_out import HeldOut
from cgtree.problem.splits import STOP, Draft, Shape, Split, dividing_splits, pack, rows_by_leaf, way_to
from cgtree.support.arrays import Array, BoolArray, FloatArray, IndexArray, IntArray
from cgtree.tree import normalised

SLACK = 1e-12  # by how much a sum of floats may pass a constraint's limit; constraints are stated in shares
# What a teacher's row counts: not nothing, so that its leaf is not empty, but all of them less than one row.
INVENTED = 2.0**-24


class Regularisation(NamedTuple):
    """The user's settings for new rows, which `new_rows` turns into numbers."""

    teacher: Any = None
    shrinkage: float | None = 0.0  # None is "auto"
    auto_penalty: bool = False


class Forced(NamedTuple):
    """The split that a node must have, or only its column."""

    feature: int
    split: Split | None = None
    threshold: float | None = None  # as the user gave it


@dataclass(frozen=True)
class Problem:
    """Maximise the leaves' worth, less `penalty` and its column's cost for each split. Empty leaves count for nothing.

    A row's kind is its class times the number of groups, plus its group. The *totals* of a set of rows are the weight
    of each kind, then the number of rows. A leaf is worth its rows' gains under its label or, under the criterion
    "gini", its purity. A teacher's rows form a last group, which only the objective counts.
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
    criterion: str
    stake: FloatArray  # [kind]: what a unit of weight adds to its class in the objective
    split_cost: FloatArray  # [column]
    signs: IntArray  # [column]: 1 or -1 where the chance of the second class must rise or fall with it
    forced: Mapping[int, Forced]  # by node
    regularisation: Regularisation
    held_out: HeldOut | None
    taught: bool = False
    majority_part: float = 0.0  # of its best label's gain, that a leaf's purity takes in too

    @property
    def n_kinds(self) -> int:
        return len(self.gain)

    @property
    def n_classes(self) -> int:
        return int(self.gain.shape[1])

    @property
    def reach(self) -> int:
        """The depth that a tree can have, given its leaves."""
        return min(self.depth, self.max_leaves - 1)

    @property
    def gini(self) -> bool:
        return self.criterion == "gini"

    @cached_property
    def monotone(self) -> bool:
        return bool(self.signs.any())

    @property
    def tied(self) -> bool:
        """Whether a constraint ties the leaves together, beyond their number."""
        return self.ties_labels or self.max_features is not None or bool(self.forced)

    @property
    def ties_labels(self) -> bool:
        """Whether a constraint can call for another label than the one that gains most."""
        return len(self.side) > 0 or self.monotone

    @property
    def counts_rows(self) -> bool:
        """Whether a leaf that has rows can have too few."""
        return self.min_rows > 1 or self.taught

    @cached_property
    def must_split(self) -> BoolArray:
        """By node: whether it is forced, or above one that is."""
        return np.isin(np.arange(2 ** (self.depth + 1) - 1), [above for node in self.forced for above in way_to(node)])

    @cached_property
    def domains(self) -> IntArray:
        """Each column's sign, number of levels and whether it has missing values, as the kernels take them."""
        return np.column_stack((self.signs, self.data.n_levels, self.data.has_missing)).astype(np.int32)

    @property
    def labels(self) -> IndexArray:
        """Each row's class."""
        return self.data.kind.astype(np.int64) // (self.n_kinds // self.n_classes)

    @property
    def class_stakes(self) -> FloatArray:
        """[kind, class]: `stake` under the kind's own class, and 0 under the others."""
        return np.eye(self.n_classes).repeat(self.n_kinds // self.n_classes, axis=0) * self.stake[:, None]

    @property
    def n_effective(self) -> float:
        """How many rows' evidence the real rows hold, given their weights."""
        return float(self.data.weight[: len(self.data.source)].sum()) / self.population.row_weight

    @property
    def root_totals(self) -> FloatArray:
        """The weight of each kind in all rows."""
        return self.population.totals.ravel()

    @cached_property
    def step(self) -> float:
        """1 if every tree's value is a whole number, so that bounds may be rounded down; otherwise 0."""
        parts = (self.gain, self.data.weight, np.array(self.penalty), self.split_cost)
        return float(not self.gini and all((part == np.floor(part)).all() for part in parts))

    @cached_property
    def tolerance(self) -> float:
        """Values that differ by less are equal but for rounding."""
        return 1e-11 * self.perfect

    @cached_property
    def perfect(self) -> float:
        """The worth of a tree that had a leaf for every row."""
        return float(self.root_totals @ self._most)

    @property
    def _most(self) -> FloatArray:
        return self.gini * self.stake + (self.majority_part if self.gini else 1) * self.gain.max(axis=1)

    @cached_property
    def ceiling(self) -> float:
        """The worth with no avoidable error: each set of rows with equal codes is a leaf."""
        data = self.data
        shared = data.repeats | np.append(data.repeats[1:], False)
        total = float(data.weight[~shared] @ self._most[data.kind[~shared]])
        if not shared.any():
            return total
        rows, firsts = np.flatnonzero(shared), np.flatnonzero(~data.repeats[shared])
        kinds, weights, best = data.kind[rows], data.weight[rows], np.zeros(len(firsts))
        if self.gini:
            stakes, labels = weights * self.stake[kinds], kinds // (self.n_kinds // self.n_classes)
            runs = np.flatnonzero(~data.repeats[shared] | (np.diff(labels, prepend=-1) != 0))
            sums = np.add.reduceat(stakes, firsts)[np.searchsorted(firsts, runs, "right") - 1]
            by_class = np.add.reduceat(stakes, runs)
            total += float(by_class @ (by_class / np.where(sums > 0, sums, 1)))
        part = self.majority_part if self.gini else 1
        for gain in self.gain.T if part else ():
            np.maximum(best, np.add.reduceat(weights * gain[kinds], firsts), out=best)
        return total + part * float(best.sum())

    def totals(self, rows: IndexArray | slice) -> FloatArray:
        """The totals of some rows."""
        weights = np.bincount(self.data.kind[rows], self.data.weight[rows], self.n_kinds)
        return np.append(weights, self.data.count[rows].sum())

    def leaf_totals(self, shape: Shape) -> dict[int, FloatArray]:
        """The totals of each leaf that has rows."""
        return {leaf: self.totals(rows) for leaf, rows in rows_by_leaf(shape, self.data.codes).items()}

    def purity(self, totals: FloatArray) -> FloatArray:
        """The weight of rows with these totals, or with each line of them, less their Gini impurity."""
        stakes = self.stakes(totals)
        pure = (stakes * normalised(stakes)).sum(axis=-1)
        return pure + self.majority_part * (totals[..., :-1] @ self.gain).max(axis=-1) if self.majority_part else pure

    def stakes(self, totals: FloatArray) -> FloatArray:
        """The weight of each class, as the objective counts it."""
        return self.by_class(totals[..., :-1] * self.stake)

    def worth(self, totals: FloatArray, labels: Array | int) -> FloatArray:
        """What leaves with these totals are worth under these labels."""
        return self.purity(totals) if self.gini else (totals[..., :-1] * self.gain.T[labels]).sum(axis=-1)

    def too_small(self, totals: FloatArray) -> BoolArray:
        """Whether rows with these totals, or with each line of them, are too few or too light for a leaf."""
        return (totals[..., -1] < self.min_rows) | (totals[..., :-1] @ self.mass < self.min_mass)

    def with_leaves(self, most: int) -> "Problem":
        """The same problem under another limit on the number of leaves."""
        return self if most == self.max_leaves else replace(self, max_leaves=most)

    def with_depth(self, depth: int) -> "Problem":
        """The same problem among shallower trees. No forced node may lie below them."""
        return replace(self, depth=depth, max_leaves=min(self.max_leaves, 2**depth))

    def on_rows(self, rows: IndexArray) -> "Problem":
        """The same problem on some of the rows, listed in order. Its side constraints keep the rates of all rows."""
        data = self.data.take(rows)
        totals = np.asarray(np.bincount(data.kind, data.weight, self.n_kinds), np.float64).reshape(self.n_classes, -1)
        return replace(self, data=data, population=self.population._replace(totals=totals))

    def without_sides(self) -> "Problem":
        """The same problem without the side constraints."""
        return replace(self, side=self.side[:0], side_label=self.side_label[:0], side_limit=self.side_limit[:0])

    def unconstrained(self) -> "Problem":
        """The same problem with only the limits on its size."""
        return replace(self.without_sides(), signs=0 * self.signs, forced={}, max_features=None)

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
        return np.floor(self.by_class(np.bincount(self.data.kind[rows], self.data.count[rows], self.n_kinds)))

    def by_class(self, by_kind: Array) -> FloatArray:
        """Sums by kind, added up over the groups."""
        return by_kind.reshape(*by_kind.shape[:-1], self.n_classes, self.n_kinds // self.n_classes).sum(axis=-1)

    def judge(self, shape: Shape, labels: dict[int, int] | None = None) -> "Verdict":
        """Count what a tree achieves. Without labels, each leaf gets the class that gains most."""
        leaves = self.leaf_totals(shape)
        labels = {leaf: self.best_label(t) if labels is None else labels[leaf] for leaf, t in leaves.items()}
        predicted = np.zeros_like(self.gain)
        for leaf, totals in leaves.items():
            predicted[:, labels[leaf]] += totals[:-1]
        dividing = dividing_splits(shape, leaves)
        used = {split.feature for split in dividing.values()}
        excess = self.excess(predicted)
        violation = float(excess[excess > SLACK].sum()) + max(0, len(used) - (self.max_features or len(used)))
        violation += self._count_disorder(dividing, leaves, labels)
        violation += sum(not self.obeys(node, dividing.get(node)) for node in np.flatnonzero(self.must_split).tolist())
        small = any(map(self.too_small, leaves.values()))
        if len(leaves) > self.max_leaves or (small and len(leaves) > 1):
            violation = math.inf
        worth = self.purity(np.array(list(leaves.values()))) if self.gini else predicted * self.gain
        costs = self.penalty * len(dividing) + sum(self.split_cost[split.feature] for split in dividing.values())
        value = float(worth.sum() - costs)
        return Verdict(Draft(shape, labels), value, violation, len(leaves), len(used), predicted)

    def obeys(self, node: int, split: Split | None) -> bool:
        """Whether a node may have this split, or be a leaf if it is None."""
        if split is None or node not in self.forced:
            return split is not None or not self.must_split[node]
        return split.feature == self.forced[node].feature and self.forced[node].split in (None, split)

    def ordered_leaves(self, shape: Shape, leaves: Collection[int]) -> list[tuple[int, int]]:
        """The (lower, higher) pairs that the monotone constraints make of the leaves that have rows."""
        if not self.monotone:
            return []
        dividing = dividing_splits(shape, leaves)
        tree = pack(dividing.get(node, STOP) for node in range(2**self.depth - 1))
        return ordered_pairs(tree, self.domains, list(leaves))

    def risk(self, totals: FloatArray) -> FloatArray:
        """What a monotone tree keeps in order besides its labels: under Gini, the share of the second class."""
        return normalised(self.stakes(totals))[..., -1] * self.gini

    def _count_disorder(self, shape: Shape, leaves: dict[int, FloatArray], labels: dict[int, int]) -> int:
        pairs = self.ordered_leaves(shape, leaves)
        risk = {leaf: float(self.risk(totals)) for leaf, totals in leaves.items()} if pairs else {}
        return sum(labels[low] > labels[high] or risk[low] > risk[high] + SLACK for low, high in pairs)

    def best_of(self, trees: Sequence["Verdict"]) -> "Verdict":
        """The first that no later one beats. A single leaf, if there are none."""
        return reduce(lambda best, tree: tree if tree.beats(best, self.tolerance) else best, trees or [self.judge({})])

    def excess(self, predicted: FloatArray) -> FloatArray:
        """By how much a tree passes each side constraint's limit, from what its Verdict holds."""
        return np.asarray((self.side * predicted.T[self.side_label]).sum(axis=1) - self.side_limit)

    def achieved(self, predicted: FloatArray, n_features: int) -> list[float]:
        """Each constraint's value for a tree, from what its Verdict holds."""
        real = slice(self.n_kinds // self.n_classes - self.taught)
        population = self.population._replace(totals=self.population.totals[:, real])
        predicted = predicted.reshape(self.n_classes, -1, self.n_classes)[:, real]
        return [constraint.achieved(population, predicted, n_features) for constraint in self.constraints]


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
