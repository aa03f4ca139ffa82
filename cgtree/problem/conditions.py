"""Turns splits of the codes into the conditions of a fitted tree, which must also place rows that training lacked.

As a rule, a threshold lies midway between the rows at its node, and what the node never saw takes its heavier side.
But a teacher has filled those gaps, and a monotone tree is proved so on the codes. Their splits are taken *literally*.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cgtree.data.encode import midpoint
from cgtree.problem.problem import Problem
from cgtree.problem.proposal import Proposal
from cgtree.problem.splits import Shape, Split, way_to
from cgtree.support.arrays import CodeArray, IndexArray
from cgtree.tree import Condition

Pair = tuple[CodeArray, CodeArray]


class Placed(NamedTuple):
    """A condition whose threshold may be yet to be read from the table."""

    condition: Condition
    swapped: bool = False  # whether it sends left the rows that the split sends right
    nearest: tuple[int, int] | None = None  # the rows on either side of a threshold


class Placer:
    """Places the splits of one tree."""

    def __init__(self, problem: Problem, proposal: Proposal, shape: Shape) -> None:
        self._problem, self._data, self._shape = problem, problem.data, shape
        self._literal = problem.taught or problem.monotone
        self._sided = {node for node, split in shape.items() if (node, split) in proposal.sided}
        given = {node: proposal.thresholds.get((node, split)) for node, split in shape.items()}
        given |= {node: forced.threshold for node, forced in problem.forced.items() if forced.threshold is not None}
        self._thresholds = self._between_codes(given) if self._literal else given

    def place(self, node: int, parts: tuple[IndexArray, IndexArray], left_heavier: bool) -> Placed:
        """The condition for a node's split, which divides its rows into these parts."""
        split, data = self._shape[node], self._data
        left, right = (rows[rows < len(data.source)] for rows in parts) if self._problem.taught else parts
        sides = data.codes[split.feature].take(left), data.codes[split.feature].take(right)
        usual_left = self._goes_left(split, self._usual_code(split.feature)) if self._problem.monotone else left_heavier
        sided = node in self._sided or (self._literal and data.has_missing[split.feature])
        missing_left = self._goes_left(split, 0) if sided or not (sides[0].all() and sides[1].all()) else usual_left
        if split.members is None:
            return self._threshold(node, (left, right), sides, missing_left)
        return self._categories(node, sides, missing_left, usual_left)

    def conditions(self, tests: list[Placed]) -> list[Condition]:
        """The conditions, in the user's values and columns. Reading a column can be dear, so each is read once."""
        data, found, waiting = self._data, [test.condition for test in tests], defaultdict(list)
        for index, test in enumerate(tests):
            if test.nearest:
                waiting[test.condition.feature].append(index)
        for feature, indices in waiting.items():
            cells, tick = data.values(feature, np.array([tests[index].nearest for index in indices]).ravel())
            values = [data.exact(feature, cell, tick) for cell in cells]
            for index, below, above in zip(indices, values[::2], values[1::2], strict=True):
                threshold = midpoint(below, above) if found[index].threshold is None else found[index].threshold
                found[index] = found[index]._replace(threshold=threshold, below=below, above=above)
        return [self._for_user(condition) for condition in found]

    def _for_user(self, condition: Condition) -> Condition:
        column = self._data.columns[condition.feature]
        if column.ordered:
            assert condition.threshold is not None
            listed = tuple(place for place in range(len(column.categories)) if place <= condition.threshold)
            condition = condition._replace(threshold=None, below=None, above=None, categories=listed)
        return condition._replace(feature=self._data.places[condition.feature])

    def _between_codes(self, given: dict[int, float | None]) -> dict[int, float | None]:
        # All splits between the same two codes get one threshold, so that the tree's regions are those of the codes.
        data, inner = self._data, defaultdict(list)
        for node, split in sorted(self._shape.items(), key=lambda item: item[0] in self._problem.forced):
            if split.members is None and 0 < split.high < data.n_levels[split.feature]:
                inner[split.feature].append((node, split.high))
        found: dict[int, float | None] = {}
        for feature, cuts in inner.items():
            value = data.values_of_codes(feature, [high + up for _, high in cuts for up in (0, 1)])[0]
            chosen = {high: given[node] for node, high in cuts if given[node] is not None}
            found |= {node: chosen.get(high, midpoint(value[high], value[high + 1])) for node, high in cuts}
        return found

    def _usual_code(self, feature: int) -> int:
        # In a monotone tree, what a column never held in training goes where this code does, at every node.
        data = self._data
        if data.categorical[feature] and data.n_levels[feature] > len(data.columns[feature].categories):
            return int(data.n_levels[feature])
        rows = np.bincount(data.codes[feature], data.count)[1:]
        return 1 + int(rows.argmax() if data.categorical[feature] else np.searchsorted(rows.cumsum(), rows.sum() / 2))

    def _keeps_sides(self, node: int) -> bool:
        # Forced nodes below it must keep their numbers.
        return bool(self._problem.must_split[2 * node + 1 : 2 * node + 3].any())

    @staticmethod
    def _goes_left(split: Split, code: int) -> bool:
        return bool(split.goes_left(np.array([code], np.uint32))[0])

    def _threshold(self, node: int, parts: tuple[IndexArray, IndexArray], sides: Pair, missing_left: bool) -> Placed:
        split, given = self._shape[node], self._thresholds.get(node)
        condition = Condition(split.feature, missing_left, given, saw_missing=not (sides[0].all() and sides[1].all()))
        if sides[0].any() and sides[1].any():
            # Less one, the code of a missing value wraps round to the largest.
            nearest = int(parts[0][sides[0].argmax()]), int(parts[1][(sides[1] - np.uint32(1)).argmin()])
            return Placed(condition, nearest=nearest)
        if given is not None and math.isfinite(given):
            above = given + 1 if isinstance(given, int) else math.nextafter(given, math.inf)
            return Placed(condition._replace(below=given, above=above))
        if missing_left and self._keeps_sides(node) and not self._problem.signs[split.feature]:
            # "Is missing" cannot go left, so a threshold below the node's values does its work.
            [lowest] = self._data.values_of_codes(split.feature, [split.high + 1])[0].values()
            below = lowest - (1 if isinstance(lowest, int) else max(1.0, math.ulp(lowest)))
            return Placed(condition._replace(threshold=below, below=below, above=lowest))
        return Placed(Condition(split.feature, False, math.inf, saw_missing=True), swapped=missing_left)

    def _categories(self, node: int, sides: Pair, missing_left: bool, usual_left: bool) -> Placed:
        # Categories that are not listed go right. So the right is the side with the pooled ones, or else the usual one.
        split, problem = self._shape[node], self._problem
        whole_test = node in problem.forced and problem.forced[node].split is not None
        seen = [set(np.flatnonzero(np.bincount(codes)).tolist()) for codes in sides]
        saw_missing = 0 in seen[0] | seen[1]
        if self._literal or whole_test:
            seen = [self._can_reach(2 * node + 1, split.feature), self._can_reach(2 * node + 2, split.feature)]
        pooled = len(self._data.columns[split.feature].categories) + 1
        claims = [(pooled in codes, codes != {0}) for codes in seen]
        swapped = claims[0] > claims[1] if claims[0] != claims[1] else usual_left
        if whole_test or self._keeps_sides(node):
            swapped = pooled in seen[0]
        listed = tuple(sorted(code - 1 for code in seen[swapped] - {0}))
        return Placed(
            Condition(split.feature, missing_left != swapped, categories=listed, saw_missing=saw_missing), swapped
        )

    def _can_reach(self, node: int, feature: int) -> set[int]:
        # The codes of a categorical column that the splits above a node let through.
        codes = np.arange(1 - self._data.has_missing[feature], self._data.n_levels[feature] + 1, dtype=np.uint32)
        for child in way_to(node)[:-1]:
            if (split := self._shape[(child - 1) // 2]).feature == feature:
                codes = codes[split.goes_left(codes) == child % 2]
        return set(codes.tolist())
