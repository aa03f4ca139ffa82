"""Invents rows near the real ones, and adds them to a problem with a teacher's class shares."""

from dataclasses import replace

import numpy as np

from cgtree.data.encode import Dataset
from cgtree.problem.problem import INVENTED, Problem
from cgtree.support.arrays import CodeArray, FloatArray, IndexArray
from cgtree.support.deadline import Deadline
from cgtree.tree import normalised

_SWAP = 0.05  # the share of an invented row's cells that come from another row
_STEP = 0.025  # the deviation of the step by which its ordered cells move, as a share of the rows
_LEAST_SHARE = 0.02  # a smaller one is not worth an entry of its own


def invent(
    data: Dataset, rows: IndexArray, count: int, rng: np.random.Generator, deadline: Deadline
) -> CodeArray | None:
    """The codes of new rows, unless the time runs out. Each is made from one of `rows`, which serve equally often."""
    parent = np.resize(rng.permutation(len(rows)), count)
    codes = np.empty((len(data.codes), count), np.uint32)
    for feature, column in enumerate(data.codes):
        if deadline.expired():
            return None
        own = column[rows]
        donor = np.where(rng.random(count, np.float32) < _SWAP, rng.integers(len(rows), size=count), parent)
        n_missing = np.count_nonzero(own == 0)
        if data.categorical[feature] or n_missing == len(rows):
            codes[feature] = own[donor]
            continue
        # A step in rank needs no scale, and keeps to the values that the column holds.
        order, n = np.lexsort((rng.random(len(own)), own)), len(rows) - n_missing
        rank = np.argsort(order)[donor] - n_missing
        moved = np.abs(rank + 0.5 + _STEP * n * rng.standard_normal(count, np.float32))
        moved = np.where(moved < n, moved, 2 * n - moved).clip(0, n - 1).astype(np.int64)
        codes[feature] = np.where(rank < 0, 0, own[order][n_missing + moved])
    return codes


def with_rows(problem: Problem, codes: CodeArray, shares: FloatArray, own: float) -> Problem:
    """The problem with these rows as one more group. The real rows' labels keep the part `own` of the objective."""
    data, n_classes, n_groups = problem.data, problem.n_classes, problem.n_kinds // problem.n_classes
    shares = normalised(np.where(shares >= _LEAST_SHARE * shares.max(axis=1, keepdims=True), shares, 0))
    row, label = np.nonzero(shares)
    weights = shares[row, label] * (data.weight.sum() / len(shares))

    def widened(by_kind: FloatArray, real: float, invented: float) -> FloatArray:
        by_group = by_kind.reshape(n_classes, n_groups, -1)
        joined = np.concatenate((real * by_group, invented * by_group[:, :1]), axis=1)
        return joined.reshape(n_classes * (n_groups + 1), *by_kind.shape[1:])

    totals = np.column_stack((problem.population.totals, np.bincount(label, weights, n_classes))).astype(np.float64)
    return replace(
        problem,
        data=replace(
            data,
            codes=np.hstack((data.codes, codes.take(row, axis=1))),
            kind=np.append(data.kind + data.kind // n_groups, label * (n_groups + 1) + n_groups).astype(np.int32),
            weight=np.append(data.weight, weights),
            count=np.append(data.count, np.full(len(row), INVENTED)),
            repeats=np.append(data.repeats, np.diff(row, prepend=-1) == 0),
        ),
        population=problem.population._replace(totals=totals),
        gain=widened(problem.gain, own, 1 - own),
        stake=widened(problem.stake, own, 1 - own),
        mass=widened(problem.mass, 1, 0),
        side=np.ascontiguousarray(widened(problem.side.T, 1, 0).T) if len(problem.side) else np.zeros((0, totals.size)),
        taught=True,
    )
