cimport cython
from libc.stdint cimport int32_t, uint8_t

from cgtree._core.common cimport Cost, Split
from cgtree._core.leafwise.binned cimport Binned


@cython.final
cdef class Scans:
    cdef Binned binned
    cdef double gini, majority, min_count, min_mass, work
    cdef const double[::1] rates  # by channel
    cdef float[::1] histogram, keys
    cdef double[:, ::1] running
    cdef uint8_t order[256]
    cdef double[::1] gains           # by column: what its best split is worth ...
    cdef int32_t[:, ::1] split_lines
    cdef Split* splits               # ... and that split

    cdef inline void charge(self, Cost cost, Py_ssize_t n) noexcept nogil:
        self.work += cost.each * n + cost.fixed

    cdef double worth(self, const double* totals) noexcept nogil
    cdef bint large_enough(self, const double* totals) noexcept nogil
    cdef int label(self, const double* totals) noexcept nogil
    cdef double risk(self, const double* totals) noexcept nogil
    cdef void slopes(self, const double* totals, float* out) noexcept nogil
    cdef void best_stumps(self, const int32_t* rows, Py_ssize_t n, Py_ssize_t step) noexcept nogil
    cdef void scan_stump(self, Py_ssize_t column, Py_ssize_t n_bins, const double* totals) noexcept nogil
    cdef Py_ssize_t order_categories(self, Py_ssize_t column, const double* totals) noexcept nogil
    cdef void keep_prefix(self, Py_ssize_t column, Py_ssize_t last, bint heavier) noexcept nogil
    cdef void best_sums(self, const int32_t* rows, const float* leads, Py_ssize_t n) noexcept nogil
