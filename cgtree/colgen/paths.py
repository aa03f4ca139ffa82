"""Paths, the variables of the master problem: where they end, what they are worth, and the trees that they form."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cgtree.colgen.instance import Instance
from cgtree.problem.problem import SLACK
from cgtree.problem.splits import Draft, Shape, leaves_of, level_of
from cgtree.support.arrays import Array, BoolArray, ByteArray, FloatArray, IndexArray, IntArray


@dataclass(frozen=True)
class Paths:
    """One line a path: the node at which it ends, its class, then its place in S_j at each level, or 0 past its end."""

    lines: IntArray

    @classmethod
    def of(cls, node: Array | int, label: Array | int, choices: Array, depth: int) -> Self:
        """Paths from their parts. `choices` may stop where they end."""
        lines = np.zeros((len(choices), depth + 2), np.int32)
        lines[:, 0], lines[:, 1], lines[:, 2 : 2 + choices.shape[1]] = node, label, choices
        return cls(lines)

    @classmethod
    def join(cls, parts: Iterable[Self], depth: int) -> Self:
        return cls(np.concatenate([np.zeros((0, depth + 2), np.int32), *(part.lines for part in parts)]))

    @property
    def node(self) -> IntArray:
        return self.lines[:, 0]

    @property
    def label(self) -> IntArray:
        return self.lines[:, 1]

    @property
    def choices(self) -> IntArray:
        return self.lines[:, 2:]

    def names(self) -> list[bytes]:
        """Something hashable for each path."""
        return [line.tobytes() for line in self.lines]

    def among(self, others: "Paths") -> BoolArray:
        """Which of these paths are also among the others."""
        known = set(others.names())
        return np.array([name in known for name in self.names()], bool)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, which: Array | slice | Sequence[int]) -> "Paths":
        return Paths(self.lines[which])


class PathSpace:
    """All paths over the candidates.

    In the paper every path ends at full depth, which loses nothing where a further split is free and always allowed.
    Otherwise a path may also end at an inner node, and then stands in for all the leaves below it.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.problem = instance, instance.problem
        problem, depth, sizes = self.problem, self.problem.depth, instance.sizes
        self.depth, self.n_inner, self.n_leaves = depth, 2**depth - 1, 2**depth
        nodes = np.arange(self.n_inner + self.n_leaves)
        self.level = np.array([level_of(node) for node in nodes.tolist()])
        steps = self.level[:, None] - np.arange(depth)
        self.on_way: BoolArray = steps > 0  # [node, level]
        self.above: IndexArray = np.where(self.on_way, ((nodes[:, None] + 1) >> steps.clip(0)) - 1, 0)
        self.turns_right: ByteArray = (self.on_way * ((nodes[:, None] + 1) >> (steps - 1).clip(0) & 1)).astype(np.uint8)
        self.width = 1 << (depth - self.level)  # the leaves below a node, from first_leaf on
        self.first_leaf = (nodes + 1) * self.width - self.n_leaves

        self.counts_leaves = problem.max_leaves < self.n_leaves
        limited = self.counts_leaves or problem.counts_rows or problem.min_mass > 0
        self.ends_early = limited or problem.tied or problem.penalty > 0
        self.may_end: BoolArray = np.array([n > 0 for n in instance.n_paths])
        if not self.ends_early:
            self.may_end[: self.n_inner] &= sizes == 0
        self.ends: list[int] = np.flatnonzero(self.may_end).tolist()
        self._places = [
            {instance.splits[split]: place for place, split in enumerate(line[:size])}
            for line, size in zip(instance.options.tolist(), sizes.tolist(), strict=True)
        ]

    def way_to(self, node: int) -> tuple[IntArray, IntArray, ByteArray]:
        """The options and their number at each node above a node, and whether the way turns right there."""
        above, turns = self.above[node, : self.level[node]], self.turns_right[node, : self.level[node]]
        return self.instance.options[above], self.instance.sizes[above], turns

    def tests(self, paths: Paths) -> tuple[IntArray, ByteArray]:
        """Each path's splits and turns. Past its end it turns left at STOP, as all rows do."""
        splits = self.instance.options[self.above[paths.node], paths.choices] * self.on_way[paths.node]
        return splits, self.turns_right[paths.node]

    def totals(self, paths: Paths) -> FloatArray:
        """The totals of the rows that follow each path."""
        return self.instance.tally.of_paths(self.instance.left, *self.tests(paths))

    def too_small(self, node: Array | int, totals: FloatArray) -> BoolArray:
        """Which paths break a limit on the size of leaves. Empty leaves and a lone root never do."""
        return self.problem.too_small(totals) & (totals[:, -1] > 0) & (node > 0)

    def values(self, paths: Paths, totals: FloatArray) -> FloatArray:
        """CP(p), less the penalty for a leaf that has rows."""
        return np.asarray(self.problem.worth(totals, paths.label) - self.problem.penalty * (totals[:, -1] > 0))

    def usage(self, paths: Paths, totals: FloatArray) -> FloatArray:
        """[path, limit]: what each path adds to each side constraint, and last to the number of leaves."""
        side = (totals[:, :-1] @ self.problem.side.T) * (paths.label[:, None] == self.problem.side_label)
        return np.column_stack((side, totals[:, -1] > 0))

    def worth(self, tree: Paths) -> float:
        """A tree's value, or minus infinity if it plainly breaks a side constraint or has too many leaves."""
        totals, problem = self.totals(tree), self.problem
        broken = self.usage(tree, totals).sum(axis=0) > np.append(problem.side_limit, problem.max_leaves) + 2 * SLACK
        broken[:-1] &= not problem.gini  # there, other labels are worth as much
        return -np.inf if broken.any() else float(self.values(tree, totals).sum()) + problem.penalty

    def side_prices(self, multipliers: FloatArray) -> FloatArray:
        """[kind, predicted class]: what the side constraints charge per unit of weight."""
        prices = np.zeros(self.problem.gain.shape[::-1])
        np.add.at(prices, self.problem.side_label, multipliers[:-1, None] * self.problem.side)
        return prices.T

    def labelled(self, paths: Paths, gain: FloatArray) -> Paths:
        """Those of the paths that are allowed, each with the class that gains most."""
        totals = self.totals(paths)
        labels = (totals[:, :-1] @ gain).argmax(axis=1)
        return Paths.of(paths.node, labels, paths.choices, self.depth)[~self.too_small(paths.node, totals)]

    def of_shape(self, shape: Shape, labels: dict[int, int] | None = None) -> Paths:
        """The allowed paths of a tree that use only candidates. Where it must go on, it takes the first options."""
        lines, todo = [], [(0, list[int](), 0)]
        while todo:
            node, choices, label = todo.pop()
            label = (labels or {}).get(node, label)
            if node not in shape and self.may_end[node]:
                lines.append([node, label, *choices] + [0] * (self.depth - len(choices)))
            elif (place := self._places[node].get(shape[node]) if node in shape else 0) is not None:
                todo += [(child, [*choices, place], label) for child in (2 * node + 2, 2 * node + 1)]
        paths = Paths(np.array(lines, np.int32).reshape(-1, self.depth + 2))
        return paths if labels is not None and self.problem.ties_labels else self.labelled(paths, self.problem.gain)

    def round(self, paths: Paths, amounts: FloatArray) -> Draft:
        """The tree that, from the root down, makes the choices that most of a solution's amounts agree with."""
        shape: Shape = {}
        labels: dict[int, int] = {}
        # A path counts for less after each choice that it disagrees with.
        todo = [(0, np.arange(len(paths)), amounts * self.width[paths.node])]
        while todo:
            node, below, votes = todo.pop()
            ending, level = paths.node[below] == node, self.level[node]
            if 2 * votes[ending].sum() >= votes.sum():
                labels[node] = int(np.bincount(paths.label[below[ending]], votes[ending], 1).argmax())
                continue
            below, votes = below[~ending], votes[~ending]
            choices, right = paths.choices[below, level], self.turns_right[paths.node[below], level] == 1
            place = np.bincount(choices, votes).argmax()
            shape[node] = self.instance.splits[self.instance.options[node, place]]
            votes = np.where(choices == place, votes, 1e-3 * votes)
            todo += [(2 * node + 1, below[~right], votes[~right]), (2 * node + 2, below[right], votes[right])]
        return Draft(shape, {leaf: labels[leaf] for leaf in leaves_of(shape)})
