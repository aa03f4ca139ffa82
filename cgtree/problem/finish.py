"""Turns the optimiser's tree into the user's: no empty leaf, no idle split, and tests on values instead of codes."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from cgtree.data.encode import midpoint
from cgtree.problem.outcome import Fit, Outcome
from cgtree.problem.problem import Problem
from cgtree.problem.proposal import Proposal
from cgtree.problem.splits import Draft, Split
from cgtree.support.arrays import CodeArray, FloatArray, IndexArray
from cgtree.tree import LEAF, Condition, Model, Node, Tree, normalised


@dataclass
class _Branch:
    totals: FloatArray
    counts: FloatArray  # of the rows of each class
    label: int
    value: float  # of the subtree, with the penalty charged for each of its leaves
    sides: tuple["_Branch", ...] = ()
    condition: Condition | None = None
    nearest: tuple[int, int] | None = None  # the rows on either side of a threshold


def finish(problem: Problem, proposal: Proposal, outcome: Outcome) -> Fit:
    """The model and its value, unless the best tree breaks a constraint.

    A threshold lies midway between the values at its node, unless the user gave it. Where no training row at a node
    is missing, missing values take the heavier side, unless the user gave their side.
    """
    if outcome.best.violation:
        return Fit(problem, proposal, outcome)
    root = _Finisher(problem, outcome.best.draft, proposal).grow(0, np.arange(len(problem.data.kind)))
    branches = _in_preorder(root)
    _place_thresholds(problem, branches)
    place = {id(branch): index for index, branch in enumerate(branches)}
    nodes = [_node(problem, branch, [place[id(side)] for side in branch.sides]) for branch in branches]
    model = Model(Tree.from_nodes(nodes), problem.data.columns, problem.population.classes)
    return Fit(problem, proposal, outcome, model, root.value + problem.penalty)


@dataclass(frozen=True)
class _Finisher:
    problem: Problem
    draft: Draft
    proposal: Proposal

    def leaf(self, totals: FloatArray, counts: FloatArray, label: int) -> _Branch:
        return _Branch(totals, counts, label, float(totals[:-1] @ self.problem.gain[:, label]) - self.problem.penalty)

    def grow(self, node: int, rows: IndexArray) -> _Branch:
        problem, split = self.problem, self.draft.shape.get(node)
        if split is None:
            return self.leaf(problem.totals(rows), problem.class_counts(rows), self.draft.labels[node])
        codes = problem.data.codes[split.feature].take(rows)
        left = split.goes_left(codes)
        if np.count_nonzero(left) in (0, len(rows)):
            return self.grow(2 * node + (1 if left[0] else 2), rows)
        parts = rows.compress(left), rows.compress(~left)
        one, other = self.grow(2 * node + 1, parts[0]), self.grow(2 * node + 2, parts[1])
        totals, counts = one.totals + other.totals, one.counts + other.counts
        if not one.sides and not other.sides and one.label == other.label:
            return self.leaf(totals, counts, one.label)
        whole = self.leaf(totals, counts, problem.best_label(totals))
        if not len(problem.side) and whole.value >= one.value + other.value:
            return whole

        branch = _Branch(totals, counts, whole.label, one.value + other.value, (one, other))
        left_heavier = bool(one.totals[:-1] @ problem.mass > other.totals[:-1] @ problem.mass)
        missing_left = (
            bool(split.goes_left(np.zeros(1, np.uint32))[0]) if (node, split) in self.proposal.sided else None
        )
        sides = codes.compress(left), codes.compress(~left)
        if split.members is None:
            default_left = left_heavier if missing_left is None else missing_left
            _test_threshold(branch, split, parts, sides, default_left, self.proposal.thresholds.get((node, split)))
        else:
            n_named = len(problem.data.columns[split.feature].categories)
            _test_categories(branch, split, n_named, sides, left_heavier, missing_left)
        return branch


def _node(problem: Problem, branch: _Branch, children: list[int]) -> Node:
    masses, counts = problem.class_masses(branch.totals), branch.counts.astype(np.int64)
    frequency, (left, right) = normalised(problem.by_class(branch.totals[:-1])), children or (LEAF, LEAF)
    return Node(
        masses, int(counts.sum()), branch.label, branch.condition, left, right, counts, frequency, normalised(masses)
    )


def _in_preorder(branch: _Branch) -> list[_Branch]:
    return [branch, *(below for side in branch.sides for below in _in_preorder(side))]


def _test_threshold(
    branch: _Branch,
    split: Split,
    parts: tuple[IndexArray, IndexArray],
    sides: tuple[CodeArray, CodeArray],
    default_left: bool,
    given: float | None,
) -> None:
    saw_missing = not sides[0 if split.low == 0 else 1].all()
    missing_left = split.low == 0 if saw_missing else default_left or (given is not None and split.low == 0)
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
    branch: _Branch,
    split: Split,
    n_named: int,
    sides: tuple[CodeArray, CodeArray],
    left_heavier: bool,
    asked_left: bool | None,
) -> None:
    # Categories that are not listed go right. So the right is the side with the pooled ones, or else the heavier.
    seen = [set(np.flatnonzero(np.bincount(codes)).tolist()) for codes in sides]
    claims = [(n_named + 1 in codes, codes != {0}) for codes in seen]
    swap = claims[0] > claims[1] if claims[0] != claims[1] else left_heavier
    default_left = left_heavier if asked_left is None else asked_left
    if swap:
        branch.sides, seen, default_left = branch.sides[::-1], seen[::-1], not default_left
    saw_missing = 0 in seen[0] | seen[1]
    listed = tuple(sorted(code - 1 for code in seen[0] - {0}))
    missing_left = 0 in seen[0] if saw_missing else default_left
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
