from libc.stdint cimport int64_t, uint64_t


# out[i] = the number of bits of a & b in the words from starts[i] up to starts[i + 1].
cdef void count_runs(const uint64_t* a, const uint64_t* b, const int64_t* starts, Py_ssize_t n_runs,
                     int64_t* out) noexcept nogil
