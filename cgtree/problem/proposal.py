"""What a source of candidates hands to the optimiser."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from cgtree.problem.problem import Problem, Verdict
from cgtree.problem.splits import Shape, Split
from cgtree.support.run import Run


@dataclass(frozen=True)
class Proposal:
    """A *tree over the candidates* makes each node j a leaf, or gives it a split from sets[j]."""

    sets: list[list[Split]]  # S_j for each of the 2**depth - 1 inner nodes; any may be empty
    starts: list[Verdict]  # trees over the candidates, allowed or not; the result is no worse than any allowed one
    more_shapes: Callable[[], list[Shape]] = list  # trees whose paths may seed the master; made only if asked for
    others: Sequence[Verdict] = ()  # good trees of another build, which need not be over the candidates
    complete: bool = False  # whether each set holds every split of the codes
    bound: float = math.inf  # no allowed tree over all splits of the codes is worth more
    thresholds: dict[tuple[int, Split], float] = field(default_factory=dict)  # by (node, split), if the user gave them
    sided: frozenset[tuple[int, Split]] = frozenset()  # those for which the user gave the side of missing values
    proof_tried: bool = False  # whether a proof has had all the time that `prove` gives it
    any_size: bool = True  # whether the sets suit every lower limit on the leaves too


class Brief(NamedTuple):
    """What a source is told when the problem is one of a series."""

    share: float = 1.0  # of the work that one whole fit gets
    shapes: Sequence[Shape] = ()  # good trees for a neighbouring problem


class Source(Protocol):
    """LocalSearch, CartSampling or FixedSplits."""

    def check(self) -> None:
        """Refuse wrong parameters, before any work is done."""

    def propose(self, problem: Problem, run: Run, brief: Brief) -> Proposal:
        """Choose the candidates, leaving the optimiser some of the time."""
