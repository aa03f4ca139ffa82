"""The pipeline that every fit goes through, for one limit on the number of leaves or for many."""

from collections.abc import Sequence
from dataclasses import replace

from cgtree.colgen.options import ColumnGeneration
from cgtree.colgen.stages import optimize
from cgtree.exact.attempt import check_provable
from cgtree.new_rows.certificate import certify
from cgtree.new_rows.shrinkage import estimate
from cgtree.new_rows.teaching import regularise
from cgtree.problem.demands import obeying
from cgtree.problem.finish import finish
from cgtree.problem.outcome import Fit
from cgtree.problem.problem import Problem
from cgtree.problem.proposal import Brief, Source
from cgtree.problem.summary import measure_of
from cgtree.search.routes import with_proof
from cgtree.support.run import Run

_FIRST_SHARE, _LATER_SHARE = 0.3, 0.4  # of one fit's work: for the largest of many sizes, and for all others together
_BEFORE_LADDER = 0.7  # of the time, if constraints are to be certified


def train(problem: Problem, sizes: Sequence[int], source: Source, optimizer: ColumnGeneration, run: Run) -> list[Fit]:
    """For each size, in rising order: propose candidate splits, find the best tree over them, finish and certify it."""
    run = replace(run, always_master=optimizer.always_master, series=len(sizes) > 1)
    if run.prove:
        check_provable(problem, run)
    problem = regularise(problem, run)
    run.progress.unit, run.progress.perfect, run.progress.measure = problem.unit, problem.perfect, measure_of(problem)
    fitting = replace(run, deadline=run.deadline.share(_BEFORE_LADDER)) if problem.held_out else run
    fits: list[Fit] = []  # the largest first, as each search starts from the tree one size up
    brief = Brief(_FIRST_SHARE if run.series else 1.0)
    while todo := sizes[: len(sizes) - len(fits)]:
        if fits and fits[-1].outcome.best.n_leaves <= todo[-1]:
            fits.append(fits[-1])
            continue
        limited = problem.with_leaves(todo[-1])
        proposal = obeying(limited, with_proof(limited, source.propose(limited, fitting, brief), run))
        outcomes = optimize(limited, proposal, todo if proposal.any_size else todo[-1:], optimizer, fitting)
        with run.progress.stage("tidy"):
            fits += [estimate(finish(limited, proposal, outcome)) for outcome in reversed(outcomes)]
        brief = Brief(_LATER_SHARE / len(sizes), [outcomes[0].best.draft.shape])
    return [certify(fit, run) if problem.held_out else fit for fit in reversed(fits)]
