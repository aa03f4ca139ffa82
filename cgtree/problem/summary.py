"""Tells the user what a fit achieved and proved, or why it has no tree."""

import math
import warnings

import numpy as np

from cgtree.constraints import ForceSplit
from cgtree.errors import InfeasibleError, TimeLimitWarning, TrivialTreeWarning
from cgtree.problem.describe import describe
from cgtree.problem.outcome import Fit
from cgtree.problem.problem import Problem, Verdict
from cgtree.problem.splits import dividing_splits
from cgtree.result import Result
from cgtree.support.progress import ROWS_RIGHT
from cgtree.support.run import Run
from cgtree.support.wording import callers_level
from cgtree.tree import LEAF


def summarise(fit: Fit, run: Run) -> Result:
    """The fit's `result_`. Raises InfeasibleError if no tree met the constraints."""
    problem, proposal, outcome, model, value, *_ = fit
    if model is None:
        raise InfeasibleError(_explain_failure(fit, run))
    with run.progress.stage("tidy"):
        status, candidates = _status(fit, run), describe(problem, proposal)
        bound = value if status.startswith("optimal") or outcome.closed else max(value, outcome.bound)
        global_bound = value if status == "optimal" else max(value, _limit(fit))
        run.progress.record(value, bound, global_bound=global_bound)
    return Result(
        objective=value * problem.unit,
        bound=bound * problem.unit,
        status=status,
        lp_value=None if outcome.lp_value is None else outcome.lp_value * problem.unit,
        solver=outcome.solver,
        n_columns=outcome.n_columns,
        n_cuts=outcome.n_cuts,
        n_rows=outcome.n_rows,
        constraints=problem.achieved(outcome.best.predicted, len(set(model.tree.feature.tolist())) - 1),
        candidates=candidates,
        timings=run.progress.timings,
        history=run.progress.history,
        guarantees=list(fit.guarantees),
        global_bound=global_bound * problem.unit,
        measured_on="training and invented rows" if problem.taught else "training rows",
    )


def measure_of(problem: Problem) -> str:
    """The objective, in the user's words."""
    if problem.gini or problem.taught:
        return f"{'Gini' if problem.gini else 'accuracy'} score" + " with the teacher" * problem.taught
    ones = np.array_equal(problem.gain, np.eye(problem.n_classes).repeat(problem.n_kinds // problem.n_classes, axis=0))
    return (
        ROWS_RIGHT
        if ones and not problem.penalty and (problem.data.weight == problem.data.count).all()
        else "objective"
    )


def warn_of_fit(fit: Fit, result: Result) -> None:
    """Warn if the time ran out, or if the tree is one leaf though the user allowed more."""
    if result.status == "time_limit":
        message = "The fit reached its time_limit, and returns the best tree that it had. Raise time_limit for more."
        warnings.warn(message, TimeLimitWarning, stacklevel=callers_level())
    if fit.model and fit.guarantees and len(set(fit.model.tree.label[fit.model.tree.feature == LEAF])) == 1:
        message = (
            "The tree gives every row one class: no tree that does better could be certified. Add rows, loosen the "
            "constraint or lower its confidence."
        )
        warnings.warn(message, TrivialTreeWarning, stacklevel=callers_level())
    elif result.status != "time_limit" and fit.model and fit.model.tree.n_leaves == 1 and fit.problem.max_leaves > 1:
        warnings.warn(
            f"The tree is one leaf: {_why_one_leaf(fit.problem)}", TrivialTreeWarning, stacklevel=callers_level()
        )


def _why_one_leaf(problem: Problem) -> str:
    data, totals = problem.data, problem.totals(slice(None))
    if np.count_nonzero(problem.stakes(totals)) < 2:
        return "all rows that have weight are of one class."
    if not (data.n_levels + data.has_missing > 1).any():
        return "no column differs between the rows."
    if problem.too_small(totals / 2):
        return "two leaves would be too small. Lower min_samples_leaf or min_weight_fraction_leaf."
    limits = {"min_samples_leaf": problem.min_rows > 1, "min_weight_fraction_leaf": problem.min_mass > 0}
    limits |= {"leaf_penalty": problem.penalty > 0, "the constraints": problem.tied}
    binding = " and ".join(name for name, holds in limits.items() if holds)
    within = f" within the limits set by {binding}" if binding else ""
    if problem.gini:
        return f"no split was found that lowers the impurity{within}. Try more rows, other columns or looser limits."
    return (
        f"no split was found that gets more rows right than one answer for all{within}, as happens where a class is "
        'rare. To tell the rows apart by risk, use predictive() or criterion="gini". To have a rare class predicted, '
        'use class_weight="balanced" or MinRecall.'
    )


def _limit(fit: Fit) -> float:
    # On all trees. A proof over the codes holds for the user's columns only if encoding lost no split.
    problem, proposal, outcome = fit.problem, fit.proposal, fit.outcome
    if not problem.data.lossless:
        return problem.perfect
    own = fit.value if outcome.closed else outcome.bound
    return min(problem.ceiling, proposal.bound, own if proposal.complete else math.inf)


def _status(fit: Fit, run: Run) -> str:
    if fit.value >= _limit(fit) - fit.problem.tolerance:
        return "optimal"
    if run.deadline.cut_short:
        return "time_limit"
    return "optimal_over_candidates" if fit.outcome.closed else "feasible"


def _explain_failure(fit: Fit, run: Run) -> str:
    problem, outcome = fit.problem, fit.outcome
    if _limit(fit) == -math.inf:
        cause = "No tree meets the constraints: this is proved over all splits, and so over the candidates too."
    elif outcome.bound == -math.inf:
        cause = "No tree meets the constraints: this is proved over the candidates, though not over all splits."
    else:
        when = " within time_limit" if run.deadline.cut_short else ""
        cause = f"No tree that meets the constraints was found{when}, though one may exist."
    advice = "Raise time_limit, loosen" if run.deadline.cut_short else "Loosen"
    return f"{cause} {_describe_nearest(problem, outcome.best)} {advice} a constraint, or allow a larger tree."


def _describe_nearest(problem: Problem, tree: Verdict) -> str:
    pairs = zip(problem.constraints, problem.achieved(tree.predicted, tree.n_features), strict=True)
    reached = ", ".join(f"{value:.6g} for {asked!r}" for asked, value in pairs if not isinstance(asked, ForceSplit))
    facts = [f"reached {reached}"] if reached else []
    dividing = dividing_splits(tree.draft.shape, problem.leaf_totals(tree.draft.shape))
    lacking = [node for node in problem.forced if not problem.obeys(node, dividing.get(node))]
    facts += [f"lacks the forced split at node {node}" for node in lacking]
    return f"The nearest tree {', and '.join(facts or ['breaks monotonic_cst'])}."
