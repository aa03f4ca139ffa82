"""The best tree of any depth over all splits, by a search that can pause, and that bounds what it has yet to see.

A tree's *loss* is by how much its value falls short of `problem.perfect`.
"""

import math
import threading

import numpy as np

from cgtree._core.exact.nodes import Node
from cgtree._core.exact.pairs import Pairs
from cgtree._core.exact.prover import Prover
from cgtree._core.exact.sweeps import Sweep
from cgtree._core.exact.table import Table
from cgtree.exact.rows import Rows, list_axes, read_rows
from cgtree.problem.problem import Problem
from cgtree.problem.splits import Shape, Split, unpack
from cgtree.support.arrays import Array, IndexArray, IntArray
from cgtree.support.deadline import Deadline
from cgtree.support.limits import LEVEL_CACHE_BYTES, ROOT_CACHE_BYTES
from cgtree.support.run import Run

# Work is counted in steps of about a nanosecond.
_WAVE = 32  # sweeps that advance together, from the same tree
_FIRST_SLICE, _LAST_SLICE = 1e6, 2e8  # of work, for one sweep in one wave
_BRIEF = 2e6  # less is not worth a change of thread
_ENDLESS = 2.0**61


class Kernels:
    """What the threads of a proof share."""

    def __init__(self, problem: Problem, run: Run, deadline: Deadline) -> None:
        self.problem, self.workers, self.deadline = problem, run.workers, deadline
        self.rows, self.axes = read_rows(problem), list_axes(problem.data)
        # Each split costs a trace more than it should, so that fewer leaves win ties. A smaller lead is rounding.
        self.trace = problem.tolerance / (2 * problem.max_leaves)
        self.margin = self.trace / 8
        charges = np.full(len(self.axes), problem.penalty + self.trace)
        self.table = Table(self.rows, problem.data.codes, self.axes, charges, np.zeros(1), deadline.stop)
        self._provers: dict[tuple[int, int], Prover] = {}

    def prover(self, depth: int) -> Prover:
        """The calling thread's own."""
        key, n_rows = (threading.get_ident(), depth), len(self.rows.kind)
        if key not in self._provers:
            pairs = Pairs(self.table, n_rows, _amounts(self.rows), portable=False)
            self._provers[key] = Prover(pairs, n_rows, depth, self.margin, LEVEL_CACHE_BYTES)
        return self._provers[key]


class Proof:
    """The search among the trees of some rows, up to a depth and a number of leaves. Constraints are ignored.

    The sweeps of one wave start from the same loss, so neither their results nor their work depend on the threads.
    """

    def __init__(self, kernels: Kernels, rows: IndexArray, depth: int, n_leaves: int, loss: float) -> None:
        """Only trees that beat `loss` are sought. It must be no more than that of a leaf."""
        self._kernels, self._depth = kernels, min(depth, n_leaves - 1)
        self.loss, self.work = loss, 0.0
        self.shape: Shape | None = None  # of the best tree that this search has found
        self._doubt, self._lost = 0.0, math.inf  # the latter is the loss of a tree that there was no time to write
        node, half = Node(kernels.table, len(rows)), 2 ** (self._depth - 1)
        by_kind = rows[np.argsort(kernels.rows.kind[rows], kind="stable")].astype(np.uint32)
        self._cells = len(rows) * len(kernels.axes)
        kernels.workers.map(node.fill, [by_kind], kernels.deadline, brief=10 * self._cells < _BRIEF)
        n_leaves = min(n_leaves, 2 * half)
        shares = range(max(1, n_leaves - half), min(n_leaves - 1, half) + 1)
        cache = ROOT_CACHE_BYTES // (len(shares) * len(kernels.axes))
        self._sweeps = []
        for axis, n_codes in enumerate(kernels.axes[:, 3].tolist()):
            for n_left in shares:
                self._sweeps.append(Sweep(node, self._depth, min(n_codes, len(rows)), cache))
                self._sweeps[-1].aim(axis, self._depth, n_left, n_leaves - n_left)

    @property
    def open(self) -> list[Sweep]:
        """The sweeps that may still hold a better tree, the lowest bound first."""
        target = self.loss - self._kernels.margin
        return sorted((sweep for sweep in self._sweeps if sweep.bound < target), key=lambda sweep: sweep.bound)

    @property
    def floor(self) -> float:
        """No tree loses less, but for rounding."""
        least = min(self.loss, self._lost, *(sweep.bound for sweep in self.open[:1]))
        return max(least - self._doubt * 2 ** (self._depth - 1), 0.0)

    @property
    def done(self) -> float:
        """The share of the root's splits that are ruled out."""
        return 1 - sum(sweep.share_open for sweep in self.open) / len(self._sweeps)

    def advance(self, most: float) -> bool:
        """Do one wave, of no more than so much work. Returns whether all of its steps ended."""
        kernels, wave = self._kernels, self.open[:_WAVE]
        limit, target = int(min(most, _ENDLESS) / len(wave)), self.loss - kernels.margin
        enough = int(min(max(self.work / (4 * len(wave)), _FIRST_SLICE), _LAST_SLICE, limit / 2)) + 1

        def step(sweep: Sweep) -> tuple[float, IntArray | None, int, float]:
            if kernels.deadline.struck:
                return math.inf, None, 0, 0.0
            return kernels.prover(self._depth).advance(sweep, target, enough, limit)

        # A sweep of depth 2 passes over the cells a few times. Others may use all of their limit.
        dear = self._depth > 2 or kernels.rows.sized or kernels.axes[:, 1].any()
        brief = len(wave) * (limit if dear else 10 * self._cells) < _BRIEF
        outcomes = kernels.workers.map(step, wave, kernels.deadline, brief=brief)
        for loss, tree, work, doubt in outcomes:
            self.work, self._doubt = self.work + work, max(self._doubt, doubt)
            if tree is None:
                self._lost = min(self._lost, loss)
            elif loss < self.loss - kernels.margin:
                self.loss, self.shape = loss, _tidy(unpack(tree), kernels.problem)
        return not kernels.deadline.expired() and all(work <= limit for _, _, work, _ in outcomes)


def _amounts(rows: Rows) -> Array:
    # The narrower the sums, the more of them fit a vector register.
    amounts = rows.weight * (1 - 2 * rows.kind) if rows.gain.shape[1] == 2 and not rows.gini else rows.weight
    if rows.diagonal and not rows.gini and (amounts == np.rint(amounts)).all():
        for dtype in (np.int16, np.int32):
            if rows.weight.sum() <= np.iinfo(dtype).max:
                return amounts.astype(dtype)
    return amounts


def _tidy(shape: Shape, problem: Problem, node: int = 0, place: int = 0) -> Shape:
    # "Is present" is written elsewhere as "is missing", with the sides exchanged.
    if node not in shape:
        return {}
    split = shape[node]
    swap = split.members is None and split.high == problem.data.n_levels[split.feature]
    left, right = (_tidy(shape, problem, 2 * node + 1 + (side ^ swap), 2 * place + 1 + side) for side in (0, 1))
    return {place: Split(split.feature) if swap else split, **left, **right}
