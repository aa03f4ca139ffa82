"""scikit-learn's CART on the same rows, as the yardstick for a fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.tree import DecisionTreeClassifier

from cgtree.cli.examples import Examples
from cgtree.support.arrays import Array, FloatArray
from cgtree.tree import Column, normalised

_INDICATORS = 64  # per column, for its commonest categories: each takes four bytes a row


def cart_answers(model: Any, parts: Sequence[Examples], max_leaves: int | None) -> list[tuple[FloatArray, Array]]:
    """Fit CART on the first part, with the model's limits and weights, and give each part's frequencies and labels."""
    train = parts[0]
    X = pd.concat([part.X for part in parts], ignore_index=True)
    features = [feature for column in model.columns_ for feature in _encode(X[column.name], column, len(train.y))]
    matrix = np.array(features or [np.zeros(len(X))], np.float32).T
    classes, labels = np.unique(train.y, return_inverse=True)
    class_weight = model.class_weight
    if isinstance(class_weight, dict):
        class_weight = {place: class_weight.get(label, 1.0) for place, label in enumerate(classes.tolist())}
    cart = DecisionTreeClassifier(
        max_depth=model.max_depth,
        max_leaf_nodes=max_leaves,
        min_samples_leaf=model.min_samples_leaf,
        min_weight_fraction_leaf=model.min_weight_fraction_leaf,
        class_weight=class_weight,
        random_state=model.random_state,
    ).fit(matrix[: len(labels)], labels, sample_weight=train.weight)
    leaves, weights = cart.apply(matrix), np.zeros((cart.tree_.node_count, len(classes)))
    # Counted anew, as CART's own shares are bent by the class weights.
    np.add.at(weights, (leaves[: len(labels)], labels), 1 if train.weight is None else train.weight)
    frequencies, predicted = normalised(weights), classes[cart.tree_.value[:, 0].argmax(axis=1)]
    ends = np.cumsum([len(part.y) for part in parts[:-1]], dtype=int)
    return [(frequencies[reached], predicted[reached]) for reached in np.split(leaves, ends)]


def _encode(values: pd.Series, column: Column, n_train: int) -> list[Array]:
    if column.kind in ("category", "unread"):
        codes = pd.factorize(values)[0]
        common = pd.Series(codes[:n_train]).value_counts().index[:_INDICATORS]
        return [codes == code for code in sorted(common)]
    if column.kind == "number":
        floats = values.to_numpy(np.float64, na_value=np.nan)
        sizes = np.abs(floats[np.isfinite(floats) & (floats != 0)])
        if not len(sizes) or 1e-4 < sizes.max() < 2**24:
            return [floats.astype(np.float32)]
    # CART works in float32 and ignores steps under 1e-7, so what that would blur goes in as ranks.
    ranks = pd.factorize(values, sort=True)[0]
    return [np.where(ranks < 0, np.nan, ranks).astype(np.float32)]
