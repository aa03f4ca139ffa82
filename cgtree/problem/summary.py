"""Tells the user what a fit achieved and proved, or why it has no tree."""

import math

from cgtree.errors import InfeasibleError
from cgtree.problem.describe import describe
from cgtree.problem.outcome import Fit
from cgtree.result import Result
from cgtree.support.run import Run


def summarise(fit: Fit, run: Run) -> Result:
    """The fit's `result_`. Raises InfeasibleError if no tree met the constraints."""
    problem, proposal, outcome, model, value = fit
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
        global_bound=global_bound * problem.unit,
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
    problem, proposal, outcome, *_ = fit
    if outcome.bound == -math.inf and proposal.complete and problem.data.lossless:
        cause = "No tree meets the constraints: this is proved over all splits, and so over the candidates too."
    elif outcome.bound == -math.inf:
        cause = "No tree meets the constraints: this is proved over the candidates, though not over all splits."
    else:
        when = " within time_limit" if run.deadline.cut_short else ""
        cause = f"No tree that meets the constraints was found{when}, though one may exist."
    achieved = problem.achieved(outcome.best.predicted, outcome.best.n_features)
    reached = ", ".join(
        f"{value:.6g} for {asked!r}" for asked, value in zip(problem.constraints, achieved, strict=True)
    )
    return f"{cause} The nearest tree reached {reached}. Loosen a constraint, or allow a larger tree."
