"""Turns the optimiser's tree into the user's: no empty leaf, no idle split, and tests on values instead of codes."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from cgtree.arrays import CodeArray, FloatArray, IndexArray
from cgtree.data.encode import midpoint
from cgtree.problem import Problem
from cgtree.splits import Draft, Split
from cgtree.tree import Condition, Node, Tree


@dataclass
class _Branch:
    totals: FloatArray
    label: int
    value: float  # of the subtree, with the penalty charged for each of its leaves
    sides: tuple["_Branch", ...] = ()
    condition: Condition | None = None
    nearest: tuple[int, int] | None = None  # the rows on either side of a threshold


def tidy(problem: Problem, draft: Draft, thresholds: dict[tuple[int, Split], float]) -> tuple[Tree, float]:
    """The tree and its value. Its thresholds lie midway between the values at their node, unless given."""

    def leaf(totals: FloatArray, label: int) -> _Branch:
        return _Branch(totals, label, float(totals[:-1] @ problem.gain[:, label]) - problem.penalty)

    def grow(node: int, rows: IndexArray) -> _Branch:
        if node not in draft.shape:
            return leaf(problem.totals(rows), draft.labels[node])
        split = draft.shape[node]
        codes = problem.data.codes[split.feature].take(rows)
        left = split.goes_left(codes)
        if left.all() or not left.any():
            return grow(2 * node + (1 if left[0] else 2), rows)
        parts = rows.compress(left), rows.compress(~left)
        one, other = grow(2 * node + 1, parts[0]), grow(2 * node + 2, parts[1])
        totals = one.totals + other.totals
        if not one.sides and not other.sides and one.label == other.label:
            return leaf(totals, one.label)
        whole = leaf(totals, problem.best_label(totals))
        if not len(problem.side) and whole.value >= one.value + other.value:
            return whole
        branch = _Branch(totals, whole.label, one.value + other.value, (one, other))
        left_heavier = bool(one.totals[:-1] @ problem.mass > other.totals[:-1] @ problem.mass)
        sides = codes.compress(left), codes.compress(~left)
        if split.members is None:
            _test_threshold(branch, split, parts, sides, left_heavier, thresholds.get((node, split)))
        else:
            _test_categories(branch, split, len(problem.data.columns[split.feature].categories), sides, left_heavier)
        return branch

    root = grow(0, np.arange(len(problem.data.kind)))
    branches = _in_preorder(root)
    _place_thresholds(problem, branches)
    place = {id(branch): index for index, branch in enumerate(branches)}
    nodes = [
        Node(problem.class_masses(b.totals), int(b.totals[-1]), b.label, b.condition, *(place[id(s)] for s in b.sides))
        for b in branches
    ]
    return Tree.from_nodes(nodes), root.value + problem.penalty


def _in_preorder(branch: _Branch) -> list[_Branch]:
    return [branch, *(below for side in branch.sides for below in _in_preorder(side))]


def _test_threshold(
    branch: _Branch,
    split: Split,
    parts: tuple[IndexArray, IndexArray],
    sides: tuple[CodeArray, CodeArray],
    left_heavier: bool,
    given: float | None,
) -> None:
    saw_missing = not sides[0 if split.low == 0 else 1].all()
    missing_left = split.low == 0 if saw_missing else left_heavier or (given is not None and split.low == 0)
    branch.condition = Condition(split.feature, missing_left, given, saw_missing=saw_missing)
    if sides[0].any() and sides[1].any():
        # Less one, the code of a missing value wraps round to the largest.
        branch.nearest = int(parts[0][sides[0].argmax()]), int(parts[1][(sides[1] - np.uint32(1)).argmin()])
    elif given is not None and math.isfinite(given):
        above = given + 1 if isinstance(given, int) else math.nextafter(given, math.inf)
        branch.condition = branch.condition._replace(below=given, above=above)
    else:
        branch.condition = Condition(split.feature, False, math.inf, saw_missing=True)
        branch.sides = branch.sides[::-1] if missing_left else branch.sides


def _test_categories(
    branch: _Branch, split: Split, n_named: int, sides: tuple[CodeArray, CodeArray], left_heavier: bool
) -> None:
    # Categories that are not listed go right. So the right is the side with the pooled ones, or else the heavier.
    seen = [set(np.flatnonzero(np.bincount(codes)).tolist()) for codes in sides]
    claims = [(n_named + 1 in codes, codes != {0}) for codes in seen]
    swap = claims[0] > claims[1] if claims[0] != claims[1] else left_heavier
    if swap:
        branch.sides, seen, left_heavier = branch.sides[::-1], seen[::-1], not left_heavier
    saw_missing = 0 in seen[0] | seen[1]
    listed = tuple(sorted(code - 1 for code in seen[0] - {0}))
    missing_left = 0 in seen[0] if saw_missing else left_heavier
    branch.condition = Condition(split.feature, missing_left, categories=listed, saw_missing=saw_missing)


def _place_thresholds(problem: Problem, branches: list[_Branch]) -> None:
    # Reading a column can be dear, so each is read once.
    waiting: dict[int, list[tuple[_Branch, Condition]]] = defaultdict(list)
    for branch in branches:
        if branch.condition and branch.nearest:
            waiting[branch.condition.feature].append((branch, branch.condition))
    for feature, tests in waiting.items():
        cells, tick = problem.data.values(feature, np.array([branch.nearest for branch, _ in tests]).ravel())
        values = [problem.data.exact(feature, cell, tick) for cell in cells]
        for (branch, test), below, above in zip(tests, values[::2], values[1::2], strict=True):
            threshold = midpoint(below, above) if test.threshold is None else test.threshold
            branch.condition = test._replace(threshold=threshold, below=below, above=above)
