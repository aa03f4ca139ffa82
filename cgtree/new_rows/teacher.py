"""Fits the teacher, which sees the rows as a matrix of numbers, and scores it on rows that it has not seen."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn import clone, config_context

from cgtree.data.encode import Dataset
from cgtree.data.values import DAY
from cgtree.support.arrays import Array, CodeArray, FloatArray, IndexArray
from cgtree.support.deadline import Deadline
from cgtree.support.run import Run
from cgtree.tree import normalised

_TREES, _LEAF_ROWS = 40, 3  # of each forest
_MOST_INDICATORS = 12  # for a column's commonest categories
_FOREST_ROWS = 3_000  # that one tree of the random forest sees
_CELLS_AT_ONCE = 4_000_000  # summed over the trees that are grown between looks at the clock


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


def ask_forests(task: Task, run: Run, deadline: Deadline) -> Lesson | None:
    """The mean of a random forest and of extra trees. The first is scored out of bag. None if the time runs out."""
    from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

    X, y, _, invented, n_classes = task
    # The forests work in float32, so the columns are brought into its range, and near 0.
    centre, scale = np.median(X / 2, axis=0), np.ptp(X / 2, axis=0)
    X, invented = (((part / 2 - centre) / np.where(scale, scale, 1)).astype(np.float32, "C") for part in (X, invented))
    settings = {"min_samples_leaf": _LEAF_ROWS, "random_state": run.seed, "warm_start": True}
    bagged = RandomForestClassifier(max_samples=min(len(y), _FOREST_ROWS), **settings)

    def grow(forest: Any) -> FloatArray | None:
        step = int(np.clip(_CELLS_AT_ONCE // X.size, 1, _TREES))
        with config_context(assume_finite=True, skip_parameter_validation=True):
            for n_trees in range(step, _TREES + step, step):
                if deadline.struck:
                    return None
                forest.n_estimators = min(n_trees, _TREES)
                forest.fit(X, y)
        return _mean_shares(forest.estimators_, invented)

    shares = run.workers.map(grow, [bagged, ExtraTreesClassifier(**settings)], deadline)
    if shares[0] is None or shares[1] is None:
        return None
    return Lesson(*(_widened(part, y, n_classes) for part in ((shares[0] + shares[1]) / 2, _out_of_bag(bagged, X))))


def _mean_shares(trees: list[Any], X: Array) -> FloatArray:
    return np.asarray(sum(tree.tree_.predict(X) for tree in trees)) / len(trees)


def _out_of_bag(forest: Any, X: Array) -> FloatArray:
    sums = np.full((len(X), forest.n_classes_), 1e-9)
    for tree, seen in zip(forest.estimators_, forest.estimators_samples_, strict=True):
        unseen = np.bincount(seen, minlength=len(X)) == 0
        sums[unseen] += tree.tree_.predict(X[unseen])
    return normalised(sums)


def ask(teacher: Any, task: Task, seed: int, deadline: Deadline) -> Lesson | None:
    """A user's teacher, scored by cross-validation. Any seed that it leaves open is the fit's."""
    X, y, folds, invented, n_classes = task
    seeds = {
        name: seed for name, value in teacher.get_params().items() if name.endswith("random_state") and value is None
    }

    def shares(fitted: Array | slice, rows: Array) -> FloatArray:
        if len(np.unique(y[fitted])) < 2:
            return np.full((len(rows), n_classes), 1 / n_classes)
        found = clone(teacher).set_params(**seeds).fit(X[fitted], y[fitted]).predict_proba(rows)
        if not (np.isfinite(found).all() and found.min() >= 0 and found.any(axis=1).all()):
            raise ValueError(f"The teacher {teacher!r} gives probabilities that are NaN, negative or all zero.")
        return _widened(found, y[fitted], n_classes)

    unseen = np.empty((len(y), n_classes))
    for fold in np.unique(folds):
        unseen[folds == fold] = shares(folds != fold, X[folds == fold])
        if deadline.expired():
            return None
    return Lesson(shares(slice(None), invented), unseen)


def _widened(shares: Array, y: IndexArray, n_classes: int) -> FloatArray:
    # A classifier has a column only for the classes that it saw.
    every = np.zeros((len(shares), n_classes))
    every[:, np.unique(y)] = shares
    return every
