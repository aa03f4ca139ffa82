"""Checks what comes beside X: labels, weights, costs and groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils.validation import column_or_1d

from cgtree.data.table import Table
from cgtree.data.values import factorize, is_missing, read_values
from cgtree.support.arrays import Array, FloatArray, IndexArray
from cgtree.support.checks import check_number
from cgtree.support.limits import MAX_CLASSES, MAX_GROUPS, check_limit


def read_labels(y: Any, n_rows: int) -> tuple[Array, IndexArray]:
    """The sorted classes, and each row's place among them."""
    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None.")
    y = _as_array(y)
    if y.ndim == 0:
        raise ValueError(f"y should be a 1d array with a label for each row, not {y.item()!r:.60}.")
    if y.ndim != 1:
        y = column_or_1d(y, warn=True)
    _check_length("y", len(y), n_rows)
    if y.dtype.kind == "O":
        classes, labels = _sort_objects(y)
    else:
        if y.dtype.kind in "fMm" and np.isnan(y).any():
            raise _missing_labels(np.isnan(y))
        classes = np.unique(y)
        labels = np.searchsorted(classes, y)
    if classes.dtype.kind == "c":
        raise ValueError("Complex data not supported: y holds complex numbers.")
    if classes.dtype.kind == "f" and np.isinf(classes).any():
        raise ValueError("y holds infinity, which is no class. Drop those rows.")
    if classes.dtype.kind == "f" and (classes != np.round(classes)).any():
        example = classes[classes != np.round(classes)][0]
        raise ValueError(
            f"Unknown label type: y is continuous (it holds {example:g}), and this is a classifier. "
            "Cut the target into classes first."
        )
    check_limit("classes", len(classes), MAX_CLASSES, "Is y a continuous target or an identifier?")
    return classes, labels


def _as_array(given: Any) -> Array:
    # NumPy would hide what is missing: a NaN among strings becomes "nan", and a masked cell or a null in an Arrow
    # dictionary becomes some other value.
    if isinstance(given, list | tuple):
        cells = np.array(given, object)
        types = set(map(type, cells.flat))
        texts = {issubclass(kind, str) for kind in types}
        return cells if len(texts) > 1 or types & {list, tuple, np.ndarray} else np.asarray(given)
    if isinstance(given, np.ma.MaskedArray) and np.ma.is_masked(given):
        return np.array(given.tolist(), object)
    if hasattr(given, "dictionary_encode") and given.null_count:
        return np.array(given.to_pylist(), object)
    return np.asarray(given)


def _sort_objects(y: Array) -> tuple[Array, IndexArray]:
    try:
        distinct, places = factorize(y.tolist())
    except TypeError:
        raise ValueError("Unknown label type: y must hold one number or string for each row.") from None
    absent = np.array([is_missing(label) for label in distinct])
    if absent.any():
        raise _missing_labels(absent[places])
    texts = {isinstance(label, str): label for label in distinct}
    if len(texts) > 1:
        raise ValueError(f"y mixes text with other labels, such as {texts[True]!r} and {texts[False]!r}.")
    classes, order = np.unique(np.array(distinct, object if True in texts else None), return_inverse=True)
    return classes, order[places]


def _missing_labels(absent: Array) -> ValueError:
    return ValueError(
        f"y has {absent.sum()} missing label(s) (NaN or None), the first in row {absent.argmax()}. Drop those rows."
    )


def _check_length(name: str, length: int, n_rows: int) -> None:
    if length != n_rows:
        raise ValueError(f"Found inconsistent numbers of samples: X has {n_rows} rows and {name} has {length}.")


def _as_floats(name: str, given: Any) -> FloatArray:
    try:
        cells = _as_array(given)
        floats = (cells.astype(object) if cells.dtype.kind == "c" else cells).astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must hold numbers only, in a regular shape.") from None
    if not np.isfinite(floats).all():
        row = f" (row {np.argwhere(~np.isfinite(floats))[0, 0]})" if floats.ndim else ""
        raise ValueError(f"{name} holds NaN or infinity{row}. Give a finite number.")
    return floats


def read_weights(sample_weight: Any, n_rows: int) -> FloatArray:
    """Each row's weight."""
    weights = _as_floats("sample_weight", 1.0 if sample_weight is None else sample_weight)
    if weights.ndim > 1:
        raise ValueError(f"sample_weight must have one dimension, but has shape {weights.shape}.")
    weights = weights if weights.ndim else np.full(n_rows, weights)
    _check_length("sample_weight", len(weights), n_rows)
    if weights.min() < 0:
        raise ValueError(f"sample_weight must not be negative, but is {weights.min():g} in row {weights.argmin()}.")
    if not weights.any():
        raise ValueError("sample_weight is zero for every row: at least one weight must be above zero.")
    if weights.max() > 1e300 / n_rows:
        raise ValueError(f"sample_weight holds {weights.max():g}, which is too large to add up. Scale it down.")
    return weights


def read_class_weights(class_weight: Any, classes: Array, totals: FloatArray) -> FloatArray:
    """Each class's weight. `totals` is the sample weight that each has."""
    if class_weight is None:
        return np.ones(len(classes))
    if isinstance(class_weight, str) and class_weight == "balanced":
        return totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, np.inf)
    if not isinstance(class_weight, Mapping):
        raise ValueError(f'class_weight must be None, "balanced" or a dict of class to weight, not {class_weight!r}.')
    known = classes.tolist()
    # A fold may lack a rare class, so a stray key is an error only if it may be a slip for a class left unweighted.
    stray = [label for label in class_weight if label not in known]
    if stray and any(label not in class_weight for label in known):
        raise ValueError(f"class_weight names {stray[0]!r}, which is not among the classes {known[:20]}.")
    weights = np.array([check_number(f"class_weight[{label!r}]", class_weight.get(label, 1), 0) for label in known])
    if not (weights * totals).any():
        raise ValueError("class_weight is zero for every row: at least one weight must be above zero.")
    return weights


def read_gains(cost_matrix: Any, n_classes: int) -> FloatArray:
    """What predicting each class gains for a row of each class: the cost saved against the dearest prediction."""
    if cost_matrix is None:
        return np.eye(n_classes)
    costs = _as_floats("cost_matrix", cost_matrix)
    if costs.shape != (n_classes, n_classes):
        raise ValueError(
            f"cost_matrix must have shape {(n_classes, n_classes)}, a row and a column per class, not {costs.shape}."
        )
    return costs.max(axis=1, keepdims=True) - costs


def read_groups(sensitive_features: Any, n_rows: int) -> IndexArray:
    """Each row's group, numbered from 0. Several columns give a group for each combination."""
    name = "sensitive_features"
    if np.ndim(sensitive_features) == 2:
        table = Table(sensitive_features)
        columns = [table.read(index, name, True) for index in range(table.n_columns)]
    elif np.ndim(sensitive_features) == 1:
        columns = [read_values(name, _as_array(sensitive_features), True)]
    else:
        raise ValueError(f"{name} must give each row's group, not {sensitive_features!r}.")
    groups = np.zeros(n_rows, np.int64)
    for column in columns:
        _check_length(name, len(column.data), n_rows)
        if column.missing is not None:
            raise ValueError(f"{name} is missing in row {column.missing.argmax()}. Give those rows a group.")
        rank = np.argsort(np.argsort([str(category) for category in column.categories]))
        groups = np.unique(groups * len(rank) + rank[column.data], return_inverse=True)[1]
    check_limit(f"groups in {name}", int(groups.max()) + 1, MAX_GROUPS, "Is it continuous? Cut it into groups first.")
    return groups
