"""The optimiser's stages, in order."""

from collections.abc import Sequence
from dataclasses import replace

from cgtree.colgen.branch import SHORT, branch, break_tie, last_work
from cgtree.colgen.incumbent import Incumbent
from cgtree.colgen.instance import Instance
from cgtree.colgen.labels import relabel
from cgtree.colgen.master_stages import check_master_size, solve_master
from cgtree.colgen.options import ColumnGeneration
from cgtree.colgen.paths import PathSpace
from cgtree.colgen.presolve import presolve
from cgtree.colgen.relaxation import Relaxation
from cgtree.colgen.table import PathTable, count_cells
from cgtree.problem.outcome import Outcome
from cgtree.problem.problem import Problem
from cgtree.problem.proposal import Proposal
from cgtree.support.limits import MAX_TABLE_CELLS
from cgtree.support.run import Run


def optimize(
    problem: Problem, proposal: Proposal, sizes: Sequence[int], settings: ColumnGeneration, run: Run
) -> list[Outcome]:
    """For each limit on the number of leaves, the best tree over the proposal's sets that the time allows."""
    outcomes = _find_splits(problem, proposal, sizes, settings, run)
    if not (problem.gini and len(problem.side)):
        return outcomes
    with run.progress.stage("labels"):  # Gini impurity does not depend on them, so any allowed ones have served
        return [replace(outcome, best=relabel(problem, outcome.best, run)) for outcome in outcomes]


def _find_splits(
    problem: Problem, proposal: Proposal, sizes: Sequence[int], settings: ColumnGeneration, run: Run
) -> list[Outcome]:
    needs_master = problem.tied or settings.always_master
    if needs_master and len(sizes) > 1:  # only the presolve serves many sizes in one pass
        return [_find_splits(problem.with_leaves(size), proposal, [size], settings, run)[0] for size in sizes]
    with run.progress.stage("merge"):
        incumbents = [Incumbent(problem.with_leaves(size), proposal, run) for size in sizes]
        if run.deadline.expired():
            return [incumbent.outcome(len(problem.data.kind)) for incumbent in incumbents]
        instance = Instance(problem, proposal.sets, settings.merge_rows, run.deadline)
    if settings.presolve and not problem.tied:
        with run.progress.stage("presolve"):
            presolve(instance, incumbents, run)
    if needs_master:
        return [_close_gap(settings, PathSpace(instance), proposal, incumbents[0], run)]
    return [incumbent.outcome(instance.n_rows) for incumbent in incumbents]


def _close_gap(
    settings: ColumnGeneration, space: PathSpace, proposal: Proposal, incumbent: Incumbent, run: Run
) -> Outcome:
    stage, expired, relaxation = run.progress.stage, run.deadline.expired, None
    presolves = settings.presolve and space.problem.tied
    check_master_size(settings, space)
    if settings.pricing == "enumerate" or presolves or count_cells(space) <= MAX_TABLE_CELLS:
        with stage("paths"):
            relaxation = Relaxation(PathTable(space, run), run)
    if relaxation and presolves and not expired():
        with stage("presolve"):
            branch(relaxation, incumbent, SHORT, run)

    outcome = incumbent.outcome(space.instance.n_rows)
    if not (presolves and settings.early_stop and incumbent.closed) and not expired():
        outcome = solve_master(settings, space, relaxation, proposal, incumbent, run)

    if relaxation and not expired():
        with stage("branching"):
            branch(relaxation, incumbent, last_work(space.problem, run), run)
            if incumbent.closed and incumbent.allowed:
                break_tie(relaxation, incumbent, run)
    solver = outcome.solver or (relaxation.solver if relaxation else None)
    return replace(outcome, best=incumbent.best, bound=incumbent.proved, closed=incumbent.closed, solver=solver)
