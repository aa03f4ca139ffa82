"""The prices that the master problem sends to a pricer, and what comes back."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from cgtree.colgen.paths import Paths, PathSpace
from cgtree.support.arrays import FloatArray
from cgtree.support.deadline import Deadline


@dataclass(frozen=True)
class Duals:
    """Prices of the master's rows."""

    leaf: FloatArray  # alpha: one path per leaf
    cut: FloatArray  # beta: a row reaches one leaf. One for each cut made so far, in the master or not
    consistency: FloatArray  # gamma, by [leaf, level, place in S_j]: paths agree on each node's split
    limit: FloatArray  # the side constraints, and last the number of leaves
    objective: float  # of the dual problem, at these prices

    def towards(self, other: "Duals", share: float) -> "Duals":
        """A point on the way to later duals."""
        cut = share * other.cut
        cut[: len(self.cut)] += (1 - share) * self.cut
        return Duals(
            self.leaf + share * (other.leaf - self.leaf),
            cut,
            self.consistency + share * (other.consistency - self.consistency),
            self.limit + share * (other.limit - self.limit),
            self.objective + share * (other.objective - self.objective),
        )

    def at(self, space: PathSpace, node: int) -> tuple[float, FloatArray]:
        """What a path pays to end at a node, and [level, place in S_j] for the splits on its way."""
        leaves = slice(space.first_leaf[node], space.first_leaf[node] + space.width[node])
        return float(self.leaf[leaves].sum()), self.consistency[leaves, : space.level[node]].sum(axis=0)

    def bound(self, space: PathSpace, best: dict[int, float]) -> float:
        """No tree is worth more, if no path that ends at a node has a higher reduced cost than `best` says."""
        most = [best.get(node, -np.inf) for node in range(len(space.level))]
        for node in reversed(range(space.n_inner)):
            most[node] = max(most[node], most[2 * node + 1] + most[2 * node + 2])
        return self.objective + most[0]


class Priced(NamedTuple):
    """A heuristic that finds nothing proves nothing, so its bound is infinite."""

    paths: Paths
    bound: float = np.inf


class Pricer(Protocol):
    def price(self, duals: Duals, deadline: Deadline) -> Priced:
        """Return improving paths and, if the search was exact, a bound on the master problem."""
