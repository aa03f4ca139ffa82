# What is known of the trees whose root splits one axis at one node.
cimport cython
from libc.stdint cimport uint8_t, uint32_t

from cgtree._core.common cimport Split
from cgtree._core.exact.nodes cimport Cuts, Node
from cgtree._core.exact.table cimport CODES, Table


cdef enum:
    MARKS = 64  # that a record keeps for each axis and side


# A *record* holds bounds that were found for some rows, and so hold for any more. It is an array of doubles: a bound on
# each axis's trees, and from depth 3 on the Marks, as [axis, side, place along the axis].
cdef struct Mark:
    double rank, floor  # this side of a threshold after the code of this rank loses no less


cdef inline Py_ssize_t record_size(Py_ssize_t n_axes, int depth) noexcept nogil:
    return n_axes * (1 if depth < 3 else 1 + 4 * MARKS)


@cython.final
cdef class Sweep:
    cdef Table table
    cdef Node node
    cdef Py_ssize_t axis
    cdef readonly double bound     # on the trees that are still open; infinite if there are none
    cdef int depth
    cdef int leaves[2]
    cdef double charge, target
    cdef double lowest             # of the bounds by which trees were ruled out
    cdef bint started, by_subsets
    cdef Cuts cuts
    cdef uint32_t[::1] cut_rows
    cdef double[::1] cut_top
    cdef double[:, ::1] floors     # [side, cut], or [side, number of categories that have a side]
    cdef uint8_t[::1] closed       # by cut
    cdef Py_ssize_t first, last    # the open range to measure next
    cdef Mark* marks               # of the node's own record, or NULL
    cdef double[:, :, ::1] records  # [side, slot]: the cache of the sides' records ...
    cdef Py_ssize_t[:, ::1] record_cuts  # ... and the cut of each
    cdef Py_ssize_t n_records[2]
    cdef Py_ssize_t level          # the category that gets a side next
    cdef uint32_t categories[CODES]  # the weightiest first
    cdef uint8_t sides[CODES]

    cdef void start(self, Py_ssize_t axis, int depth, const int* leaves, bint strict, Mark* marks) noexcept nogil
    cdef void read_marks(self) noexcept nogil
    cdef Py_ssize_t rank_before(self, Py_ssize_t cut) noexcept nogil
    cdef bint choose(self, double target) noexcept nogil
    cdef double* record_for(self, int side, Py_ssize_t cut) noexcept nogil
    cdef void raise_floor(self, int side, Py_ssize_t cut, double floor) noexcept nogil
    cdef void list_categories(self) noexcept nogil
    cdef Split subset(self, int side) noexcept nogil
    cdef void backtrack(self) noexcept nogil
