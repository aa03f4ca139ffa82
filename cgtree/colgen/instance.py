"""The problem as the optimiser sees it: numbered splits, merged rows, and each split's bitset of rows."""

from functools import cached_property

import numpy as np

from cgtree._core.paths.branches import branch_bits
from cgtree._core.paths.merge import patterns
from cgtree._core.paths.tally import Tally
from cgtree.problem.problem import Problem
from cgtree.problem.splits import STOP, Split, pack, paths_by_node
from cgtree.support.arrays import BitArray, FloatArray, IndexArray, IntArray
from cgtree.support.deadline import Deadline
from cgtree.support.limits import FEWER_CANDIDATES, branch_bits_limit, check_limit

_BITS_AT_ONCE = 2**27
_BRIEF = 2_000_000  # words of bitsets


class Instance:
    """Rows that take the same branches wherever they can get to share a *pattern*, and merge if of one kind.

    Split 0 is STOP, which is in no set: it fills the lines of `options`, and pads paths that end early.
    The bitsets are unfinished if the deadline has struck.
    """

    def __init__(self, problem: Problem, sets: list[list[Split]], merge_rows: bool, deadline: Deadline) -> None:
        self.problem, self.merged, data = problem, merge_rows, problem.data
        self.splits, self.options, self.sizes = _number(sets)
        self.n_paths = paths_by_node(self.sizes.tolist())
        n_rows = len(data.kind) if merge_rows else int(data.count.sum())
        check_limit("pairs of split and row", len(self.splits) * n_rows, branch_bits_limit(n_rows), FEWER_CANDIDATES)
        self.packed = pack(self.splits)
        if merge_rows:
            pattern, self._examples = patterns(self._branches(None, deadline), self.options, self.sizes, n_rows)
            keys, row = _group(pattern * problem.n_kinds + data.kind, len(self._examples) * problem.n_kinds)
            self.pattern, self.kind = np.divmod(keys, problem.n_kinds)
            self.weight, self.count = _sum_by(row, data.weight), _sum_by(row, data.count)
        else:
            self._examples = np.arange(len(data.kind)).repeat(data.count.astype(np.int64))
            self.pattern, self.kind = np.arange(n_rows), data.kind[self._examples].astype(np.int64)
            self.weight, self.count = (data.weight / data.count)[self._examples], np.ones(n_rows)
        rows, self.everyone, self.tally = self._lay_out()
        self.left = self._branches(rows, deadline)

    @property
    def n_rows(self) -> int:
        return len(self.kind)

    @property
    def n_patterns(self) -> int:
        return len(self._examples)

    def work(self, depth: int) -> int:
        """What a pass over all paths down to a level costs, in words of bitsets."""
        return sum(self.n_paths[: 2 ** (depth + 1) - 1]) * (len(self.everyone) + 8 * self.problem.n_kinds)

    @property
    def is_small(self) -> bool:
        """Whether a pass over all paths takes only a few milliseconds."""
        return self.work(self.problem.depth) < _BRIEF

    @cached_property
    def features(self) -> IntArray:
        """Like `options`, the column that each split tests."""
        return np.ascontiguousarray(self.packed[self.options, 0])

    @cached_property
    def costs(self) -> FloatArray:
        """What each split costs beyond the penalty."""
        return self.problem.split_cost[self.packed[:, 0]]

    @cached_property
    def pattern_left(self) -> BitArray:
        """Like `left`, with one bit for each pattern, in order."""
        return branch_bits(self.problem.data.codes, self.packed, self._examples)

    def _branches(self, rows: IndexArray | None, deadline: Deadline) -> BitArray:
        codes = self.problem.data.codes
        n_rows = codes.shape[1] if rows is None else len(rows)
        left, step = np.zeros((len(self.splits), -(-n_rows // 64)), np.uint64), 1 + _BITS_AT_ONCE // n_rows
        for first in range(0, len(left), step):
            if first and deadline.expired():
                break
            left[first : first + step] = branch_bits(codes, self.packed[first : first + step], rows)
        return left

    def _lay_out(self) -> tuple[IndexArray, BitArray, Tally]:
        # Puts the rows in runs of whole words, one kind to a run. Returns the data's row at each bit, or -1.
        row, run, weight, count, even = self._pieces()
        order = np.argsort(run.astype(np.uint16) if run.max() < 2**16 else run, kind="stable")
        lengths = np.bincount(run)
        lengths = lengths[lengths > 0]
        starts = np.concatenate(([0], np.cumsum((lengths + 63) // 64)))
        firsts = np.cumsum(lengths) - lengths
        bits = np.arange(len(run)) + (64 * starts[:-1] - firsts).repeat(lengths)
        row = row[order]
        rows, (weights, counts) = np.full(64 * starts[-1], -1), np.zeros((2, 64 * starts[-1]))
        rows[bits], weights[bits], counts[bits] = self._examples[self.pattern[row]], weight[order], count[order]
        present = np.packbits(rows >= 0, bitorder="little").view("<u8")
        kinds = self.kind[row[firsts]].astype(np.int32)
        return rows, present, Tally(starts, kinds, even * len(kinds), weights, counts, present, self.problem.n_kinds)

    def _pieces(self) -> tuple[IndexArray, IndexArray, FloatArray, FloatArray, bool]:
        # A row of multiplicity 5 becomes a bit in the run of 1s and one in the run of 4s, so that popcounts sum it.
        each = self.weight / self.count
        unit = np.ones(self.problem.n_kinds)
        unit[self.kind] = each
        if not self.problem.taught and (np.abs(each - unit[self.kind]) <= 1e-14 * each).all():
            multiple = self.count.astype(np.int64)
        elif not self.problem.counts_rows and self.weight.max() < 2**16 and (self.weight % 1 == 0).all():
            # Counts then only tell whether a set is empty, so weights can stand in for them.
            multiple, unit = self.weight.astype(np.int64), np.ones_like(unit)
        else:
            return np.arange(self.n_rows), self.kind, self.weight, self.count, False
        n_places = int(multiple.max()).bit_length()
        by_place = [np.flatnonzero(multiple & (1 << place)) for place in range(n_places)]
        row, place = np.concatenate(by_place), np.arange(n_places).repeat([len(rows) for rows in by_place])
        kind, count = self.kind[row], (1 << place).astype(np.float64)
        return row, kind * n_places + place, unit[kind] * count, count, True


def _number(sets: list[list[Split]]) -> tuple[list[Split], IntArray, IntArray]:
    numbers = {STOP: 0}
    lines: dict[int, list[int]] = {}  # nodes often share one list
    for splits in sets:
        if id(splits) not in lines:
            lines[id(splits)] = [numbers.setdefault(s, len(numbers)) for s in dict.fromkeys(splits) if s != STOP]
    sizes = np.array([len(lines[id(splits)]) for splits in sets], np.int32)
    options = np.zeros((len(sets), max(1, sizes.max())), np.int32)
    for line, splits, size in zip(options, sets, sizes.tolist(), strict=True):
        line[:size] = lines[id(splits)]
    return list(numbers), options, sizes


def _group(keys: IndexArray, n_keys: int) -> tuple[IndexArray, IndexArray]:
    # np.unique with the inverse, without the sort where the keys are dense enough.
    if n_keys > 16 * len(keys):
        return np.unique(keys, return_inverse=True)
    seen = np.zeros(n_keys, bool)
    seen[keys] = True
    return np.flatnonzero(seen), np.cumsum(seen, dtype=np.int32)[keys].astype(np.int64) - 1


def _sum_by(group: IndexArray, values: FloatArray) -> FloatArray:
    return np.bincount(group, values).astype(np.float64, copy=False)
