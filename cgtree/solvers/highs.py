"""The master problem on HiGHS."""

from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from cgtree.solvers.linear import Vertex
from cgtree.support.arrays import FloatArray, IndexArray
from cgtree.support.deadline import Deadline
from cgtree.support.workers import Workers

_DUAL, _PRIMAL = 1, 4  # values of simplex_strategy


class HighsModel:
    """A LinearModel."""

    name = "highs"

    def __init__(self, workers: Workers) -> None:
        self._workers, self._highs = workers, highspy.Highs()
        self._set(output_flag=False, threads=1, presolve="off")
        self._highs.HandleUserInterrupt = True
        _check(self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize))

    def n_entries(self) -> int:
        return int(self._highs.getNumNz())

    def add_rows(self, low: FloatArray, high: FloatArray, matrix: csr_array) -> None:
        _check(self._highs.addRows(len(low), low, high, *_entries(matrix)))

    def add_columns(self, gains: FloatArray, matrix: csc_array) -> None:
        n = len(gains)
        _check(self._highs.addCols(n, gains, np.zeros(n), np.full(n, np.inf), *_entries(matrix)))

    def delete(self, rows: IndexArray, columns: IndexArray) -> None:
        _check(self._highs.deleteCols(len(columns), columns.astype(np.int32)))
        _check(self._highs.deleteRows(len(rows), rows.astype(np.int32)))

    def solve(self, primal: bool, deadline: Deadline) -> Vertex | None:
        # HiGHS counts an LP's time limit over all runs of one object (a MIP's, per run).
        self._set(simplex_strategy=_PRIMAL if primal else _DUAL)
        if not self._run(self._highs.getRunTime(), deadline) and not deadline.expired():
            # A warm start can end in numerical trouble that a cold one avoids.
            _check(self._highs.clearSolver())
            self._set(simplex_strategy=_DUAL)
            self._run(self._highs.getRunTime(), deadline)
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found = self._highs.getSolution()
        arrays = (np.array(values) for values in (found.col_value, found.row_dual, found.col_dual))
        return Vertex(self._highs.getObjectiveValue(), *arrays)

    def solve_binary(self, start: FloatArray | None, gap: float, n_nodes: int, deadline: Deadline) -> FloatArray | None:
        highs, n = self._highs, self._highs.getNumCol()
        every = np.arange(n, dtype=np.int32)
        _check(highs.clearSolver())
        _check(highs.changeColsBounds(n, every, np.zeros(n), np.ones(n)))
        _check(highs.changeColsIntegrality(n, every, np.full(n, highspy.HighsVarType.kInteger.value, np.uint8)))
        self._set(presolve="on", simplex_strategy=_DUAL, mip_rel_gap=0.0, mip_abs_gap=gap, mip_max_nodes=n_nodes)
        if start is not None:
            _check(highs.setSolution(n, every, start))
        self._run(0.0, deadline)
        found = highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        return np.array(highs.getSolution().col_value) if found else None

    def close(self) -> None:
        # The callbacks refer back to the object, which would otherwise wait for the garbage collector.
        self._highs.HandleUserInterrupt = False
        self._highs.clear()

    def _run(self, elapsed: float, deadline: Deadline) -> bool:
        self._set(time_limit=elapsed + deadline.remaining() + 0.01)
        self._workers.call(self._highs.run, deadline, self._highs.cancelSolve)
        deadline.expired()
        return self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))


def _entries(matrix: csr_array | csc_array) -> tuple[int, Any, Any, Any]:
    return matrix.nnz, matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(float)


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused a change to the master problem.")
