"""What is known of the trees whose root splits one axis at one node, and which split to measure next.

A side loses no less when rows join it, and no more than those rows can lose. So each measured threshold puts a floor
under the sides of all others. Categories get a side one by one, and those that have one put a floor under it likewise.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from cgtree._core.common cimport add_member
from cgtree._core.exact.nodes cimport LEFT, RIGHT

import numpy as np


@cython.final
cdef class Sweep:
    """It may pass from one thread to another between steps."""

    def __init__(self, Node node, int depth, Py_ssize_t n_codes, Py_ssize_t cache_bytes):
        """Room for any axis with so many codes, in trees up to this depth."""
        cdef Py_ssize_t size = record_size(node.table.n_axes, depth - 1)
        cdef Py_ssize_t n_slots = min(cache_bytes // (2 * size * <int>sizeof(double)), n_codes, 2 * MARKS)
        self.table, self.node = node.table, node
        self.cut_rows, self.cut_top = np.empty(n_codes + 1, np.uint32), np.empty(n_codes + 1)
        self.cuts.rows, self.cuts.top = &self.cut_rows[0], &self.cut_top[0]
        self.floors, self.closed = np.empty((2, n_codes + 1)), np.empty(n_codes + 1, np.uint8)
        self.records, self.record_cuts = np.empty((2, n_slots, size)), np.empty((2, n_slots), np.intp)

    def aim(self, Py_ssize_t axis, int depth, int left_leaves, int right_leaves):
        """Name the trees that a Prover is to search."""
        self.axis, self.depth, self.leaves[LEFT], self.leaves[RIGHT] = axis, depth, left_leaves, right_leaves
        self.started, self.bound = False, 0

    @property
    def share_open(self):
        """The share of the axis's splits that the last step left open."""
        cdef Py_ssize_t i, n_open = 0
        if not self.started:
            return 1.0
        if self.by_subsets:
            return 1 - sum(0.5**i for i in range(1, self.level + 1) if self.sides[i] == RIGHT)
        for i in range(1, self.cuts.n):
            n_open += not self.closed[i] and self.charge + self.floors[LEFT, i] + self.floors[RIGHT, i] < self.target
        return n_open / <double>self.cuts.n

    cdef void start(self, Py_ssize_t axis, int depth, const int* leaves, bint strict, Mark* marks) noexcept nogil:
        """Forget all but the marks."""
        cdef Py_ssize_t side, first = 1, last
        self.axis, self.depth, self.charge, self.marks = axis, depth, self.table.charges[axis], marks
        self.started, self.by_subsets, self.lowest = True, self.table.axes[axis].categorical, INFINITY
        self.node.list_cuts(axis, &self.cuts)
        for side in range(2):
            self.leaves[side], self.n_records[side] = leaves[side], 0
            memset(&self.floors[side, 0], 0, (self.cuts.n + 1) * sizeof(double))
        if self.by_subsets:
            self.list_categories()
            return
        last = self.cuts.n - 1
        if strict:
            self.node.allowed_cuts(axis, &self.cuts, &first, &last)
        memset(&self.closed[0], True, self.cuts.n + 1)
        memset(&self.closed[0] + first, False, max(last - first + 1, 0))
        if marks:
            self.read_marks()

    cdef void read_marks(self) noexcept nogil:
        """A mark holds for the cuts at which its side has all the codes that it had."""
        cdef Py_ssize_t cut, place = 0
        cdef const Mark* marks = self.marks
        cdef double floor = 0, rank
        for cut in range(1, self.cuts.n):
            rank = self.rank_before(cut + 1)
            while place < MARKS and marks[place].rank < rank:
                floor, place = max(floor, marks[place].floor), place + 1
            self.floors[LEFT, cut] = floor
        marks, floor, place = marks + MARKS, 0, MARKS - 1
        for cut in range(self.cuts.n - 1, 0, -1):
            rank = self.rank_before(cut)
            while place >= 0 and (marks[place].rank >= rank or not marks[place].floor):
                floor, place = max(floor, marks[place].floor), place - 1
            self.floors[RIGHT, cut] = floor

    cdef inline Py_ssize_t rank_before(self, Py_ssize_t cut) noexcept nogil:
        cdef Py_ssize_t rank = <Py_ssize_t>self.node.code_before(self.axis, &self.cuts, cut) - self.table.axes[self.axis].low
        return rank if rank >= 0 else self.table.axes[self.axis].n_codes - 1

    cdef bint choose(self, double target) noexcept nogil:
        """Whether any tree is open. Updates `bound` and, for thresholds, takes the open range that holds it."""
        cdef const double* left = &self.floors[LEFT, 0]
        cdef const double* right = &self.floors[RIGHT, 0]
        cdef const uint8_t* closed = &self.closed[0]
        cdef double least = INFINITY
        cdef Py_ssize_t cut, at = 0
        self.target = target
        if self.by_subsets:
            while at < self.level and (at == 0 or self.sides[at] == RIGHT):
                at += 1
            self.bound = self.charge + left[at] + right[at] if self.level >= 0 else INFINITY
            return self.level >= 0
        for cut in range(1, self.cuts.n):
            if left[cut] + right[cut] < least and not closed[cut]:
                least, at = left[cut] + right[cut], cut
        self.bound, self.first, self.last = self.charge + least, at, at
        if self.bound >= target:
            self.lowest, self.bound = min(self.lowest, self.bound), INFINITY
            return False
        while not closed[self.first - 1] and self.charge + left[self.first - 1] + right[self.first - 1] < target:
            self.first -= 1
        while not closed[self.last + 1] and self.charge + left[self.last + 1] + right[self.last + 1] < target:
            self.last += 1
        return True

    cdef double* record_for(self, int side, Py_ssize_t cut) noexcept nogil:
        """A new record for one side of a cut: a copy of the one for the most rows among its own. It takes the place
        of the oldest if the cache is full, and is NULL if the cache has no room at all."""
        cdef Py_ssize_t slot, new, distance, n_slots = self.records.shape[1], source = -1, nearest = self.cuts.n
        cdef Py_ssize_t n_bytes = record_size(self.table.n_axes, self.depth - 1) * sizeof(double)
        if not n_slots:
            return NULL
        new = self.n_records[side] % n_slots
        for slot in range(min(self.n_records[side], n_slots)):
            distance = (cut - self.record_cuts[side, slot]) * (1 if side == LEFT else -1)
            if 0 <= distance < nearest:
                nearest, source = distance, slot
        if source < 0:
            memset(&self.records[side, new, 0], 0, n_bytes)
        elif source != new:
            memcpy(&self.records[side, new, 0], &self.records[side, source, 0], n_bytes)
        self.record_cuts[side, new] = cut
        self.n_records[side] += 1
        return &self.records[side, new, 0]

    cdef void raise_floor(self, int side, Py_ssize_t cut, double floor) noexcept nogil:
        """Learn that one side of a cut loses no less. A row adds at most its weight to errors, and twice that to Gini
        impurity."""
        cdef double* floors = &self.floors[side, 0]
        cdef const double* top = self.cuts.top
        cdef Py_ssize_t rank, outward = 1 if side == LEFT else -1, at = cut
        cdef double lower, slope = (1 + self.table.gini) * outward
        cdef Mark* mark
        while 0 < at < self.cuts.n and floors[at] < floor:
            floors[at], at = floor, at + outward
        at = cut - outward
        while 0 < at < self.cuts.n:
            lower = floor - slope * (top[cut] - top[at])
            if lower <= floors[at]:
                break
            floors[at], at = lower, at - outward
        if self.marks:
            rank = self.rank_before(cut) if side == LEFT else self.rank_before(cut + 1) - 1
            mark = self.marks + side * MARKS + rank * MARKS // self.table.axes[self.axis].n_codes
            if floor > mark.floor or outward * (rank - mark.rank) < 0:
                mark[0] = Mark(rank, floor)

    cdef void list_categories(self) noexcept nogil:
        """The weightiest category comes first, and stays on the left, as the sides are interchangeable."""
        cdef double tops[CODES]
        cdef Py_ssize_t i, at
        for i in range(self.cuts.n):
            at = i
            while at and tops[at - 1] < self.cuts.top[i + 1] - self.cuts.top[i]:
                tops[at], self.categories[at] = tops[at - 1], self.categories[at - 1]
                at -= 1
            tops[at] = self.cuts.top[i + 1] - self.cuts.top[i]
            self.categories[at] = self.node.code_before(self.axis, &self.cuts, i + 1)
        self.level, self.sides[0] = 0 if self.cuts.n > 1 else -1, LEFT

    cdef Split subset(self, int side) noexcept nogil:
        """The split that sends left the categories which have this side so far."""
        cdef Split split
        cdef Py_ssize_t i
        memset(&split, 0, sizeof(Split))
        split.feature, split.categorical = self.table.axes[self.axis].feature, True
        for i in range(self.level + 1):
            if self.sides[i] == side:
                add_member(&split, self.categories[i])
        return split

    cdef void backtrack(self) noexcept nogil:
        """Move on to the next subset that does not begin like this one. After the last, `level` is negative."""
        while self.level > 0 and self.sides[self.level] == RIGHT:
            self.level -= 1
        self.sides[self.level] = RIGHT
        if self.level == 0:
            self.level = -1
