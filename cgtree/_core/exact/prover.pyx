"""Branch and bound for the best tree of any depth. Each side of a split gets a budget, beyond which it is of no use.

Floors come from trees whose leaves may have any size, as only their loss never falls when rows join. Where there is a
least size, the splits that the floors leave open are searched again under it.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from cgtree._core.common cimport NO_FEATURE, SPLIT_WORDS, Split, raised
from cgtree._core.exact.nodes cimport LEFT, RIGHT, Goal, Node, offer
from cgtree._core.exact.pairs cimport FEW_CATEGORIES, Pairs
from cgtree._core.exact.sweeps cimport MARKS, Mark, Sweep
from cgtree._core.exact.table cimport PASS, Table

import numpy as np


cdef enum:
    STEP = 100  # work, beside that for each row


@cython.final
cdef class Prover:
    """Searches the trees of one depth at one node, with a Prover below it for the sides. One chain serves one thread."""

    cdef Table table
    cdef Pairs pairs
    cdef Prover below
    cdef Node node
    cdef Sweep sweep
    cdef int depth
    cdef double margin, dearest
    cdef Goal goal
    cdef Py_ssize_t[::1] order

    def __init__(self, Pairs pairs, Py_ssize_t n_rows, int depth, double margin, Py_ssize_t cache_bytes):
        """A tree counts as better only by more than `margin`. Each level's cache may take `cache_bytes`."""
        self.table, self.pairs, self.depth, self.margin = pairs.table, pairs, depth, margin
        self.node = Node(self.table, n_rows)
        self.sweep = Sweep(self.node, depth, min(self.table.max_codes, n_rows), cache_bytes)
        self.order, self.dearest = np.arange(self.table.n_axes, dtype=np.intp), np.max(self.table.charges)
        self.below = Prover(pairs, n_rows, depth - 1, margin, cache_bytes) if depth else None

    def advance(self, Sweep sweep, double target, int64_t enough_work, int64_t max_work):
        """Go on with a sweep of the root, for trees that lose less than `target`.

        Returns the least loss found, its packed tree, the work, and by how much a last split may have missed the best.
        A step that passes `max_work` or meets the stop flag is void, and then there may be a loss without a tree.
        """
        packed = np.zeros(((1 << sweep.depth) - 1, SPLIT_WORDS), np.int32)
        packed[:, 0] = NO_FEATURE
        cdef int32_t[:, ::1] tree = packed
        cdef bint found
        with nogil:
            self.pairs.stumps.work, self.pairs.max_work, self.pairs.doubt = 0, max_work, 0
            self.open(INFINITY, target, self.table.sized)
            self.run_root(sweep, enough_work)
            found, self.pairs.max_work = self.goal.best < target, 1LL << 62
            if found:
                self.write(sweep.node, <Split*>&tree[0, 0], 0)
        found &= not raised(&self.table.stop[0])
        return self.goal.best, packed if found else None, self.pairs.stumps.work, self.pairs.doubt

    cdef void run_root(self, Sweep sweep, int64_t enough_work) noexcept nogil:
        if sweep.depth <= 2 and self.fits_lanes(sweep.axis):
            self.pairs.load(sweep.node)
            self.pairs.search(sweep.axis, sweep.leaves, &self.goal)
            if not self.pairs.halted():
                sweep.bound = INFINITY
            return
        if not sweep.started:
            sweep.start(sweep.axis, sweep.depth, sweep.leaves, self.goal.strict, NULL)
        while sweep.choose(self.goal.target) and self.pairs.stumps.work < enough_work and not self.pairs.halted():
            self.step(sweep)

    cdef inline void open(self, double leaf, double cap, bint strict) noexcept nogil:
        self.goal.best, self.goal.target, self.goal.margin = leaf, min(cap, leaf - self.margin), self.margin
        self.goal.strict, self.goal.split.feature = strict, NO_FEATURE

    cdef inline bint fits_lanes(self, Py_ssize_t axis) noexcept nogil:
        return not self.table.axes[axis].categorical or self.table.axes[axis].n_codes <= FEW_CATEGORIES + 1

    cdef double solve(self, Node parent, const Split* split, bint left, int leaves, double floor, double cap,
                      bint strict, double* record) noexcept nogil:
        """The least loss on one side of a split if it is below `cap`, and otherwise a bound no lower than `cap`.

        No tree loses less than `floor`. The record, which may be NULL, is read and improved.
        """
        cdef int depth = min(self.depth, leaves - 1)
        cdef Py_ssize_t i, axis
        cdef double bound, lowest = INFINITY
        self.node.take(parent, split, left)
        self.open(self.node.leaf_loss(), cap, strict)
        self.pairs.stumps.work += STEP + parent.n_rows * (PASS + self.table.n_axes // 2)
        if depth == 0 or self.goal.best <= self.margin:
            return self.goal.best
        self.pairs.load(self.node)
        if depth == 1:
            self.pairs.best_stump(NULL, True, NULL, &self.goal)
            return self.goal.best if self.goal.best < cap else cap
        self.rank_axes(record)
        for i in range(self.table.n_axes):
            axis = self.order[i]
            bound = max(floor, self.table.charges[axis], record[axis] if record else 0)
            if bound < self.goal.target and not self.pairs.halted():
                bound = max(bound, self.search(axis, depth, min(leaves, 1 << depth), floor, record))
            lowest = min(lowest, bound)
        return self.goal.best if self.goal.best < cap else max(cap, min(self.goal.best, lowest))

    cdef void rank_axes(self, const double* record) noexcept nogil:
        """The axes with the lowest bounds come first."""
        cdef Py_ssize_t axis, at
        for axis in range(self.table.n_axes):
            at = axis
            while record != NULL and at > 0 and record[self.order[at - 1]] > record[axis]:
                self.order[at] = self.order[at - 1]
                at -= 1
            self.order[at] = axis

    cdef double search(self, Py_ssize_t axis, int depth, int n_leaves, double floor, double* record) noexcept nogil:
        """Search the trees whose root splits an axis, for each way to share the leaves. Returns a bound on them."""
        cdef int half = 1 << (depth - 1), n_left
        cdef int leaves[2]
        cdef bint full = n_leaves == 2 * half
        cdef double lowest = INFINITY
        cdef Mark* marks = NULL
        if record != NULL and full and depth > 2:
            marks = <Mark*>(record + self.table.n_axes) + 2 * MARKS * axis
        for n_left in range(max(1, n_leaves - half), min(n_leaves - 1, half) + 1):
            leaves[LEFT], leaves[RIGHT] = n_left, n_leaves - n_left
            if depth == 2 and self.fits_lanes(axis):
                lowest = min(lowest, self.pairs.search(axis, leaves, &self.goal))
                continue
            self.sweep.start(axis, depth, leaves, self.goal.strict, marks)
            self.pairs.stumps.work += STEP + 3 * PASS * self.node.n_rows
            while self.sweep.choose(self.goal.target) and floor < self.goal.target and not self.pairs.halted():
                self.step(self.sweep)
            lowest = min(lowest, self.sweep.lowest, self.sweep.bound)
            self.pairs.load(self.node)  # the sides have used it
        # With more rows, a root on this axis may have all of these on one side. Their subtree is no better than
        # itself on both sides of any split here, but for the charges. That takes a split, and leaves to spare.
        if record != NULL and full and lowest < INFINITY:
            record[axis] = max(record[axis], lowest - (half - 1) * self.dearest)
        return lowest

    cdef inline void step(self, Sweep sweep) noexcept nogil:
        if sweep.by_subsets:
            self.step_subset(sweep)
        else:
            self.step_threshold(sweep)

    cdef void step_threshold(self, Sweep sweep) noexcept nogil:
        """Measure the middle of an open range. A side's budget is what it takes to close all cuts where it is larger."""
        cdef Py_ssize_t cut = (sweep.first + sweep.last) // 2
        cdef Split split = sweep.node.threshold(sweep.axis, &sweep.cuts, cut)
        cdef int turn, side, larger = LEFT if 2 * sweep.cuts.rows[cut] > sweep.node.n_rows else RIGHT
        cdef double losses[2]
        cdef double cap, room = self.goal.target - sweep.charge
        self.pairs.stumps.work += sweep.cuts.n
        for turn in range(2):
            side = larger ^ turn
            cap = room - sweep.floors[1 - side, sweep.last if side == LEFT else sweep.first]
            losses[side] = self.below.solve(sweep.node, &split, side == LEFT, sweep.leaves[side], sweep.floors[side, cut],
                                            cap, False, sweep.record_for(side, cut))
            if self.pairs.halted():
                return
            sweep.raise_floor(side, cut, losses[side])
            if losses[side] >= cap:
                break
        else:
            self.settle(sweep, &split, losses)
        if not self.pairs.halted():
            sweep.closed[cut] = True
            sweep.lowest = min(sweep.lowest, sweep.charge + sweep.floors[LEFT, cut] + sweep.floors[RIGHT, cut])

    cdef void step_subset(self, Sweep sweep) noexcept nogil:
        """Measure the side that the next category joins."""
        cdef Py_ssize_t level = sweep.level
        cdef int side = sweep.sides[level]
        cdef Split split = sweep.subset(side)
        cdef double losses[2]
        cdef double cap = self.goal.target - sweep.charge - sweep.floors[1 - side, level]
        losses[1 - side] = sweep.floors[1 - side, level]
        losses[side] = self.below.solve(sweep.node, &split, True, sweep.leaves[side], sweep.floors[side, level], cap,
                                        False, NULL)
        if self.pairs.halted():
            return
        if losses[side] < cap and level + 1 < sweep.cuts.n:
            sweep.floors[LEFT, level + 1], sweep.floors[RIGHT, level + 1] = losses[LEFT], losses[RIGHT]
            sweep.level, sweep.sides[level + 1] = level + 1, LEFT
            return
        sweep.lowest = min(sweep.lowest, sweep.charge + losses[LEFT] + losses[RIGHT])
        split = sweep.subset(LEFT)
        if losses[side] < cap and sweep.node.allows(&split, self.goal.strict):
            self.settle(sweep, &split, losses)
        if not self.pairs.halted():
            sweep.backtrack()

    cdef void settle(self, Sweep sweep, const Split* split, double* losses) noexcept nogil:
        """Offer the goal a split whose sides' least losses, with leaves of any size, are known."""
        cdef int side
        cdef double cap
        for side in range(2 * self.goal.strict):
            cap = self.goal.target - sweep.charge - losses[1 - side]
            if losses[side] < cap:
                losses[side] = self.below.solve(sweep.node, split, side == LEFT, sweep.leaves[side], losses[side], cap,
                                                True, NULL)
            if losses[side] >= cap or self.pairs.halted():
                return
        offer(&self.goal, split, sweep.charge, losses, sweep.leaves)

    cdef void write(self, Node node, Split* tree, Py_ssize_t index) noexcept nogil:
        """Write the goal's tree as packed splits. Its sides are sought again, which is quick as their losses are known."""
        cdef int side
        cdef double loss
        tree[index] = self.goal.split
        for side in range(2 if self.goal.split.feature != NO_FEATURE else 0):
            loss = self.goal.losses[side]
            if self.goal.leaves[side] > 1:
                self.below.solve(node, &self.goal.split, side == LEFT, self.goal.leaves[side], loss,
                                 loss + 4 * self.margin, self.goal.strict, NULL)
                self.below.write(self.below.node, tree, 2 * index + 1 + side)
