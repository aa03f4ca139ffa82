cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memset

from cgtree._core.search.view cimport View
from cgtree._core.common cimport NO_FEATURE, Split
from cgtree._core.search.loops cimport CHANNELS, Loops, Terms
from cgtree._core.search.scans cimport Scanner


@cython.final
cdef class Descent:
    cdef View view
    cdef Scanner scanner
    cdef const Loops* loops
    cdef Py_ssize_t n_inner, n_words, n_sums, n_leaves, max_leaves
    cdef bint plain                # no side constraint and no least size
    cdef double penalty
    cdef Terms terms
    cdef int64_t limit[CHANNELS]
    cdef int64_t sums[CHANNELS]    # of the whole tree: the gain, then each side constraint
    cdef int32_t[:, :, ::1] splits
    cdef Split* tree
    cdef Split* packed             # what each node's `test` or, in a leaf, `correct` was last computed for
    cdef Split* spare
    cdef uint8_t[::1] stale        # whether a node's rows changed since it was last optimised
    # Bitsets by node. `test` and `correct` cover all rows, so that a parent can ask what if a row came here.
    cdef uint64_t[:, ::1] test, reach, correct, plus, minus, counted, none, ways
    cdef int32_t[:, :, ::1] histograms
    cdef int32_t[:, ::1] totals, by_class

    cdef inline double current(self) noexcept nogil:
        return self.merit(self.sums, self.n_leaves)

    cdef double merit(self, const int64_t* sums, Py_ssize_t n_leaves) noexcept nogil
    cdef int64_t sum_amounts(self, const uint64_t* a, const uint64_t* b, Py_ssize_t channel) noexcept nogil
    cdef int64_t sum_class(self, Py_ssize_t node, Py_ssize_t label, Py_ssize_t channel) noexcept nogil
    cdef void apply(self, const Split* split, uint64_t* out) noexcept nogil
    cdef void refresh(self, Py_ssize_t node) noexcept nogil
    cdef void route(self, Py_ssize_t node) noexcept nogil
    cdef void select(self, Py_ssize_t node) noexcept nogil
    cdef void rebuild(self, Py_ssize_t node, bint stale) noexcept nogil
    cdef void account(self, Py_ssize_t node, int sign) noexcept nogil
    cdef void promote(self, Py_ssize_t node, Py_ssize_t child) noexcept nogil
    cdef bint large_enough(self, const uint64_t* rows) noexcept nogil
    cdef bint leaves_hold(self, Py_ssize_t node, const uint64_t* rows, Py_ssize_t level) noexcept nogil
    cdef void update_histograms(self, Py_ssize_t node) noexcept nogil
    cdef bint optimise(self, Py_ssize_t node) noexcept nogil
    cdef bint relabel(self, Py_ssize_t node) noexcept nogil
    cdef bint choose_pair(self, Py_ssize_t node, int64_t to_beat, int* pair) noexcept nogil
    cdef bint grow(self, Py_ssize_t node, int one, int other) noexcept nogil
    cdef bint improve_leaf(self, Py_ssize_t node) noexcept nogil
    cdef bint sweep(self, Py_ssize_t node) noexcept nogil
    cdef void descend(self, Py_ssize_t node, double needed) noexcept nogil


cdef inline void make_leaf(Split* node, Py_ssize_t label) noexcept nogil:
    memset(node, 0, sizeof(Split))
    node.feature, node.low = NO_FEATURE, <int32_t>label


cdef inline void copy_subtree(const Split* source, Py_ssize_t start, Split* target, Py_ssize_t node,
                              Py_ssize_t n_inner) noexcept nogil:
    # What does not fit is cut off, for a leaf with the label of one below.
    while node >= n_inner and source[start].feature != NO_FEATURE:
        start = 2 * start + 1
    target[node] = source[start]
    if source[start].feature != NO_FEATURE:
        copy_subtree(source, 2 * start + 1, target, 2 * node + 1, n_inner)
        copy_subtree(source, 2 * start + 2, target, 2 * node + 2, n_inner)
