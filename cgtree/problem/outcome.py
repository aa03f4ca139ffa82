"""What the optimiser hands back, and the finished fit that is made of it."""

from dataclasses import dataclass
from typing import NamedTuple

from cgtree.problem.problem import Problem, Verdict
from cgtree.problem.proposal import Proposal
from cgtree.result import Guarantee
from cgtree.support.arrays import FloatArray
from cgtree.tree import Model


@dataclass(frozen=True)
class Outcome:
    """The best tree that was found over the candidates, and what is known of the others."""

    best: Verdict  # the allowed tree of most worth or, if none was found, the nearest to being allowed
    bound: float  # on allowed trees over the candidates; minus infinity if it is proved that there is none
    closed: bool  # whether it is proved that no tree over the candidates beats `best`
    n_rows: int
    lp_value: float | None = None
    solver: str | None = None
    n_columns: int = 0
    n_cuts: int = 0


class Nodes(NamedTuple):
    """What the estimates of a finished tree's frequencies need to know."""

    totals: FloatArray  # by node
    order: list[tuple[int, int]]  # the (lower, higher) pairs of leaves under the monotone constraints


class Fit(NamedTuple):
    """The end of the pipeline, and the way to it."""

    problem: Problem
    proposal: Proposal
    outcome: Outcome
    model: Model | None = None  # None if no tree met the constraints
    value: float = -float("inf")
    nodes: Nodes | None = None
    guarantees: tuple[Guarantee, ...] = ()
