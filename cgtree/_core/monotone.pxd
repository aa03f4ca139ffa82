from libc.stdint cimport int32_t

from cgtree._core.common cimport Split


cdef struct Domain:   # of one column; seen from Python as a row of int32
    int32_t sign      # 1 or -1 if the chance of the second class must rise or fall with the column, else 0
    int32_t n_levels
    int32_t has_missing


cdef int compare_leaves(const Split* tree, const Domain* domains, Py_ssize_t a, Py_ssize_t b) noexcept nogil
