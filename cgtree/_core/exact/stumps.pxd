# The best single split of some rows on one column, for any gains and leaf sizes.
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from cgtree._core.common cimport Split
from cgtree._core.exact.table cimport CODES, Axis, Size, Table


cdef struct Found:  # all three gains are at least that of a leaf
    double gain     # of `split`, which is allowed; its feature is NO_FEATURE if none was found that beats a leaf
    double upper    # no allowed split gains more; above `gain` only if a search of subsets was cut short
    double relaxed  # no split gains more, whatever the sizes of its leaves
    Split split


cdef struct Item:
    double weight
    uint32_t code
    int32_t kind


cdef struct Category:
    double lead  # by how much it gains more on the left than on the right
    Size size
    Size rest    # of this category and all after it
    uint32_t code
    bint left


cdef class Stumps:
    cdef Table table
    cdef int64_t work  # steps of one to two nanoseconds
    cdef int64_t tries_left
    cdef bint strict   # whether leaves must be large enough
    cdef double squares, weight  # of the leaf that is being filled, for Gini
    cdef uint8_t[::1] item_bytes
    cdef uint32_t[::1] picked
    cdef double[::1] after, sums
    cdef double[:, ::1] cells  # [label, code]
    cdef Size sizes[CODES]
    cdef Category categories[CODES]

    cdef inline bint allows(self, Size size) noexcept nogil:
        return self.table.allows(size) if self.strict else size.count > 0

    cdef void clear(self) noexcept nogil
    cdef void search(self, const Axis* axis, const Split* parent, bint left, Found* found) noexcept nogil
    cdef void search_picked(self, const Axis* axis, Py_ssize_t n, bint strict, Found* found) noexcept nogil
    cdef void try_subsets(self, const Axis* axis, Found* found) noexcept nogil
    cdef double best_pair(self, Py_ssize_t n_codes) noexcept nogil
    cdef Py_ssize_t pick(self, const Axis* axis, const Split* parent, bint left) noexcept nogil
    cdef double take(self, const Item* item, double best) noexcept nogil
    cdef void scan_thresholds(self, const Axis* axis, Py_ssize_t n, Found* found) noexcept nogil
    cdef void fill_cells(self, const Axis* axis, Py_ssize_t n) noexcept nogil
    cdef double sum_labels(self, Py_ssize_t n_codes) noexcept nogil
    cdef double pair_gain(self, Py_ssize_t a, Py_ssize_t b, Py_ssize_t n_codes) noexcept nogil
    cdef void scan_subsets(self, const Axis* axis, Found* found) noexcept nogil
    cdef Py_ssize_t rank_categories(self, Py_ssize_t a, Py_ssize_t b, Py_ssize_t n_codes) noexcept nogil
    cdef void deal(self, Py_ssize_t i, Py_ssize_t n, double gain, Size left, Size right, Found* found) noexcept nogil
