cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from cgtree._core.search.view cimport View
from cgtree._core.common cimport Cost, Split
from cgtree._core.search.loops cimport Loops, Terms


@cython.final
cdef class Scanner:
    cdef View view
    cdef const Loops* loops
    cdef uint64_t state
    cdef double work                 # roughly, processor cycles
    cdef int32_t[::1] rows, signs    # the rows that add() adds, as the caller lists them
    cdef int32_t[::1] amounts, highest, lowest
    cdef int32_t[:, ::1] ordered     # a categorical block, its cells in the order of the scan ...
    cdef uint8_t[:, ::1] order       # ... and that order, by lane

    cdef inline void charge(self, Cost cost, Py_ssize_t n) noexcept nogil:
        self.work += cost.each * n + cost.fixed

    cdef void clear(self, int32_t* histogram) noexcept nogil
    cdef int32_t add(self, int32_t* histogram, Py_ssize_t n, Py_ssize_t channel, int32_t total) noexcept nogil
    cdef int32_t sent_left(self, const int32_t* histogram, const Split* split) noexcept nogil
    cdef int32_t best_sum(self, const int32_t* histogram, int32_t total) noexcept nogil
    cdef void pick(self, const int32_t* histogram, int32_t total, int32_t best, Split* out) noexcept nogil
    cdef void pick_in_lane(self, const int32_t* histogram, int32_t total, Py_ssize_t lane, Split* out) noexcept nogil
    cdef bint best_scored(self, const int32_t* histograms, const Terms* terms, Split* out) noexcept nogil
    cdef const int32_t* in_order(self, const int32_t* histograms, Py_ssize_t block, const Terms* terms) noexcept nogil
