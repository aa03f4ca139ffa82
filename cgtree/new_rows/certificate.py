"""Certifies the constraints that have a confidence, by testing a ladder of trees on the held-out rows.

The order of the tests is fixed before those rows are seen, and the first failure ends them (Learn then Test,
Angelopoulos et al.). A tree that breaks a constraint can be taken only if the first such tree on the ladder passes
that constraint's test, and the chance of this is at most the test's own error.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cgtree.constraints import Fairness, MinRecall
from cgtree.data.leaves import leaves_of_rows
from cgtree.errors import InfeasibleError
from cgtree.new_rows.evidence import passes
from cgtree.new_rows.ladder import build_ladder, gain_of
from cgtree.new_rows.shrinkage import estimate
from cgtree.problem.finish import finish
from cgtree.problem.held_out import SHARE, to_certify
from cgtree.problem.outcome import Fit
from cgtree.problem.problem import Problem, Verdict
from cgtree.result import Guarantee
from cgtree.support.arrays import IndexArray
from cgtree.support.run import Run

_LADDER_SHARE = 0.5  # of the time that is left

Counts = tuple[IndexArray, IndexArray]  # the held-out rows above and below the line of each rate


def certify(fit: Fit, run: Run) -> Fit:
    """The fit with the best tree that passes, and its guarantees. Raises InfeasibleError if none does."""
    problem = fit.problem
    if fit.model is None:
        return fit
    with run.progress.stage("certify"):
        ladder = build_ladder(problem, [fit.outcome.best, *fit.proposal.others], run.deadline.share(_LADDER_SHARE))
        taken = [_tested(fit, tree) for tree in _sure_trees(problem, fit.outcome.best)]
        for tree in ladder:
            rung, counts = tested = _tested(fit, tree)
            failed = [(one, part) for one, part in counts if not passes(one, *part)]
            if failed and not _is_sure(problem, tree):
                break
            taken.append(tested)
            if run.deadline.expired():
                break
    if not taken:
        raise InfeasibleError(_explain_failure(*failed[0]))
    rung, counts = max(taken, key=lambda tested: gain_of(problem, tested[0].outcome.best))
    return rung._replace(guarantees=tuple(_guarantee(one, *part) for one, part in counts))


def _is_sure(problem: Problem, tree: Verdict) -> bool:
    # A tree that gives all rows one label needs no test for fairness, or for the recall of that label.
    label, *others = set(tree.draft.labels.values())
    return not (others or tree.violation) and all(
        isinstance(one, Fairness) or (isinstance(one, MinRecall) and one.place(problem.population) == label)
        for one in to_certify(problem.constraints)
    )


def _sure_trees(problem: Problem, base: Verdict) -> list[Verdict]:
    labels = {problem.best_label(problem.totals(slice(None))), *problem.side_label.tolist()}
    trees = (problem.judge(base.draft.shape, dict.fromkeys(base.draft.labels, label)) for label in sorted(labels))
    return [tree for tree in trees if _is_sure(problem, tree)]


def _tested(fit: Fit, tree: Verdict) -> tuple[Fit, list[tuple[Any, Counts]]]:
    # The finished model, which is what the user gets, and its counts on the held-out rows for each constraint.
    problem, held_out = fit.problem, fit.problem.held_out
    closed = fit.outcome.closed and tree.value >= fit.outcome.best.value - problem.tolerance
    rung = estimate(finish(problem, fit.proposal, replace(fit.outcome, best=tree, closed=closed)))
    assert held_out is not None and rung.model is not None
    predicted = rung.model.tree.label[leaves_of_rows(rung.model, problem.data.table)[held_out.rows]]
    found, totals = [], held_out.totals[:, held_out.groups]
    for one in to_certify(problem.constraints):
        label = one.place(problem.population)
        chosen = np.bincount(held_out.kinds[predicted == label], minlength=held_out.totals.size)
        hits, rows = one.trials(label, chosen.reshape(held_out.totals.shape)[:, held_out.groups], totals)
        found.append((one, (hits.astype(np.int64), rows.astype(np.int64))))
    return rung, found


def _guarantee(constraint: Any, hits: IndexArray, rows: IndexArray) -> Guarantee:
    rates = hits / np.maximum(rows, 1)
    observed = np.ptp(rates) if isinstance(constraint, Fairness) else rates[0]
    return Guarantee(" ".join(repr(constraint).split()), float(constraint.confidence), int(rows.sum()), float(observed))


def _explain_failure(constraint: Any, counts: Counts) -> str:
    seen, (hits, rows) = _guarantee(constraint, *counts), counts
    factor = next((k for k in (2, 3, 5, 10, 20, 50) if passes(constraint, k * hits, k * rows)), None)
    remedy = "Loosen the constraint, or allow a larger tree."
    if factor:
        needed = math.ceil(factor * seen.n_rows / SHARE)
        remedy = f"At that rate it needs about {needed:,} such rows, {factor} times as many. Or lower the confidence."
    return (
        f"No tree could be certified for {seen.constraint}: the safest reached {seen.observed:.4f} on "
        f"{seen.n_rows:,} held-out rows. {remedy}"
    )
