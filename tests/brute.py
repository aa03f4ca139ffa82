"""Brute force over candidate trees, on plain arrays. It shares no code with the package."""

from itertools import product
from typing import NamedTuple

import numpy as np


class Best(NamedTuple):
    objective: float
    n_leaves: int  # the fewest among the optimal trees


def partitions(X, sets, depth):
    """Every (leaves, columns used) of a tree that makes each node j a leaf or gives it a split from sets[j].

    A leaf is a tuple of rows. Empty leaves are left out, and a split with an empty side uses no column.
    """

    def below(node, rows, level):
        if not rows:
            return {((), frozenset())}
        found = {((rows,), frozenset())}
        for feature, threshold in sets.get(node, []) if level < depth else []:
            left = tuple(row for row in rows if X[row, feature] <= threshold)
            right = tuple(row for row in rows if not X[row, feature] <= threshold)
            own = frozenset([feature] if left and right else [])
            pairs = product(below(2 * node + 1, left, level + 1), below(2 * node + 2, right, level + 1))
            found |= {(tuple(sorted(a + b)), own | used_a | used_b) for (a, used_a), (b, used_b) in pairs}
        return found

    return below(0, tuple(range(len(X))), 0)


def meets(constraint, predicted, y, weights, groups):
    """Whether each line of `predicted` meets a constraint on predictions."""
    name = type(constraint).__name__
    label = np.unique(y)[-1] if constraint.label is None else constraint.label
    chosen, member = (predicted == label) * weights, y == label
    if name == "MinRecall":
        return chosen @ member / (weights @ member) >= constraint.at_least - 1e-12
    if name == "MinPrecision":
        return chosen @ member / np.maximum(chosen.sum(axis=-1), 1e-300) >= constraint.at_least - 1e-12
    compared = [(groups == group) & (member | (name == "DemographicParity")) for group in np.unique(groups)]
    rates = [chosen @ rows / (weights @ rows) for rows in compared if weights @ rows > 0]
    return np.ptp(rates, axis=0) <= constraint.max_gap + 1e-12


def best_tree(
    X,
    y,
    sets,
    max_depth,
    sample_weight=None,
    *,
    sensitive_features=None,
    class_weight=None,
    cost_matrix=None,
    min_samples_leaf=1,
    min_weight_fraction_leaf=0.0,
    max_leaf_nodes=None,
    leaf_penalty=0.0,
    constraints=None,
    criterion="accuracy",
):
    """The best allowed tree, or None. `sets` is as FixedSplits takes it, and the rest as the estimator does.

    With costs, a row gains what its prediction saves against the dearest one. Weights must be above zero.
    Under Gini, a tree is worth its weight less its impurity, if any of its labellings is allowed.
    """
    X, y = np.asarray(X, float), np.asarray(y)
    classes, true = np.unique(y, return_inverse=True)
    weights = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight, float)
    mass = weights * np.array([(class_weight or {}).get(label, 1.0) for label in classes])[true]
    costs = 1 - np.eye(len(classes)) if cost_matrix is None else np.asarray(cost_matrix, float)
    gain = (costs.max(axis=1, keepdims=True) - costs)[true] * mass[:, None]
    max_features = min((c.n for c in constraints or [] if hasattr(c, "n")), default=np.inf)
    on_predictions = [c for c in constraints or [] if not hasattr(c, "n")]
    lightest = min_weight_fraction_leaf * mass.sum() * (1 - 1e-12)

    found = []
    for leaves in {leaves for leaves, used in partitions(X, sets, max_depth) if len(used) <= max_features}:
        small = any(len(rows) < min_samples_leaf or mass[list(rows)].sum() < lightest for rows in leaves)
        if len(leaves) > (max_leaf_nodes or np.inf) or (small and len(leaves) > 1):
            continue
        gains = np.array([gain[list(rows)].sum(axis=0) for rows in leaves])
        value = gains.max(axis=1).sum()
        if on_predictions:
            leaf_of = np.empty(len(y), int)
            for leaf, rows in enumerate(leaves):
                leaf_of[list(rows)] = leaf
            labels = np.indices([len(classes)] * len(leaves)).reshape(len(leaves), -1).T
            for constraint in on_predictions:
                labels = labels[meets(constraint, classes[labels[:, leaf_of]], y, weights, sensitive_features)]
            value = gains[np.arange(len(leaves)), labels].sum(axis=1).max(initial=-np.inf)
        if value > -np.inf and criterion == "gini":
            masses = np.array([np.bincount(true[list(rows)], mass[list(rows)], len(classes)) for rows in leaves])
            value = ((masses**2).sum(axis=1) / masses.sum(axis=1)).sum()
        if value > -np.inf:
            found.append(Best(float(value - leaf_penalty * mass.sum() * (len(leaves) - 1)), len(leaves)))
    if not found:
        return None
    top = max(found).objective
    return Best(top, min(tree.n_leaves for tree in found if tree.objective >= top - 1e-9 * max(1, abs(top))))


def random_sets(X, depth, rng, sizes=(1, 3)):
    """For each inner node, between sizes[0] and sizes[1] splits at values that the columns hold."""
    X = np.asarray(X, float)

    def draw():
        feature = int(rng.integers(X.shape[1]))
        values = np.unique(X[:, feature])
        return feature, float(rng.choice(values[:-1] if len(values) > 1 else values))

    return {node: sorted({draw() for _ in range(rng.integers(sizes[0], sizes[1] + 1))}) for node in range(2**depth - 1)}
