"""Whether a plain tree beats the teacher on rows that neither has seen."""

from dataclasses import replace

import numpy as np

from cgtree.new_rows.penalty import with_auto_penalty
from cgtree.new_rows.teacher import SEED
from cgtree.problem.problem import Problem
from cgtree.problem.splits import Shape, rows_by_leaf
from cgtree.search.climb import Climber, Contender
from cgtree.search.interactions import best_pair
from cgtree.search.leafwise import LeafwiseClimber
from cgtree.support.arrays import BoolArray, FloatArray, IndexArray
from cgtree.support.run import Run
from cgtree.tree import normalised

_WORK = 2.5e7  # of each of the two searches in a fold
_SAMPLE = 3_000
_LENIENCE = 0.5  # of the penalty, as a search so brief must not stop short of a clean pattern
_SURE = 2.0  # standard errors by which the tree must win, as a teacher that is only level with it still steadies it


def tree_is_better(problem: Problem, rows: IndexArray, folds: IndexArray, taught: FloatArray, run: Run) -> bool:
    """Compare Brier scores on `rows`, fold by fold for as long as the tree is ahead. `folds` is by row of the data."""
    truth, leads = np.eye(problem.n_classes)[problem.labels[rows]], np.zeros(0)
    for fold in np.unique(folds[rows]):
        held_out = folds[rows] == fold
        if held_out.all() or run.deadline.expired():
            return False
        plain = _predict(problem, folds != fold, run)[rows[held_out]]
        lead = (taught[held_out] - truth[held_out]) ** 2 - (plain - truth[held_out]) ** 2
        leads = np.append(leads, lead.sum(axis=1))
        if leads.mean() <= 0:
            return False
    return bool(leads.mean() > _SURE * leads.std() / np.sqrt(len(leads)))


def _predict(problem: Problem, fitted: BoolArray, run: Run) -> FloatArray:
    # Each row's shares under a quickly found Gini tree of the fitted rows.
    n_rows = int(problem.data.count[fitted].sum())
    part = problem.on_rows(np.flatnonzero(fitted)).unconstrained()
    if not (part.data.n_levels + part.data.has_missing > 1).any():
        return np.tile(normalised(part.by_class(part.root_totals)), (len(fitted), 1))
    part = with_auto_penalty(replace(part, criterion="gini", min_rows=min(part.min_rows, n_rows)), _LENIENCE)
    pair = best_pair(part, 1.0, run, run.deadline)
    shape = run.workers.call(lambda: _search(part, pair, run), run.deadline)
    shares = np.empty((len(fitted), problem.n_classes))
    prior = normalised(part.by_class(part.root_totals)) * problem.population.row_weight
    for rows in rows_by_leaf(shape, problem.data.codes).values():
        shares[rows] = normalised(problem.by_class(problem.totals(rows[fitted[rows]])[:-1]) + prior)
    return shares


def _search(problem: Problem, shapes: list[Shape], run: Run) -> Shape:
    rng, blank = np.random.default_rng(SEED), Contender.of({}, problem.depth)
    counted = Climber(replace(problem, criterion="accuracy"), _SAMPLE, run.deadline).start(blank, 4, _WORK, rng)
    climber = LeafwiseClimber(problem, _SAMPLE, run.deadline)
    starts = [blank, max(counted, key=lambda tree: tree.merit, default=blank)]
    starts += [Contender.of(shape, problem.depth) for shape in shapes]
    return max((climber.climb(start, _WORK / 4, rng) for start in starts), key=lambda tree: tree.merit).draft().shape
