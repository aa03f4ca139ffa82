"""The fitted tree: plain arrays, and the columns and classes that give them meaning."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from cgtree.support.arrays import Array, BoolArray, FloatArray, IndexArray, IntArray

Kind = Literal["number", "integer", "boolean", "date", "datetime", "duration", "category", "unread"]
WHOLE_KINDS = ("integer", "date", "datetime", "duration")  # compared as exact integers; times in nanoseconds
LEAF = -1
LEAD = 1e-9  # by which a label that is no majority is made the most probable


@dataclass(frozen=True)
class Column:
    """One input column.

    "integer" is only for whole numbers too large for a float; others are "number". A column is "unread" if the fit
    ran out of time before it came to it.
    """

    name: str
    kind: Kind = "number"
    categories: tuple[Any, ...] = ()  # those that splits can name; rare ones are left out
    time_zone: str | None = None  # of a "datetime", whose values are then instants in UTC
    ordered: bool = False  # of a "category": whether `categories` are in order, and splits keep to it


class Condition(NamedTuple):
    """What sends a row left at one node."""

    feature: int
    missing_left: bool
    threshold: float | None = None  # value <= threshold; an int for the WHOLE_KINDS; infinity asks "is present"
    below: float | None = None  # the nearest training values at this node: below <= threshold < above
    above: float | None = None
    categories: tuple[int, ...] = ()  # if there is no threshold: places in Column.categories; all others go right
    saw_missing: bool = False  # whether training rows with a missing value came here


class Node(NamedTuple):
    """One node, for building a Tree."""

    value: Sequence[float] | FloatArray
    n_rows: int
    label: int
    condition: Condition | None = None
    left: int = LEAF
    right: int = LEAF
    counts: Sequence[int] | IndexArray | None = None
    frequency: Sequence[float] | FloatArray | None = None
    shares: Sequence[float] | FloatArray | None = None  # None is the shares of `value`


@dataclass(frozen=True, eq=False)
class Tree:
    """A model's `tree_`. Node 0 is the root, and children come after their parent."""

    children_left: IntArray  # LEAF at a leaf
    children_right: IntArray
    feature: IntArray  # LEAF at a leaf
    threshold: FloatArray  # NaN at a leaf and at a split on categories
    below: FloatArray
    above: FloatArray
    whole: BoolArray  # whether those three stand for integers ...
    residue: IndexArray  # ... and what rounding them to floats lost: [node, (threshold, below, above)]
    categories: BoolArray  # [node, place in Column.categories]: goes left
    missing_left: BoolArray
    saw_missing: BoolArray
    value: FloatArray  # [node, class]: training weight, class_weight included
    n_node_samples: IndexArray
    label: IntArray  # the place in classes_ of the class that the node predicts
    # These are by [node, class]. A class-weighted model of format 1 may not know the first two.
    counts: IndexArray | None = None  # training rows
    frequency: FloatArray | None = None  # the estimated chance of each class, after shrinkage
    shares: FloatArray | None = None  # likewise with class weights. None is the shares of `value`

    @classmethod
    def from_nodes(cls, nodes: Sequence[Node]) -> Self:
        """Lay nodes out as arrays."""
        tests = [node.condition or Condition(LEAF, False) for node in nodes]
        exact = [(test.threshold, test.below, test.above) for test in tests]
        rounded = np.array([[np.nan if x is None else float(x) for x in three] for three in exact])
        residue = [[x - int(float(x)) if isinstance(x, int) else 0 for x in three] for three in exact]
        categories = np.zeros((len(nodes), 1 + max(max(test.categories, default=0) for test in tests)), bool)
        for node, test in enumerate(tests):
            if test.categories:
                categories[node, list(test.categories)] = True
        return cls(
            children_left=np.array([node.left for node in nodes], np.int32),
            children_right=np.array([node.right for node in nodes], np.int32),
            feature=np.array([test.feature for test in tests], np.int32),
            threshold=rounded[:, 0].copy(),
            below=rounded[:, 1].copy(),
            above=rounded[:, 2].copy(),
            whole=np.array([isinstance(test.threshold, int) for test in tests]),
            residue=np.array(residue, np.int64),
            categories=categories,
            missing_left=np.array([test.missing_left for test in tests], bool),
            saw_missing=np.array([test.saw_missing for test in tests], bool),
            value=np.array([node.value for node in nodes], np.float64),
            n_node_samples=np.array([node.n_rows for node in nodes], np.int64),
            label=np.array([node.label for node in nodes], np.int32),
            counts=_stack([node.counts for node in nodes], np.int64),
            frequency=_stack([node.frequency for node in nodes], np.float64),
            shares=_stack([node.shares for node in nodes], np.float64),
        )

    def condition(self, node: int) -> Condition | None:
        """The exact test at a node, or None at a leaf."""
        if self.feature[node] == LEAF:
            return None
        threshold, below, above = (
            None if np.isnan(x) else int(x) + int(lost) if self.whole[node] else float(x)
            for x, lost in zip(
                (self.threshold[node], self.below[node], self.above[node]), self.residue[node], strict=True
            )
        )
        categories = tuple(np.flatnonzero(self.categories[node]).tolist())
        missing_left, saw_missing = bool(self.missing_left[node]), bool(self.saw_missing[node])
        return Condition(int(self.feature[node]), missing_left, threshold, below, above, categories, saw_missing)

    @property
    def node_count(self) -> int:
        return len(self.feature)

    @property
    def n_leaves(self) -> int:
        return (self.node_count + 1) // 2

    @property
    def max_depth(self) -> int:
        depth = [0] * self.node_count
        for node, children in enumerate(zip(self.children_left.tolist(), self.children_right.tolist(), strict=True)):
            if children[0] != LEAF:
                depth[children[0]] = depth[children[1]] = depth[node] + 1
        return max(depth)

    def probabilities(self) -> FloatArray:
        """Each node's class shares. Where its label is not the majority, they move towards it until it just leads."""
        shares, nodes = (
            normalised(self.value) if self.shares is None else self.shares.copy(),
            np.arange(self.node_count),
        )
        # A node whose rows all have class weight zero is sure of its label.
        shares[nodes, self.label] += ~shares.any(axis=1)
        for node in np.flatnonzero(shares.argmax(axis=1) != self.label):
            lead = shares[node].max() - shares[node, self.label[node]] + LEAD
            shares[node, self.label[node]] += lead
            shares[node] /= 1 + lead
        return shares

    def upgraded(self, class_weighted: bool) -> Self:
        """A tree of format 1, with the counts and frequencies that its weights imply."""
        # Without sample weights, a row weighs what its class does, so the nodes' sizes tell those weights.
        rows_per_weight, _, rank, _ = np.linalg.lstsq(self.value, self.n_node_samples.astype(np.float64))
        rows = self.value * (rows_per_weight if class_weighted else 1)
        counts = np.rint(rows.clip(0, self.n_node_samples[0])).astype(np.int64)
        whole = np.allclose(rows, counts, rtol=0, atol=1e-6) and (counts.sum(axis=1) == self.n_node_samples).all()
        known = whole and (rank == self.value.shape[1] or not class_weighted)
        frequency = normalised(counts if known else self.value) if known or not class_weighted else None
        return replace(self, counts=counts if known else None, frequency=frequency, shares=normalised(self.value))

    def importances(self, n_features: int) -> FloatArray:
        """Each column's share of the decrease in Gini impurity."""
        value = self.value / (self.value[0].sum() or 1)
        mass = value.sum(axis=1)
        purity = (value**2).sum(axis=1) / np.where(mass > 0, mass, 1)
        inner = np.flatnonzero(self.feature != LEAF)
        decrease = purity[self.children_left[inner]] + purity[self.children_right[inner]] - purity[inner]
        totals = np.bincount(self.feature[inner], np.maximum(decrease, 0), n_features).astype(np.float64)
        return totals / totals.sum() if totals.any() else totals


def normalised(weights: Array) -> FloatArray:
    """Each line's shares of its own sum, or zeros."""
    sums = weights.sum(axis=-1, keepdims=True)
    return np.asarray(weights / np.where(sums > 0, sums, 1), np.float64)


def _stack(lines: list[Any], dtype: type) -> Array | None:
    return None if any(line is None for line in lines) else np.array(lines, dtype)


class Model(NamedTuple):
    """All that prediction and the exports need."""

    tree: Tree
    columns: tuple[Column, ...]
    classes: Array
