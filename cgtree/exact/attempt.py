"""A proof for a whole problem: whether there can be one, what it may cost, and its tree and bound as it runs."""

import math

import numpy as np

from cgtree.exact.proof import Kernels, Proof
from cgtree.exact.rows import list_axes
from cgtree.problem.problem import Problem, Verdict
from cgtree.support.arrays import IndexArray
from cgtree.support.deadline import Deadline
from cgtree.support.limits import MAX_GINI_CATEGORIES, MAX_PROOF_CELLS
from cgtree.support.run import Run

_PLACES = 10  # at which a proof that goes well measures one column at one node
_NODE_ROWS = 100  # a node costs as much as so many more rows


def obstacle(problem: Problem) -> str | None:
    """Why no proof can be made, with the way out."""
    data = problem.data
    if problem.tied:
        return "its bounds know nothing of constraints, monotone columns or forced splits. Drop those"
    if problem.regularisation.teacher is not None or problem.regularisation.auto_penalty:
        return 'its bounds know nothing of a teacher or of leaf_penalty="auto", as in predictive(). Drop those'
    many = np.flatnonzero(data.categorical & (data.n_levels > MAX_GINI_CATEGORIES) & problem.gini)
    if len(many):
        return (
            f"under Gini it tries every subset of at most {MAX_GINI_CATEGORIES} categories, and column "
            f"{data.columns[many[0]].name!r} has {data.n_levels[many[0]]}. Join some of them"
        )
    cells = len(data.kind) * len(list_axes(data))
    if cells > MAX_PROOF_CELLS and (problem.gini or problem.reach > 1):
        return f"{cells:,} cells are past its limit of {MAX_PROOF_CELLS:,}. Fit on fewer rows or columns"
    return None


def check_provable(problem: Problem, run: Run) -> None:
    """Refuse `prove=True` where it could not end in a proof."""
    cause = obstacle(problem)
    if not (cause or problem.data.lossless or run.deadline.cut_short):
        cause = "the rare categories of a column were pooled, so some splits cannot be tried. Join or drop them"
    if cause:
        raise ValueError(f"prove=True cannot prove this fit: {cause}, or fit without prove.")


def least_work(axes: IndexArray, n_rows: int, depth: int) -> float:
    """About the work of a proof that goes well. One that goes badly takes ten times as much for each level past two."""
    _, categorical, _, n_codes = axes.T
    places = np.where(categorical, 2.0 ** (n_codes / 2).clip(max=40), np.minimum(n_codes - 2, _PLACES).clip(1))
    return float((n_rows + _NODE_ROWS) * len(axes) ** min(depth, 2) * (2.0 * places.sum()) ** max(depth - 2, 0))


class Attempt:
    """The best tree so far, and a bound on all."""

    def __init__(self, problem: Problem, run: Run, deadline: Deadline, start: Verdict) -> None:
        self._problem, self._run, self._deadline = problem, run, deadline
        self.best = problem.best_of([problem.judge({}), start])
        self.bound, self.work = problem.ceiling, 0.0

    @property
    def proved(self) -> bool:
        return self.best.value >= self.bound - self._problem.tolerance

    def run(self, most: float) -> None:
        """Search until the best tree is proved and none as good has fewer leaves, or for so much work."""
        problem = self._problem
        if not self.proved and not self._deadline.expired():
            kernels, rows = Kernels(problem, self._run, self._deadline), np.arange(len(problem.data.kind))
            loss = problem.perfect - self.best.value + kernels.trace * (self.best.n_leaves - 1)
            proof, going = Proof(kernels, rows, problem.depth, problem.max_leaves, loss), True
            while going and proof.open and self.best.value < problem.ceiling - problem.tolerance:
                going = proof.advance(most - proof.work) and proof.work < most
                self._take(proof, kernels.trace)
        self._record(1.0 if self.proved else None)

    def _take(self, proof: Proof, trace: float) -> None:
        problem, self.work = self._problem, proof.work
        if proof.shape is not None and proof.shape != self.best.draft.shape:
            self.best = problem.best_of([self.best, problem.judge(proof.shape)])
        bound = problem.perfect - proof.floor + trace * (problem.max_leaves - 1)
        self.bound = min(self.bound, math.floor(bound + problem.tolerance) if problem.step else bound)
        self._record(proof.done)

    def _record(self, done: float | None) -> None:
        problem = self._problem
        self.bound = self.best.value if self.proved else self.bound
        shown = self.bound if problem.data.lossless else problem.perfect
        self._run.progress.record(self.best.value, global_bound=shown, done=done)
