"""`teacher="auto"`: scikit-learn's random forest and extra trees, smoothed as far as the table's noise calls for."""

from typing import Any

import numpy as np
from sklearn import config_context

from cgtree.new_rows.teacher import SEED, Lesson, Task, widened
from cgtree.support.arrays import Array, FloatArray, IndexArray
from cgtree.support.deadline import Deadline
from cgtree.support.run import Run
from cgtree.tree import normalised

_TREES, _LEAF_ROWS = 64, 2  # of each forest
_BAGGED_COLUMNS, _EXTRA_COLUMNS = 1.4, 2.2  # that a node may choose from, in square roots of their number
_SHRINKAGES = (0, 3, 10, 30, 100)  # in rows, of each node towards its parent (Agarwal et al., 2022)
_FOREST_ROWS = 3_000  # that one tree of the random forest sees
_TREES_AT_ONCE, _CELLS_AT_ONCE = 16, 4_000_000  # between looks at the clock; the cells are summed over those trees


def ask_forests(task: Task, run: Run, deadline: Deadline) -> Lesson | None:
    """The two forests' mean shares, or None if the time runs out."""
    from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

    X, y, _, invented, n_classes = task
    # The forests work in float32, so the columns are brought into its range, and near 0.
    centre, scale = np.median(X / 2, axis=0), np.ptp(X / 2, axis=0)
    X, invented = (((part / 2 - centre) / np.where(scale, scale, 1)).astype(np.float32, "C") for part in (X, invented))
    settings = {"min_samples_leaf": _LEAF_ROWS, "random_state": SEED, "warm_start": True}
    share = X.shape[1] ** -0.5
    bagged = RandomForestClassifier(
        max_features=min(_BAGGED_COLUMNS * share, 1.0), max_samples=min(len(y), _FOREST_ROWS), **settings
    )
    extra = ExtraTreesClassifier(max_features=min(_EXTRA_COLUMNS * share, 1.0), **settings)

    def grow(forest: Any) -> "_Forest | None":
        step = int(np.clip(_CELLS_AT_ONCE // X.size, 1, _TREES_AT_ONCE))
        with config_context(assume_finite=True, skip_parameter_validation=True):
            for n_trees in range(step, _TREES + step, step):
                if deadline.expired():
                    return None
                forest.n_estimators = min(n_trees, _TREES)
                forest.fit(X, y)
        return None if deadline.expired() else _Forest([tree.tree_ for tree in forest.estimators_], invented)

    first, second = run.workers.map(grow, [bagged, extra], deadline)
    if first is None or second is None:
        return None
    shrinkage, unseen = _best_out_of_bag(first, bagged.estimators_samples_, X, y)
    shares = (first.shares(shrinkage, first.invented) + second.shares(shrinkage, second.invented)) / 2
    return Lesson(widened(shares, y, n_classes), widened(unseen, y, n_classes))


def _best_out_of_bag(forest: "_Forest", bags: list[Array], X: Array, y: IndexArray) -> tuple[float, FloatArray]:
    # The shrinkage with the least Brier score on the rows that each tree did not see, and their shares under it.
    unseen = np.array([np.bincount(bag, minlength=len(X)) == 0 for bag in bags])
    leaves, truth = forest.leaves(X), np.unique(y) == y[:, None]
    tried = ((shrinkage, forest.shares(shrinkage, leaves, unseen)) for shrinkage in _SHRINKAGES)
    return min(tried, key=lambda pair: ((pair[1] - truth) ** 2).sum())


class _Forest:
    """The nodes of scikit-learn's fitted trees, in one list, so that all can be shrunk at once."""

    def __init__(self, trees: list[Any], invented: Array) -> None:
        self._trees, self._roots = trees, np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        self._own = np.concatenate([tree.value[:, 0] for tree in trees])
        self._rows = np.concatenate([tree.n_node_samples for tree in trees])
        children = np.hstack([(tree.children_left, tree.children_right) for tree in trees])
        offset, level = self._roots.repeat([tree.node_count for tree in trees]), self._roots
        self._levels = []  # the parents at each depth, and their two children
        while len(level := level[children[0, level] >= 0]):
            self._levels.append((level, children[:, level] + offset[level]))
            level = self._levels[-1][1].ravel()
        self.invented = self.leaves(invented)

    def leaves(self, X: Array) -> IndexArray:
        """[tree, row]: the node that the row ends in."""
        return np.array([tree.apply(X) + root for tree, root in zip(self._trees, self._roots, strict=True)])

    def shares(self, shrinkage: float, leaves: IndexArray, votes: Array | None = None) -> FloatArray:
        """Each row's mean shares, over the trees that have a vote on it."""
        shares = self._own.copy()
        for parents, children in self._levels:
            damping = 1 + shrinkage / self._rows[parents, None]
            shares[children] = shares[parents] + (self._own[children] - self._own[parents]) / damping
        votes = np.ones(leaves.shape) if votes is None else votes + 1e-9
        by_tree = (shares[line] * vote[:, None] for line, vote in zip(leaves, votes, strict=True))
        return normalised(sum(by_tree, np.zeros(1)))
