"""The master problem on Gurobi."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import pairwise
from typing import Any

import gurobipy as gp
import numpy as np
from scipy.sparse import csc_array, csr_array

from cgtree.solvers.linear import Vertex
from cgtree.support.arrays import FloatArray, IndexArray
from cgtree.support.deadline import Deadline
from cgtree.support.licence import Session
from cgtree.support.workers import Workers

_RESTRICTED_SIZE = 2_000  # variables, and constraints, that the licence which pip installs allows


def is_unrestricted(env: gp.Env) -> bool:
    """Whether an environment's licence is not the restricted one."""
    try:
        with gp.Model(env=env) as model:
            model.addVars(_RESTRICTED_SIZE + 1)
            model.optimize()
    except gp.GurobiError:
        return False
    return True


def _start(session: Session) -> gp.Env:
    parameters = session.licence.parameters
    try:
        env = gp.Env(params={"OutputFlag": 0, **parameters})
    except (gp.GurobiError, TypeError, ValueError) as error:
        cause = str(error)
        for secret in filter(None, map(str, parameters.values())):
            cause = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", cause)
        raise ValueError(f'Gurobi cannot start ({cause}). Check its licence, or use solver="highs".') from None
    if session.name == "auto" and not is_unrestricted(env):
        env.dispose()
        raise ValueError("Gurobi's licence is the restricted one.")
    return env


class GurobiModel:
    """A LinearModel."""

    name = "gurobi"

    def __init__(self, session: Session, workers: Workers) -> None:
        with ExitStack() as held:
            env = held.enter_context(session.borrow(lambda: _start(session)))
            try:
                self._model = held.enter_context(gp.Model(env=env))
            except gp.GurobiError as error:
                raise ValueError(f"The Gurobi environment cannot be used ({error}). Pass one that is open.") from error
            self._workers, self._held = workers, held.pop_all()
        if session.licence.env is not None:
            self._model.Params.OutputFlag = 0
        self._model.ModelSense = gp.GRB.MAXIMIZE
        self._model.Params.Threads = 1
        self._rows: list[gp.Constr] = []
        self._columns: list[gp.Var] = []

    def n_entries(self) -> int:
        return int(self._model.NumNZs)

    def add_rows(self, low: FloatArray, high: FloatArray, matrix: csr_array) -> None:
        for below, above, (values, columns) in zip(low, high, _lines(matrix, self._columns), strict=True):
            sense, limit = ("=", above) if below == above else ("<", above) if above < np.inf else (">", below)
            self._rows.append(self._model.addLConstr(gp.LinExpr(values, columns), sense, limit))

    def add_columns(self, gains: FloatArray, matrix: csc_array) -> None:
        for gain, (values, rows) in zip(gains, _lines(matrix, self._rows), strict=True):
            self._columns.append(self._model.addVar(obj=gain, column=gp.Column(values, rows)))

    def delete(self, rows: IndexArray, columns: IndexArray) -> None:
        self._model.remove([self._rows.pop(row) for row in rows[::-1]])
        self._model.remove([self._columns.pop(column) for column in columns[::-1]])
        self._model.update()

    def solve(self, primal: bool, deadline: Deadline) -> Vertex | None:
        model = self._model
        model.Params.Method = 0 if primal else 1
        self._run(deadline)
        if model.Status != gp.GRB.OPTIMAL:
            return None
        asked: list[tuple[str, Any]] = [("X", self._columns), ("Pi", self._rows), ("RC", self._columns)]
        return Vertex(model.ObjVal, *(np.array(model.getAttr(name, items)) for name, items in asked))

    def solve_binary(self, start: FloatArray | None, gap: float, n_nodes: int, deadline: Deadline) -> FloatArray | None:
        model = self._model
        model.update()
        model.setAttr("VType", self._columns, [gp.GRB.BINARY] * len(self._columns))
        if start is not None:
            model.setAttr("Start", self._columns, start.tolist())
        model.Params.Method, model.Params.MIPGap, model.Params.MIPGapAbs, model.Params.NodeLimit = -1, 0, gap, n_nodes
        self._run(deadline)
        return np.array(model.getAttr("X", self._columns)) if model.SolCount else None

    def close(self) -> None:
        self._held.close()

    def _run(self, deadline: Deadline) -> None:
        self._model.Params.TimeLimit = min(deadline.remaining() + 0.01, gp.GRB.INFINITY)
        try:
            self._workers.call(self._model.optimize, deadline, self._model.terminate)
        except gp.GurobiError as error:
            if error.errno != gp.GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise
            raise ValueError(
                f"The master problem has {len(self._columns):,} variables and {len(self._rows):,} constraints, which "
                f'is more than this Gurobi licence allows ({_RESTRICTED_SIZE:,} of each). Use solver="highs".'
            ) from error
        deadline.expired()


def _lines(matrix: csr_array | csc_array, items: list[Any]) -> Iterator[tuple[list[float], list[Any]]]:
    for first, last in pairwise(matrix.indptr.tolist()):
        yield matrix.data[first:last].tolist(), [items[index] for index in matrix.indices[first:last].tolist()]
