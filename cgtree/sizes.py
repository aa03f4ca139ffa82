"""The pipeline for a whole path of sizes, which shares what it can between them."""

from dataclasses import replace
from typing import Any

from cgtree.candidates.local_search import LocalSearch
from cgtree.candidates.proposal import Source
from cgtree.checks import check_integer
from cgtree.colgen.options import ColumnGeneration
from cgtree.limits import MAX_DEPTH
from cgtree.problem import Problem, Verdict
from cgtree.runtime import Run
from cgtree.tidy import tidy
from cgtree.tree import Model

_FIRST_EFFORT, _LATER_EFFORT = 0.3, 0.4  # of one fit's: for the largest tree, and for all smaller ones together


def choose_sizes(max_depth: Any, max_leaf_nodes: Any) -> list[int]:
    """The numbers of leaves to try: each up to 6, then about a quarter more at a time, up to the most allowed."""
    most = 2 ** check_integer("max_depth", max_depth, 1, MAX_DEPTH)
    if max_leaf_nodes is not None:
        most = min(most, check_integer("max_leaf_nodes", max_leaf_nodes, 1))
    return [size for size in sorted({1, 2, 3} | {k << up for k in (4, 5, 6) for up in range(6)}) if size < most] + [
        most
    ]


def train_sizes(
    problem: Problem, sizes: list[int], source: Source, optimizer: ColumnGeneration, run: Run
) -> list[Model | None]:
    """The best tree with at most each number of leaves, or None where none meets the constraints."""
    run = replace(run, always_master=optimizer.always_master)
    if isinstance(source, LocalSearch) and not source.offers_all_splits(problem, run):
        # Each search starts from the tree one size up.
        verdicts: list[Verdict] = []
        for size in reversed(sizes):
            if verdicts and verdicts[-1].n_leaves <= size:
                verdicts.append(verdicts[-1])
                continue
            smaller = replace(problem, max_leaves=size)
            share = _LATER_EFFORT / len(sizes) if verdicts else _FIRST_EFFORT
            proposal = source.propose(smaller, run, share, [verdict.draft.shape for verdict in verdicts[-1:]])
            verdicts.append(optimizer.optimize(smaller, proposal, run).best)
        verdicts.reverse()
    else:
        proposal = source.propose(problem, run)
        verdicts = [outcome.best for outcome in optimizer.optimize_sizes(problem, proposal, sizes, run)]
    models = {
        key: Model(
            tidy(problem, verdict.draft, proposal.thresholds, proposal.sided)[0],
            problem.data.columns,
            problem.population.classes,
        )
        for key, verdict in {id(verdict): verdict for verdict in verdicts}.items()
        if not verdict.violation
    }
    return [models.get(id(verdict)) for verdict in verdicts]
