"""A ladder of trees, from the one that is surest to pass a test on held-out rows to the one that gains most.

It is a Pareto local search on the fitted rows alone. Each rung is the tree that gains most at its margin of safety. Its
neighbours, which move one threshold or change one label, are offered to the other rungs. So rungs differ little, and
those next to each other tend to pass or fail together.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count, cycle
from typing import NamedTuple

import numpy as np

from cgtree.constraints import Fairness
from cgtree.new_rows.evidence import margin
from cgtree.problem.held_out import to_certify
from cgtree.problem.problem import Problem, Verdict
from cgtree.problem.splits import Draft, leaves_of, rows_by_leaf
from cgtree.support.arrays import Array, FloatArray, IndexArray
from cgtree.support.deadline import Deadline

_RUNGS_A_STEP = 4  # for each standard error of margin near 0. Further up they are wider
_SAFEST = 16  # standard errors
_VISITS = 120  # trees that are judged
_PLACES = 48  # that a threshold may move to
_MOST_ROWS = 60_000  # on which moves are weighed


class _Moves(NamedTuple):
    """Some neighbours of a tree."""

    changes: FloatArray  # [move, kind, label among the watched]: the weight that comes to be predicted so
    gains: FloatArray  # what each adds
    make: Callable[[int], Draft]


def build_ladder(problem: Problem, bases: list[Verdict], deadline: Deadline) -> list[Verdict]:
    """Allowed trees, the safest first. Each gains more than all before it."""
    ladder = _Ladder(problem)
    for base in bases:
        ladder.visit(base)
    for _ in range(_VISITS):
        draft = ladder.next_offer()
        if draft is None or deadline.expired():
            break
        ladder.visit(problem.judge(*draft))
    return ladder.rungs()


def gain_of(problem: Problem, tree: Verdict) -> float:
    """What a tree's labels gain, whatever the criterion."""
    return float((tree.predicted * problem.gain).sum())


class _Ladder:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._constraints = problem, to_certify(problem.constraints)
        self._watched = np.unique([one.place(problem.population) for one in self._constraints])
        whole = problem.taught or len(problem.data.kind) <= _MOST_ROWS
        self._data = problem.data if whole else problem.data.take(np.arange(_MOST_ROWS))
        self._weight = self._data.weight * (problem.data.weight.sum() / self._data.weight.sum())
        self._best: dict[int, Verdict] = {}
        self._offers: dict[int, list[tuple[float, int, Callable[[int], Draft], int]]] = defaultdict(list)
        self._turns, self._serial = cycle(range(int(self._rung(_SAFEST)), int(self._rung(-_SAFEST)) - 1, -1)), count()

    def visit(self, tree: Verdict) -> None:
        """Keep an allowed tree if it is the best of its rung, and offer its neighbours."""
        chosen, gain = tree.predicted[:, self._watched], gain_of(self._problem, tree)
        rung = int(self._rung(self._safety(chosen)))
        if tree.violation or gain <= self._to_beat(rung):
            return
        self._best[rung] = tree
        for changes, gains, make in self._moves(tree.draft):
            rungs, order = self._rung(self._safety(chosen + changes)), np.argsort(-gains, kind="stable")
            for move in order[np.unique(rungs[order], return_index=True)[1]].tolist():
                heapq.heappush(self._offers[int(rungs[move])], (-gain - gains[move], next(self._serial), make, move))

    def next_offer(self) -> Draft | None:
        """The best offer to the next rung in turn that has one worth judging."""
        for _ in range(2 * int(self._rung(_SAFEST)) + 1):
            rung = next(self._turns)
            if self._offers[rung] and -self._offers[rung][0][0] > self._to_beat(rung):
                *_, make, move = heapq.heappop(self._offers[rung])
                return make(move)
        return None

    def rungs(self) -> list[Verdict]:
        gains = {rung: gain_of(self._problem, tree) for rung, tree in self._best.items()}
        return [self._best[rung] for rung in sorted(gains, reverse=True) if gains[rung] > self._to_beat(rung + 1)]

    def _to_beat(self, rung: int) -> float:
        safer = (gain_of(self._problem, tree) for place, tree in self._best.items() if place >= rung)
        return max(safer, default=-np.inf) + self._problem.tolerance

    @staticmethod
    def _rung(safety: Array | float) -> IndexArray:
        return np.rint(2 * _RUNGS_A_STEP * np.arcsinh(np.clip(safety, -_SAFEST, _SAFEST) / 2)).astype(np.int64)

    def _safety(self, chosen: FloatArray) -> FloatArray:
        # The least margin by which held-out rows would pass, if their rates were those of the fitted rows.
        problem, margins = self._problem, []
        assert problem.held_out is not None
        n_groups = problem.n_kinds // problem.n_classes
        for one in self._constraints:
            label = one.place(problem.population)
            mine = chosen[..., np.searchsorted(self._watched, label)].reshape(*chosen.shape[:-2], -1, n_groups)
            totals = problem.population.totals
            if isinstance(one, Fairness):
                real = np.flatnonzero(problem.held_out.groups)
                mine, totals = mine[..., real], totals[:, real]
            elif problem.taught:  # the teacher's shares are the steadier guide, but know no groups
                mine, totals = mine[..., -1:], totals[:, -1:]
            scale = len(problem.held_out.rows) / totals.sum()
            margins.append(margin(one, *one.trials(label, scale * mine.clip(0), scale * totals)))
        return np.min(margins, axis=0)

    def _moves(self, draft: Draft) -> Iterator[_Moves]:
        shape, codes = draft.shape, self._data.codes
        labels = {leaf: draft.labels.get(leaf, 0) for leaf in leaves_of(shape)}
        rows = defaultdict(lambda: np.zeros(0, np.int64), rows_by_leaf(shape, codes))
        yield self._relabellings(Draft(shape, labels), rows)
        below: dict[int, Array] = {leaf: np.int16(label) * np.ones(1, np.int16) for leaf, label in labels.items()}
        for node in sorted(shape, reverse=True):  # each row's label, were it to come to a node
            split, left, right = shape[node], below[2 * node + 1], below[2 * node + 2]
            below[node] = np.where(split.goes_left(codes[split.feature]), left, right)
            rows[node] = np.concatenate((rows[2 * node + 1], rows[2 * node + 2]))
            left, right = (np.broadcast_to(side, codes.shape[1:])[rows[node]] for side in (left, right))
            care = (left != right) & (codes[split.feature][rows[node]] > 0)
            if split.members is None and care.any() and self._problem.obeys(node, split._replace(high=-1)):
                yield self._shifts(Draft(shape, labels), node, rows[node][care], left[care], right[care])

    def _relabellings(self, draft: Draft, rows: dict[int, IndexArray]) -> _Moves:
        problem, leaves = self._problem, list(draft.labels)
        weights = np.array(
            [np.bincount(self._data.kind[rows[leaf]], self._weight[rows[leaf]], problem.n_kinds) for leaf in leaves]
        )
        gains, old = weights @ problem.gain, np.array(list(draft.labels.values()))
        others = np.where(np.arange(problem.n_classes) == old[:, None], -np.inf, gains).argmax(axis=1)
        new = np.concatenate([others, *(np.full(len(leaves), label) for label in self._watched)])
        leaf = np.arange(len(new)) % len(leaves)
        turns = (new[:, None] == self._watched).astype(int) - (old[leaf, None] == self._watched)

        def make(move: int) -> Draft:
            return Draft(draft.shape, draft.labels | {leaves[leaf[move]]: int(new[move])})

        return _Moves(weights[leaf, :, None] * turns[:, None], gains[leaf, new] - gains[leaf, old[leaf]], make)

    def _shifts(self, draft: Draft, node: int, rows: IndexArray, left: Array, right: Array) -> _Moves:
        # Over the rows whose label depends on the node's side, sums what sending each left instead of right changes.
        problem, split = self._problem, draft.shape[node]
        codes, kinds, weights = self._data.codes[split.feature][rows], self._data.kind[rows], self._weight[rows]
        highs = np.union1d(np.sort(codes)[:: len(codes) // _PLACES + 1], [split.high]).astype(np.int64)
        bins, n_bins, now = np.searchsorted(highs, codes), len(highs) + 1, np.searchsorted(highs, split.high)
        gains = np.bincount(bins, weights * (problem.gain[kinds, left] - problem.gain[kinds, right]), n_bins).cumsum()
        cells, size = bins * problem.n_kinds + kinds, n_bins * problem.n_kinds
        turns = [weights * ((left == label).astype(int) - (right == label)) for label in self._watched]
        changes = np.stack([np.bincount(cells, turn, size).reshape(n_bins, -1) for turn in turns], -1).cumsum(axis=0)

        def make(move: int) -> Draft:
            return Draft(draft.shape | {node: split._replace(high=int(highs[move]))}, draft.labels)

        return _Moves(changes[:-1] - changes[now], gains[:-1] - gains[now], make)
