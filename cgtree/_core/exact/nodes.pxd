# The rows that reach a node, in the order of each axis, and the record of one search among their trees.
cimport cython
from libc.stdint cimport int32_t, uint8_t, uint32_t

from cgtree._core.common cimport Split
from cgtree._core.exact.table cimport Axis, Size, Table


cdef enum:
    LEFT = 0, RIGHT = 1


cdef struct Entry:
    uint32_t row
    uint32_t tag  # neighbours with one tag need never be parted by a last split


cdef struct Goal:      # A tree's loss is what its rows fail to gain, plus the charge for each split.
    double target      # only a tree that loses less is of use
    double best        # the least loss so far, which is at first that of a leaf
    double margin      # a smaller lead is rounding
    bint strict        # whether leaves must be large enough. If not, the loss never falls when rows join
    Split split        # of the best tree's root; NO_FEATURE for a leaf
    double losses[2]   # of its sides
    int leaves[2]      # the most that they may have


cdef inline void offer(Goal* goal, const Split* split, double charge, const double* losses,
                       const int* leaves) noexcept nogil:
    """Keep a tree if it is of use."""
    cdef double loss = charge + losses[LEFT] + losses[RIGHT]
    cdef int side
    if loss < goal.target:
        goal.best, goal.target, goal.split = loss, loss - goal.margin, split[0]
        for side in range(2):
            goal.losses[side], goal.leaves[side] = losses[side], leaves[side]


cdef struct Cuts:       # the places between an axis's codes at a node, from 0, before all rows, to n, after all
    Py_ssize_t n
    uint32_t* rows      # by cut: how many rows come before it ...
    double* top         # ... and the most that they can gain


@cython.final
cdef class Node:
    cdef Table table
    cdef Py_ssize_t n_rows
    cdef Entry* entries  # [axis, row], with one spare
    cdef uint8_t[::1] entry_bytes, kept
    cdef double[::1] sums

    cdef inline Entry* sorted_by(self, Py_ssize_t axis) noexcept nogil:
        return self.entries + axis * self.n_rows

    cdef inline uint32_t code_before(self, Py_ssize_t axis, const Cuts* cuts, Py_ssize_t cut) noexcept nogil:
        return self.table.axes[axis].codes[self.sorted_by(axis)[cuts.rows[cut] - 1].row]

    cdef void sort(self, Py_ssize_t axis, const uint32_t* rows, uint32_t* places) noexcept nogil
    cdef void take(self, Node parent, const Split* split, bint left) noexcept nogil
    cdef double leaf_loss(self) noexcept nogil
    cdef void list_cuts(self, Py_ssize_t axis, Cuts* cuts) noexcept nogil
    cdef void allowed_cuts(self, Py_ssize_t axis, const Cuts* cuts, Py_ssize_t* first, Py_ssize_t* last) noexcept nogil
    cdef Split threshold(self, Py_ssize_t axis, const Cuts* cuts, Py_ssize_t cut) noexcept nogil
    cdef bint allows(self, const Split* split, bint strict) noexcept nogil
