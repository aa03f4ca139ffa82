"""A tree as scikit-learn's DecisionTreeClassifier. No other file touches its private `Tree`."""

import math

import numpy as np
from sklearn.tree import DecisionTreeClassifier
from sklearn.tree._tree import NODE_DTYPE, TREE_UNDEFINED, Tree

from cgtree.tree import Column, Condition, Model

_LARGEST = float(np.finfo(np.float32).max)


def to_sklearn(model: Model, named: bool) -> DecisionTreeClassifier:
    """A fitted classifier with the same nodes. `named` says whether it is to expect the columns' names."""
    tree, n_classes = model.tree, len(model.classes)
    nodes = np.zeros(tree.node_count, NODE_DTYPE)
    nodes["left_child"], nodes["right_child"] = tree.children_left, tree.children_right
    nodes["feature"] = nodes["threshold"] = TREE_UNDEFINED
    for node in range(tree.node_count):
        if test := tree.condition(node):
            nodes["feature"][node] = test.feature
            nodes["threshold"][node] = _threshold(model.columns[test.feature], test)
    weights = tree.value.sum(axis=1)
    nodes["impurity"] = (1 - ((tree.value / np.where(weights, weights, 1)[:, None]) ** 2).sum(axis=1)) * (weights > 0)
    nodes["n_node_samples"], nodes["weighted_n_node_samples"] = tree.n_node_samples, weights
    nodes["missing_go_to_left"] = tree.missing_left

    converted = DecisionTreeClassifier(max_depth=max(tree.max_depth, 1))
    converted.n_features_in_ = converted.max_features_ = len(model.columns)
    converted.n_outputs_, converted.n_classes_, converted.classes_ = 1, np.intp(n_classes), model.classes.copy()
    if named:
        converted.feature_names_in_ = np.array([column.name for column in model.columns], object)
    converted.tree_ = Tree(len(model.columns), np.array([n_classes], np.intp), 1)
    # scikit-learn predicts the largest share, which in these is the leaf's class even where that is no majority.
    values = np.ascontiguousarray(tree.probabilities()[:, None, :])
    state = {"max_depth": tree.max_depth, "node_count": tree.node_count, "nodes": nodes, "values": values}
    converted.tree_.__setstate__(state)
    return converted


def _threshold(column: Column, test: Condition) -> float:
    # scikit-learn rounds a value to float32, and then compares it with this float64.
    if test.threshold is None:
        raise _refusal(column, "it tests a set of categories", "Encode the column as numbers")
    if column.kind in ("date", "datetime", "duration"):
        raise _refusal(column, f"it tests a {column.kind}", "Convert the column to numbers")
    if test.below is None or test.above is None:
        return test.threshold
    if max(-test.below, test.above) > _LARGEST:
        raise _refusal(column, "its values are too large for float32", "Scale the column")
    below, nearest, above = (np.float32(x) for x in (test.below, test.threshold, test.above))
    if below == above:
        cause = f"it tells {test.below!r} from {test.above!r}, which are one number in float32"
        raise _refusal(column, cause, "Shift or round the column")
    if (float(below), float(above)) == (test.below, test.above) and float(test.threshold) < test.above:
        return float(test.threshold)  # the column may well be float32, and then no row moves
    # All values that round to `nearest` go one way. The likeliest is its shortest decimal, such as 0.15 for a threshold
    # of 0.14999999999999997.
    just_above = 0 < float(str(nearest)) - test.threshold <= 4 * math.ulp(test.threshold)
    if nearest == above or (just_above and nearest > below):
        nearest = np.nextafter(nearest, below)
    return float(nearest)


def _refusal(column: Column, cause: str, remedy: str) -> ValueError:
    return ValueError(
        f"scikit-learn's tree cannot express the split on column {column.name!r}: {cause}. "
        f"{remedy} and fit again, or use export_rules() or export_sql()."
    )
