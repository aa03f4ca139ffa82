"""Measures a teacher, on rows that it has not seen, against chance and against a plain tree."""

from dataclasses import replace

import numpy as np

from cgtree.new_rows.penalty import PLAIN, STRICT, Rates, with_auto_penalty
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
# With the share of them that is charged: less, as a search so brief must not stop short of a clean pattern.
_RIVALS = {PLAIN: 0.5, STRICT: 0.7}
_SURE = 2.0  # standard errors by which the tree must win, as a teacher that is only level with it still steadies it
_ABOVE_CHANCE = 1.645  # standard errors: a one-sided test at 5% ...
_TESTABLE = 50  # ... which on fewer rows would miss plain patterns too


def is_guessing(truth: FloatArray, taught: FloatArray) -> bool:
    """Whether the teacher's shares fail to rise with the rows' true classes, so that its patterns are its own noise."""
    agreement = ((taught - taught.mean(axis=0)) * (truth - truth.mean(axis=0))).sum(axis=1)
    return len(truth) >= _TESTABLE and not _is_above_zero(agreement, _ABOVE_CHANCE)


def better_tree(problem: Problem, rows: IndexArray, folds: IndexArray, taught: FloatArray, run: Run) -> Rates | None:
    """The rates of a plain tree that has a better Brier score on `rows`, if one has.

    They are compared fold by fold, for as long as a tree is ahead. `folds` is by row of the data.
    """
    truth, leads = np.eye(problem.n_classes)[problem.labels[rows]], np.zeros((len(_RIVALS), 0))
    for fold in np.unique(folds[rows]):
        held_out = folds[rows] == fold
        if held_out.all() or run.deadline.expired():
            return None
        plain = _predict(problem, folds != fold, run)[:, rows[held_out]]
        lead = (taught[held_out] - truth[held_out]) ** 2 - (plain - truth[held_out]) ** 2
        leads = np.hstack((leads, lead.sum(axis=2)))
        if leads.mean(axis=1).max() <= 0:
            return None
    best = int(leads.mean(axis=1).argmax())
    return list(_RIVALS)[best] if _is_above_zero(leads[best], _SURE) else None


def _is_above_zero(values: FloatArray, errors: float) -> bool:
    return bool(values.mean() > errors * values.std() / np.sqrt(len(values)))


def _predict(problem: Problem, fitted: BoolArray, run: Run) -> FloatArray:
    # [rival, row, class]: the shares under quickly found Gini trees of the fitted rows.
    n_rows = int(problem.data.count[fitted].sum())
    part = problem.on_rows(np.flatnonzero(fitted)).unconstrained()
    overall = normalised(part.by_class(part.root_totals))
    shares = np.tile(overall, (len(_RIVALS), len(fitted), 1))
    if not (part.data.n_levels + part.data.has_missing > 1).any():
        return shares
    part = replace(part, criterion="gini", min_rows=min(part.min_rows, n_rows))
    rivals = [with_auto_penalty(part, rates, scale) for rates, scale in _RIVALS.items()]
    pair = best_pair(rivals[0], 1.0, run, run.deadline)
    prior = overall * problem.population.row_weight
    for place, shape in enumerate(run.workers.call(lambda: _search(rivals, pair, run), run.deadline)):
        for rows in rows_by_leaf(shape, problem.data.codes).values():
            shares[place, rows] = normalised(problem.by_class(problem.totals(rows[fitted[rows]])[:-1]) + prior)
    return shares


def _search(rivals: list[Problem], shapes: list[Shape], run: Run) -> list[Shape]:
    # Each rival but the first starts from the tree of the one before.
    first, rng, found = rivals[0], np.random.default_rng(SEED), []
    blank, given = Contender.of({}, first.depth), [Contender.of(shape, first.depth) for shape in shapes]
    counted = Climber(replace(first, criterion="accuracy"), _SAMPLE, run.deadline).start(blank, 4, _WORK, rng)
    starts = [blank, max(counted, key=lambda tree: tree.merit, default=blank)]
    for problem in rivals:
        climber = LeafwiseClimber(problem, _SAMPLE, run.deadline)
        best = max((climber.climb(start, _WORK / 4, rng) for start in starts + given), key=lambda tree: tree.merit)
        found.append(best.draft().shape)
        starts = [Contender.of(found[-1], first.depth)]
    return found
