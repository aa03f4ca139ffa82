from libc.stdint cimport int32_t, int64_t, uint64_t


cdef class Tally:
    # Rows lie in runs of whole words, each run of one kind. In the first `n_even` runs all rows have one weight and
    # one count, so a popcount sums them; the other runs are summed bit by bit.
    cdef const int64_t[::1] starts   # each run's first word, and the end of the last
    cdef const int32_t[::1] kind     # per run
    cdef const double[::1] weight    # per bit
    cdef const double[::1] count     # per bit
    cdef const uint64_t[::1] present # the bits that are rows, not padding
    cdef Py_ssize_t n_even
    cdef readonly Py_ssize_t n_kinds

    # Writes the totals of the rows in a & b: the weight of each kind, then the number of rows.
    cdef void add_up(self, const uint64_t* a, const uint64_t* b, double* totals) noexcept nogil
