"""A tree as scikit-learn's DecisionTreeClassifier. No other file touches its private `Tree`."""

import copy
import math
import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.pipeline import Pipeline
from sklearn.tree import DecisionTreeClassifier
from sklearn.tree._tree import NODE_DTYPE, TREE_UNDEFINED, Tree

from cgtree.data.leaves import leaves_of_rows, read_like
from cgtree.data.table import Table, default_names
from cgtree.export.phrases import branch_phrases
from cgtree.export.thresholds import category_kind
from cgtree.support.arrays import Array, FloatArray
from cgtree.tree import LEAF, Column, Condition, Model, Node, normalised
from cgtree.tree import Tree as OwnTree

_LARGEST = float(np.finfo(np.float32).max)
_NUDGE = 7e-8  # of two close probabilities, away from each other: just enough to part them in float32, as in ONNX
_SPLITS_CATEGORIES = "left_cat_bitset" in NODE_DTYPE.names  # from scikit-learn 1.10 on
_LEAF_KIND, _BITSET_KIND = -1, 1  # values of split_kind; 0 is a threshold


def to_sklearn(model: Model, named: bool) -> DecisionTreeClassifier:
    """A fitted classifier with the same nodes. `named` says whether it is to expect the columns' names."""
    tree, n_classes = model.tree, len(model.classes)
    nodes = np.zeros(tree.node_count, NODE_DTYPE)
    nodes["left_child"], nodes["right_child"] = tree.children_left, tree.children_right
    nodes["feature"] = nodes["threshold"] = TREE_UNDEFINED
    for node, test in _tests(tree).items():
        nodes["feature"][node] = test.feature
        if test.threshold is None and _SPLITS_CATEGORIES:
            nodes["threshold"][node], nodes["split_kind"][node] = -math.inf, _BITSET_KIND
            for place in test.categories:
                nodes["left_cat_bitset"][node, place // 32] |= 1 << place % 32
        else:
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
    shape: list[Any] = [len(model.columns), np.array([n_classes], np.intp), 1]
    if _SPLITS_CATEGORIES:
        nodes["split_kind"][tree.feature == LEAF] = _LEAF_KIND
        shape.append(_add_categories(converted, model))
    converted.tree_ = Tree(*shape)
    values = np.ascontiguousarray(_probabilities(tree)[:, None, :])
    state = {"max_depth": tree.max_depth, "node_count": tree.node_count, "nodes": nodes, "values": values}
    converted.tree_.__setstate__(state)
    return converted


def to_pipeline(model: Model) -> Pipeline:
    """An encoder, then a tree that has the same nodes and splits only numbers."""
    encoder = SplitEncoder(model)
    tree, outputs = model.tree, encoder.outputs()
    numeric = copy.deepcopy(tree)
    for node, test in _tests(tree).items():
        asked = _question(test) in outputs
        numeric.feature[node] = outputs.index(_question(test) if asked else test.feature)
        if asked:
            numeric.threshold[node], numeric.below[node], numeric.above[node], numeric.whole[node] = 0.5, 0, 1, False
    columns = tuple(Column(name) for name in encoder.get_feature_names_out())
    return Pipeline([("encode", encoder), ("tree", to_sklearn(Model(numeric, columns, model.classes), True))])


class SplitEncoder(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Keeps a table's numbers, and adds a column for each split of anything else: 1 for the rows that go right."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def __repr__(self) -> str:
        return "SplitEncoder()"

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def fit(self, X: Any, y: Any = None) -> Self:
        """Nothing is learnt: the model fixes the columns."""
        return self

    def outputs(self) -> list[int | Condition]:
        """What each new column holds: an old column, or the answer to a split."""
        columns, tests = self.model.columns, _tests(self.model.tree).values()
        asked = [test for test in tests if not _is_plain(columns[test.feature], test)]
        plain = {test.feature for test in tests if test not in asked}
        others = {place for place, column in enumerate(columns) if column.kind in ("number", "boolean")}
        kept = plain | (others - {test.feature for test in asked})
        return [*sorted(kept), *dict.fromkeys(map(_question, asked))] or [Condition(0, False, math.inf)]

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The old columns' names, and the splits in words."""
        names = [
            self.model.columns[out].name if isinstance(out, int) else branch_phrases(self.model, out, True)[1]
            for out in self.outputs()
        ]
        return np.array(names, object)

    def transform(self, X: Any) -> Any:
        """A pandas frame of numbers."""
        import pandas as pd

        table, (_, columns, classes) = Table(X), self.model
        names = [column.name for column in columns]
        both_named = default_names(len(names)) not in (names, table.names)
        if table.n_columns != len(names) or (both_named and table.names != names):
            raise ValueError(f"X must have the columns of the fit, in the same order: {names}.")

        def cells(out: int | Condition) -> Array:
            if isinstance(out, int):
                return _numbers(table, out, columns[out])
            stump = OwnTree.from_nodes([Node([1], 1, 0, out, 1, 2), Node([1], 1, 0), Node([1], 1, 0)])
            return leaves_of_rows(Model(stump, columns, classes), table) - 1.0

        index = X.index if isinstance(X, pd.DataFrame) else None
        return pd.DataFrame(np.column_stack([*map(cells, self.outputs())]), index, self.get_feature_names_out())


class _Coder:
    """Stands in for scikit-learn's encoder of categories, which would take an unseen one for a missing value."""

    def __init__(self, columns: Sequence[Column], used: set[int], categorical: Array) -> None:
        self._columns, self._used = columns, used
        self.output_indices_ = {"categorical": categorical, "numerical": ~categorical}

    def transform(self, X: Any) -> Array:
        table = Table(X)
        cells = np.zeros((table.n_rows, table.n_columns), np.float32)
        for feature in self._used:
            cells[:, feature] = _numbers(table, feature, self._columns[feature])
        return cells


def _add_categories(converted: DecisionTreeClassifier, model: Model) -> Array:
    # Returns each column's number of codes, or -1. The last code is for categories that the fit did not name.
    used = set(model.tree.feature.tolist()) - {LEAF}
    counts = np.array([len(c.categories) + 1 if c.kind == "category" else -1 for c in model.columns], np.intp)
    has_text = any(isinstance(category, str) for column in model.columns for category in column.categories)
    converted.is_categorical_ = converted._preprocessor = converted._categorical_encoder = None
    if not has_text and all(counts[feature] < 0 for feature in used):
        return np.full_like(counts, -1)
    if any(counts[feature] > 0 and category_kind(model.columns[feature]) != "string" for feature in used):
        warnings.warn(
            "SHAP and dtreeviz misread splits on categories. Give them to_sklearn(encode=True).", stacklevel=4
        )
    converted.categorical_features = converted.is_categorical_ = counts > 0
    converted._preprocessor = _Coder(model.columns, used, counts > 0)
    return counts


def _numbers(table: Table, feature: int, column: Column) -> Array:
    values = read_like(table, feature, column)
    if values is None:
        return np.full(table.n_rows, np.nan)
    cells = values.data % (len(column.categories) + 1) if column.kind == "category" else values.data
    return np.where(False if values.missing is None else values.missing, np.nan, cells.astype(np.float64))


def _tests(tree: OwnTree) -> dict[int, Condition]:
    return {node: test for node in range(tree.node_count) if (test := tree.condition(node))}


def _question(test: Condition) -> Condition:
    return test._replace(below=None, above=None, saw_missing=True)


def _is_plain(column: Column, test: Condition) -> bool:
    try:
        _threshold(column, test)
    except ValueError:
        return False
    return True


def _probabilities(tree: OwnTree) -> FloatArray:
    # scikit-learn predicts the largest share, which in these is the leaf's class even where that is no majority.
    shares, own = tree.probabilities(), np.arange(len(tree.value[0])) == tree.label[:, None]
    leader = shares[own][:, None]
    rivals = ~own & (shares > leader * (1 - 2 * _NUDGE))
    nudged = shares * (1 + _NUDGE * own - _NUDGE * rivals)
    return np.where(rivals.any(axis=1, keepdims=True), normalised(nudged), shares)


def _threshold(column: Column, test: Condition) -> float:
    # scikit-learn rounds a value to float32, and then compares it with this float64.
    if test.threshold is None:
        raise _refusal(column, "it tests a set of categories", "Install scikit-learn 1.10 or later")
    if column.kind in ("date", "datetime", "duration"):
        raise _refusal(column, f"it tests a {column.kind}", "Convert the column to numbers and fit again")
    if test.below is None or test.above is None:
        return test.threshold
    if max(-test.below, test.above) > _LARGEST:
        raise _refusal(column, "its values are too large for float32", "Scale the column and fit again")
    below, nearest, above = (np.float32(x) for x in (test.below, test.threshold, test.above))
    if below == above:
        cause = f"it tells {test.below!r} from {test.above!r}, which are one number in float32"
        raise _refusal(column, cause, "Shift or round the column and fit again")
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
        f"{remedy}, or use to_sklearn(encode=True)."
    )
