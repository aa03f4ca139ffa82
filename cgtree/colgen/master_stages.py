"""Steps 6 and 7 of section 4.1: puts the master, a pricer and the cuts together, and runs them."""

import math
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain, takewhile

import numpy as np

from cgtree.colgen.cuts import CUT_RANGES, CutPool, training_rows, violated_rows
from cgtree.colgen.duals import Pricer
from cgtree.colgen.incumbent import Incumbent
from cgtree.colgen.loop import Rules, Solution, generate_columns
from cgtree.colgen.master import Master
from cgtree.colgen.options import ColumnGeneration
from cgtree.colgen.paths import Paths, PathSpace
from cgtree.colgen.pricing import RandomFirst, Smoothed, TablePricer
from cgtree.colgen.relaxation import Relaxation
from cgtree.colgen.subproblems import SubproblemPricer
from cgtree.colgen.unlabeled import unlabeled_rows
from cgtree.problem.outcome import Outcome
from cgtree.problem.proposal import Proposal
from cgtree.solvers.choice import open_model
from cgtree.support import limits
from cgtree.support.arrays import BoolArray
from cgtree.support.deadline import Deadline
from cgtree.support.limits import check_limit
from cgtree.support.run import Run

_CUTS_PER_ROUND = 100
_LOOP_SHARE, _INTEGER_SHARE = 0.85, 0.5  # of the time that is left
# Work is counted, not timed, so that one seed gives one tree.
_ITERATIONS_AFTER_PRESOLVE = 8  # its bound is as good as the master's, which then serves to find trees
_INTEGER_NODES = 50


def check_master_size(settings: ColumnGeneration, space: PathSpace) -> None:
    """Refuse a master or subproblems that would be too large, before any is built."""
    instance = space.instance
    n_rows = space.n_leaves * space.depth * instance.options.shape[1]
    check_limit("consistency rows in the master", n_rows, limits.MAX_CONSISTENCY_ROWS, limits.FEWER_CANDIDATES)
    if settings.beta == "all":
        advice, n_cells = 'Use beta="ub", which adds only violated ones.', instance.n_patterns * len(instance.splits)
        check_limit("beta rows", instance.n_patterns, limits.MAX_BETA_ROWS, advice)
        check_limit("pairs of beta row and split", n_cells, limits.MAX_BETA_CELLS, advice)
    if settings.pricing != "enumerate":
        n_terms = instance.n_patterns * max(int(space.way_to(node)[1].sum()) for node in space.ends)
        check_limit("terms in a subproblem", n_terms, limits.MAX_SUBPROBLEM_TERMS, 'Use pricing="enumerate".')


def solve_master(
    settings: ColumnGeneration,
    space: PathSpace,
    relaxation: Relaxation | None,
    proposal: Proposal,
    incumbent: Incumbent,
    run: Run,
) -> Outcome:
    """Generate columns, then make the best tree of them."""
    pool, stage, presolved = CutPool(space), run.progress.stage, settings.presolve and settings.early_stop
    rules = Rules(
        cut_interval=int(settings.cut_interval),
        early_stop=settings.early_stop,
        max_iterations=_ITERATIONS_AFTER_PRESOLVE if presolved else math.inf,
        # The master charges for a split's column even where all rows go one way.
        bounds_all_trees=space.problem.max_features is None,
    )
    with closing(open_model(run.solver, run.workers)) as model:
        with stage("initial paths"):
            by_table = settings.pricing == "enumerate" and not settings.random_paths
            master = Master(space, pool, model, CUT_RANGES[settings.beta], by_table)
            master.add_tree(incumbent.best.draft)
            if settings.beta == "all":
                master.add_cuts(training_rows(space, np.arange(space.instance.n_patterns)), for_good=True)
            master.add_paths(_initial_paths(space, proposal, run.deadline))
        with stage("column generation"):
            prunes = presolved and settings.pricing == "enumerate"
            alive = relaxation.alive(incumbent) if relaxation and prunes else None
            pricer = _pricer(settings, space, pool, relaxation, alive, run)
            separate = partial(_separate, settings.beta, space, run)
            value = generate_columns(master, pricer, separate, incumbent, rules, run.deadline.share(_LOOP_SHARE))
        if not incumbent.closed and not run.deadline.expired():
            with stage("integer master"):
                start = incumbent.best.draft if incumbent.allowed else None
                draft = master.solve_integer(start, _INTEGER_NODES, run.deadline.share(_INTEGER_SHARE))
                if draft is not None:
                    incumbent.offer(draft)
                incumbent.record()
    lp_value = value if alive is None else None  # an LP over some of the paths is not the master's
    outcome = incumbent.outcome(space.instance.n_rows)
    return replace(outcome, lp_value=lp_value, solver=model.name, n_columns=master.n_columns, n_cuts=len(pool))


def _initial_paths(space: PathSpace, proposal: Proposal, deadline: Deadline) -> Paths:
    starts = (space.of_shape(*start.draft) for start in proposal.starts)
    trees = chain(starts, map(space.of_shape, proposal.more_shapes()))
    return Paths.join(takewhile(lambda _: not deadline.expired(), trees), space.depth)


def _pricer(
    settings: ColumnGeneration,
    space: PathSpace,
    pool: CutPool,
    relaxation: Relaxation | None,
    alive: BoolArray | None,
    run: Run,
) -> Pricer:
    exact: Pricer
    if relaxation and settings.pricing == "enumerate":
        exact = Smoothed(TablePricer(relaxation.table, pool, alive, run.workers), space, pool)
    else:
        exact = SubproblemPricer(space, pool, settings.pricing == "merged", run)
    return RandomFirst(exact, space, pool, int(settings.random_paths), run.seed) if settings.random_paths else exact


def _separate(beta: str, space: PathSpace, run: Run, solution: Solution, deadline: Deadline) -> BoolArray:
    found = violated_rows(space, solution.paths, solution.amounts, *CUT_RANGES[beta], _CUTS_PER_ROUND)
    if beta != "extra":
        return found
    return np.hstack((found, unlabeled_rows(space, solution.paths, solution.amounts, run, deadline)))
