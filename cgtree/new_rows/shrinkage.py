"""Estimates each node's class frequencies: its rows' own, pulled towards a prior and kept in monotone order."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from cgtree.problem.outcome import Fit
from cgtree.problem.problem import Problem
from cgtree.support.arrays import FloatArray
from cgtree.tree import LEAD, LEAF, Tree, normalised

_TEACHER_ROWS, _PARENT_ROWS = 100.0, 5.0  # the weight of the prior under shrinkage="auto"


def estimate(fit: Fit) -> Fit:
    """The fit, with `frequency` and `shares` in its tree. Under Gini, the labels follow them unless constrained."""
    problem, model, nodes = fit.problem, fit.model, fit.nodes
    if model is None or nodes is None:
        return fit
    by_group = nodes.totals[:, :-1].reshape(len(nodes.totals), problem.n_classes, -1)
    weights = by_group[:, :, : by_group.shape[2] - problem.taught].sum(axis=2)
    frequency = _shrink(problem, model.tree, weights, normalised(by_group[:, :, -1]))
    class_weight = problem.mass.reshape(problem.n_classes, -1)[:, 0]
    plain = problem.regularisation.shrinkage == 0 and not nodes.order
    shares = normalised(model.tree.value if plain else frequency * class_weight)
    if nodes.order:
        frequency = _in_order(frequency, weights.sum(axis=1), nodes.order)
        shares = _in_order(normalised(frequency * class_weight), weights.sum(axis=1), nodes.order)
    label = model.tree.label
    if problem.gini and not len(problem.side) and not plain:
        gains = frequency @ problem.gain[by_group.shape[2] - 1 :: by_group.shape[2]]
        label = gains.argmax(axis=1).astype(np.int32)
    if problem.monotone and problem.n_classes == 2:  # bent here, to one value, so that the order holds to the last bit
        risk = np.where(label == 1, np.maximum(shares[:, 1], 0.5 + LEAD), np.minimum(shares[:, 1], 0.5))
        shares = np.column_stack((1 - risk, risk))
    return fit._replace(model=model._replace(tree=replace(model.tree, frequency=frequency, shares=shares, label=label)))


def _shrink(problem: Problem, tree: Tree, weights: FloatArray, taught: FloatArray) -> FloatArray:
    # The prior is the teacher's shares at the node or, without one, the parent's estimate.
    rows = problem.regularisation.shrinkage
    rows = (_TEACHER_ROWS if problem.taught else _PARENT_ROWS) if rows is None else rows
    frequency, pull = normalised(weights), rows * problem.population.row_weight
    for node in np.flatnonzero(tree.feature != LEAF) if pull else ():
        for child in (tree.children_left[node], tree.children_right[node]):
            frequency[child] = normalised(
                weights[child] + pull * (taught[child] if problem.taught else frequency[node])
            )
    return frequency


def _in_order(shares: FloatArray, weights: FloatArray, order: list[tuple[int, int]]) -> FloatArray:
    # Isotonic regression of the second class's share. The dual of that projection is least squares without negatives.
    risk, (low, high), root = shares[:, -1].copy(), np.array(order).T, np.sqrt(weights / weights.max())
    if (risk[low] > risk[high]).any():
        pairs = (np.eye(len(risk))[low] - np.eye(len(risk))[high]).T / root[:, None]
        risk -= pairs @ nnls(pairs, root * risk, maxiter=100 * len(order))[0] / root
    while (risk[low] > risk[high]).any():  # by rounding
        np.maximum.at(risk, high, risk[low])
    return np.column_stack((1 - risk.clip(0, 1), risk.clip(0, 1)))
