"""The best tree over the candidates in one bottom-up pass, where no constraint ties the leaves together."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cgtree._core.paths.subtrees import Subtrees
from cgtree.colgen.incumbent import Incumbent
from cgtree.colgen.instance import Instance
from cgtree.problem.splits import Draft, Shape, level_of
from cgtree.support.arrays import BitArray, FloatArray, IntArray
from cgtree.support.limits import FEWER_CANDIDATES, MAX_PATHS, check_limit
from cgtree.support.run import Run

_LONG = 10**9  # work that takes a good part of a second


class Optimum(NamedTuple):
    """The most that a tree over the candidates is worth, and the fewest leaves that achieve it."""

    value: float
    n_leaves: int
    choice: int
    on_left: int


def presolve(instance: Instance, incumbents: Sequence[Incumbent], run: Run) -> None:
    """Close the gap of each incumbent, unless the time runs out. They differ only in their limits on the leaves."""
    problem, largest = instance.problem, incumbents[-1]
    check_limit("paths over the candidates", sum(instance.n_paths), MAX_PATHS, FEWER_CANDIDATES)
    if instance.work(problem.depth) > _LONG:
        largest.offer(Draft(run.workers.call(lambda: _look_ahead(instance, run), run.deadline), {}))
        largest.record()
    read_off = cache(lambda optimum: Draft(_read_off(instance, optimum, run), {}))
    optima = _solve(instance, [incumbent.problem.max_leaves for incumbent in incumbents], run)
    for incumbent, optimum in zip(incumbents, optima, strict=False):
        incumbent.tighten(optimum.value)
        if incumbent.value < optimum.value - problem.tolerance or incumbent.best.n_leaves > optimum.n_leaves:
            incumbent.offer(read_off(optimum))
    largest.record()


def _solve(instance: Instance, sizes: Sequence[int], run: Run) -> list[Optimum]:
    problem, n_options, brief = instance.problem, int(instance.sizes[0]), instance.is_small
    alone = brief or run.workers.n_threads == 1 or _memory(instance)
    n_chunks = 1 if alone else max(1, min(n_options, 8 * run.workers.n_threads))

    def solve_chunk(span: tuple[int, int]) -> tuple[FloatArray, IntArray, IntArray]:
        return _kernel(instance, run).solve(0, instance.everyone, *span)

    spans = pairwise(n_options * chunk // n_chunks for chunk in range(n_chunks + 1))
    chunks = run.workers.map(solve_chunk, spans, run.deadline, brief=brief)
    if run.deadline.struck:
        return []
    gains = np.array([chunk[0] for chunk in chunks])
    values = gains.max(axis=0)[1:] - problem.penalty * np.arange(problem.max_leaves)
    if values[0] == -np.inf:  # the leaf limits leave only the root
        return [Optimum(problem.judge({}).value, 1, -1, 0)] * len(sizes)

    def best_within(size: int) -> Optimum:
        most = float(values[:size].max())
        n_leaves = 1 + int(np.argmax(values >= most - problem.tolerance))
        # The first of equal chunks wins, as the first of equal options does within one.
        _, choice, on_left = chunks[int(gains[:, n_leaves].argmax())]
        return Optimum(most, n_leaves, int(choice[n_leaves]), int(on_left[n_leaves]))

    return [best_within(size) for size in sizes]


def _read_off(instance: Instance, optimum: Optimum, run: Run) -> Shape:
    # The pass keeps values only, so the tree is found by solving again below each choice.
    kernel = _kernel(instance, run)
    shape: Shape = {}

    def grow(node: int, rows: BitArray, n_leaves: int, choice: int, on_left: int) -> None:
        if choice < 0:
            return
        split = instance.options[node, choice]
        shape[node], left = instance.splits[split], instance.left[split]
        for child, side, n in ((2 * node + 1, left, on_left), (2 * node + 2, ~left, n_leaves - on_left)):
            if n > 1:
                _, choices, on_lefts = kernel.solve(child, rows & side, 0, instance.sizes[child])
                grow(child, rows & side, n, choices[n], on_lefts[n])

    run.workers.map(
        lambda root: grow(root, instance.everyone, *optimum[1:]), [0], run.deadline, brief=instance.is_small
    )
    return shape


def _look_ahead(instance: Instance, run: Run) -> Shape:
    # A good tree to fall back on if the time runs out: each node gets the split that is best over a few levels.
    problem, kernel = instance.problem, _kernel(instance, run)
    horizon = max(1, sum(instance.work(levels) < _LONG / 20 for levels in range(1, problem.depth)))
    shape: Shape = {}
    todo = [(0, instance.everyone)]
    while todo and not run.deadline.struck:
        node, rows = todo.pop(0)
        kernel.depth = min(problem.depth, level_of(node) + horizon)
        gains, choices, _ = kernel.solve(node, rows, 0, instance.sizes[node])
        choice = choices[np.argmax(gains - problem.penalty * np.arange(len(gains)))]
        if choice >= 0:
            split = instance.options[node, choice]
            shape[node], left = instance.splits[split], instance.left[split]
            if 2 * node + 1 < len(instance.sizes):
                todo += [(2 * node + 1, rows & left), (2 * node + 2, rows & ~left)]
    return shape


def _kernel(instance: Instance, run: Run) -> Subtrees:
    p = instance.problem
    rows = instance.tally, instance.left, instance.options, instance.sizes
    limits, stake = (p.min_rows, p.min_mass, p.max_leaves), p.stake if p.gini else None
    worth = stake, instance.costs, p.majority_part
    return Subtrees(*rows, p.gain, p.mass, *limits, run.deadline.stop, _memory(instance), *worth)


def _memory(instance: Instance) -> int:
    # In a deep tree with the same splits at every node, remembering subtrees saves more than threads would.
    depth, size = instance.problem.depth, int(instance.sizes[0])
    if depth < 5 or (instance.sizes != size).any() or (instance.options != instance.options[0]).any():
        return 0
    return min(2**20, sum(2**level * math.comb(size, level) for level in range(depth - 1)))
