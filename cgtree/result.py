"""What a fit achieved and what it proved."""

import math
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Guarantee:
    """A constraint that was certified: with probability `confidence`, it holds in the population."""

    constraint: str
    confidence: float
    n_rows: int  # the held-out rows that its test counted
    observed: float  # the recall, precision or gap on them

    def __str__(self) -> str:
        return f"{self.constraint} is certified on {self.n_rows:,} held-out rows, where it was {self.observed:.4f}"


@dataclass(frozen=True)
class Result:
    """A fitted model's `result_`.

    Attributes
    ----------
    objective : the training objective of the tree; by default, the weight of the rows that it gets right.
    measured_on : "training rows" or, if a teacher was used, "training and invented rows".
    bound : no tree over the candidates does better. It holds after a time-out too.
    global_bound : no tree of this depth does better, over any splits.
    status : "optimal" (over all splits), "optimal_over_candidates", "feasible" (a gap remains) or "time_limit".
    lp_value : the master LP's optimum, or None if it was not solved to the end.
    solver : "highs" or "gurobi", or None if no LP was needed.
    n_columns, n_cuts : the paths and beta rows that the master was given.
    n_rows : the rows left after merging.
    constraints : the value that the tree achieves for each constraint, in the order given.
    guarantees : a Guarantee for each constraint that has a confidence.
    candidates : the splits that each node could take, in the form that FixedSplits takes.
    timings : seconds per stage.
    history : one record per iteration.
    """

    objective: float
    bound: float
    status: str
    lp_value: float | None
    solver: str | None
    n_columns: int
    n_cuts: int
    n_rows: int
    constraints: list[float]
    candidates: dict[int, list[tuple[Any, ...]]] = field(repr=False)
    timings: dict[str, float] = field(repr=False)
    history: list[dict[str, Any]] = field(repr=False)
    global_bound: float = math.inf  # the default of a field serves the models that were stored without it
    measured_on: str = "training rows"
    guarantees: list[Guarantee] = field(default_factory=list)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"guarantees": []} | state)

    @property
    def gap(self) -> float:
        """How much better than this tree one over the candidates might be, in the objective's units."""
        return self.bound - self.objective
