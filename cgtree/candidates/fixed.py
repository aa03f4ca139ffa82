"""Candidates that the user lists."""

import datetime as dt
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Mapping
from decimal import Decimal
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from cgtree.data.encode import Dataset
from cgtree.data.table import find_column
from cgtree.data.values import is_missing, read_values
from cgtree.problem.problem import Problem
from cgtree.problem.proposal import Brief, Proposal
from cgtree.problem.splits import Split, level_of
from cgtree.support.checks import check_choice, check_integer
from cgtree.support.parameters import Parameters
from cgtree.support.run import Run
from cgtree.tree import Column

_FORMS = "(feature, threshold) or (feature, categories), with 'left' or 'right' as a third item for missing values"
_WIDEST = 2**100  # no whole number in a table is as large


class FixedSplits(Parameters):
    """Find the best tree over splits of your own choice, or over another fit's `result_.candidates`.

    Parameters
    ----------
    splits : {node: [split, ...]}. The root is node 0, and the children of node j are 2j+1 and 2j+2. A node that is
        not listed is a leaf, and any other may become one. A split names a column by its place or its name:

        - `(feature, threshold)` sends a row left if its value is at most the threshold: a number or, for a column of
          times, a date, datetime or timedelta of Python, NumPy or pandas. The fitted tree keeps it as it is given.
        - `(feature, [category, ...])` sends the listed categories left. Python's `...` stands for all those that are
          too rare to be split one by one.
        - A third item, "left" or "right", is the side that missing values take. So `(feature, math.inf, "right")`
          asks whether the value is present. Without it, missing training values go right, and a node that saw none
          sends them to its heavier side.
    """

    def __init__(self, splits: Mapping[int, Collection[Any]]) -> None:
        self.splits = splits

    def check(self) -> None:
        """Refuse what is wrong whatever the table."""
        if not isinstance(self.splits, Mapping):
            raise ValueError(f"FixedSplits takes a dict of node to list of splits, not {self.splits!r}.")
        for node, listed in self.splits.items():
            check_integer("A node of FixedSplits", node, 0)
            if not _is_collection(listed):
                raise ValueError(f"FixedSplits needs a list of splits for node {node}, not {listed!r}.")
            for split in listed:
                if not isinstance(split, tuple | list) or len(split) not in (2, 3):
                    raise ValueError(f"FixedSplits lists {split!r} at node {node}. A split is {_FORMS}.")
                if len(split) == 3:
                    check_choice(
                        f"In FixedSplits, the side for missing values in {split!r}", split[2], ("left", "right")
                    )
        for node, listed in self.splits.items():
            if node and len(listed) and not len(self.splits.get((node - 1) // 2, ())):
                raise ValueError(
                    f"FixedSplits lists splits for node {node}, but none for its parent, node {(node - 1) // 2}. "
                    "The root is node 0, and the children of node j are 2j+1 and 2j+2."
                )

    def propose(self, problem: Problem, run: Run, brief: Brief) -> Proposal:
        """Translate the splits into codes, and start from each node's first."""
        data = problem.data
        with run.progress.stage("candidates"):
            coded: dict[tuple[int, int], tuple[Split, float]] = {}
            for feature, entries in self._by_column(problem).items():
                coded.update(zip((entry.place for entry in entries), _code(data, feature, entries), strict=True))
            sets: list[dict[Split, None]] = [{} for _ in range(2**problem.depth - 1)]
            thresholds: dict[tuple[int, Split], float] = {}
            given = {int(node): list(listed) for node, listed in self.splits.items()}
            sided = frozenset(
                (node, split) for (node, rank), (split, _) in coded.items() if len(given[node][rank]) == 3
            )
            for (node, _), (split, threshold) in sorted(coded.items()):
                if split not in sets[node] and math.isfinite(threshold):
                    thresholds[node, split] = threshold
                sets[node][split] = None
            first = {}
            for node, splits in enumerate(sets):
                if splits and (node == 0 or (node - 1) // 2 in first):
                    first[node] = next(iter(splits))
            starts = [problem.judge(first), problem.judge({})]
        return Proposal([list(splits) for splits in sets], starts, thresholds=thresholds, sided=sided)

    def _by_column(self, problem: Problem) -> dict[int, list["_Entry"]]:
        columns = problem.data.columns
        names, entries = [column.name for column in columns], defaultdict(list)
        for node, listed in self.splits.items():
            if len(listed) and level_of(int(node)) >= problem.depth:
                raise ValueError(
                    f"FixedSplits lists splits for node {node}, but with max_depth={problem.depth} the last node that "
                    f"can split is {2**problem.depth - 2}. Drop it, or raise max_depth to {level_of(int(node)) + 1}."
                )
            for rank, (key, test, *side) in enumerate(listed):
                feature = find_column(key, names, f"FixedSplits, at node {node},")
                if columns[feature].kind != "unread":
                    entries[feature].append(_Entry((int(node), rank), test, side == ["left"]))
        return entries


class _Entry(NamedTuple):
    place: tuple[int, int]  # the node, and the rank in its list
    test: Any
    missing_left: bool

    def refused(self, column: Column, reason: str) -> ValueError:
        return ValueError(
            f"FixedSplits tests column {column.name!r} by {self.test!r} at node {self.place[0]}. {reason}"
        )


def _is_collection(value: Any) -> bool:
    return isinstance(value, Collection) and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0


def _code(data: Dataset, feature: int, entries: list[_Entry]) -> list[tuple[Split, float]]:
    column = data.columns[feature]
    if column.kind == "category":
        pooled = data.n_levels[feature] > len(column.categories)
        return [(Split(feature, members=_members(column, entry, pooled)), math.nan) for entry in entries]
    levels, tick = data.levels(feature)
    coded = []
    for entry in entries:
        threshold = _threshold(column, entry)
        high = bisect_right(levels, threshold, key=lambda cell: data.exact(feature, cell, tick))
        coded.append((Split(feature, int(not entry.missing_left), high), threshold))
    return coded


def _members(column: Column, entry: _Entry, pooled: bool) -> int:
    if not _is_collection(entry.test):
        example = list(column.categories[:1])
        raise entry.refused(column, f"The column holds categories: list those that go left, as in {example!r}.")
    members = int(entry.missing_left)
    for given in entry.test:
        if given is ...:
            members |= int(pooled) << len(column.categories) + 1
            continue
        if _is_collection(given) or is_missing(given):
            raise entry.refused(column, f"{given!r} is no category. A split is {_FORMS}.")
        category = read_values(column.name, np.array([given], object), True).categories[0]
        if category not in column.categories:
            near = get_close_matches(str(category), {str(known): known for known in column.categories}, 1)
            hint = "".join(f" Did you mean {known!r}?" for known in column.categories if str(known) in near)
            rare = " or too rare to be split by itself (... stands for all rare ones)" if pooled else ""
            raise entry.refused(column, f"The category {given!r} is not in the training rows{rare}.{hint}")
        members |= 1 << column.categories.index(category) + 1
    return members


def _threshold(column: Column, entry: _Entry) -> float:
    given = entry.test
    if _is_collection(given):
        raise entry.refused(column, "The column is ordered: give a threshold, or list it in categorical_features.")
    if is_missing(given):
        raise entry.refused(column, "To ask whether a value is present, use the threshold math.inf.")
    is_number = isinstance(given, Real | Decimal | np.bool_) and not isinstance(given, np.timedelta64)
    if is_number and given in (-math.inf, math.inf):
        return float(given)
    if column.kind in ("date", "datetime", "duration"):
        return _nanoseconds(column, entry)
    if not is_number:
        raise entry.refused(column, "The column holds numbers, so the threshold must be one.")
    if column.kind != "integer":
        return float(given)
    return max(-_WIDEST, min(int(given) if isinstance(given, Integral) else math.floor(given), _WIDEST))


def _nanoseconds(column: Column, entry: _Entry) -> int:
    given = entry.test
    if column.kind == "duration" and not isinstance(given, dt.timedelta | np.timedelta64):
        raise entry.refused(column, "The column holds durations, so the threshold must be a timedelta.")
    if column.kind != "duration" and not isinstance(given, dt.date | np.datetime64):
        raise entry.refused(column, "The column holds dates, so the threshold must be a date or a datetime.")
    # NumPy's times have no zone, and stand for UTC where the column has one.
    if isinstance(given, dt.date) and (getattr(given, "tzinfo", None) is None) != (column.time_zone is None):
        need = "a datetime with a time zone, as the column has one" if column.time_zone else "without a time zone"
        raise entry.refused(column, f"The threshold must be {need}.")
    values = read_values(column.name, np.array([given], object), False)
    return int(values.data[0]) * values.tick
