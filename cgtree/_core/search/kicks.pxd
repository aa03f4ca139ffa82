cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from cgtree._core.search.view cimport View
from cgtree._core.common cimport Split
from cgtree._core.search.descent cimport Descent
from cgtree._core.search.scans cimport Scanner


@cython.final
cdef class Kicks:
    cdef View view
    cdef Descent descent
    cdef Scanner scanner
    cdef Split* tree   # the descent's
    cdef Split* draft
    cdef int32_t[:, ::1] splits
    cdef uint64_t[:, ::1] rows  # bitsets, two for each level
    cdef uint64_t state
    cdef Py_ssize_t n_inner, n_words

    cdef void kick(self, Py_ssize_t node, Py_ssize_t row) noexcept nogil
    cdef void insert(self, Py_ssize_t node, const Split* split) noexcept nogil
    cdef int64_t push_down(self, Py_ssize_t source, Py_ssize_t node, Py_ssize_t line) noexcept nogil
    cdef void regrow(self, Py_ssize_t node) noexcept nogil
    cdef void draw_test(self, Py_ssize_t node, Py_ssize_t row, Split* out) noexcept nogil
    cdef void cut_beside(self, Py_ssize_t row, Py_ssize_t lane, Split* out) noexcept nogil
    cdef bint separate_classes(self, const uint64_t* rows, Split* out) noexcept nogil
    cdef void repair(self, Py_ssize_t node) noexcept nogil
    cdef void drop_small(self, Py_ssize_t node) noexcept nogil
    cdef void find_weakest(self, Py_ssize_t node, double* least, Py_ssize_t* found) noexcept nogil
    cdef Py_ssize_t draw_row(self, const uint64_t* rows) noexcept nogil
    cdef Py_ssize_t draw_split(self, Py_ssize_t node) noexcept nogil
    cdef Py_ssize_t draw_lane(self) noexcept nogil
    cdef Py_ssize_t child_for(self, Py_ssize_t node, Py_ssize_t row) noexcept nogil
