"""Puts candidates in the user's terms: the inverse of FixedSplits."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from cgtree.data.encode import Dataset, midpoint
from cgtree.data.values import DAY
from cgtree.problem.problem import Problem
from cgtree.problem.proposal import Proposal
from cgtree.problem.splits import Split
from cgtree.tree import Column

_UNITS = {DAY: "D", 10**9: "s", 10**6: "ms", 10**3: "us", 1: "ns"}


def describe(problem: Problem, proposal: Proposal) -> dict[int, list[tuple[Any, ...]]]:
    """The splits of each node that a tree can reach, as FixedSplits takes them."""
    data, sets = problem.data, {}
    for node, splits in enumerate(proposal.sets):
        if splits and (node == 0 or (node - 1) // 2 in sets):
            sets[node] = splits
    # A complete proposal has one list at every node.
    distinct = {id(splits): splits for splits in sets.values()}
    by_column = defaultdict(list)
    for split in set().union(*distinct.values()):
        by_column[split.feature].append(split)
    told: dict[Split, tuple[Any, ...]] = {}
    for feature, splits in by_column.items():
        tell = _category_splits if data.categorical[feature] else _threshold_splits
        told.update(zip(splits, tell(data, feature, splits), strict=True))
    lists = {key: [told[split] for split in splits] for key, splits in distinct.items()}
    described = {node: lists[id(splits)].copy() for node, splits in sets.items()}
    for node, splits in sets.items() if proposal.thresholds else ():
        for rank, split in enumerate(splits):
            if (node, split) in proposal.thresholds:
                threshold = _natural(data.columns[split.feature], proposal.thresholds[node, split])
                described[node][rank] = (data.places[split.feature], threshold, *told[split][2:])
    return described


def _category_splits(data: Dataset, feature: int, splits: list[Split]) -> list[tuple[Any, ...]]:
    names = (*data.columns[feature].categories, ...)[: data.n_levels[feature]]
    told = []
    for split in splits:
        members = split.members or 0
        left = tuple(name for code, name in enumerate(names, 1) if members >> code & 1)
        told.append((data.places[feature], left, *_side(data, feature, bool(members & 1))))
    return told


def _threshold_splits(data: Dataset, feature: int, splits: list[Split]) -> list[tuple[Any, ...]]:
    column, n_levels = data.columns[feature], int(data.n_levels[feature])
    value, tick = data.values_of_codes(feature, [s.high + up for s in splits if 0 < s.high < n_levels for up in (0, 1)])
    sides = [_side(data, feature, low == 0) for low in (0, 1)]
    told = []
    for _, low, high, _ in splits:
        threshold: Any = math.inf if high else -math.inf
        if 0 < high < n_levels:
            threshold = _natural(column, midpoint(value[high], value[high + 1]), tick)
        told.append((data.places[feature], threshold, *sides[low]))
    return told


def _side(data: Dataset, feature: int, missing_left: bool) -> tuple[str, ...]:
    return ("left" if missing_left else "right",) if data.has_missing[feature] else ()


def _natural(column: Column, threshold: float, tick: int = 1) -> Any:
    kind = column.kind
    if column.ordered:
        return column.categories[int(threshold)]
    if kind not in ("date", "datetime", "duration"):
        return threshold
    # No cell lies within a tick, so rounding down to one moves no row.
    nanoseconds = int(threshold) // tick * tick
    size = next(size for size in _UNITS if nanoseconds % size == 0)
    make: Any = np.timedelta64 if kind == "duration" else np.datetime64
    return make(nanoseconds // size, _UNITS[size])
