"""What any teacher sees and says: the rows as a matrix of numbers, and their class shares."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn import clone

from cgtree.data.encode import Dataset
from cgtree.data.values import DAY
from cgtree.support.arrays import Array, CodeArray, FloatArray, IndexArray
from cgtree.support.deadline import Deadline

# The teacher and its rows are drawn alike in every fit. So the objective depends on the table alone, as it does without
# a teacher, and `random_state` steers only the search.
SEED = 0
_MOST_INDICATORS = 12  # for a column's commonest categories


class Task(NamedTuple):
    """What a teacher learns from, and the rows that it is asked about."""

    X: Array
    y: IndexArray
    folds: IndexArray  # of the rows, for cross-validation
    invented: Array
    n_classes: int


class Lesson(NamedTuple):
    """A teacher's class shares."""

    invented: FloatArray
    unseen: FloatArray  # for the real rows, each from models that did not learn from it


def as_numbers(data: Dataset, codes: CodeArray) -> Array:
    """A column of values for each ordered column, and one of 0 and 1 for each common category.

    Times are days. A missing value becomes the median, and is marked in a further column.
    """
    columns = [column for feature in range(len(codes)) for column in _encode(data, feature, codes[feature])]
    return np.array(columns, np.float64).T


def _encode(data: Dataset, feature: int, codes: CodeArray) -> Iterator[Array]:
    rows = np.bincount(data.codes[feature], data.count)
    if data.categorical[feature]:
        n_kept = min(_MOST_INDICATORS, 1 if np.count_nonzero(rows) == 2 else np.count_nonzero(rows))
        yield from (codes == code for code in np.sort(np.argsort(-rows, kind="stable")[:n_kept]))
    elif data.n_levels[feature] == 0 or data.columns[feature].kind == "unread":
        yield np.zeros(len(codes))
    else:
        levels, tick = data.levels(feature)
        is_time = data.columns[feature].kind in ("date", "datetime", "duration")
        values = levels.astype(np.float64) * (tick / DAY if is_time else 1)
        yield np.append(values[np.searchsorted(rows[1:].cumsum(), rows[1:].sum() / 2)], values)[codes]
        if data.has_missing[feature]:
            yield codes == 0


def ask(teacher: Any, task: Task, deadline: Deadline) -> Lesson | None:
    """A user's teacher, scored by cross-validation. Any seed that it leaves open is fixed."""
    X, y, folds, invented, n_classes = task
    seeds = {
        name: SEED for name, value in teacher.get_params().items() if name.endswith("random_state") and value is None
    }

    def shares(fitted: Array | slice, rows: Array) -> FloatArray:
        if len(np.unique(y[fitted])) < 2:
            return np.full((len(rows), n_classes), 1 / n_classes)
        try:
            found = clone(teacher).set_params(**seeds).fit(X[fitted], y[fitted]).predict_proba(rows)
        except Exception as error:
            error.add_note("The teacher failed. It gets the table as an array of numbers, and the classes as 0, 1, ...")
            raise
        if not (np.isfinite(found).all() and found.min() >= 0 and found.any(axis=1).all()):
            raise ValueError(f"The teacher {teacher!r} gives probabilities that are NaN, negative or all zero.")
        return widened(found, y[fitted], n_classes)

    unseen = np.empty((len(y), n_classes))
    for fold in np.unique(folds):
        unseen[folds == fold] = shares(folds != fold, X[folds == fold])
        if deadline.expired():
            return None
    return Lesson(shares(slice(None), invented), unseen)


def widened(shares: Array, y: IndexArray, n_classes: int) -> FloatArray:
    """Shares of all classes, as a classifier has a column only for those that it saw."""
    every = np.zeros((len(shares), n_classes))
    every[:, np.unique(y)] = shares
    return every
