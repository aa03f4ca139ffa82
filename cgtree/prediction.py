"""Finds the leaf of each row of a new table."""

import math
from typing import Any

import numpy as np

from cgtree._core.predict import find_leaves
from cgtree.arrays import Array, BoolArray, FloatArray, IndexArray
from cgtree.data.table import Table
from cgtree.data.values import Values
from cgtree.tree import LEAF, WHOLE_KINDS, Column, Model, Tree

_HOLDS = {"category": "text", "date": "dates", "datetime": "dates", "duration": "durations"}


def leaves(model: Model, table: Table) -> IndexArray:
    """The node at which each row ends."""
    tree, matrix = model.tree, table.matrix
    inner = tree.feature != LEAF
    used, places = np.unique(tree.feature[inner], return_inverse=True)
    if not table.all_finite:
        for feature, column in enumerate(model.columns):
            if column.kind == "number" and feature not in used:
                table.read(feature, column.name, False)  # names an infinity, in any column, as a fit does
        matrix = None
    if not inner.any():
        return np.zeros(table.n_rows, np.int64)
    reads, threshold = np.maximum(tree.feature, 0), tree.threshold.copy()
    plain = all(model.columns[feature].kind in ("number", "boolean") for feature in used)
    if matrix is None or not plain or matrix.dtype not in (np.float32, np.float64) or not matrix.flags.aligned:
        matrix = np.empty((table.n_rows, len(used)), order="F")
        reads[inner] = places
        for place, feature in enumerate(used.tolist()):
            matrix[:, place] = _as_floats(tree, feature, model.columns[feature], table, threshold)
    own = np.arange(tree.node_count, dtype=np.int32)[:, None]
    children = np.where(inner[:, None], np.column_stack([tree.children_left, tree.children_right]), own)
    threshold[~inner] = 0
    missing_left, categories = tree.missing_left.view(np.uint8), tree.categories.view(np.uint8)
    return find_leaves(matrix, children, reads, threshold, missing_left, categories, tree.max_depth)


def _as_floats(tree: Tree, feature: int, column: Column, table: Table, threshold: FloatArray) -> Array:
    # Where floats would round, cells become ranks among the column's thresholds, and `threshold` is changed to match.
    values = table.read(feature, column.name, column.kind == "category")
    if values.missing is not None and values.missing.all():
        return np.full(table.n_rows, np.nan)
    if column.kind == "category":
        place = {category: index for index, category in enumerate(column.categories)}
        cells = np.array([place.get(category, -1) for category in values.categories])[values.data]
    elif _check_type(column, values) in WHOLE_KINDS or column.kind in WHOLE_KINDS:
        tests = {node: tree.condition(node) for node in np.flatnonzero(tree.feature == feature).tolist()}
        limits: dict[int, Any] = {node: test.threshold for node, test in tests.items() if test}
        ordered = sorted(set(limits.values()))
        cells = np.sum([_above(values, limit) for limit in ordered], axis=0)
        threshold[list(limits)] = [ordered.index(limit) for limit in limits.values()]
    else:
        cells = values.data
    return cells if values.missing is None else np.where(values.missing, np.nan, cells.astype(np.float64))


def _above(values: Values, limit: float) -> BoolArray:
    if math.isinf(limit):
        return np.full(len(values.data), limit < 0)
    if values.data.dtype.kind != "f":
        return np.asarray(values.data > math.floor(limit) // values.tick, bool)
    nearest = np.float64(limit)
    return values.data > nearest if float(nearest) <= limit else values.data >= nearest


def _check_type(column: Column, values: Values) -> str:
    then, now = _HOLDS.get(column.kind, "numbers"), _HOLDS.get(values.kind, "numbers")
    if then == now and (column.time_zone is None) != (values.time_zone is None):
        then, now = (
            f"dates {'with' if zone else 'without'} a time zone" for zone in (column.time_zone, values.time_zone)
        )
    if then != now:
        raise ValueError(f"column {column.name!r} held {then} during fit, but now holds {now}. Convert it first.")
    return values.kind
