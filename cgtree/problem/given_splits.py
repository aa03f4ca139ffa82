"""Translates the tests that a user writes down, in values and categories, into splits of the codes."""

import datetime as dt
import math
from bisect import bisect_right
from collections.abc import Collection
from decimal import Decimal
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from cgtree.data.encode import Dataset
from cgtree.data.values import is_missing, read_values
from cgtree.problem.splits import Split
from cgtree.tree import Column

FORMS = "(feature, threshold) or (feature, categories), with 'left' or 'right' as a third item for missing values"
_WIDEST = 2**100  # no whole number in a table is as large


class Test(NamedTuple):
    """One of the user's tests, on a column that is known."""

    asked_by: str
    place: tuple[int, int]  # the node, and the rank in its list
    test: Any
    missing_left: bool

    def refused(self, column: Column, reason: str) -> ValueError:
        return ValueError(
            f"{self.asked_by} tests column {column.name!r} by {self.test!r} at node {self.place[0]}. {reason}"
        )


def is_collection(value: Any) -> bool:
    """Whether it is a list of things, and not one text or number."""
    return isinstance(value, Collection) and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0


def code_tests(data: Dataset, feature: int, entries: list[Test]) -> list[tuple[Split, float]]:
    """Each test as a split of the codes, with its threshold: NaN for a set of categories."""
    column = data.columns[feature]
    if data.categorical[feature]:
        pooled = data.n_levels[feature] > len(column.categories)
        return [(Split(feature, members=_members(column, entry, pooled)), math.nan) for entry in entries]
    levels, tick = data.levels(feature)
    coded = []
    for entry in entries:
        threshold = _threshold(column, entry)
        high = bisect_right(levels, threshold, key=lambda cell: data.exact(feature, cell, tick))
        coded.append((Split(feature, int(not entry.missing_left), high), threshold))
    return coded


def _members(column: Column, entry: Test, pooled: bool) -> int:
    if not is_collection(entry.test):
        example = list(column.categories[:1])
        raise entry.refused(column, f"The column holds categories: list those that go left, as in {example!r}.")
    members = int(entry.missing_left)
    for given in entry.test:
        if given is ...:
            members |= int(pooled) << len(column.categories) + 1
            continue
        if is_collection(given) or is_missing(given):
            raise entry.refused(column, f"{given!r} is no category. A split is {FORMS}.")
        category = read_values(column.name, np.array([given], object), True).categories[0]
        if category not in column.categories:
            near = get_close_matches(str(category), {str(known): known for known in column.categories}, 1)
            hint = "".join(f" Did you mean {known!r}?" for known in column.categories if str(known) in near)
            rare = " or too rare to be split by itself (... stands for all rare ones)" if pooled else ""
            raise entry.refused(column, f"The category {given!r} is not in the training rows{rare}.{hint}")
        members |= 1 << column.categories.index(category) + 1
    return members


def _threshold(column: Column, entry: Test) -> float:
    given = entry.test
    if is_collection(given):
        raise entry.refused(column, "The column is ordered: give a threshold, or list it in categorical_features.")
    if column.ordered and given in column.categories:
        return float(column.categories.index(given))
    if column.ordered and given not in (-math.inf, math.inf):
        raise entry.refused(column, f"Give the last category that goes left, one of {list(column.categories)[:20]}.")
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


def _nanoseconds(column: Column, entry: Test) -> int:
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
