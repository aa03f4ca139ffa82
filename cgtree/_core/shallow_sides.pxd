# The two sides of a root split that keeps moving, and the most that one more split can gain on each.
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from cgtree._core.common cimport Split
from cgtree._core.shallow_stump cimport CODES, Axis, Size, Stumps


cdef enum:
    LEFT = 0
    RIGHT = 1


cdef struct Place:    # where the root split stands
    Py_ssize_t cut    # on an ordered axis, this many rows go left
    Split subset      # on a categorical one, these codes do


cdef struct Child:    # an axis that may still split a child of the root
    int32_t axis
    uint8_t on[2]     # on which sides


cdef class Sides:
    cdef Stumps stumps
    cdef object table
    cdef Py_ssize_t n_axes, n_labels, n_rows
    cdef uint8_t[::1] axis_bytes, place_bytes
    cdef Axis* axes
    cdef const Axis* root
    cdef Py_ssize_t starts[CODES + 1]   # of each category in a categorical root's order
    cdef Place* held                    # by axis: the place that its histogram shows
    cdef Place place
    cdef const uint32_t[:, ::1] slots
    cdef const int64_t[::1] offsets
    cdef const double[::1] whole, amount
    cdef double[::1] left               # histograms; the right side's are `whole` less these
    cdef double[:, ::1] totals          # [side, label]
    cdef double[::1] whole_totals, running
    cdef uint8_t[::1] side              # by row
    cdef int32_t[::1] behind, group

    cdef void start(self, Py_ssize_t root, bint all_left) noexcept nogil
    cdef void move(self, const Place* place) noexcept nogil
    cdef void measure(self, const Child* children, Py_ssize_t n, double* left, double* right) noexcept nogil
    cdef void catch_up(self, Py_ssize_t n_behind) noexcept nogil
    cdef void transfer(self, const Place* old, Py_ssize_t n_group) noexcept nogil
    cdef void shift_totals(self, Py_ssize_t begin, Py_ssize_t end, double sign) noexcept nogil
    cdef void shift_cells(self, Py_ssize_t begin, Py_ssize_t end, double sign, Py_ssize_t n_group) noexcept nogil
    cdef void scan_two_labels(self, Py_ssize_t axis, double* gains) noexcept nogil
    cdef double scan_labels(self, Py_ssize_t axis, int side) noexcept nogil
