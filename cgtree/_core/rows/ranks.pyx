"""Replaces a column's values by their ranks."""

from libc.stdint cimport uint32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy

import numpy as np

ctypedef fused real:
    float
    double


cdef inline uint64_t ordinal(double value) noexcept nogil:
    """Unsigned integers in the order of the floats. Adding zero turns -0.0 into 0.0."""
    cdef uint64_t bits, sign = (<uint64_t>1) << 63
    value += 0.0
    memcpy(&bits, &value, 8)
    return -bits if bits & sign else bits | sign


cdef int compare(const void* one, const void* other) noexcept nogil:
    cdef uint64_t a = (<const uint64_t*>one)[0], b = (<const uint64_t*>other)[0]
    return (a > b) - (a < b)


def write_ranks(const real[::1] values, uint32_t[::1] codes):
    """Give each value its rank among the distinct ones, from 1, or 0 if it is NaN. Returns the highest rank.

    NumPy sorts plain integers several times faster than it finds an order, so each row's number replaces the last
    bits of its value. Values that differ only in those bits are then put in order by them.
    """
    cdef int width = int(values.shape[0]).bit_length()
    cdef uint64_t low = ((<uint64_t>1) << width) - 1, lost = 0, key
    cdef Py_ssize_t row, n = 0, first = 0, end, i
    cdef uint32_t rank = 0
    cdef bint mixed
    packed = np.empty(values.shape[0], np.uint64)
    cdef uint64_t[::1] keys = packed
    with nogil:
        for row in range(values.shape[0]):
            codes[row] = 0
            if values[row] == values[row]:
                key = ordinal(values[row])
                lost |= key & low
                keys[n] = key & ~low | row
                n += 1
    packed[:n].sort()
    with nogil:
        while first < n:
            end = first + 1
            while end < n and keys[end] ^ keys[first] <= low:
                end += 1
            if lost and end - first > 1:
                mixed = False
                for i in range(first, end):
                    row = keys[i] & low
                    keys[i] = (ordinal(values[row]) & low) << width | row
                    mixed |= keys[i] ^ keys[first] > low
                if mixed:
                    qsort(&keys[first], end - first, 8, compare)
            for i in range(first, end):
                rank += i == first or keys[i] ^ keys[i - 1] > low
                codes[keys[i] & low] = rank
            first = end
    return rank
