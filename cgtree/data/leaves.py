"""Finds the leaf of each row of a new table."""

import math
import re
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from cgtree._core.rows.predict import find_leaves
from cgtree.data.table import Table
from cgtree.data.values import Values, fits_floats
from cgtree.support.arrays import Array, BoolArray, FloatArray, IndexArray, IntArray
from cgtree.tree import LEAF, WHOLE_KINDS, Column, Model, Tree

_HOLDS = {"category": "text", "date": "dates", "datetime": "dates", "duration": "durations"}
# How times are named as categories.
_NAMES = {"dates": re.compile(r"-?\d{4,}-\d\d.*"), "durations": re.compile(r"\S+ seconds")}
_BLOCK_CELLS = 2**17  # that stay in the cache between being checked and being used


def leaves_of_rows(model: Model, table: Table) -> IndexArray:
    """The node at which each row ends."""
    tree = model.tree
    used = sorted(set(tree.feature.tolist()) - {LEAF})
    plain = all(model.columns[feature].kind in ("number", "boolean") for feature in used)
    matrix = table.numbers(used or [0]) if plain else None
    found = None if matrix is None else _leaves_of_numbers(tree, matrix, used, table.n_columns)
    return _leaves_by_column(model, table, used) if found is None else found


def decision_paths(tree: Tree) -> csr_matrix:
    """For each node, the nodes on the way to it, itself included."""
    paths = np.eye(tree.node_count, dtype=np.int64)
    for node in np.flatnonzero(tree.feature != LEAF):
        paths[[tree.children_left[node], tree.children_right[node]]] += paths[node]
    return csr_matrix(paths)


def _leaves_of_numbers(tree: Tree, matrix: Array, used: list[int], n_columns: int) -> IndexArray | None:
    # Returns None on meeting a cell that needs a closer look.
    reads = np.maximum(tree.feature, 0) if matrix.shape[1] == n_columns else _places(tree, used)
    walk, found = _walk(tree, reads, tree.threshold), np.empty(len(matrix), np.int64)
    size = max(_BLOCK_CELLS // matrix.shape[1], 64 if matrix.flags.c_contiguous else 8192)
    for first in range(0, len(matrix), size):
        block = matrix[first : first + size]
        if block.dtype.kind != "f" and not fits_floats(block):
            return None
        if block.dtype not in (np.float32, np.float64) or not block.flags.aligned:
            block = block.astype(np.float32 if block.itemsize <= 2 else np.float64)
        if matrix.dtype.kind == "f" and np.isinf(block).any():
            return None
        found[first : first + size] = find_leaves(block, *walk)
    return found


def _leaves_by_column(model: Model, table: Table, used: list[int]) -> IndexArray:
    tree = model.tree
    for feature, column in enumerate(model.columns):
        if column.kind == "number" and feature not in used:
            table.read(feature, column.name, False)  # names an infinity, in any column, as a fit does
    if not used:
        return np.zeros(table.n_rows, np.int64)
    matrix, threshold = np.empty((table.n_rows, len(used)), order="F"), tree.threshold.copy()
    for place, feature in enumerate(used):
        matrix[:, place] = _as_floats(tree, feature, model.columns[feature], table, threshold)
    return find_leaves(matrix, *_walk(tree, _places(tree, used), threshold))


def _places(tree: Tree, used: list[int]) -> IntArray:
    return np.searchsorted(used, tree.feature).astype(np.int32)


def _walk(tree: Tree, reads: IntArray, threshold: FloatArray) -> tuple[Any, ...]:
    # The tree as the kernel takes it.
    ends = np.flatnonzero(tree.feature == LEAF)
    children, threshold = np.empty((tree.node_count, 2), np.int32), threshold.copy()
    children[:, 0], children[:, 1] = tree.children_left, tree.children_right
    children[ends], threshold[ends] = ends[:, None], 0
    return children, reads, threshold, tree.missing_left.view(np.uint8), tree.categories.view(np.uint8), tree.max_depth


def read_like(table: Table, feature: int, column: Column) -> Values | None:
    """A column that must hold what it held in the fit, or None if all is missing.

    Categories become places in `column.categories`, or -1.
    """
    values = table.read(feature, column.name, column.kind == "category")
    if values.missing is not None and values.missing.all():
        return None
    if column.kind != "category":
        _check_type(column, values)
        return values
    places = _find_categories(column, values)
    if places.max() < 0 and column.categories:
        _check_sort(column, values, table, feature)
    return values._replace(data=places[values.data])


def _as_floats(tree: Tree, feature: int, column: Column, table: Table, threshold: FloatArray) -> Array:
    # Where floats would round, cells become ranks among the column's thresholds, and `threshold` is changed to match.
    values = read_like(table, feature, column)
    if values is None:
        return np.full(table.n_rows, np.nan)
    if values.kind in WHOLE_KINDS or column.kind in WHOLE_KINDS:
        tests = {node: tree.condition(node) for node in np.flatnonzero(tree.feature == feature).tolist()}
        limits: dict[int, Any] = {node: test.threshold for node, test in tests.items() if test}
        ordered = sorted(set(limits.values()))
        cells = np.sum([_above(values, limit) for limit in ordered], axis=0)
        threshold[list(limits)] = [ordered.index(limit) for limit in limits.values()]
    else:
        cells = values.data
    return cells if values.missing is None else np.where(values.missing, np.nan, cells.astype(np.float64))


def _find_categories(column: Column, values: Values) -> IndexArray:
    place = {category: index for index, category in enumerate(column.categories)}
    return np.array([place.get(category, -1) for category in values.categories])


def _check_sort(column: Column, values: Values, table: Table, feature: int) -> None:
    # No cell is a known category. They may all be new, or the column may have changed its sort.
    # A reader of CSV files takes "7" for a number in one file and for text in the next. That is no new category.
    spelt = {str(category): category for category in column.categories}
    for category in values.categories:
        if str(category) in spelt:
            raise ValueError(
                f"column {column.name!r} held {spelt[str(category)]!r} during fit, but now holds {category!r}. "
                "Convert it to the type that it had."
            )
    then, now = ({_sort_of(category) for category in held} for held in (column.categories, values.categories))
    # Text that only looks like times is still text.
    doubtful = "text" in then and now & _NAMES.keys()
    if then.isdisjoint(now) and not (doubtful and table.read(feature, column.name, False).categories):
        raise _changed(column, " and ".join(sorted(then)), " and ".join(sorted(now)))


def _sort_of(category: Any) -> str:
    if not isinstance(category, str):
        return "numbers"
    return next((sort for sort, pattern in _NAMES.items() if pattern.fullmatch(category)), "text")


def _changed(column: Column, then: str, now: str) -> ValueError:
    return ValueError(f"column {column.name!r} held {then} during fit, but now holds {now}. Convert it first.")


def _above(values: Values, limit: float) -> BoolArray:
    if math.isinf(limit):
        return np.full(len(values.data), limit < 0)
    if values.data.dtype.kind != "f":
        return np.asarray(values.data > math.floor(limit) // values.tick, bool)
    nearest = np.float64(limit)
    return values.data > nearest if float(nearest) <= limit else values.data >= nearest


def _check_type(column: Column, values: Values) -> None:
    then, now = _HOLDS.get(column.kind, "numbers"), _HOLDS.get(values.kind, "numbers")
    if then == now and (column.time_zone is None) != (values.time_zone is None):
        then, now = (
            f"dates {'with' if zone else 'without'} a time zone" for zone in (column.time_zone, values.time_zone)
        )
    if then != now:
        raise _changed(column, then, now)
