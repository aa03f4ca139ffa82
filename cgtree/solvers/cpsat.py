"""Models over booleans, on CP-SAT."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cgtree.support.arrays import BoolArray, FloatArray, IndexArray
from cgtree.support.deadline import Deadline
from cgtree.support.run import Run

_FAR = 2**62


class Maximum(NamedTuple):
    """What a search found."""

    solutions: list[BoolArray]  # the watched variables in ever better solutions
    bound: float  # infinite unless the search was whole


class BooleanModel:
    """Variables are numbers from 0 up, and ~v is the negation of v."""

    def __init__(self, in_order: bool = False) -> None:
        """`in_order` suits a model whose first few variables fix all others: it is solved by trying their values."""
        from ortools.sat.python import cp_model

        self._model = cp_model.CpModel()
        self._proto, self._in_order = self._model.proto, in_order

    @property
    def n_variables(self) -> int:
        return len(self._proto.variables)

    def add_variables(self, n: int) -> IndexArray:
        first = self.n_variables
        for _ in range(n):
            self._proto.variables.add().domain.extend((0, 1))
        return np.arange(first, first + n)

    def any_of(self, literals: Sequence[int]) -> None:
        self._proto.constraints.add().bool_or.literals.extend(literals)

    def one_of(self, literals: Sequence[int]) -> None:
        self._proto.constraints.add().exactly_one.literals.extend(literals)

    def at_least(self, variables: IndexArray, weights: IndexArray, limit: int, only_if: int) -> None:
        constraint = self._proto.constraints.add()
        constraint.enforcement_literal.append(only_if)
        constraint.linear.vars.extend(variables.tolist())
        constraint.linear.coeffs.extend(weights.tolist())
        constraint.linear.domain.extend((limit, _FAR))

    def aim(self, gains: FloatArray, scale: float, watched: IndexArray) -> "Search":
        """Set the objective. `gains`, one a variable, are scaled and rounded, which the bound allows for."""
        scale = min(scale, 2.0**52 / max(1.0, float(np.abs(gains).sum())))
        whole = np.rint(gains * scale)
        used = np.flatnonzero(whole)
        self._proto.clear_objective()
        self._proto.objective.vars.extend(used.tolist())
        self._proto.objective.coeffs.extend((-whole[used]).astype(np.int64).tolist())
        return Search(self._model, self._in_order, watched, scale, float((gains * scale - whole).clip(0).sum()))


class Search(NamedTuple):
    """A model with its objective."""

    model: Any
    in_order: bool
    watched: IndexArray
    scale: float
    rounding: float  # the most that it takes off the scaled objective


def maximise(searches: Sequence[Search], run: Run, deadline: Deadline) -> list[Maximum]:
    """Solve distinct models side by side. Each has one thread, which keeps CP-SAT deterministic."""
    from ortools.sat.python import cp_model

    solvers = [cp_model.CpSolver() for _ in searches]

    def solve(place: int) -> Maximum:
        search, solver = searches[place], solvers[place]
        if deadline.struck:
            return Maximum([], np.inf)
        watcher, settings = _watcher_class()(search.watched.tolist()), solver.parameters
        settings.num_workers, settings.random_seed = 1, run.seed
        settings.catch_sigint_signal = False  # its handler would outlive the solve, and kill the process later
        settings.max_time_in_seconds = deadline.remaining() + 0.01
        if search.in_order:
            settings.search_branching, settings.cp_model_presolve = cp_model.FIXED_SEARCH, False
            settings.linearization_level = settings.cp_model_probing_level = settings.symmetry_level = 0
        status = solver.solve(search.model, watcher)
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(f"CP-SAT refused a model: {search.model.validate()}")
        if status != cp_model.OPTIMAL:
            return Maximum(watcher.solutions, -np.inf if status == cp_model.INFEASIBLE else np.inf)
        return Maximum(watcher.solutions, (search.rounding - solver.objective_value) / search.scale)

    def stop() -> None:
        for solver in solvers:
            solver.stop_search()

    found = run.workers.map(solve, range(len(searches)), deadline, cancel=stop)
    deadline.expired()
    return found


@cache
def _watcher_class() -> Any:
    from ortools.sat.python import cp_model

    class Watcher(cp_model.CpSolverSolutionCallback):
        def __init__(self, watched: list[int]) -> None:
            super().__init__()
            self._watched = watched
            self.solutions: list[BoolArray] = []

        def on_solution_callback(self) -> None:
            self.solutions.append(np.array([self.SolutionBooleanValue(variable) for variable in self._watched], bool))

    return Watcher
