from libc.stdint cimport int32_t, uint8_t, uint32_t


cdef enum:
    MAX_BINS = 256  # a bin's number is one byte


cdef class Columns:
    cdef const uint32_t[:, ::1] codes
    cdef const int32_t[::1] n_levels
    cdef const uint8_t[::1] categorical
    cdef uint32_t[:, ::1] order, end, top  # the last two by bin: where it ends in the order, and its last code
    cdef uint8_t[:, ::1] bins
    cdef int32_t[::1] n_bins
    cdef Py_ssize_t aim
