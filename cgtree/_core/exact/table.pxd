# What the exact searches read: the rows, and each column sorted and binned.
cimport cython
from libc.stdint cimport int32_t, uint8_t, uint32_t


cdef enum:
    CODES = 256  # a categorical column has at most this many, the missing value's included
    # The cost of each step, in units of one to two nanoseconds. Work is counted, not timed, so a seed gives one tree.
    PASS = 2, SORTED_PASS = 3, SCAN_ROW = 10, TRY_SUBSET = 20, MEASURE_AXIS = 80, MEASURE_LABEL = 4, MEASURE = 200


cdef struct Size:
    double count, mass


cdef struct Level:   # the rows with one code
    double top       # the most that they can gain
    uint32_t end     # their end in the axis's order
    uint32_t cell    # their first cell in the axis's histogram


cdef struct Axis:    # a column and an order of its rows: by code, but with missing values last if `low` is 1
    int32_t feature
    bint categorical
    uint32_t low
    Py_ssize_t n_codes
    Py_ssize_t offset, n_cells  # of its histogram; one that would be too large has no cells
    const uint32_t* codes
    uint32_t* order  # NULL, like `levels`, unless the table is prepared
    Level* levels
    bint coarse      # whether some bins hide thresholds that matter, so that the histogram gives only a bound
    uint8_t* hides   # by bin: whether it does


cdef inline Size plus(Size a, Size b) noexcept nogil:
    return Size(a.count + b.count, a.mass + b.mass)


cdef inline Py_ssize_t code_at(const Axis* axis, Py_ssize_t rank) noexcept nogil:
    return rank + axis.low if rank + axis.low < axis.n_codes else 0


cdef void sort_rows(const Axis* axis, Py_ssize_t n_rows, uint32_t* places, uint32_t* order) noexcept nogil


@cython.final
cdef class Table:
    cdef const uint32_t[:, ::1] codes
    cdef const int32_t[::1] kind
    cdef const double[::1] weight, count, mass, top
    cdef const double[:, ::1] gain
    cdef const uint8_t[::1] stop
    cdef Py_ssize_t n_rows, n_labels, n_axes, max_codes
    cdef const double[::1] charges  # by axis: what a split costs
    cdef bint diagonal, sized, gini
    cdef bint lead                # whether two labels' gains are summed as one number, the first label's lead
    cdef Size least
    cdef double[::1] bounds       # by axis, then for a leaf: no allowed split of all rows gains more
    cdef uint8_t[::1] axis_bytes, level_bytes, hides
    cdef Axis* axes               # after the last comes one whose single bin holds the labels' totals
    cdef uint32_t[:, ::1] orders
    cdef uint32_t[:, ::1] slots   # [row, axis]: the cell to which the row adds
    cdef double[::1] amount       # what it adds: its weight, negated for the second of two labels
    cdef double[::1] whole        # the histograms of all rows

    cdef inline Size size(self, Py_ssize_t row) noexcept nogil:
        return Size(self.count[row], self.mass[row])

    cdef inline bint allows(self, Size size) noexcept nogil:
        return size.count >= self.least.count and size.mass >= self.least.mass

    cdef void allowed_cuts(self, const uint32_t* rows, Py_ssize_t n, Py_ssize_t* first, Py_ssize_t* last) noexcept nogil
    cdef void bin(self, Axis* axis, uint32_t* scratch) noexcept nogil
    cdef Py_ssize_t coarsen(self, Axis* axis, Py_ssize_t max_rows) noexcept nogil
    cdef void add_rows(self, const uint32_t* rows, Py_ssize_t n, double sign, const int32_t* axes, Py_ssize_t n_axes,
                       double* cells) noexcept nogil
