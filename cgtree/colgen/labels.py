"""The labels that gain most on a given tree, within the constraints that tie labels together: a knapsack problem."""

from contextlib import closing

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, kron, vstack

from cgtree.problem.problem import SLACK, Problem, Verdict
from cgtree.solvers.choice import open_model
from cgtree.support.deadline import Deadline
from cgtree.support.run import Run

_SCALE = 2.0**14  # of the gains and the side constraints, which keeps them well above the solver's tolerances
_NODES = 200
_GRACE = 0.2  # seconds past the deadline, as a tree with the wrong labels is no tree at all


def relabel(problem: Problem, tree: Verdict, run: Run) -> Verdict:
    """The same splits with the best allowed labels that the solver finds, or the tree as it is if it finds none."""
    leaves = problem.leaf_totals(tree.draft.shape)
    weights, n = np.array(list(leaves.values()))[:, :-1], len(leaves)
    gains = weights @ problem.gain
    # Of the labels that no constraint names, only a leaf's best is worth a thought.
    named = np.arange(2) if problem.monotone else np.unique(problem.side_label)
    others = np.setdiff1d(np.arange(problem.n_classes), named)
    labels = np.column_stack(
        [np.tile(named, (n, 1))] + ([others[gains[:, others].argmax(axis=1)]] if len(others) else [])
    )
    usage = (problem.side @ weights.T)[:, :, None] * (labels == problem.side_label[:, None, None])
    place = {leaf: index for index, leaf in enumerate(leaves)}
    pairs = np.array([[place[a], place[b]] for a, b in problem.ordered_leaves(tree.draft.shape, leaves)], int).reshape(
        -1, 2
    )
    second = eye_array(labels.size, format="csr")[1 :: labels.shape[1]] if len(pairs) else csr_array((0, labels.size))
    one_each = kron(eye_array(n), np.ones((1, labels.shape[1])))
    matrix = vstack(
        (one_each, csr_array(_SCALE * usage.reshape(-1, labels.size)), second[pairs[:, 0]] - second[pairs[:, 1]])
    )
    high = np.concatenate((np.ones(n), _SCALE * (problem.side_limit + SLACK), np.zeros(len(pairs))))
    scale = _SCALE / (gains.max(axis=1).sum() or 1)
    with closing(open_model(run.solver, run.workers)) as model:
        model.add_rows(np.where(np.arange(len(high)) < n, 1, -np.inf), high, csr_array((len(high), 0)))
        model.add_columns(scale * np.take_along_axis(gains, labels, axis=1).ravel(), csc_array(matrix))
        chosen = model.solve_binary(None, 1e-6, _NODES, Deadline(run.deadline.remaining() + _GRACE))
    if chosen is None:
        return tree
    found = problem.judge(tree.draft.shape, dict(zip(leaves, labels.ravel()[chosen > 0.5].tolist(), strict=True)))
    return tree if tree.beats(found, problem.tolerance) else found
