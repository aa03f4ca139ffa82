"""Finds two columns that tell the class only together, in a table so wide that the search never sees most pairs."""

from dataclasses import replace

import numpy as np

from cgtree.colgen.incumbent import Incumbent
from cgtree.colgen.instance import Instance
from cgtree.colgen.presolve import presolve
from cgtree.problem.problem import Problem
from cgtree.problem.proposal import Proposal
from cgtree.problem.splits import Shape, Split
from cgtree.support.deadline import Deadline
from cgtree.support.progress import Progress
from cgtree.support.run import Run

_FEWEST_COLUMNS = 64  # among fewer, the search's kicks soon try every pair
_WORK = 1e9  # at effort 1, in the presolve's steps: enough for 2,000 columns of two classes
_ROWS = 2_000  # that show any interaction which is worth a tree's first splits


def best_pair(problem: Problem, effort: float, run: Run, deadline: Deadline) -> list[Shape]:
    """The best tree of depth 2 that halves each of its columns, if there is need of it and the effort allows."""
    n_columns, n_rows = problem.data.codes.shape
    cost = (2 * n_columns) ** 2 * (min(n_rows, _ROWS) / 64 + 8 * problem.n_kinds)
    if (
        n_columns < _FEWEST_COLUMNS
        or problem.reach < 2
        or problem.taught
        or cost > _WORK * effort
        or deadline.expired()
    ):
        return []
    rows = np.unique(np.linspace(0, n_rows - 1, _ROWS).astype(np.int64))
    part = replace(problem.unconstrained().with_depth(2).on_rows(rows), min_rows=1, min_mass=0.0, penalty=0.0)
    sets = [[_halving(part, feature) for feature in range(n_columns)]] * 3
    run = replace(run, deadline=deadline, progress=Progress())
    incumbent = Incumbent(part, Proposal(sets, []), run)
    presolve(Instance(part, sets, True, deadline), [incumbent], run)
    return [] if deadline.struck else [incumbent.best.draft.shape]


def _halving(problem: Problem, feature: int) -> Split:
    below = np.bincount(problem.data.codes[feature]).cumsum()
    high = int(np.abs(2 * below - below[-1]).argmin())
    return Split(feature, members=2 ** (high + 1) - 1) if problem.data.categorical[feature] else Split(feature, 0, high)
