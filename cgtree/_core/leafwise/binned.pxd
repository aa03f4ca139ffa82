cimport cython
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t

from cgtree._core.common cimport Split
from cgtree._core.monotone cimport Domain
from cgtree._core.search.view cimport Lane


cdef enum:
    QUAD = 4       # channels that are added in one instruction
    COUNT = 0      # the channels: real rows, their weight, and then one for each class
    MASS = 1
    FIRST_CLASS = 2


@cython.final
cdef class Binned:
    cdef const uint32_t[:, ::1] codes
    cdef const int32_t[::1] source, starts, channel  # row r has the quads from starts[r] up to starts[r + 1] ...
    cdef const float[:, ::1] amounts                 # ... each of which adds to QUAD channels from its `channel` on
    cdef Py_ssize_t n_rows, n_columns, n_classes, width, n_cells
    cdef uint8_t[:, ::1] bins                        # [row, column]; bin 0 holds the missing values
    cdef uint8_t[::1] lane_bytes
    cdef Lane* lanes
    cdef int32_t[::1] first_cell
    cdef int32_t[:, ::1] domain_lines
    cdef Domain* domains                             # in bins
    cdef uint64_t state
    cdef readonly double work

    cdef void choose_edges(self, Lane* lane, int top, const Split* known, Py_ssize_t n_known, int n_bins) noexcept nogil
    cdef void fill_column(self, Py_ssize_t column, uint8_t* bin_of) noexcept nogil
    cdef Split to_bins(self, Split split) noexcept nogil
    cdef Split to_codes(self, Split split) noexcept nogil
