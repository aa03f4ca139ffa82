# The two sides of a root split that keeps moving, and a bound on what one more split gains on each.
from libc.stdint cimport int32_t, uint8_t

from cgtree._core.common cimport Split
from cgtree._core.exact.stumps cimport Stumps
from cgtree._core.exact.table cimport Axis, Table


cdef enum:
    LEFT = 0
    RIGHT = 1


cdef struct Place:    # where the root split stands
    Py_ssize_t cut    # on an ordered axis, this many rows go left
    Split split


cdef struct Child:    # an axis that may still split a child of the root
    int32_t axis
    uint8_t on[2]     # on which sides


cdef class Sides:
    cdef Table table
    cdef Stumps stumps
    cdef const Axis* root
    cdef Place place
    cdef Py_ssize_t cell_work           # of adding one row to one histogram
    cdef uint8_t[::1] place_bytes
    cdef Place* held                    # by axis: the place that its histogram shows
    cdef double[::1] left               # histograms; the right side's are those of all rows less these
    cdef double[:, ::1] totals          # [side, label]
    cdef double[::1] running
    cdef int32_t[::1] behind, group

    cdef void start(self, Py_ssize_t root) noexcept nogil
    cdef void measure(self, const Place* place, const Child* children, Py_ssize_t n, double** gains) noexcept nogil
    cdef void catch_up(self, Py_ssize_t n_behind) noexcept nogil
    cdef void transfer(self, const Place* old, Py_ssize_t n_group) noexcept nogil
    cdef void restart(self, bint all_left, Py_ssize_t n_group) noexcept nogil
    cdef void shift(self, Py_ssize_t begin, Py_ssize_t end, double sign, Py_ssize_t n_group) noexcept nogil
    cdef double read_totals(self, int side) noexcept nogil
    cdef double best_split(self, const Axis* axis, int side) noexcept nogil
    cdef double scan_two_labels(self, const Axis* axis, int side) noexcept nogil
    cdef double scan_labels(self, const Axis* axis, int side) noexcept nogil
