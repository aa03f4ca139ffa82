"""The pipeline that every fit goes through."""

import math
import warnings
from dataclasses import replace

from cgtree.candidates.describe import describe
from cgtree.candidates.proposal import Proposal, Source
from cgtree.colgen.options import ColumnGeneration
from cgtree.colgen.outcome import Outcome
from cgtree.errors import InfeasibleError, TimeLimitWarning
from cgtree.problem import Problem
from cgtree.result import Result
from cgtree.runtime import Run
from cgtree.tidy import tidy
from cgtree.tree import Model


def train(problem: Problem, source: Source, optimizer: ColumnGeneration, run: Run) -> tuple[Model, Result]:
    """Propose candidate splits, find the best tree over them, and tidy it."""
    run.progress.unit = problem.unit
    proposal = source.propose(problem, replace(run, always_master=optimizer.always_master))
    outcome = optimizer.optimize(problem, proposal, run)
    if outcome.best.violation:
        raise InfeasibleError(_explain_failure(problem, proposal, outcome, run))

    with run.progress.stage("tidy"):
        tree, value = tidy(problem, outcome.best.draft, proposal.thresholds, proposal.sided)
        status = _status(problem, proposal, outcome, value, run)
        bound = value if status.startswith("optimal") or outcome.closed else max(value, outcome.bound)
        candidates = describe(problem, proposal)
        run.progress.record(value, bound)
    result = Result(
        objective=value * problem.unit,
        bound=bound * problem.unit,
        status=status,
        lp_value=None if outcome.lp_value is None else outcome.lp_value * problem.unit,
        solver=outcome.solver,
        n_columns=outcome.n_columns,
        n_cuts=outcome.n_cuts,
        n_rows=outcome.n_rows,
        constraints=problem.achieved(outcome.best.predicted, len(set(tree.feature.tolist())) - 1),
        candidates=candidates,
        timings=run.progress.timings,
        history=run.progress.history,
    )
    if status == "time_limit":
        message = "The fit reached its time_limit, and returns the best tree that it had. Raise time_limit for more."
        warnings.warn(message, TimeLimitWarning, stacklevel=3)
    return Model(tree, problem.data.columns, problem.population.classes), result


def _status(problem: Problem, proposal: Proposal, outcome: Outcome, value: float, run: Run) -> str:
    # A proof over the codes holds for the user's columns only if encoding lost no split.
    lossless = problem.data.lossless
    limit = min(problem.ceiling, proposal.bound) if lossless else problem.perfect
    if value >= limit - problem.tolerance or (outcome.closed and proposal.complete and lossless):
        return "optimal"
    if run.deadline.cut_short:
        return "time_limit"
    return "optimal_over_candidates" if outcome.closed else "feasible"


def _explain_failure(problem: Problem, proposal: Proposal, outcome: Outcome, run: Run) -> str:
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
